"""The tabulated law against binomial and normal closed forms."""

import numpy as np
import pytest
from scipy import stats

from deconv.latent.table import Learned

RATES = np.linspace(0.01, 0.99, 50)


def coin(step=0.0):
    probabilities = np.column_stack([1 - RATES, RATES])[None]
    values, edges = np.array([0.0, 1.0]), np.array([0.5])
    return Learned(RATES, values, np.zeros(2), edges, probabilities, np.ones(1), 0.0, step)


def two_normals():
    """Normal noise whose sd is 0.5 or 1.5 for a whole scenario."""
    nodes, edges = np.linspace(-2, 2, 33), np.linspace(-11, 11, 221)
    below = stats.norm.cdf(edges, nodes[:, None], np.array([0.5, 1.5])[:, None, None])
    values, spreads = edges[1:] - 0.05, np.full(220, 0.1 / 12**0.5)
    return Learned(nodes, values, spreads, edges[1:-1], np.diff(below), np.array([0.7, 0.3]))


def cdf(law, y, x, m):
    return law.cdf(y[:, None], x, np.array([1 / m]), cell=np.zeros(1), least_sd=1e-9)


@pytest.mark.parametrize("step", [0.0, 1.0])
@pytest.mark.parametrize("m", [1, 3, 20])
def test_two_values_give_the_binomial_law(m, step):
    totals, x = np.arange(m + 1), RATES[[0, 10, 30]]
    expected = stats.binom.cdf(totals[:, None], m, x)
    np.testing.assert_allclose(cdf(coin(step), (totals + 0.5) / m, x, m), expected, atol=1e-4)


@pytest.mark.parametrize("m", [1, 8, 500])
def test_a_state_lasts_for_a_whole_scenario(m):
    x, y = np.array([-3.0, 0.0, 0.31]), np.linspace(-4, 2, 301)
    parts = [stats.norm.cdf(y[:, None], x, sd / m**0.5) for sd in (0.5, 1.5)]
    np.testing.assert_allclose(
        cdf(two_normals(), y, x, m), 0.7 * parts[0] + 0.3 * parts[1], atol=0.012
    )


def test_draws_and_the_likelihood_follow_the_law():
    law, x = two_normals(), np.arange(-4, 13) / 16
    values = law.draw(np.full(4000, 0.31), 6, np.random.default_rng(0))
    test = stats.kstest(values.mean(axis=1), lambda y: cdf(law, y, np.array([0.31]), 6)[:, 0])
    assert test.pvalue > 1e-3
    rows = (np.floor(values[:20] * 10) + 0.5) / 10
    parts = [stats.norm.pdf(rows[:, :, None], x, sd).prod(axis=1) for sd in (0.5, 1.5)]
    errors = law.log_likelihood(rows, np.tile(x, (20, 1))) - np.log(0.7 * parts[0] + 0.3 * parts[1])
    assert np.ptp(errors[:, ::2], axis=1).max() < 0.05  # at the nodes
    assert np.ptp(errors, axis=1).max() < 0.2
