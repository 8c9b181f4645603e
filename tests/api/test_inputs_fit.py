"""Fits with the scenarios' inputs, against known laws."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import assert_obeys, noisy

import deconv
import estimators
from deconv import DeconvWarning, InputError, Sample, models
from deconv.command import main

pytestmark = pytest.mark.filterwarnings("error::deconv.DeconvWarning")
LEVELS = np.linspace(0.005, 0.995, 199)
SUM = stats.norm(0, 1.25**0.5)  # of z and a residual with sd 0.5


def distance(law, truth):
    return np.abs(law.ppf(LEVELS) - truth.ppf(LEVELS)).mean() / truth.std()


def partly_known(rng, n=4000):
    z = rng.normal(size=n)
    return z, z + rng.normal(0, 0.5, n)


@pytest.fixture(scope="module")
def straddle():
    return deconv.simulate(models.straddle(), 10_000, 4, rng=0, inputs=True, population=50_000)


def test_it_beats_a_polynomial_whatever_the_regression(straddle):
    from sklearn.linear_model import LinearRegression

    truth = models.straddle().truth
    assert distance(estimators.regression(straddle, 2), truth) > 0.08
    for regression in "auto", LinearRegression():
        assert distance(deconv.fit(straddle, regression=regression), truth) < 0.025


@pytest.mark.parametrize(
    "constraints",
    [{"unimodal": True, "support": (-3, 3.5)}, {"symmetric": 0}, {"mean": 0.05, "convex": (1, 3)}],
)
def test_constraints_hold(constraints, rng):
    z, x = partly_known(rng, 1000)
    estimate = deconv.fit(Sample(noisy(x, 1, 4, rng), inputs=z), constraints)
    for law in estimate, *estimate.bootstrap(20, rng=0).resamples:
        assert_obeys(law, constraints)


def test_useless_inputs_cost_next_to_nothing(rng):
    values = noisy(rng.gamma(3, size=3000), 2, 6, rng)
    sample = Sample(values, inputs=rng.normal(size=(3000, 20)))
    plain = deconv.fit(values)
    assert distance(deconv.fit(sample), plain) < 0.005
    assert np.array_equal(deconv.fit(sample, regression=None).density, plain.density)


@pytest.mark.parametrize("kind", ["ragged", "summary", "errors", "counts", "events", "weights"])
def test_other_kinds_of_data(kind, rng):
    z = rng.normal(0, 1.5 if kind == "weights" else 1, 4000)
    x, m = 0.5 + 0.1 * (z + rng.normal(0, 0.5, 4000)), rng.integers(2, 12, 4000)
    rows = Sample([rng.normal(one, 0.3, k) for one, k in zip(x, m, strict=True)], inputs=z)
    sample = {
        "ragged": lambda: rows,
        "summary": lambda: Sample.from_summary(rows.means, rows.sds, m, inputs=z),
        "errors": lambda: Sample.from_errors(rows.means, 0.3 / m**0.5, inputs=z),
        "counts": lambda: Sample.from_counts(rng.binomial(3 * m, x.clip(0, 1)), 3 * m, inputs=z),
        "events": lambda: Sample.from_events(rng.poisson(8 * m * x.clip(0)), 8 * m, inputs=z),
        "weights": lambda: Sample(
            noisy(x, 0.2, 4, rng), np.exp(-(z**2) / 3.6) * (z > -5), inputs=z
        ),
    }[kind]()
    estimate = deconv.fit(sample)
    assert distance(estimate, stats.norm(0.5, 0.1 * SUM.std())) < 0.06
    low, high = estimate.posterior_interval()
    assert np.mean((low < x) & (x < high)) == pytest.approx(0.95, abs=0.04)
    assert np.std(estimate.posterior_mean() - x) < 0.05


def test_a_population_that_differs_from_the_design(rng):
    z = stats.qmc.Sobol(1, seed=0).random(4096)[:, 0] * 9 - 4.5
    sample = Sample(noisy(z + rng.normal(0, 0.5, 4096), 1, 4, rng), inputs=z)
    assert distance(deconv.fit(sample, population=rng.normal(size=50_000)), SUM) < 0.035
    with pytest.warns(DeconvWarning, match="where no scenario was simulated"):
        deconv.fit(sample, population=rng.normal(3, 1, 50_000))


def test_categories_and_other_columns(rng):
    frame = pd.DataFrame({"line": rng.choice(["a", "b", "c"], 3000), "size": rng.normal(size=3000)})
    x = frame.line.map({"a": 0, "b": 3, "c": 1}) + frame["size"] * np.where(frame.line == "b", 2, 1)
    sample = Sample(noisy(x.to_numpy(), 2, 4, rng), inputs=frame)
    estimate = pickle.loads(pickle.dumps(deconv.fit(sample)))
    asked = pd.DataFrame({"size": [1.0, 1.0], "line": ["c", "b"]})
    np.testing.assert_allclose(estimate.predict(asked), [2, 5], atol=0.2)
    for bad, words in (asked.assign(line="d"), "'d'"), (asked.rename(columns={"size": "s"}), "'s'"):
        with pytest.raises(InputError, match=words):
            deconv.fit(sample, population=bad)
    with pytest.raises(InputError, match="need a sample with inputs"):
        deconv.fit(noisy(x.to_numpy(), 2, 4, rng), population=frame)


def test_a_noiseless_atom_stays_one(rng):
    z = rng.normal(size=3000)
    estimate = deconv.fit(Sample(noisy(np.maximum(z, 0), z > 0, 4, rng), inputs=z))
    assert estimate.atoms.masses == pytest.approx(np.mean(z <= 0))
    assert estimate.ppf(0.95) == pytest.approx(np.quantile(z, 0.95), abs=0.1)


def test_checking_a_proxy(rng, tmp_path):
    z, x = partly_known(rng)
    estimate = deconv.fit(Sample(noisy(x, 1, 4, rng), inputs=0.8 * z))
    summary = estimate.summary()
    assert float(re.search(r"explains ([\d.]+)%", summary)[1]) == pytest.approx(80, abs=3)
    proxy, corrected = re.search(r"95% quantile +\S+ +(\S+) +(\S+)", summary).groups()
    assert float(proxy) == pytest.approx(np.quantile(0.8 * z, 0.95), abs=0.01)
    assert float(corrected) == pytest.approx(SUM.ppf(0.95), abs=0.1)
    bias, sd = (line.get_data() for line in estimate.plot_inputs().lines[1:])
    assert np.abs(bias[1] - bias[0] / 4).mean() < 0.04 and np.abs(sd[1] - 0.5).mean() < 0.05
    estimate.report(tmp_path / "r.html", bootstrap=estimate.bootstrap(40))
    assert "<th>proxy</th>" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_intervals_carry_the_regressions_error(rng):
    z = rng.normal(size=2000)
    sample = Sample(noisy(z, 3, 4, rng), inputs=z)
    boot = deconv.fit(sample, population=rng.normal(size=100_000)).bootstrap(1000, rng=0)
    assert np.std([e.mean() for e in boot.resamples]) == pytest.approx(1.5 / 2000**0.5, rel=0.2)


def test_a_plan_says_what_the_inputs_save(rng):
    z = rng.normal(size=1000)
    sample = Sample(noisy(np.tanh(2 * z), 2, 8, rng), inputs=z)  # two edges, which noise blurs
    plan = deconv.plan(sample, 10_000, repeats=5)
    assert plan.saving > 1.5 and "Without the inputs" in plan.summary()


@pytest.mark.parametrize("layout", ["wide", "long", "one run"])
def test_the_command(layout, rng, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    z = rng.normal(size=600)
    frame = pd.DataFrame(values := noisy(2 * z, 1, 3, rng)).add_prefix("run").assign(z=z)
    if layout == "long":
        frame = frame.rename_axis("scenario").reset_index().melt(["scenario", "z"])
    (frame[["z", "run0"]] if layout == "one run" else frame).to_csv("runs.csv", index=False)
    pd.DataFrame({"other": 0, "z": rng.normal(0.5, 0.5, 5000)}).to_csv("more.csv", index=False)
    assert main(["fit", "runs.csv", "--inputs", "z", "--population", "more.csv", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    line = np.polynomial.Polynomial.fit(z, values[:, : 1 if layout == "one run" else 3].mean(1), 1)
    assert (printed["mean"], printed["sd"]) == pytest.approx((line(0.5), 1), abs=0.1)


def test_the_baselines(rng):
    z = rng.normal(size=(500, 2))
    sample = Sample(noisy(z[:, 0] * z[:, 1], 1, 4, rng), inputs=z)
    design = np.c_[np.ones(500), z, z**2, z[:, 0] * z[:, 1]]
    fitted = design @ np.linalg.lstsq(design, sample.means)[0]
    assert estimators.regression(sample).ppf(0.9) == pytest.approx(np.sort(fitted)[449])
    values = noisy(rng.normal(size=40_000), 1.5, 16, rng)
    error = estimators.jackknife_cdf(values).cdf(1.5) - stats.norm.cdf(1.5)
    assert abs(error) < abs(estimators.empirical(values).cdf(1.5) - stats.norm.cdf(1.5)) / 3
