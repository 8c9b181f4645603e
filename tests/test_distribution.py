import math

import numpy as np
import pytest
from scipy import integrate, stats

from deconv import Distribution, InputError

TRIANGLE, REFERENCE = Distribution([0, 1, 2, 5, 6], [0, 0, 7, 0, 0]), stats.triang(0.25, 1, 4)


@pytest.mark.parametrize("name", ["pdf", "cdf", "sf", "ppf"])
def test_a_triangle_is_scipys(name):
    at = np.array([[-1, 0, 0.1, 0.25], [0.9, 1, 1.7, np.nan], [2, 4.99, 5, 9]])
    np.testing.assert_allclose(
        getattr(TRIANGLE, name)(at), getattr(REFERENCE, name)(at), atol=1e-12
    )
    assert isinstance(getattr(TRIANGLE, name)(0.5), float)
    assert getattr(TRIANGLE, name)([]).shape == (0,)


def test_measures_of_a_triangle():
    assert (TRIANGLE.mean(), TRIANGLE.var()) == pytest.approx(REFERENCE.stats())
    assert TRIANGLE.expect(math.exp) == pytest.approx(REFERENCE.expect(np.exp))
    exposure = REFERENCE.expect(lambda x: x - 3, lb=3)
    assert TRIANGLE.expect(lambda x: np.maximum(x - 3, 0)) == pytest.approx(exposure, rel=3e-3)
    upper = REFERENCE.expect(lb=REFERENCE.ppf(0.975), conditional=True)
    lower = REFERENCE.expect(ub=REFERENCE.ppf(0.4), conditional=True)
    assert TRIANGLE.expected_shortfall(0.975) == pytest.approx(upper)
    assert TRIANGLE.expected_shortfall([0.6, 0], tail="lower") == pytest.approx([lower, 8 / 3])
    assert stats.kstest(TRIANGLE.rvs(5000, rng=0), REFERENCE.cdf).pvalue > 0.01
    with pytest.raises(InputError, match="below 1"):
        TRIANGLE.expected_shortfall(97.5)
    with pytest.raises(InputError, match="not finite"):
        TRIANGLE.expect(lambda x: np.where(x < 2, np.nan, x))


def test_pdf_cdf_and_ppf_agree(portfolio_fit):
    levels = np.linspace(0.002, 0.998, 97)
    np.testing.assert_allclose(portfolio_fit.cdf(portfolio_fit.ppf(levels)), levels, atol=1e-12)
    x = np.linspace(-0.5, 1.5, 200_001)
    area = integrate.cumulative_trapezoid(portfolio_fit.pdf(x), x, initial=0)
    np.testing.assert_allclose(area, portfolio_fit.cdf(x), atol=1e-8)
    np.testing.assert_allclose(1 - area, portfolio_fit.sf(x), atol=1e-8)


def test_atoms_against_a_fine_table_of_quantiles():
    law = Distribution([0, 1], [1, 1], ([2, 0.5, 0], [0.1, 0.3, 0.2]))
    uniform = (np.arange(40_000) + 0.5) / 40_000
    points = np.sort(np.append(uniform, np.repeat([2, 0.5, 0], [10_000, 30_000, 20_000])))
    x, levels = (
        np.array([-1, 0, 0.2, 0.5, 0.7, 1.5, 2, 3]),
        np.array([0, 0.1, 0.3, 0.5, 0.8, 0.95, 1]),
    )
    np.testing.assert_allclose(law.cdf(x), (points <= x[:, None]).mean(axis=1), atol=1e-9)
    np.testing.assert_allclose(law.sf(x), (points > x[:, None]).mean(axis=1), atol=1e-9)
    np.testing.assert_allclose(law.ppf(levels), np.quantile(points, levels), atol=1e-4)
    assert (law.mean(), law.var(), law.pdf(0.5)) == pytest.approx(
        (points.mean(), points.var(), 0.4)
    )
    assert law.expect(np.exp) == pytest.approx(np.exp(points).mean())
    assert law.expected_shortfall(0.5) == pytest.approx(points[50_000:].mean())
    assert law.expected_shortfall(0.5, "lower") == pytest.approx(points[:50_000].mean())
    assert np.mean(law.rvs(10_000, rng=0) == 0.5) == pytest.approx(0.3, abs=0.02)
    assert np.isnan(law.ppf([-1, np.nan, 2])).all() and not TRIANGLE.atoms
    with pytest.raises(InputError, match="sum to 1 or less"):
        Distribution([0, 1], [1, 1], ([0, 1], [0.7, 0.7]))
