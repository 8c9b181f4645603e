"""A piecewise linear density plus point masses, whose cdf, quantiles and moments are exact."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deconv.data.arrays import as_numbers
from deconv.errors import InputError, check_choice, warn
from deconv.limits import check_rng
from variance.arrays import Floats

EXPECTATION_POINTS = 24  # Gauss points per interval: enough to absorb a kink such as max(x, 0)


@dataclass(frozen=True)
class Atoms:
    """Point masses: their rising `locations`, and the probability `masses` of each."""

    locations: Floats
    masses: Floats

    def __len__(self) -> int:
        return len(self.locations)


NO_ATOMS = Atoms(np.empty(0), np.empty(0))


class Distribution:
    """The law whose density joins the points (`grid`, `density`) with straight lines.

    `atoms` are any point masses, as another law's `atoms` or as a pair (locations, masses). The
    density is scaled to hold the rest of the probability, and it is zero outside the grid. Methods
    broadcast as scipy's do: a scalar gives a scalar, and NaN gives NaN.

    Parameters
    ----------
    grid : array_like of shape (k,)
        Rising points.
    density : array_like of shape (k,)
        The heights there, up to a factor.
    atoms : pair of array_like, optional
        The locations and the masses of any point masses.

    Examples
    --------
    >>> triangle = Distribution([0, 1, 2], [0, 1, 0])
    >>> float(triangle.cdf(0.5)), float(triangle.ppf(0.875))
    (0.125, 1.5)
    """

    def __init__(self, grid: ArrayLike, density: ArrayLike, atoms: Any = None) -> None:
        self._atoms = NO_ATOMS if atoms is None or not len(atoms) else _checked_atoms(atoms)
        self._share = max(1 - float(self._atoms.masses.sum()), 0.0)  # of the density
        x, f = np.array(grid, dtype=float), np.array(density, dtype=float)
        if x.ndim != 1 or x.shape != f.shape or not (np.diff(x) > 0).all():
            raise InputError("grid must increase strictly, with one density value per point.")
        cells = np.diff(x) * (f[:-1] + f[1:]) / 2
        total = cells.sum()
        if not (0 < total < np.inf and f.min() >= 0):
            raise InputError("density must be finite, never negative, and somewhere positive.")
        self._x: Floats = x
        self._f: Floats = f / total  # given that X is on no atom
        self._x.flags.writeable = self._f.flags.writeable = False
        below, above = np.cumsum(cells), np.cumsum(cells[::-1])
        self._below = np.concatenate([[0], below / below[-1]])
        self._above = np.concatenate([[0], above / above[-1]])

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._x.flags.writeable = self._f.flags.writeable = False  # pickling forgets that

    @property
    def grid(self) -> Floats:
        """The points between which the density is linear."""
        return self._x

    @property
    def density(self) -> Floats:
        """The density at `grid`. With atoms, it is that of the continuous part."""
        return self._share * self._f if self._atoms else self._f

    @property
    def atoms(self) -> Atoms:
        """The point masses, with `locations` and `masses`. Most laws have none."""
        return self._atoms

    def pdf(self, x: ArrayLike) -> Any:
        """The density at `x`. With atoms, it is that of the continuous part.

        Parameters
        ----------
        x : array_like
            Values of X.

        Returns
        -------
        float or ndarray
            Of the same shape as the argument.

        Examples
        --------
        >>> from deconv import Distribution
        >>> triangle = Distribution([0, 1, 2], [0, 1, 0])
        >>> float(triangle.pdf(0.5))
        0.5
        """
        return np.interp(as_points(x), self._x, self.density, left=0, right=0)[()]

    def cdf(self, x: ArrayLike) -> Any:
        """P(X ≤ x).

        Parameters
        ----------
        x : array_like
            Values of X.

        Returns
        -------
        float or ndarray
            Of the same shape as the argument.

        Examples
        --------
        >>> from deconv import Distribution
        >>> triangle = Distribution([0, 1, 2], [0, 1, 0])
        >>> triangle.cdf([0.5, 1])
        array([0.125, 0.5  ])
        """
        at, atoms = as_points(x), self._atoms
        below = _mass_below(at, self._x, self._f, self._below)
        return self._with_atoms(below, at[..., None] >= atoms.locations)[()]

    def sf(self, x: ArrayLike) -> Any:
        """P(X > x), the exceedance probability, accurate far into the tail.

        Parameters
        ----------
        x : array_like
            Values of X.

        Returns
        -------
        float or ndarray
            Of the same shape as the argument.

        Examples
        --------
        >>> from deconv import Distribution
        >>> triangle = Distribution([0, 1, 2], [0, 1, 0])
        >>> float(triangle.sf(1.5))
        0.125
        """
        at, atoms = as_points(x), self._atoms
        above = _mass_below(-at, -self._x[::-1], self._f[::-1], self._above)
        return self._with_atoms(above, at[..., None] < atoms.locations)[()]

    def ppf(self, p: ArrayLike) -> Any:
        """The quantile at probability `p`; NaN outside [0, 1].

        Parameters
        ----------
        p : array_like
            Probabilities.

        Returns
        -------
        float or ndarray
            Of the same shape as the argument.

        Examples
        --------
        >>> from deconv import Distribution
        >>> triangle = Distribution([0, 1, 2], [0, 1, 0])
        >>> float(triangle.ppf(0.125))
        0.5
        """
        return self._quantile(as_points(p))[()]

    def rvs(self, size: int | tuple[int, ...] | None = None, *, rng: Any = None) -> Any:
        """Random draws.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape. The default is one draw.
        rng : int or numpy.random.Generator, optional
            The seed, or a generator.

        Returns
        -------
        float or ndarray
            Of the shape `size`.

        Examples
        --------
        >>> from deconv import Distribution
        >>> triangle = Distribution([0, 1, 2], [0, 1, 0])
        >>> triangle.rvs((3, 2), rng=0).shape
        (3, 2)
        """
        return self._quantile(np.asarray(check_rng(rng).random(size)))[()]

    def mean(self) -> float:
        """The mean.

        Returns
        -------
        float
            E X.

        Examples
        --------
        >>> from deconv import Distribution
        >>> triangle = Distribution([0, 1, 2], [0, 1, 0])
        >>> round(triangle.mean(), 3)
        1.0
        """
        points, masses = self._quadrature(2)
        return float(points[0] + masses @ (points - points[0]))

    def var(self) -> float:
        """The variance.

        Returns
        -------
        float
            E (X − E X)².

        Examples
        --------
        >>> from deconv import Distribution
        >>> triangle = Distribution([0, 1, 2], [0, 1, 0])
        >>> round(triangle.var(), 3)
        0.167
        """
        points, masses = self._quadrature(2)
        return float(masses @ (points - self.mean()) ** 2)

    def std(self) -> float:
        """The standard deviation.

        Returns
        -------
        float
            The root of the variance.

        Examples
        --------
        >>> from deconv import Distribution
        >>> triangle = Distribution([0, 1, 2], [0, 1, 0])
        >>> round(triangle.std(), 3)
        0.408
        """
        return float(np.sqrt(self.var()))

    def expect(self, func: Callable[[Any], Any]) -> float:
        """E func(X). `func` may take an array or a single number.

        Parameters
        ----------
        func : callable
            A function of X.

        Returns
        -------
        float
            The expectation.

        Examples
        --------
        >>> from deconv import Distribution
        >>> triangle = Distribution([0, 1, 2], [0, 1, 0])
        >>> round(triangle.expect(lambda x: max(x - 1, 0)), 3)
        0.167
        """
        points, masses = self._quadrature(EXPECTATION_POINTS)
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
        E[X | X < ppf(1 − level)]. An atom at that quantile counts in part.

        Parameters
        ----------
        level : array_like, default 0.975
            Probabilities, such as 0.975 or 0.995.
        tail : {"upper", "lower"}, default "upper"
            Which tail.

        Returns
        -------
        float or ndarray
            Of the same shape as the argument.

        Examples
        --------
        >>> from deconv import Distribution
        >>> triangle = Distribution([0, 1, 2], [0, 1, 0])
        >>> round(float(triangle.expected_shortfall(0.875)), 3)
        1.667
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
            points, masses = self._quadrature(2, *((cut, np.inf) if upper else (-np.inf, cut)))
            excess[place] = masses @ (points - cut)
        return (cuts + excess / (1 - levels))[()]

    def _with_atoms(self, continuous: Floats, counted: Any) -> Floats:
        if not self._atoms:
            return continuous
        total = np.minimum(self._share * continuous + counted @ self._atoms.masses, 1)
        return np.where((continuous == 1) & counted.all(axis=-1), 1.0, total)

    def _quadrature(
        self, order: int, low: float = -np.inf, high: float = np.inf
    ) -> tuple[Floats, Floats]:
        """Points and masses that integrate between two limits."""
        (roots, weights), edges = _gauss_rule(order), self._x.clip(low, high)
        half, atoms = np.diff(edges)[:, None] / 2, self._atoms
        points = edges[:-1, None] + half * (1 + roots)
        masses = half * weights * np.interp(points, self._x, self.density)
        within = (atoms.locations >= low) & (atoms.locations <= high)
        return np.append(points, atoms.locations), np.append(masses, atoms.masses * within)

    def _quantile(self, p: Floats) -> Floats:
        if not self._atoms:
            return self._continuous_quantile(p)
        locations, masses = self._atoms.locations, self._atoms.masses
        locations, masses = locations[masses > 0], masses[masses > 0]
        starts = self._share * _mass_below(locations, self._x, self._f, self._below)
        passed = np.append(0, np.cumsum(masses))
        k = np.searchsorted(starts + passed[1:] + 1e-14, p)
        between = self._continuous_quantile(np.clip((p - passed[k]) / (self._share or 1), 0, 1))
        on_atom = p >= np.append(starts + passed[:-1], np.inf)[k]
        quantiles = np.where(on_atom, np.append(locations, np.nan)[k], between)
        return np.where((p >= 0) & (p <= 1), quantiles, np.nan)

    def _continuous_quantile(self, p: Floats) -> Floats:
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


_gauss_rule = cache(np.polynomial.legendre.leggauss)


def _checked_atoms(atoms: Any) -> Atoms:
    try:
        pair = (atoms.locations, atoms.masses) if isinstance(atoms, Atoms) else atoms
        locations, masses = np.array(pair, dtype=float, ndmin=2).reshape(2, -1)
        sound = np.isfinite(locations).all() and (masses >= 0).all() and masses.sum() < 1 + 1e-9
    except (TypeError, ValueError):
        sound = False
    if not sound:
        raise InputError(
            "atoms must be finite locations, and as many masses that sum to 1 or less."
        )
    locations, places = np.unique(locations, return_inverse=True)
    masses = np.bincount(places, masses).astype(float)
    locations.flags.writeable = masses.flags.writeable = False
    return Atoms(locations, masses)


def plain_law(law: Distribution) -> Distribution:
    """The same law, without the warnings of a subclass."""
    return Distribution(law.grid, law._f, law.atoms)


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


def masses_about(law: Distribution, nodes: Floats) -> Floats:
    """The shares of the density, without the atoms, that lie nearest to each of the `nodes`."""
    continuous = Distribution(law.grid, law.density + 1e-300)
    below = continuous.cdf((nodes[1:] + nodes[:-1]) / 2)
    return np.asarray(np.diff(below, prepend=0, append=1))
