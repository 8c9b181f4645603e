"""Every baseline gives a sound result or a clear error on the inputs that break other tools."""

import pickle
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import estimators
from deconv import DeconvWarning, InputError, Sample

DENSITIES = {
    "kernel": estimators.kernel,
    "thesis": partial(estimators.kernel, tuning="thesis", kernel="gaussian"),
    "local": estimators.local_kernel,
    "jackknife": estimators.jackknife,
    "local jackknife": partial(estimators.jackknife, local=True),
    "deconvoluting": estimators.deconvoluting_kernel,
    "importance": estimators.importance_sampling,
}
EVERY = DENSITIES | {"empirical": estimators.empirical}
every = pytest.mark.parametrize("estimator", EVERY.values(), ids=EVERY)
densities = pytest.mark.parametrize("estimator", DENSITIES.values(), ids=DENSITIES)
pytestmark = pytest.mark.filterwarnings("ignore::deconv.DeconvWarning", "error::RuntimeWarning")

RNG = np.random.default_rng(0)
TABLE = RNG.normal(size=(400, 1)) + RNG.normal(size=(400, 6))
WEIGHTS = RNG.random(400)
P = np.array([0.1, 0.5, 0.9])


def assert_sound(estimate):
    x = estimate.ppf(np.linspace(0, 1, 41))
    assert np.isfinite(x).all()
    assert (np.diff(x) >= 0).all()
    assert (np.diff(estimate.cdf(x)) >= 0).all()
    assert (estimate.pdf(x) >= 0).all()
    assert estimate.cdf([-np.inf, np.inf]).tolist() == [0, 1]


@every
@pytest.mark.parametrize("n", [5, 7, 10])
def test_few_scenarios(estimator, n):
    estimate, means = estimator(TABLE[:n]), TABLE[:n].mean(axis=1)
    assert_sound(estimate)
    assert means.min() < estimate.ppf(0.5) < means.max()


@densities
def test_no_density_to_estimate(estimator):
    single = Sample(TABLE, np.arange(400) == 3)
    for data, cause in (TABLE[:4], "at least 5"), (single, "at least 5"):
        with pytest.raises(InputError, match=cause):
            estimator(data)
    with pytest.raises(InputError, match=r"equal 0\.1"):
        estimator(np.full((50, 3), 0.1)).pdf(0)


def test_empirical_of_one_value_is_a_point_mass():
    with pytest.warns(DeconvWarning, match="only 1.0"):
        single = estimators.empirical(Sample(np.arange(20.0)[:, None] / 2, np.arange(20) == 4))
    for law in single, estimators.empirical(np.full((20, 3), 2.0)):
        assert law.cdf([1.9, 2]).tolist() == [0, 1]
        assert law.pdf([1.9, 2]).tolist() == [0, np.inf]
        assert (law.ppf(0.3), law.mean(), law.std()) == (2, 2, 0)


@densities
def test_most_means_tied(estimator):
    table = np.where(np.arange(400)[:, None] < 320, 0, 6 + TABLE)
    with pytest.warns(DeconvWarning, match="80% of the means equal 0"):
        estimate = estimator(table)
        assert_sound(estimate)
    assert estimate.cdf(2.5) == pytest.approx(0.8, abs=0.03)


@every
def test_errors_of_zero_among_ordinary_ones(estimator):
    errors = np.resize([0, 1e-12, 0.3, 0.4], 400)
    values = TABLE.mean(axis=1)
    estimate = estimator(Sample.from_errors(values, errors))
    assert_sound(estimate)
    assert estimate.ppf(P) == pytest.approx(np.quantile(values, P), abs=0.25)


@every
@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1e3), (0, 1e-9), (0, 1e60)])
def test_units_do_not_matter(estimator, shift, scale):
    plain, moved = estimator(TABLE), estimator(shift + scale * TABLE)
    assert (moved.ppf(P) - shift) / scale == pytest.approx(plain.ppf(P), abs=1e-5)
    assert moved.pdf(shift + scale * P) * scale == pytest.approx(plain.pdf(P), rel=1e-4)


@every
def test_a_far_outlier_leaves_the_bulk_alone(estimator):
    if estimator is DENSITIES["thesis"]:
        estimator = partial(estimators.kernel, bandwidth=0.5)  # its ranges follow the plain sd
    spoilt = estimator(np.vstack([TABLE, 1e9 + TABLE[0]]))
    assert spoilt.pdf(P) == pytest.approx(estimator(TABLE).pdf(P), abs=0.03)
    assert 1 - spoilt.cdf(1e6) == pytest.approx(1 / 401, rel=0.5)


@every
def test_weights(estimator):
    kept = np.arange(400) % 2 == 0
    dropped, subset = estimator(Sample(TABLE, 2 * kept)), estimator(TABLE[kept])
    assert dropped.cdf(P) == pytest.approx(subset.cdf(P), abs=1e-9)
    assert dropped.pdf(P) == pytest.approx(subset.pdf(P), abs=1e-9)


@pytest.mark.parametrize(
    "estimator",
    [
        estimators.empirical,
        partial(estimators.kernel, bandwidth=0.5),
        partial(estimators.deconvoluting_kernel, bandwidth=0.3),
    ],
)
def test_integer_weights_act_as_repeats(estimator):
    weights = np.arange(400) % 4
    weighted, repeated = estimator(Sample(TABLE, weights)), estimator(TABLE.repeat(weights, 0))
    assert weighted.cdf(P) == pytest.approx(repeated.cdf(P), abs=1e-4)


@every
def test_arguments_far_away_and_not_finite(estimator):
    estimate, x = estimator(TABLE), [-np.inf, -1e300, np.nan, 1e300, np.inf]
    np.testing.assert_array_equal(estimate.pdf(x), [0, 0, np.nan, 0, 0])
    np.testing.assert_array_equal(estimate.cdf(x), [0, 0, np.nan, 1, 1])
    np.testing.assert_array_equal(estimate.sf(x), [1, 1, np.nan, 0, 0])
    assert np.isnan(estimate.ppf([-0.1, np.nan, 1.1, np.inf])).all()
    for method in estimate.pdf, estimate.cdf, estimate.ppf:
        assert isinstance(method(0.5), float)
        assert method(np.full((2, 3), 0.5)).shape == (2, 3)
        with pytest.raises(InputError):
            method("high")


@every
@pytest.mark.parametrize("form", ["smooth", "rounded", "weighted", "summary"])
def test_order_of_the_scenarios_does_not_matter(estimator, form):
    def sample(rows):
        table = np.round(TABLE[rows]) if form == "rounded" else TABLE[rows]
        if form == "summary":
            return Sample.from_summary(table.mean(axis=1), table.std(axis=1, ddof=1), 6)
        return Sample(table, 2 * WEIGHTS[rows] if form == "weighted" else None)

    first, second = (estimator(sample(rows)) for rows in (np.arange(400), np.argsort(WEIGHTS)))
    assert first.pdf(P) == pytest.approx(second.pdf(P), abs=1e-6)
    assert first.ppf(P) == pytest.approx(second.ppf(P), abs=1e-6)


@every
def test_estimates_survive_pickling(estimator):
    estimate = estimator(TABLE)
    copy = pickle.loads(pickle.dumps(estimate))
    assert np.array_equal(copy.pdf(P), estimate.pdf(P))
    assert np.array_equal(copy.ppf(P), estimate.ppf(P))


@every
@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(
    table=arrays.arrays(
        float,
        st.tuples(st.integers(4, 25), st.integers(1, 5)),
        elements=st.floats(-1e12, 1e12) | st.floats(-3, 3) | st.integers(0, 2),
    )
)
def test_any_finite_table_is_sound_or_refused(estimator, table):
    try:
        assert_sound(estimator(table))
    except InputError as error:
        assert ". " in str(error) or "at least" in str(error)  # a cause, then a remedy


def test_empirical_is_numpys():
    means, law = TABLE.mean(axis=1), estimators.empirical(Sample(TABLE, WEIGHTS))
    expected = np.quantile(means, P, weights=WEIGHTS, method="inverted_cdf")
    assert law.ppf(P) == pytest.approx(expected)
    assert law.cdf(P) == pytest.approx([np.average(means <= x, weights=WEIGHTS) for x in P])
    assert law.var() == pytest.approx(np.cov(means, aweights=WEIGHTS, ddof=0))
    x, step = np.linspace(-6, 6, 100_001, retstep=True)
    assert law.pdf(x).sum() * step == pytest.approx(1, abs=1e-3)
    assert law.rvs(20_000, rng=0).mean() == pytest.approx(law.mean(), abs=0.03)


def test_a_histogram_of_values_whose_squares_underflow():
    assert np.isfinite(estimators.empirical([[1e-181], *[[0.0]] * 6]).pdf([0, 1e-181])).all()


def test_noise_that_dwarfs_the_means_spread_is_refused():
    with pytest.raises(InputError, match="lost in rounding error"):
        estimators.deconvoluting_kernel([[4.5, 0], *[[2.375, 2.375]] * 5])
