import numpy as np
import pytest
from scipy import stats

from deconv.moments.law import Continuous
from deconv.noise.binomial import BinomialLaw
from deconv.noise.poisson import PoissonLaw
from variance.family import NoiseMoments


def test_the_mean_of_replicates_of_a_known_law():
    from deconv.moments.known import KnownLaw

    z, law = np.linspace(-3, 6, 50), KnownLaw(stats.expon(), 1.0, 1.0, 2.0, single=False)
    for m in 1, 3, 40, 1000:
        expected = stats.gamma.cdf(m + z * np.sqrt(m), m)
        np.testing.assert_allclose(law(z, np.array(float(m))), expected, atol=1e-3)


def cdf_of(law, y, x, m, cell=0.0):
    return law.cdf(y, np.array(x), np.array(1 / m), cell=np.array(cell), least_sd=1e-9)


def test_the_laws_of_counts_are_scipys():
    totals = np.arange(-1, 9)
    y = 2 + 3 * (totals + 0.5) / 7
    np.testing.assert_allclose(
        cdf_of(BinomialLaw(2, 3), y, 2.9, 7), stats.binom.cdf(totals, 7, 0.3)
    )
    np.testing.assert_allclose(cdf_of(PoissonLaw(2, 3), y, 2.9, 7), stats.poisson.cdf(totals, 2.1))


def test_the_mean_of_exponential_replicates_is_gamma():
    law, y = Continuous(NoiseMoments(np.zeros(1), np.ones(1), skewness=2)), np.linspace(0, 4, 50)
    np.testing.assert_allclose(cdf_of(law, y, 1.0, 5), stats.gamma.cdf(5 * y, 5), atol=1e-9)


def test_rounded_means_keep_their_variance():
    law, points = Continuous(NoiseMoments(np.zeros(1), np.ones(1))), np.arange(-9.0, 10)
    masses = np.diff(cdf_of(law, points + 0.5, 0.3, 1, cell=1.0), prepend=0)
    assert masses @ (points - 0.3) ** 2 == pytest.approx(1, abs=1e-4)


def test_the_binomial_law_of_many_trials():
    rate, none = np.linspace(0, 1, 201), np.zeros(1)
    for n in 64, 300, 5000:
        hits = np.arange(-1, n + 1)[:: n // 64, None]
        found = BinomialLaw(0, 1).cdf(
            (hits + 0.5) / n, rate, np.array(1 / n), cell=none, least_sd=0
        )
        np.testing.assert_allclose(found, stats.binom.cdf(hits, n, rate), atol=1e-5)
