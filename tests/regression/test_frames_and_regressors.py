"""Frames and regressors behave as the users of pandas and scikit-learn expect."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn.compose import (
    TransformedTargetRegressor,
    make_column_selector,
    make_column_transformer,
)
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression, PoissonRegressor, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from support import noisy, quiet_fit

import deconv
from deconv import InputError, Sample
from deconv.command import main

RNG = np.random.default_rng(0)
NAMES = [f"s{i}" for i in range(600)]
Z = pd.DataFrame(RNG.normal(size=(600, 2)), index=NAMES)
VALUES = pd.DataFrame(noisy(Z[0].to_numpy(), 1, 4, RNG), index=NAMES)


def test_numbered_columns_are_matched_by_their_numbers():
    population = pd.DataFrame(RNG.normal([1, 0], [0.3, 1], (5000, 2)))
    estimate = deconv.fit(Sample(VALUES, inputs=Z), population=population[[1, 0]])
    assert (estimate.mean(), estimate.std()) == pytest.approx((1, 0.3), abs=0.07)


def test_rows_are_matched_by_their_index():
    column = Z[1].abs() + 1
    other = {"inputs": Z.sort_index(), "weights": column.sort_index()}
    scenario = np.repeat(NAMES, 4)
    errors = Sample.from_errors(VALUES[0], column.sort_index(), **other)
    for sample in (
        Sample(VALUES, **other),
        errors,
        Sample.from_long(scenario, VALUES.stack().to_numpy(), **other),
    ):
        assert np.array_equal(sample.inputs, Z) and np.array_equal(sample.weights, column)
    assert errors.sds == pytest.approx(column.to_numpy())
    assert np.array_equal(
        deconv.fit(Sample(VALUES), weights=other["weights"]).sample.weights, column
    )


def test_an_index_that_leaves_the_match_open():
    counted = Z.reset_index(drop=True)
    assert np.array_equal(Sample(VALUES, inputs=counted).inputs, Z)
    with pytest.raises(InputError, match="reset_index"):
        Sample(VALUES.reset_index(drop=True), inputs=counted.sample(frac=1, random_state=0))
    with pytest.warns(deconv.DeconvWarning, match="matched by position"):
        Sample(VALUES, inputs=Z.rename(index=str.upper))


@pytest.mark.parametrize("wrap", [lambda model: model, make_pipeline])
def test_a_frozen_regressor_and_a_classifier_are_refused(wrap):
    sample = Sample(VALUES, inputs=Z)
    with pytest.raises(InputError, match="frozen"):
        deconv.fit(sample, regression=wrap(FrozenEstimator(Ridge().fit(Z, VALUES[0]))))
    with pytest.raises(InputError, match="classifier"):
        deconv.fit(sample, regression=wrap(LogisticRegression()))


@pytest.mark.parametrize("kind", [object, "category"])
def test_a_search_over_a_pipeline_picks_columns_by_their_own_type(kind, tmp_path):
    frame = pd.DataFrame({"u": Z[0], "line": pd.Series(RNG.choice(["a", "b"], 600), NAMES, kind)})
    x = frame.u + 4 * (frame.line == "b")
    Sample(noisy(x.to_numpy(), 1, 1, RNG), inputs=frame).save(tmp_path / "a.npz")
    encoder = OneHotEncoder(), make_column_selector(dtype_include=kind)
    pipeline = make_pipeline(make_column_transformer(encoder, ("passthrough", ["u"])), Ridge())
    search = GridSearchCV(pipeline, {"ridge__alpha": [1, 2]}, cv=2)
    estimate = deconv.fit(deconv.read(tmp_path / "a.npz"), regression=search)
    assert estimate.std() == pytest.approx(x.std(), rel=0.05)


@pytest.mark.parametrize(
    "wrap",
    [
        make_pipeline,
        lambda model: GridSearchCV(make_pipeline(model), {"ridge__alpha": [1]}, cv=2),
        lambda model: TransformedTargetRegressor(model, transformer=StandardScaler()),
    ],
)
@pytest.mark.filterwarnings("ignore:The scoring")
def test_weights_reach_the_final_regressor(wrap):
    se = np.tile([0.1, 8], 300)
    sample = Sample.from_errors(RNG.normal(Z[0], se), se, inputs=Z.to_numpy())
    plain, wrapped = (quiet_fit(sample, regression=model) for model in (Ridge(), wrap(Ridge())))
    assert wrapped.predict(Z) == pytest.approx(plain.predict(Z), abs=1e-6)


def test_a_poisson_regressor_gets_no_negative_count():
    for rng in map(np.random.default_rng, range(30)):
        z = rng.normal(size=(100, 1))
        counts = rng.poisson(np.exp(z + 1) / 3, (100, 1)) / 3
        assert quiet_fit(Sample(counts, inputs=z), regression=PoissonRegressor()).mean() > 0


def test_a_vector_among_a_scenarios_fields_is_stored_whole(tmp_path):
    model = deconv.Model(
        lambda rng: {"z": rng.normal(size=3), "level": 1.0},
        lambda scenario, rng: rng.normal(scenario["z"].sum()),
        vectorized=False,
    )
    sample = deconv.simulate(model, 50, 2, rng=0, inputs=True, refine=False)
    sample.save(tmp_path / "a.npz")
    assert list(sample.inputs) == ["z[0]", "z[1]", "z[2]", "level"]
    assert deconv.read(tmp_path / "a.npz").inputs.equals(sample.inputs)
    with pytest.raises(InputError, match="unequal length"):
        Sample([[1, 2], [3, 4]], inputs=[{"z": [1]}, {"z": [1, 2]}])


def test_too_many_categories_are_refused_at_once():
    frame = pd.DataFrame(RNG.integers(100, size=(600, 60)).astype(str))
    with pytest.raises(InputError, match="2,500 columns"):
        deconv.fit(Sample(VALUES.to_numpy(), inputs=frame))


def test_of_too_many_inputs_the_relevant_ones_get_curves(rng, monkeypatch):
    monkeypatch.setattr("deconv.regression.additive.MOST_CURVES", 5)
    z = rng.normal(size=(800, 60))
    x = z[:, 55] ** 2 + z[:, 30]
    estimate = deconv.fit(Sample(noisy(x, 1, 1, rng), inputs=z))
    assert np.corrcoef(estimate.predict(z), x)[0, 1] > 0.97


TILTED = deconv.Model(
    lambda n, rng: rng.normal(1, 1, n),
    lambda x, m, rng: noisy(x, 1, m, rng),
    weight=lambda x: np.exp(0.5 - x),
)


def test_a_copy_of_the_samples_population_keeps_its_weights():
    sample = deconv.simulate(TILTED, 1000, 4, rng=0, inputs=True, population=10_000)
    assert deconv.fit(sample, population=sample.population).mean() == pytest.approx(0, abs=0.1)
    with pytest.warns(deconv.DeconvWarning, match="importance weights"):
        deconv.fit(sample, population=sample.population[:5000])


@pytest.fixture
def fit_files(tmp_path, capsys):
    def run(sample, population, flags):
        sample.to_csv(tmp_path / "a.csv", index=False)
        population.to_csv(tmp_path / "b.csv", index=False)
        files = [str(tmp_path / "a.csv"), "--population", str(tmp_path / "b.csv")]
        status = main(["fit", *files, "--inputs", "z", "--json", *flags.split()])
        printed = capsys.readouterr()
        return printed.err if status else json.loads(printed.out) | {"said": printed.err}

    return run


def test_the_populations_file_keeps_its_weights(fit_files):
    sample = VALUES.add_prefix("rep").assign(z=Z[0])
    z = RNG.normal(0.5, 0.7, 10_000)
    population = pd.DataFrame({"z": z, "weight": np.exp(-z / 0.98)})
    found = fit_files(sample.assign(weight=1), population, "--weights weight")
    assert found["mean"] == pytest.approx(0, abs=0.08)
    assert "'weight' is left out" in fit_files(sample, population, "")["said"]


def test_the_populations_file_keeps_its_groups(fit_files):
    sample = VALUES.add_prefix("rep").assign(z=Z[0], year=[2027, 2028] * 300)
    population = pd.DataFrame({"year": [2027, 2028] * 2000, "z": RNG.normal([0, 1] * 2000, 0.3)})
    groups = fit_files(sample, population, "--by year")["groups"]
    assert [one["mean"] for one in groups.values()] == pytest.approx([0, 1], abs=0.12)
    assert fit_files(sample, population, "--where year=2028")["mean"] == groups["2028"]["mean"]
    assert "no rows of the group '2028'" in fit_files(sample, population[::2], "--by year")
