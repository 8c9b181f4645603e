"""Tabulate a known law as a `Distribution`, so that it has every method an estimate has."""

from collections.abc import Callable

import numpy as np
from scipy import special

from deconv.distribution import Distribution
from variance.arrays import Floats

POINTS = 8001  # the cdf of each model here is then good to about 1e-6
NORMAL_REACH = 7.0  # leaves out a mass of 3e-12
VALLEY_REACH = 6.4  # short of where a barrier makes the function flat
SUM_CELLS = 1 << 15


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


def from_cdf(grid: Floats, cdf: Floats) -> Distribution:
    """The law with this cdf, on a grid whose spacing changes smoothly."""
    return Distribution(grid, np.maximum(np.gradient(cdf, grid), 0))


def valley_image(function: Callable[[Floats], Floats]) -> Distribution:
    """The law of a function of a standard normal variable that falls and then rises."""
    from scipy.optimize import minimize_scalar

    scores = np.linspace(-VALLEY_REACH, VALLEY_REACH, POINTS)
    near = scores[function(scores).argmin()] + np.array([-0.01, 0.01])
    bottom = minimize_scalar(function, bounds=near, options={"xatol": 1e-9})
    rise = np.maximum(function(scores) - bottom.fun, 0)
    # The signed root of the rise is smooth in the score, where the density is infinite.
    signed = np.sign(scores - bottom.x) * np.sqrt(rise)
    roots = np.abs(signed).max() * np.linspace(0.01, 1, POINTS) ** 3
    below = special.ndtr(np.interp([-roots, roots], signed, scores))
    grid, first = np.unique(bottom.fun + roots**2, return_index=True)
    return from_cdf(grid, (below[1] - below[0])[first])


def one_factor_sum(
    function: Callable[[Floats], Floats], terms: int, correlation: float
) -> Distribution:
    """The law of the sum of `function` at equally correlated standard normal variables.

    Given their common factor the terms are independent, and so are convolved.
    """
    own = np.linspace(-VALLEY_REACH, VALLEY_REACH, 2001)
    common = own[::10]
    values = function(correlation**0.5 * common[:, None] + (1 - correlation) ** 0.5 * own)
    cells, low = (SUM_CELLS - 1) // terms, values.min()
    step = np.ptp(values) / (cells - 1)
    whole, part = np.divmod((values - low) / step, 1)
    chances, total = np.exp(-(own**2) / 2) / np.exp(-(own**2) / 2).sum(), 0.0
    for weight, cell, upper in zip(chances[::10], whole.astype(int), part, strict=True):
        masses = np.bincount(cell, chances * (1 - upper), SUM_CELLS)
        masses += np.bincount(cell + 1, chances * upper, SUM_CELLS)
        total += weight * np.fft.rfft(masses) ** terms
    density = np.fft.irfft(np.asarray(total))
    first, last = np.flatnonzero(density > 1e-10 * density.max())[[0, -1]]
    return Distribution(terms * low + step * np.arange(first, last), density[first:last].clip(0))


def _slopes(points: Floats, values: Floats) -> Floats:
    # Second-order differences at the ends can turn negative where t is nearly flat.
    accurate, plain = (np.gradient(values, points, edge_order=order) for order in (2, 1))
    return np.where(accurate > 0, accurate, plain)
