"""Awkward data give a sound result or a clear error."""

import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from scipy import stats
from support import assert_obeys, cdf_error, l1, noisy, normal, quiet_fit

import deconv
from deconv import InputError, Sample

every_method = pytest.mark.parametrize("method", ["qp", "qp-plain", "logspline"])


def assert_valid(estimate):
    assert np.isfinite(estimate.density).all() and estimate.density.min() >= 0
    assert np.trapezoid(
        estimate.density, estimate.grid
    ) + estimate.atoms.masses.sum() == pytest.approx(1)
    assert np.isfinite([estimate.mean(), estimate.std(), *estimate.posterior_mean()]).all()
    assert "nan" not in estimate.summary()


@every_method
@pytest.mark.parametrize("n", range(5, 11))
def test_a_handful_of_scenarios(n, method):
    rng = np.random.default_rng(n)
    values = noisy(rng.normal(10, 3, n), 1, 6, rng)
    estimate, means = quiet_fit(values, method=method), values.mean(axis=1)
    assert_valid(estimate)
    assert estimate.mean() == pytest.approx(means.mean(), abs=0.4 * means.std())
    assert 0.5 < estimate.std() / means.std() < 1.5


@every_method
@pytest.mark.parametrize("tiny", [0, 1e-12])
def test_exact_measurements_among_ordinary_ones(tiny, method):
    rng = np.random.default_rng(0)
    x, se = rng.normal(size=2000), np.where(np.arange(2000) % 10, 0.7, tiny)
    values = x + se * rng.normal(size=2000)
    estimate = quiet_fit(Sample.from_errors(values, se), method=method)
    assert cdf_error(estimate, stats.norm()) < 0.04
    np.testing.assert_allclose(estimate.posterior_mean()[::10], values[::10], atol=1e-5)


@pytest.mark.parametrize("method", ["qp", "logspline"])
@pytest.mark.parametrize("centre", [0, 4])
def test_most_means_tied_with_no_variance(centre, method):
    rng = np.random.default_rng(0)
    x = np.where(rng.random(3000) < 0.7, 0, rng.normal(centre, 1, 3000))
    estimate = quiet_fit(noisy(x, 0.8 * (x != 0), 10, rng), method=method)
    assert np.ptp(estimate.cdf([-0.05, 0.05])) == pytest.approx(0.7, abs=0.04)
    assert estimate.ppf(0.97) == pytest.approx(np.quantile(x, 0.97), abs=0.15)


@every_method
def test_options_far_out_of_the_money(method):
    rng = np.random.default_rng(0)
    d = rng.normal(-2, 1.2, 4000)
    x = d * stats.norm.cdf(d) + stats.norm.pdf(d)
    values = np.maximum(noisy(d, 1, 20, rng), 0)
    assert np.mean(values.max(axis=1) == 0) > 0.45
    estimate = quiet_fit(values, method=method)
    assert estimate.grid[0] >= 0
    assert estimate.mean() == pytest.approx(x.mean(), rel=0.15)
    np.testing.assert_allclose(estimate.ppf([0.95, 0.99]), np.quantile(x, [0.95, 0.99]), rtol=0.2)


@every_method
@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (np.full((50, 4), 0.1), {}, "same mean"),
        (normal(4), {}, "Too few scenarios"),
        (normal(50, 1), {}, "one replicate"),
        (normal(50), {"weights": np.eye(50)[3]}, "Too few scenarios: 1"),
        (normal(50), {"weights": 1e-9 + np.eye(50)[3]}, "one weight dwarfs"),
        (normal(50), {"constraints": {"support": (50, 60)}}, "no room for the data"),
        (np.vstack([normal(50), np.full(8, 1e30)]), {}, "code for a missing value"),
    ],
)
def test_refusals(data, options, words, method):
    with pytest.raises(InputError, match=words):
        deconv.fit(data, method=method, **options)


@every_method
def test_a_support_that_excludes_most_of_the_data_warns(method):
    with pytest.warns(deconv.DeconvWarning) as caught:
        estimate = deconv.fit(normal(), {"support": (1.5, None)}, method=method)
    assert any("constraints (support)" in str(warning.message) for warning in caught)
    assert estimate.cdf(1.5) == 0


@every_method
@pytest.mark.parametrize(("offset", "spread"), [(1e9, 1e3), (1e-9, 1e-10)])
def test_extreme_scales(offset, spread, method):
    estimate = quiet_fit(offset + spread * normal(), method=method)
    plain = quiet_fit(normal(), method=method)
    np.testing.assert_allclose(
        estimate.cdf(offset + spread * plain.grid), plain.cdf(plain.grid), atol=1e-6
    )


@every_method
def test_integer_and_zero_weights(method):
    values, counts = normal(), np.arange(2000) % 3
    weighted = quiet_fit(values, weights=counts, method=method)
    assert (
        l1(weighted, quiet_fit(values[counts > 0], weights=counts[counts > 0] / 7, method=method))
        < 1e-6
    )
    assert weighted.mean() == pytest.approx(
        np.average(values.mean(axis=1), weights=counts), abs=0.02
    )
    assert len(weighted.posterior_mean()) == 2000
    assert (
        l1(
            quiet_fit(values, weights=np.full(2000, 5), method=method),
            quiet_fit(values, method=method),
        )
        < 1e-6
    )


@every_method
@pytest.mark.parametrize("variance", ["auto", "loess", lambda x: 4 + x**2 / 10])
def test_questions_far_outside_the_data(method, variance):
    estimate = quiet_fit(normal(500), method=method, variance=variance)
    x = [-np.inf, -1e308, np.nan, 1e308, np.inf]
    np.testing.assert_equal(estimate.pdf(x), [0, 0, np.nan, 0, 0])
    np.testing.assert_equal(estimate.cdf(x), [0, 0, np.nan, 1, 1])
    np.testing.assert_equal(estimate.sf(x), [1, 1, np.nan, 0, 0])
    low, high = estimate.variance_function(estimate.grid[[0, -1]])
    np.testing.assert_allclose(estimate.variance_function(x), [low, low, np.nan, high, high])


NUMBERS = st.one_of(st.floats(-1e80, 1e80), st.floats(-3, 3), st.integers(0, 3).map(float))
WILD = arrays.arrays(float, st.tuples(st.integers(5, 40), st.integers(2, 6)), elements=NUMBERS)


@st.composite
def plausible(draw):
    """Random tables of the kinds that people have."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    n, m = draw(st.sampled_from([5, 12, 60, 400])), draw(st.integers(2, 9))
    x = rng.standard_t(draw(st.sampled_from([0.7, 3, 50])), n)
    sd = draw(st.sampled_from([0, 0.01, 1, 10])) * np.abs(x) ** draw(st.sampled_from([0, 1]))
    values = noisy(x, sd, m, rng)
    values = draw(st.sampled_from([np.array, np.round, np.sign, np.square, lambda v: v.clip(0)]))(
        values
    )
    if draw(st.booleans()):
        values[:, 1:][rng.random((n, m - 1)) < 0.3] = np.nan
    return values


CONSTRAINTS = st.fixed_dictionaries(
    {},
    optional={
        "support": st.sampled_from([(0, None), (-1, 2)]),
        "unimodal": st.sampled_from([True, 0.5]),
        "decreasing": st.just((1, None)),
        "convex": st.just((1.5, None)),
        "symmetric": st.just(0.5),
        "mean": st.just(0.5),
    },
)
seeded = settings(max_examples=150, deadline=None, derandomize=True, database=None)


def due_refusals(values, constraints):
    """The errors that these data give a reason for, as a pattern. For most there is none."""
    means = np.nanmean(values, axis=1)
    gaps, size = np.diff(np.unique(means)), np.nanmax(np.abs(values))
    reasons = {
        "same mean": np.ptp(means) <= 1e-10 * size,
        "differ too little|further out|differ by only": gaps.min(initial=np.inf) < 1e-9 * size,
        "Multiply them": np.ptp(means) < 1e-60,
        "must be finite and within": size >= 1e70,
        "constraint|support|cannot impose": bool(constraints),
    }
    return "|".join(["^$", *(words for words, due in reasons.items() if due)])


@seeded
@given(
    WILD | plausible(), st.just({}) | CONSTRAINTS, st.sampled_from(["qp", "qp-plain", "logspline"])
)
def test_any_finite_sample_gives_a_valid_law_or_a_clear_error(values, constraints, method):
    try:
        estimate = quiet_fit(values, constraints, method=method)
    except deconv.DeconvError as error:
        assert re.search(due_refusals(values, constraints), str(error))
        return
    assert_valid(estimate)
    assert_obeys(estimate, constraints)


@settings(seeded, max_examples=20)
@given(plausible(), st.integers(0, 100))
def test_the_order_of_the_scenarios_does_not_matter(values, seed):
    order = np.random.default_rng(seed).permutation(len(values))
    try:
        estimate = quiet_fit(values)
    except InputError:
        with pytest.raises(InputError), warnings.catch_warnings(action="ignore"):
            deconv.fit(values[order])
        return
    np.testing.assert_allclose(
        quiet_fit(values[order]).cdf(estimate.grid), estimate.cdf(estimate.grid), atol=1e-4
    )


@pytest.mark.filterwarnings("error::deconv.DeconvWarning")
def test_weights_that_span_twenty_orders_of_magnitude():
    rng = np.random.default_rng(0)
    z = rng.uniform(-4, 10, 4096)
    values = rng.normal(rng.normal(z, 0.5)[:, None], 1, (4096, 4))
    estimate, levels = deconv.fit(values, weights=np.exp(-(z**2) / 2)), [0.5, 0.99, 0.9999]
    np.testing.assert_allclose(estimate.ppf(levels), stats.norm.ppf(levels, 0, 1.25**0.5), atol=0.2)
