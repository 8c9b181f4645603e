import numpy as np

from variance.ranks import weighted_quantiles


def test_equal_shares_give_hazens_quantiles():
    x, levels = np.sort(np.random.default_rng(0).normal(size=40)), np.linspace(0, 1, 17)
    expected = np.quantile(x, levels, method="hazen")
    np.testing.assert_allclose(weighted_quantiles(x, np.full(40, 1 / 40), levels), expected)
