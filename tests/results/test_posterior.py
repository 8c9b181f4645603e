import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import noisy

import deconv
from deconv import Sample


@pytest.mark.parametrize("n", [300, 6000])
def test_the_posterior_is_bayes_rule(n):
    rng = np.random.default_rng(0)
    se = 0.7 if n > 1000 else rng.uniform(0.02, 1, n)
    sample = Sample.from_errors(rng.normal(size=n) + se * rng.normal(size=n), se)
    estimate, x = deconv.fit(sample), np.linspace(-6, 6, 24_001)
    # One scenario's probability is spread far out, by Student's law.
    low, high = estimate._fitted.law.ppf([0.5 / n, 1 - 0.5 / n])
    unseen = stats.t.pdf(x, 3, (low + high) / 2, (high - low) / 2 / 3**0.5) / n
    joint = (estimate.pdf(x) + unseen) * stats.norm.pdf(
        sample.means[:40, None], x, sample.sds[:40, None]
    )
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


def test_a_standard_error_that_depends_on_x_informs_the_posterior():
    rng = np.random.default_rng(0)
    x = rng.normal(size=6000)
    se = np.where(rng.random(6000) < stats.norm.cdf(2 * x), 2.0, 0.5)
    sample, grid = Sample.from_errors(rng.normal(x, se), se), np.linspace(-5, 5, 501)
    of_class = stats.norm.cdf(np.where(se > 1, 2, -2)[:, None] * grid)
    joint = (
        stats.norm.pdf(grid) * of_class * stats.norm.pdf(sample.means[:, None], grid, se[:, None])
    )
    exact = joint @ grid / joint.sum(axis=1)
    assert np.abs(deconv.fit(sample).posterior_mean() - exact).mean() < 0.1  # .35 without it


@pytest.mark.parametrize("n", [3000, 21_000])
def test_the_variance_of_the_replicates_informs_the_posterior(n):
    rng = np.random.default_rng(0)
    x = rng.choice([-1, 1], n) + rng.normal(size=n) / 3
    values, grid = noisy(x, 1 + x**2, 32, rng), np.linspace(-3, 3, 601)
    logs = stats.norm.logpdf(values[:300, :, None], grid, 1 + grid**2).sum(axis=1)
    joint = np.exp(logs - logs.max(axis=1, keepdims=True)) * stats.norm.pdf(np.abs(grid), 1, 1 / 3)
    found = deconv.fit(values).posterior_mean()[:300]
    assert (
        np.abs(found - joint @ grid / joint.sum(axis=1)).mean() < 0.04
    )  # 0.15 from the mean alone


@pytest.mark.filterwarnings("ignore::deconv.DeconvWarning")
def test_a_variance_with_other_causes_hardly_counts():
    rng = np.random.default_rng(0)
    x = rng.gamma(9, size=4000)
    values = noisy(x, x / 2 * rng.lognormal(0, 0.4, 4000), 12, rng)
    low, high = deconv.fit(values, noise="normal").posterior_interval()
    assert np.mean((low < x) & (x < high)) == pytest.approx(0.95, abs=0.025)


def test_under_weights_the_prior_is_the_law_that_was_sampled():
    rng = np.random.default_rng(0)
    x = rng.normal(2, 1.3, 4000)
    values, weights = noisy(x, 2, 4, rng), stats.norm.pdf(x) / stats.norm.pdf(x, 2, 1.3)
    weighted = deconv.fit(values, {"mean": 0}, weights=weights)
    np.testing.assert_allclose(weighted.posterior_mean(), deconv.fit(values).posterior_mean())


def test_many_unequal_errors_are_interpolated_faithfully(monkeypatch):
    rng = np.random.default_rng(0)
    x = rng.gamma(4, size=14_000)
    se = rng.lognormal(0, 0.5, len(x)) * x / 4
    estimate = deconv.fit(deconv.Sample.from_errors(rng.normal(x, se), se))
    quick = estimate.scenarios(threshold=3)
    monkeypatch.setattr("deconv.results.posterior.SURFACE", (999, 999))
    gaps = (quick - estimate.scenarios(threshold=3)).abs()
    assert (gaps[["posterior_mean", "low", "high"]].max(axis=1) < 0.03 * se).all()
    assert 0 < gaps.exceedance.max() < 0.005


def test_an_interval_that_jumps_between_two_modes_is_not_interpolated(monkeypatch):
    rng = np.random.default_rng(0)
    x = rng.normal(0, 0.3, 14_000) + 4 * (rng.random(14_000) < 0.4)
    se = rng.lognormal(-0.5, 1, len(x))
    estimate = deconv.fit(deconv.Sample.from_errors(rng.normal(x, se), se))
    quick = estimate.scenarios()
    monkeypatch.setattr("deconv.results.posterior.SURFACE", (999, 999))
    gaps = (quick - estimate.scenarios()).abs()
    assert (gaps[["posterior_mean", "low", "high"]].max(axis=1) < 0.05 * se).all()
