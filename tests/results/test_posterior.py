import numpy as np
import pandas as pd
import pytest
from scipy import stats

import deconv
from deconv import Sample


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
