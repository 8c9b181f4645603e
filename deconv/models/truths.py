"""Tabulate a known law as a `Distribution`, so that it has every method an estimate has."""

from collections.abc import Callable

import numpy as np

from deconv.distribution import Distribution
from variance.arrays import Floats

POINTS = 8001  # the cdf of each model here is then good to about 1e-6
NORMAL_REACH = 7.0  # leaves out a mass of 3e-12


def tabulate(pdf: Callable[[Floats], Floats], low: float, high: float) -> Distribution:
    """The law with this density, which is negligible outside (low, high)."""
    grid = np.linspace(low, high, POINTS)
    return Distribution(grid, np.maximum(pdf(grid), 0))


def image(points: Floats, density: Floats, values: Floats) -> Distribution:
    """The law of t(U) for a monotone t, from U's density and t at the same points."""
    if values[0] > values[-1]:
        points, density, values = -points[::-1], density[::-1], values[::-1]
    return Distribution(values, density / _slopes(points, values))


def normal_image(function: Callable[[Floats], Floats]) -> Distribution:
    """The law of a monotone function of a standard normal variable."""
    scores = np.linspace(-NORMAL_REACH, NORMAL_REACH, POINTS)
    return image(scores, np.exp(-(scores**2) / 2), function(scores))


def _slopes(points: Floats, values: Floats) -> Floats:
    # Second-order differences at the ends can turn negative where t is nearly flat.
    accurate, plain = (np.gradient(values, points, edge_order=order) for order in (2, 1))
    return np.where(accurate > 0, accurate, plain)
