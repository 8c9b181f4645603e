import math
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from support import noisy, normal, portfolio, quiet_fit, two_peaks

import deconv
from deconv import DeconvWarning, Distribution, InputError, Sample

TRIANGLE, REFERENCE = Distribution([0, 1, 2, 5, 6], [0, 0, 7, 0, 0]), stats.triang(0.25, 1, 4)


@pytest.mark.parametrize("name", ["pdf", "cdf", "sf", "ppf"])
def test_a_triangle_is_scipys(name):
    at = np.array([[-1, 0, 0.1, 0.25], [0.9, 1, 1.7, np.nan], [2, 4.99, 5, 9]])
    np.testing.assert_allclose(
        getattr(TRIANGLE, name)(at), getattr(REFERENCE, name)(at), atol=1e-12
    )
    assert isinstance(getattr(TRIANGLE, name)(0.5), float)
    assert getattr(TRIANGLE, name)([]).shape == (0,)


def test_measures_of_a_triangle():
    assert (TRIANGLE.mean(), TRIANGLE.var()) == pytest.approx(REFERENCE.stats())
    assert TRIANGLE.expect(math.exp) == pytest.approx(REFERENCE.expect(np.exp))
    exposure = REFERENCE.expect(lambda x: x - 3, lb=3)
    assert TRIANGLE.expect(lambda x: np.maximum(x - 3, 0)) == pytest.approx(exposure, rel=3e-3)
    upper = REFERENCE.expect(lb=REFERENCE.ppf(0.975), conditional=True)
    lower = REFERENCE.expect(ub=REFERENCE.ppf(0.4), conditional=True)
    assert TRIANGLE.expected_shortfall(0.975) == pytest.approx(upper)
    assert TRIANGLE.expected_shortfall([0.6, 0], tail="lower") == pytest.approx([lower, 8 / 3])
    assert stats.kstest(TRIANGLE.rvs(5000, rng=0), REFERENCE.cdf).pvalue > 0.01
    with pytest.raises(InputError, match="below 1"):
        TRIANGLE.expected_shortfall(97.5)
    with pytest.raises(InputError, match="not finite"):
        TRIANGLE.expect(lambda x: np.where(x < 2, np.nan, x))


def test_pdf_cdf_and_ppf_agree(portfolio_fit):
    levels = np.linspace(0.002, 0.998, 97)
    np.testing.assert_allclose(portfolio_fit.cdf(portfolio_fit.ppf(levels)), levels, atol=1e-12)
    x = np.linspace(-0.5, 1.5, 200_001)
    area = integrate.cumulative_trapezoid(portfolio_fit.pdf(x), x, initial=0)
    np.testing.assert_allclose(area, portfolio_fit.cdf(x), atol=1e-8)
    np.testing.assert_allclose(1 - area, portfolio_fit.sf(x), atol=1e-8)


def test_the_variance_split_is_the_analysis_of_variance():
    values = normal()
    split, within = deconv.fit(values).variance_split(), values.var(axis=1, ddof=1).mean()
    assert split.noise_per_replicate == pytest.approx(within)
    assert split.scenarios_anova == pytest.approx(values.mean(axis=1).var(ddof=1) - within / 8)
    assert split.scenarios == pytest.approx(split.scenarios_anova, rel=0.05)


@pytest.mark.parametrize("n", [300, 6000])
def test_the_posterior_is_bayes_rule(n):
    rng = np.random.default_rng(0)
    se = 0.7 if n > 1000 else rng.uniform(0.02, 1, n)
    sample = Sample.from_errors(rng.normal(size=n) + se * rng.normal(size=n), se)
    estimate, x = deconv.fit(sample), np.linspace(-6, 6, 24_001)
    joint = estimate.pdf(x) * stats.norm.pdf(sample.means[:40, None], x, sample.sds[:40, None])
    joint /= joint.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(estimate.posterior_mean()[:40], joint @ x, atol=2e-3)
    np.testing.assert_allclose(estimate.posterior_sf(0.5)[:40], joint @ (x > 0.5), atol=6e-3)
    high = x[(joint.cumsum(axis=1) < 0.9).sum(axis=1)]
    np.testing.assert_allclose(estimate.posterior_interval(0.8).high[:40], high, atol=5e-3)


def test_the_binomial_posterior_is_the_conjugate_one():
    rng = np.random.default_rng(0)
    trials = rng.integers(5, 15, 30_000)
    hits = rng.binomial(trials, rng.beta(3, 5, 30_000))
    posterior = deconv.fit(Sample.from_counts(hits, trials)).posterior_mean()
    assert np.abs(posterior - (hits + 3) / (trials + 8)).mean() < 0.004


def test_the_scenario_table_is_labelled_and_calibrated():
    rng = np.random.default_rng(0)
    x, names = rng.beta(4, 4, 3000), [f"s{i}" for i in rng.permutation(3000)]
    frame = pd.DataFrame(deconv.models.portfolio_loss().inner(x, 10, rng), index=names)
    table = deconv.fit(frame).scenarios(threshold=0.8)
    assert table.index.tolist() == names
    assert np.mean((table.low < x) & (x < table.high)) == pytest.approx(0.95, abs=0.02)
    assert table.exceedance.sum() == pytest.approx(np.sum(x > 0.8), rel=0.3)
    assert np.std(table.posterior_mean - x) < 0.75 * np.std(table.sample_mean - x)


def test_the_interval_for_the_mean_has_the_textbook_width():
    values = normal()
    low, high = deconv.fit(values).bootstrap(400, rng=0).interval(lambda e: e.mean())
    assert high - low == pytest.approx(2 * 1.96 * stats.sem(values.mean(axis=1)), rel=0.15)


def test_an_estimated_centre_is_uncertain_too():
    values = normal()
    low, high = (
        deconv.fit(values, {"symmetric": True}).bootstrap(400, rng=0).interval(lambda e: e.ppf(0.5))
    )
    assert high - low == pytest.approx(2 * 1.96 * stats.sem(values.mean(axis=1)), rel=0.15)


def test_intervals_carry_the_uncertainty_of_the_variance():
    rng = np.random.default_rng(0)
    values = noisy(rng.normal(size=4000), 2, 2, rng)
    fits = (
        deconv.fit(values, variance=v, noise="normal")
        for v in (4, "constant", "corrected", "loess")
    )
    known, *estimated = (np.ptp(e.bootstrap(300, rng=0).interval(lambda e: e.var())) for e in fits)
    assert min(estimated) > 1.08 * known  # in theory 1.2, for a constant variance


def test_bands_are_simultaneous_and_resamples_repeatable(portfolio_fit):
    boot, x = portfolio_fit.bootstrap(rng=0), np.linspace(0.1, 0.9, 30)
    for kind in "cdf", "pdf":
        low, high = boot.band(kind, x)
        curves = np.array([getattr(e, kind)(x) for e in boot.resamples])
        assert ((low <= curves) & (curves <= high)).all(axis=1).mean() >= 0.95
        pointwise = boot.interval(lambda e, kind=kind: getattr(e, kind)(x))
        assert 1.15 < np.mean(high - low) / np.mean(pointwise.high - pointwise.low) < 2
    parallel = portfolio_fit.bootstrap(rng=0, n_jobs=2)
    assert np.array_equal(parallel.band("cdf", x), boot.band("cdf", x))
    with pytest.warns(DeconvWarning, match="too few"):
        boot.interval(lambda e: e.mean(), 0.999)
    with pytest.raises(InputError, match="100,000"):
        portfolio_fit.bootstrap(10**9)


@pytest.mark.filterwarnings("error")
def test_sound_data_draw_no_warning(capfd):
    for values in normal(), portfolio(), two_peaks():
        estimate = deconv.fit(values)
        estimate.ppf([0, 0.005, 0.995, 1])
        assert "DOUBTFUL" not in estimate.summary()
    assert capfd.readouterr() == ("", "")


def test_a_contradicted_constraint_is_flagged():
    with pytest.warns(DeconvWarning, match=r"constraints \(unimodal\)") as caught:
        estimate = deconv.fit(two_peaks(), {"unimodal": True})
    assert estimate.diagnostics.misfit
    assert "DOUBTFUL" in estimate.summary()
    assert caught[0].filename == __file__


def test_a_wrong_variance_is_flagged():
    assert quiet_fit(normal(), variance=20).diagnostics.misfit


def test_a_quantile_beyond_the_data_is_flagged(portfolio_fit):
    assert portfolio_fit.diagnostics.supported_levels == pytest.approx((3 / 2272, 1 - 3 / 2272))
    for ask in portfolio_fit.ppf, portfolio_fit.expected_shortfall:
        with pytest.warns(DeconvWarning, match="extrapolation"):
            ask(0.9999)


def test_shared_random_numbers_are_flagged():
    model = deconv.Model(
        lambda n, rng: rng.normal(size=n), lambda x, m, rng: x[:, None] + rng.normal(size=m)
    )
    values = normal() + np.random.default_rng(1).normal(0, 2, 8)
    for data in values, deconv.simulate(model, 2000, 8, rng=0):
        assert quiet_fit(data).diagnostics.shared_random_numbers
    residual = values - values.mean(axis=0) - values.mean(axis=1, keepdims=True) + values.mean()
    between = 2000 * np.sum((values.mean(axis=0) - values.mean()) ** 2)
    share = between / (between + np.sum(residual**2))
    assert quiet_fit(values).diagnostics.column_share == pytest.approx(share, abs=1e-3)


def test_an_interval_for_a_probability_past_the_data_warns():
    boot = deconv.fit(normal(300), {"support": (-9, None)}).bootstrap(50, rng=0)
    with pytest.warns(DeconvWarning, match="probability at 8 is an extrapolation"):
        boot.interval(lambda e: e.sf(8))
    with warnings.catch_warnings(action="error"):
        assert boot.interval(lambda e: e.cdf(-9)) == (0, 0)
        assert 0.1 < boot.interval(lambda e: e.sf(0)).low < 0.5


def test_a_small_level_for_the_lower_shortfall_warns():
    with pytest.warns(DeconvWarning, match="level=0.975"):
        deconv.fit(normal()).expected_shortfall(0.025, tail="lower")
