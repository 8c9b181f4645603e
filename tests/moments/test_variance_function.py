import numpy as np
import pytest
from support import noisy, normal, portfolio, quiet_fit

import deconv
import variance
from variance.family import NoiseMoments
from variance.posterior import BinPosterior, ExpectedCumulants


def test_the_correction_finds_h_where_loess_does_not():
    values, x = portfolio(10_000, 5), np.array([0.3, 0.5, 0.7])
    estimate = deconv.fit(values)
    np.testing.assert_allclose(estimate.variance_function(x), x**2, rtol=0.12)
    assert estimate._fitted.noise.model.law.moments.skewness == pytest.approx(1, abs=0.1)
    assert quiet_fit(values, variance="loess").variance_function(0.3) > 1.5 * 0.3**2


def test_a_curved_variance_function():
    rng = np.random.default_rng(0)
    truth = rng.normal(size=5000)
    x = np.linspace(-1.5, 1.5, 7)
    estimate = deconv.fit(noisy(truth, 1 + truth**2, 32, rng))
    np.testing.assert_allclose(np.sqrt(estimate.variance_function(x)), 1 + x**2, rtol=0.12)


def test_sorting_each_row_changes_nothing():
    values = portfolio(1000, 6)
    estimate = deconv.fit(np.sort(values, axis=1))
    np.testing.assert_allclose(estimate.density, deconv.fit(values).density, atol=1e-6)
    assert not estimate.diagnostics.shared_random_numbers


def test_extra_replicates_narrow_the_corrected_variance():
    sample = deconv.simulate(
        deconv.models.portfolio_loss(), 500, 5, rng=0, refine=deconv.Refinement(max_cost=2)
    )
    fits = deconv.fit(sample), deconv.fit(sample.replicates.reshape(500, 5))
    with_extra, without = (
        np.linalg.norm(e._fitted.noise.model.sd_covariance_root[18]) for e in fits
    )
    assert with_extra < 0.8 * without


def test_each_source_of_the_variance():
    values = normal()
    pooled = values.var(axis=1, ddof=1).mean()
    assert deconv.fit(values, variance="constant").variance_function(1) == pytest.approx(pooled)
    assert deconv.fit(values, variance=4).variance_function(-1) == pytest.approx(4)
    scalar_only = deconv.fit(values, variance=lambda x: 4.2 if x > 0 else 3.8)
    np.testing.assert_allclose(scalar_only.variance_function([-1, 1]), [3.8, 4.2])
    sample = deconv.simulate(deconv.models.portfolio_loss(), 6250, 8, rng=0)
    g_a = variance.loess_on_extra(sample.extra.means, sample.extra.sds)
    for options in {"variance": "loess"}, {"method": "qp-plain"}:
        assert quiet_fit(sample, **options).variance_function(0.5) == pytest.approx(g_a(0.5))
    assert g_a(0.5) == pytest.approx(0.25, abs=4 * g_a.standard_error(0.5)[0])


def test_summaries_say_what_was_assumed():
    sample = deconv.Sample(normal())
    estimate = deconv.fit(deconv.Sample.from_summary(sample.means, sample.sds, 8))
    assert "assumed" in estimate.summary()
    assert estimate.std() == pytest.approx(1, abs=0.07)


def test_the_expected_variance_given_the_mean_is_exact_for_exponential_replicates():
    means, m = np.array([0.5, 1.0, 2.5]), 3  # of replicates with x = 1
    errors = (means - 1)[None, :, None]
    bins = BinPosterior(np.ones(1), np.ones((1, 3, 1)), errors, 0 * errors, np.ones((1, 1)))
    expected = ExpectedCumulants(
        NoiseMoments(np.zeros(1), np.ones(1), 2.0), np.array([1 / m]), bins
    )
    # Given their sum, the replicates are Dirichlet shares of it.
    np.testing.assert_allclose(expected.second()[0].ravel(), means**2 * m / (m + 1))
