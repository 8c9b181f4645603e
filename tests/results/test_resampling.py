import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support import noisy, normal, portfolio, quiet_fit

import deconv
from deconv import DeconvWarning, InputError
from deconv.fitting.density import RELAX
from deconv.noise.redraw import resampled_shares
from deconv.results import resampling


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
    for kind, most in ("cdf", 2), ("pdf", 3):  # a few resamples have piles
        low, high = boot.band(kind, x)
        curves = np.array([getattr(e, kind)(x) for e in boot.resamples])
        assert ((low <= curves) & (curves <= high)).all(axis=1).mean() >= 0.95
        pointwise = boot.interval(lambda e, kind=kind: getattr(e, kind)(x))
        assert 1.15 < np.mean(high - low) / np.mean(pointwise.high - pointwise.low) < most
    parallel = portfolio_fit.bootstrap(rng=0, n_jobs=2)
    assert np.array_equal(parallel.band("cdf", x), boot.band("cdf", x))
    with pytest.warns(DeconvWarning, match="too few"):
        boot.interval(lambda e: e.mean(), 0.999)
    with pytest.raises(InputError, match="100,000"):
        portfolio_fit.bootstrap(10**9)


def test_an_interval_for_a_probability_past_the_data_warns():
    boot = deconv.fit(normal(300), {"support": (-9, None)}).bootstrap(50, rng=0)
    with pytest.warns(DeconvWarning, match="probability at 8 is an extrapolation"):
        boot.interval(lambda e: e.sf(8))
    with warnings.catch_warnings(action="error"):
        assert boot.interval(lambda e: e.cdf(-9)) == (0, 0)
        assert 0.1 < boot.interval(lambda e: e.sf(0)).low < 0.5


def uncentred_resamples(estimate, count):
    """Without the families, whose gain in precision has no closed form."""
    fitted = estimate._fitted
    fitted = replace(fitted, density=replace(fitted.density, blend=None))
    return [draw.fit.law for draw in resampling.resample(fitted, None, count, 0, 1)]


def test_resamples_have_the_bayesian_covariance_of_the_penalised_fit():
    # The data's part alone, H⁻¹IH⁻¹, is far too small for a curvature.
    estimate = deconv.fit(normal(4000), variance=4, noise="normal")
    fitted, middle = estimate._fitted, int(estimate.density.argmax())
    c, root = fitted.noise.convolution, fitted.density.root
    hessian = c.T * fitted.density.objective.data.precision @ c + root.T @ root / RELAX
    contrast = np.zeros(len(estimate.grid))
    contrast[middle - 1 : middle + 2] = 1, -2, 1
    of_masses = contrast[1:-1] / fitted.noise.binned.mesh.areas / fitted.shape.scale.spread
    found = np.std([contrast @ e.density for e in uncentred_resamples(estimate, 300)])
    assert found == pytest.approx((of_masses @ np.linalg.solve(hessian, of_masses)) ** 0.5, rel=0.2)


def test_a_resample_may_gain_or_lose_a_tail_scenario():
    x = np.append(np.random.default_rng(0).normal(size=499), 30)
    fitted, rng = quiet_fit(deconv.Sample.from_errors(x, 0.1))._fitted, np.random.default_rng(0)
    last = np.flatnonzero(fitted.noise.binned.observed)[-1]
    far = np.array([500 * resampled_shares(fitted.noise.binned, rng)[last] for _ in range(3000)])
    counts = np.maximum(np.arange(20)[:, None] + [-1, 0, 1], 0)
    chances = stats.poisson(1).pmf(np.arange(20))[:, None] / 3
    variance = np.sum(chances * counts**2) - np.sum(chances * counts) ** 2
    assert far.var() == pytest.approx(variance, rel=0.15)  # 1.28, where a plain bootstrap has 1


def test_weighted_intervals_have_the_width_of_importance_sampling():
    rng = np.random.default_rng(0)
    x = rng.normal(1, 1.5, 3000)
    weights = stats.norm.pdf(x) / stats.norm.pdf(x, 1, 1.5)
    estimate = deconv.fit(deconv.Sample.from_errors(rng.normal(x, 0.05), 0.05, weights=weights))
    laws, shares = uncentred_resamples(estimate, 400), weights / weights.sum()
    for values, statistic in (x, lambda e: e.mean()), (x > 2.5, lambda e: e.sf(2.5)):
        error = np.linalg.norm(shares * (values - shares @ values))
        assert np.std([statistic(e) for e in laws]) == pytest.approx(error, rel=0.2)


def test_intervals_cover():
    levels = [0.05, 0.5, 0.95, 0.99]
    truth, covered, widths, errors = stats.norm.ppf(levels), [], [], []
    for seed in range(50):
        estimate = quiet_fit(normal(600, 6, seed))
        low, high = estimate.bootstrap(80, rng=seed).interval(lambda e: e.ppf(levels))
        covered.append((low <= truth) & (truth <= high))
        widths.append((high - low) / 2)
        errors.append(estimate.ppf(levels) - truth)
    assert np.mean(covered) > 0.88  # three standard errors under 95%
    assert (np.median(widths, axis=0) < 3 * np.sqrt(np.mean(np.square(errors), axis=0))).all()


def test_resamples_draw_the_skewness_with_its_standard_error():
    def skewness(estimate):
        return estimate._fitted.noise.model.law.moments.skewness

    fits = [quiet_fit(portfolio(600, 6, seed)) for seed in range(30)]
    drawn = [skewness(e) for e in fits[0].bootstrap(100, rng=0).resamples]
    assert np.std(drawn) == pytest.approx(np.std([skewness(fit) for fit in fits]), rel=0.5)
