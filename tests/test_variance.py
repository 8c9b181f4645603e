import numpy as np
import pytest
from scipy import stats
from support import noisy, normal, portfolio, quiet_fit

import deconv
import variance
from variance.family import gamma_cdf, standard_cdf, standard_draws

X = np.array([0.05, 0.11, 0.2, 0.34, 0.38, 0.5, 0.57, 0.63, 0.78, 0.81, 0.9, 1.02, 1.2])
Y = np.array([0.09, 0.1, 0.26, 0.3, 0.45, 0.47, 0.66, 0.58, 0.83, 0.74, 0.97, 1.01, 1.31])
AT = [0, 0.3, 0.6, 1, 1.3]
# R 4.2.2: predict(loess(y ~ x, degree=1, span=, surface="direct", statistics="exact"), se=TRUE)
FROM_R = {
    0.75: (
        [0.0280970474484, 0.319494927955, 0.608020984444, 1.04139511909, 1.39847331281],
        [0.0461576324796, 0.0230990394522, 0.023583521183, 0.0294848617503, 0.0608186153434],
    ),
    0.5: (
        [0.0277488565659, 0.323103326404, 0.606479529303, 1.03781604534, 1.41896244618],
        [0.0635462232427, 0.0367090628731, 0.0404824505623, 0.0344692836913, 0.0830591562193],
    ),
}


@pytest.mark.parametrize("span", FROM_R)
def test_loess_matches_r(span):
    loess = variance.Loess(X, Y, span)
    np.testing.assert_allclose(loess(AT), FROM_R[span][0], rtol=1e-9)
    np.testing.assert_allclose(loess.standard_error(AT), FROM_R[span][1], rtol=1e-9)


def test_loess_matches_statsmodels():
    from statsmodels.nonparametric.smoothers_lowess import lowess

    x, y = np.random.default_rng(0).normal(size=(2, 200))
    expected = lowess(y, x, frac=0.75, it=0, return_sorted=False)
    np.testing.assert_allclose(variance.Loess(x, y)(x), expected, atol=1e-9)


def test_loess_on_heavy_ties():
    x = np.append(np.zeros(90), np.ones(10))
    np.testing.assert_allclose(variance.Loess(x, 3 + x)([0, 1]), [3, 4])


@pytest.mark.parametrize("skew", [-3, -0.5, 0.01, 0.69, 2])
def test_the_skewed_law_is_pearsons_third(skew):
    z = np.linspace(-5, 8, 200)
    np.testing.assert_allclose(
        gamma_cdf(z, np.array(skew)), stats.pearson3.cdf(z, skew), atol=1.2e-3
    )


def test_the_heavy_tailed_law_has_its_moments_and_its_draws():
    z = np.linspace(-30, 30, 60_001)
    masses = np.diff(standard_cdf(z, np.array(0.0), np.array(2.0)))
    middles = (z[1:] + z[:-1]) / 2
    np.testing.assert_allclose([masses @ middles**k for k in (1, 2, 4)], [0, 1, 5], atol=1e-4)
    draws = standard_draws(1.0, 2.0, (20_000,), np.random.default_rng(0))
    assert (
        stats.kstest(draws, lambda z: standard_cdf(z, np.array(1.0), np.array(2.0))).pvalue > 1e-3
    )


def test_the_correction_finds_h_where_loess_does_not():
    values, x = portfolio(10_000, 5), np.array([0.3, 0.5, 0.7])
    estimate = deconv.fit(values)
    np.testing.assert_allclose(estimate.variance_function(x), x**2, rtol=0.12)
    assert estimate._fitted.noise.noise.shape.skewness == pytest.approx(1, abs=0.1)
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
    with_extra, without = (np.linalg.norm(e._fitted.noise.sd_spread[18]) for e in fits)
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
