import numpy as np
from scipy import stats


def test_the_mean_of_replicates_of_a_known_law():
    from deconv.noise.known import KnownLaw

    z, law = np.linspace(-3, 6, 50), KnownLaw(stats.expon(), 1.0, 1.0, 2.0, single=False)
    for m in 1, 3, 40, 1000:
        expected = stats.gamma.cdf(m + z * np.sqrt(m), m)
        np.testing.assert_allclose(law(z, np.array(float(m))), expected, atol=1e-3)
