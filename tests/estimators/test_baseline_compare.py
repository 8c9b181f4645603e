"""`compare`: its measures, its fairness, and its independence of the workers."""

import joblib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import deconv
import estimators
from deconv import DeconvWarning, InputError, models
from estimators import compare

MODEL = models.normal_sum()
METHODS = {"naive": estimators.empirical, "jackknife": lambda s: estimators.jackknife(s)}
SMALL = {"budget": 4000, "m": [4, 16], "repeats": 3, "rng": 0}
P = np.array([0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99])


def without_times(table):
    return table.drop(columns=["seconds", "seconds_se"])


@pytest.mark.parametrize("shift", [0.5, 30])
def test_measures_of_a_shifted_normal(shift):
    moved = stats.norm(shift, np.sqrt(2))
    row = compare(MODEL, {"moved": lambda _: moved}, budget=100, repeats=2).iloc[0]
    squares = (moved.cdf(MODEL.truth.ppf(P)) - P) ** 2
    assert row.l1 == pytest.approx(4 * stats.norm.cdf(shift / np.sqrt(8)) - 2, rel=1e-4)
    assert row.mise == pytest.approx((1 - np.exp(-(shift**2) / 8)) / np.sqrt(2 * np.pi), rel=1e-4)
    assert row[[f"mse_{p}" for p in P]].tolist() == pytest.approx(squares)
    assert row.tail_error == pytest.approx(1e5 * np.sum(squares / (P * (1 - P))))


def test_standard_errors_on_a_known_law():
    model = models.activity_network()
    row = compare(model, {"naive": estimators.empirical}, budget=100, m=1, repeats=120, rng=0)
    row = row.iloc[0]
    # Without inner noise the empirical cdf is binomial, and its square nearly a χ² of 1 degree.
    assert row["mse_0.5"] == pytest.approx(0.25 / 100, abs=3 * row["mse_0.5_se"])
    assert row["mse_0.5_se"] == pytest.approx(0.0025 * np.sqrt(2 / 120), rel=0.3)


def test_standard_error_of_the_median():
    shifts = iter(stats.norm(0.5, 0.05).ppf((np.arange(101) + 0.5) / 101))
    method = {"moved": lambda _: stats.norm(next(shifts), np.sqrt(2))}
    row = compare(MODEL, method, budget=100, repeats=101).iloc[0]
    spread = 0.05 * np.sqrt(2) * stats.norm.pdf(0.5 / np.sqrt(8))  # of L1, by the delta method
    assert row.l1_se == pytest.approx(spread * np.sqrt(np.pi / 2 / 101), rel=0.05)


def test_common_draws_at_equal_total_cost():
    seen = {"refined": [], "plain": []}
    spies = {name: lambda s, log=log: log.append(s) or MODEL.truth for name, log in seen.items()}
    table = compare(MODEL, spies, budget=40_000, m=10, repeats=2, refine=["refined"], rng=0)
    for refined, plain in zip(*seen.values(), strict=True):
        assert refined.extra_cost > 0 == plain.extra_cost
        assert abs(refined.cost + refined.extra_cost - plain.cost) <= 5
        assert np.array_equal(plain.replicates[:40_000], refined.replicates)
        assert len(np.unique(plain.means)) == plain.n
    assert not np.array_equal(seen["refined"][0].means, seen["refined"][1].means)
    assert table.cost.tolist() == pytest.approx(
        [np.mean([s.cost for s in seen["plain"]])] * 2, abs=5
    )


def test_bit_identical_for_any_workers():
    one, two = (compare(MODEL, METHODS, refine="naive", n_jobs=k, **SMALL) for k in (1, 2))
    pd.testing.assert_frame_equal(without_times(one), without_times(two), check_exact=True)
    assert (one.cost >= 4000).all()


def test_bit_identical_on_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **local) as cluster,
        distributed.Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        remote = compare(MODEL, METHODS, **SMALL)
    here = compare(MODEL, METHODS, **SMALL)
    pd.testing.assert_frame_equal(without_times(here), without_times(remote), check_exact=True)


def test_a_refusal_is_counted_and_reported():
    with pytest.warns(DeconvWarning, match="jackknife failed on 2 of 2 draws at m = 1"):
        table = compare(MODEL, METHODS, budget=400, m=np.array([1, 4]), repeats=2, rng=0)
    assert table.failed.tolist() == [0, 0, 2, 0]
    assert table.l1.isna().tolist() == [False, False, True, False]


def test_plot_draws_the_table():
    table = compare(MODEL, METHODS, **SMALL)
    ax = estimators.plot_comparison(table, "mse_0.5", ax=Figure().subplots())
    assert [text.get_text() for text in ax.get_legend().get_texts()] == list(METHODS)
    assert list(ax.containers[1][0].get_ydata()) == table.loc["jackknife", "mse_0.5"].tolist()
    with pytest.raises(InputError, match="Unknown measure"):
        estimators.plot_comparison(table, "cost")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": deconv.Model(MODEL.outer, MODEL.inner)}, "truth"),
        ({"estimators": [estimators.kernel]}, "map names"),
        ({"estimators": {"broken": lambda s: 1 / 0}}, "'broken' raised ZeroDivisionError"),
        ({"estimators": {"mean": lambda s: s.means.mean()}}, "pdf, cdf and ppf"),
        ({"refine": True}, "names"),
        ({"refine": ["naiv"]}, "Did you mean 'naive'"),
        ({"m": 1000}, "m must be"),
        ({"m": []}, "at least one m"),
        ({"probabilities": [0.5, 1]}, "between 0 and 1"),
        ({"repeats": 0}, "repeats"),
    ],
)
def test_bad_arguments(changes, message):
    with pytest.raises(InputError, match=message):
        compare(**{"model": MODEL, "estimators": METHODS, **SMALL, **changes})


def test_the_estimators_that_need_inputs():
    named = {
        "ours": deconv.fit,
        "regression": estimators.regression,
        "jackknife": estimators.jackknife_cdf,
    }
    options = {"budget": 20_000, "m": 4, "repeats": 2, "inputs": True, "population": 20_000}
    table = estimators.compare(deconv.models.straddle(), named, **options, refine=["ours"], rng=0)
    errors = table["mse_0.75"].droplevel("m")
    assert errors["ours"] < min(errors["regression"], errors["jackknife"])
    assert not table.failed.any()
