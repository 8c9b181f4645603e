"""A distribution with a piecewise linear density, whose cdf, quantiles and moments are exact."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deconv.data.arrays import as_numbers
from deconv.errors import InputError, check_choice, warn
from deconv.limits import check_rng
from variance.arrays import Floats

EXPECTATION_POINTS = 24  # Gauss points per interval: enough to absorb a kink such as max(x, 0)


class Distribution:
    """The law whose density joins the points (`grid`, `density`) with straight lines.

    The density is scaled to integrate to one, and it is zero outside the grid. Methods broadcast as
    scipy's do: a scalar gives a scalar, and NaN gives NaN.

    Examples
    --------
    >>> triangle = Distribution([0, 1, 2], [0, 1, 0])
    >>> float(triangle.cdf(0.5)), float(triangle.ppf(0.875))
    (0.125, 1.5)
    """

    def __init__(self, grid: ArrayLike, density: ArrayLike) -> None:
        x, f = np.array(grid, dtype=float), np.array(density, dtype=float)
        if x.ndim != 1 or x.shape != f.shape or not (np.diff(x) > 0).all():
            raise InputError("grid must increase strictly, with one density value per point.")
        cells = np.diff(x) * (f[:-1] + f[1:]) / 2
        total = cells.sum()
        if not (0 < total < np.inf and f.min() >= 0):
            raise InputError("density must be finite, never negative, and somewhere positive.")
        self._x: Floats = x
        self._f: Floats = f / total
        self._x.flags.writeable = self._f.flags.writeable = False
        below, above = np.cumsum(cells), np.cumsum(cells[::-1])
        self._below = np.concatenate([[0], below / below[-1]])
        self._above = np.concatenate([[0], above / above[-1]])

    @property
    def grid(self) -> Floats:
        """The points between which the density is linear."""
        return self._x

    @property
    def density(self) -> Floats:
        """The density at `grid`."""
        return self._f

    def pdf(self, x: ArrayLike) -> Any:
        """The density at `x`."""
        return np.interp(as_points(x), self._x, self._f, left=0, right=0)[()]

    def cdf(self, x: ArrayLike) -> Any:
        """P(X ≤ x)."""
        return _mass_below(as_points(x), self._x, self._f, self._below)[()]

    def sf(self, x: ArrayLike) -> Any:
        """P(X > x), the exceedance probability, accurate far into the tail."""
        return _mass_below(-as_points(x), -self._x[::-1], self._f[::-1], self._above)[()]

    def ppf(self, p: ArrayLike) -> Any:
        """The quantile at probability `p`; NaN outside [0, 1]."""
        return self._quantile(as_points(p))[()]

    def rvs(self, size: int | tuple[int, ...] | None = None, *, rng: Any = None) -> Any:
        """Random draws."""
        return self._quantile(np.asarray(check_rng(rng).random(size)))[()]

    def mean(self) -> float:
        """The mean."""
        points, masses = self._quadrature(self._x, 2)
        return float(points[0] + masses @ (points - points[0]))

    def var(self) -> float:
        """The variance."""
        points, masses = self._quadrature(self._x, 2)
        return float(masses @ (points - self.mean()) ** 2)

    def std(self) -> float:
        """The standard deviation."""
        return float(np.sqrt(self.var()))

    def expect(self, func: Callable[[Any], Any]) -> float:
        """E func(X). `func` may take an array or a single number."""
        points, masses = self._quadrature(self._x, EXPECTATION_POINTS)
        points, masses = points[masses > 0], masses[masses > 0]
        values = evaluate("func", func, points)
        if not np.isfinite(values).all():
            raise InputError(
                f"func is not finite at {points[np.isfinite(values).argmin()]:g}, where the "
                "distribution has mass. Guard func there, or fit with a support constraint."
            )
        return float(masses @ values)

    def expected_shortfall(self, level: ArrayLike = 0.975, tail: str = "upper") -> Any:
        """The mean of the most extreme share ``1 − level`` of the distribution.

        With ``tail="upper"`` this is E[X | X > ppf(level)], and with ``tail="lower"`` it is
        E[X | X < ppf(1 − level)].
        """
        upper = check_choice("tail", tail, ("upper", "lower")) == "upper"
        levels = as_points(level)
        if not ((levels >= 0) & (levels < 1)).all():
            raise InputError(f"level must be at least 0 and below 1, such as 0.975, not {level!r}.")
        if not upper and ((levels > 0) & (levels < 0.5)).any():
            warn("level is near 1 in either tail: for the lowest 2.5%, give level=0.975.")
        cuts = np.asarray(self.ppf(levels if upper else 1 - levels))
        excess = np.empty(levels.shape)
        for place, cut in np.ndenumerate(cuts):
            clipped = np.maximum(self._x, cut) if upper else np.minimum(self._x, cut)
            points, masses = self._quadrature(clipped, 2)
            excess[place] = masses @ (points - cut)
        return (cuts + excess / (1 - levels))[()]

    def _quadrature(self, edges: Floats, order: int) -> tuple[Floats, Floats]:
        roots, weights = np.polynomial.legendre.leggauss(order)
        half = np.diff(edges)[:, None] / 2
        points = edges[:-1, None] + half * (1 + roots)
        return points.ravel(), (half * weights * np.interp(points, self._x, self._f)).ravel()

    def _quantile(self, p: Floats) -> Floats:
        x, f, below = self._x, self._f, self._below
        share = np.clip(np.nan_to_num(p), 0, 1)
        first = np.searchsorted(below, 0, side="right") - 1  # ppf(0) is where the mass begins
        cell = np.clip(np.searchsorted(below, share) - 1, first, len(x) - 2)
        width = x[cell + 1] - x[cell]
        rest, start, end = share - below[cell], f[cell] * width, f[cell + 1] * width
        # This root of the quadratic stays accurate where the density is flat.
        root = start + np.sqrt(np.maximum(start**2 + 2 * (end - start) * rest, 0))
        fraction = np.minimum(2 * rest / np.where(root > 0, root, 1), 1)
        return np.where((p >= 0) & (p <= 1), x[cell] + fraction * width, np.nan)


def evaluate(name: str, func: Callable[[Any], Any], points: Floats) -> Floats:
    """A user's function at every point, whether it was written for arrays or for scalars."""
    try:
        values = np.asarray(func(points.copy()), dtype=float)
        if values.shape == points.shape:
            return values
    except (TypeError, ValueError):
        pass
    try:
        return np.array([float(func(float(x))) for x in points.flat]).reshape(points.shape)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must turn a number into one number ({error}).") from error


def as_points(x: ArrayLike) -> Floats:
    """The argument of a function such as `pdf`, as floats."""
    return as_numbers("The argument", x).astype(float)


def _mass_below(at: Floats, x: Floats, f: Floats, below: Floats) -> Floats:
    inside = np.clip(at, x[0], x[-1])
    cell = np.clip(np.searchsorted(x, inside, side="right") - 1, 0, len(x) - 2)
    mass = below[cell] + (inside - x[cell]) * (f[cell] + np.interp(inside, x, f)) / 2
    return np.where(at >= x[-1], 1.0, np.minimum(mass, below[cell + 1]))
