"""`clusters=`: scenarios that were drawn together are resampled together."""

import numpy as np
import pandas as pd
import pytest
from support import noisy, quiet_fit

import deconv
from deconv import InputError, Sample
from deconv.command import main
from deconv.data.clusters import cluster_codes
from deconv.regression.given_inputs import _folds_of

RNG = np.random.default_rng(0)
IDS = np.arange(3000) // 10
X = RNG.gamma(4, 1, 300)[IDS] + RNG.gamma(1, 0.5, 3000)
VALUES = noisy(X, 2, 6, RNG)
LUMPY = X[:, None] * 4 * (RNG.random((3000, 8)) < 0.25) * RNG.uniform(0.9, 1.1, (3000, 8))
SIZES = RNG.integers(20, 60, 3000)
USELESS = RNG.normal(size=3000)
SAMPLES = {
    "replicates": (lambda **ids: Sample(VALUES, **ids), {}),
    "a learned law": (lambda **ids: Sample(LUMPY, **ids), {"noise": "learned"}),
    "a log-spline": (lambda **ids: Sample(VALUES, **ids), {"method": "logspline"}),
    "inputs": (lambda **ids: Sample(VALUES, inputs=X, **ids), {}),
    "a population": (lambda **ids: Sample(VALUES, inputs=USELESS, **ids), {"population": USELESS}),
    "weights": (lambda **ids: Sample(VALUES, SIZES, **ids), {}),
    "an atom": (lambda **ids: Sample(VALUES * (IDS % 3 > 0)[:, None], **ids), {}),
    "summaries": (lambda **ids: Sample.from_summary(VALUES.mean(axis=1), 2, 6, **ids), {}),
    "errors": (lambda **ids: Sample.from_errors(VALUES[:, 0], 2, **ids), {}),
    "events": (lambda **ids: Sample.from_events(RNG.poisson(X * SIZES), SIZES, **ids), {}),
    "counts": (lambda **ids: Sample.from_counts(RNG.binomial(SIZES, X / 30), SIZES, **ids), {}),
}


def error_of_the_mean(estimate):
    return np.std([one.mean() for one in estimate.bootstrap(150, rng=0).resamples])


@pytest.mark.parametrize("name", SAMPLES)
def test_the_mean_errs_as_that_of_the_clusters_does(name):
    make, options = SAMPLES[name]
    sample = make(clusters=IDS)
    expected = sample.means.reshape(300, 10).mean(axis=1).std() / np.sqrt(300)
    assert error_of_the_mean(quiet_fit(sample, **options)) == pytest.approx(expected, rel=0.25)
    assert error_of_the_mean(quiet_fit(make(), **options)) < 0.75 * expected


def test_antithetic_scenarios_narrow_the_interval(rng):
    x = np.outer(rng.normal(size=3000), [1, -1]).ravel()
    sample = Sample(noisy(x, 0.5, 4, rng), clusters=np.arange(6000) // 2)
    assert error_of_the_mean(deconv.fit(sample)) < 0.5 / np.sqrt(6000)


def test_folds_keep_a_cluster_whole():
    folds = _folds_of(Sample(VALUES), cluster_codes(IDS)).reshape(300, 10)
    assert not np.ptp(folds, axis=1).any() and len(np.unique(folds)) == 20


def test_a_pick_and_freeze_design_warns_until_it_is_declared(rng):
    swap = np.vstack([np.zeros(4), np.eye(4), 1 - np.eye(4), np.ones(4)]).astype(bool)
    first, second = rng.normal(size=(2, 64, 1, 4))
    values = noisy(np.where(swap, second, first).sum(axis=2).ravel(), 2, 4, rng)
    with pytest.warns(deconv.DeconvWarning, match="clusters="):
        deconv.fit(values)
    declared = deconv.fit(Sample(values, clusters=np.arange(640) // 10))
    assert "64 clusters" in declared.summary() and not declared.diagnostics.warnings


def test_a_tail_needs_three_clusters(rng):
    sample = Sample(
        noisy(rng.normal(size=50).repeat(40), 0.001, 4, rng), clusters=np.arange(2000) // 40
    )
    assert quiet_fit(sample).diagnostics.supported_levels == pytest.approx((0.04, 0.96))


def test_few_clusters_warn_and_too_few_refuse_a_regression():
    assert "only 3 independent clusters" in quiet_fit(Sample(VALUES, clusters=IDS % 3)).summary()
    with pytest.raises(InputError, match="at least 5 clusters"):
        deconv.fit(Sample(VALUES, clusters=IDS % 3, inputs=X))


@pytest.mark.parametrize("ids", [[1, 2], [1, None, 2], [1.0, np.nan, 2.0], "abc", np.zeros((3, 2))])
def test_bad_ids_are_refused(ids):
    with pytest.raises(InputError, match="cluster"):
        Sample(VALUES[:3], clusters=ids)


def test_a_long_table_names_a_cluster_for_each_row_or_scenario():
    for ids in ["x", "y"], ["x", "y", "x", "y"]:
        assert Sample.from_long([1, 2, 1, 2], [1, 2, 3, 4], clusters=ids).clusters.tolist() == [
            "x",
            "y",
        ]
    with pytest.raises(InputError, match="second cluster"):
        Sample.from_long([1, 2, 1, 2], [1, 2, 3, 4], clusters=["x", "y", "y", "y"])


def test_joined_and_stored_samples_keep_them(tmp_path):
    halves = (
        Sample(VALUES[rows], clusters=IDS[rows]) for rows in np.split(np.arange(3000), [1505])
    )
    Sample.concatenate(halves).save(tmp_path / "a.npz")
    assert np.array_equal(deconv.read(tmp_path / "a.npz").clusters, IDS)
    with pytest.raises(InputError, match="Only some of the samples have clusters"):
        Sample.concatenate([Sample(VALUES, clusters=IDS), Sample(VALUES)])


@pytest.mark.parametrize("suffix", ["csv", "parquet", "json", "xlsx"])
@pytest.mark.parametrize("layout", ["wide", "long", "errors"])
@pytest.mark.parametrize("ids", [IDS[:400] + 7, np.char.add("text ", IDS[:400].astype(str))])
def test_files(suffix, layout, ids, tmp_path):
    frame = pd.DataFrame(VALUES[:400]).add_prefix("run").assign(passage=ids, scenario=range(400))
    if layout == "long":
        frame = frame.melt(["scenario", "passage"]).drop(columns="variable")
    elif layout == "errors":
        frame = frame[["passage"]].assign(value=VALUES[:400, 0], se=2.0)
    path = tmp_path / f"a.{suffix}"
    if suffix == "json":
        frame.to_json(path, orient="records")
    else:
        getattr(frame, "to_excel" if suffix == "xlsx" else f"to_{suffix}")(path, index=False)
    assert np.array_equal(deconv.read(path, clusters="passage").clusters, ids)


def test_the_flag_works_with_groups_and_a_row_needs_its_cluster(tmp_path, capsys):
    path = tmp_path / "a.csv"
    frame = pd.DataFrame(VALUES).add_prefix("run").assign(text=IDS.astype(str), line=IDS % 2)
    frame.to_csv(path, index=False)
    assert np.array_equal(
        deconv.read_groups(path, "line", clusters="text")[1].clusters, IDS[IDS % 2 == 1]
    )
    assert main(["fit", str(path), "--clusters", "text", "--ignore", "line"]) == 0
    assert "300 clusters" in capsys.readouterr().out
    frame.loc[5, "text"] = ""
    frame.to_csv(path, index=False)
    with pytest.raises(InputError, match="Row 7, column 'text' has no value"):
        deconv.read(path, clusters="text", ignore="line")
