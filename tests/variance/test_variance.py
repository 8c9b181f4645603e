import numpy as np
import pytest
from scipy import stats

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
