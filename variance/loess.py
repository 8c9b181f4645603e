"""Local linear regression with standard errors, and the paper's variance functions g and g_a."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from variance.arrays import Floats

SPAN = 0.75  # R's default, which the paper used
TABLE_POINTS = 101  # a loess curve is smooth enough to interpolate between this many
EXACT_DF = 2000  # past this, the few degrees of freedom that the fit uses do not matter


@dataclass(frozen=True)
class Loess:
    """The fit of R's ``loess(y ~ x, degree=1, surface="direct")``, which tolerates tied x.

    Parameters
    ----------
    x : ndarray of shape (n,)
        The predictor.
    y : ndarray of shape (n,)
        The response.
    span : float, default 0.75
        The share of the points in each local fit.
    weights : ndarray of shape (n,), optional
        Of the points.

    Examples
    --------
    >>> x = np.arange(10.0)
    >>> Loess(x, 2 * x + 1)([2.5]).round(9)
    array([6.])
    """

    x: Floats
    y: Floats
    span: float = SPAN
    weights: Floats | None = None

    def __call__(self, at: ArrayLike) -> Floats:
        """The fitted values."""
        return np.array([self._row(point) @ self.y for point in np.ravel(at)])

    def standard_error(self, at: ArrayLike) -> Floats:
        """The standard errors of the fitted values, for errors of equal variance.

        Parameters
        ----------
        at : array_like
            The places.

        Returns
        -------
        ndarray
            One for each place.

        Examples
        --------
        >>> import numpy as np, variance
        >>> means = np.linspace(1, 3, 50)
        >>> variance.Loess(means, np.sin(9 * means)).standard_error([1.5, 2]).shape
        (2,)
        """
        norms = np.array([np.linalg.norm(self._row(point)) for point in np.ravel(at)])
        return self._residual_sd * norms

    @cached_property
    def _residual_sd(self) -> float:
        n = len(self.x)
        if n > EXACT_DF:
            table = np.quantile(self.x, np.linspace(0, 1, TABLE_POINTS))
            return float(np.std(self.y - np.interp(self.x, table, self(table)), ddof=3))
        residual_maker = np.eye(n) - np.array([self._row(point) for point in self.x])
        df = max(float(np.sum(residual_maker**2)), 1e-12)
        return float(np.linalg.norm(residual_maker @ self.y) / np.sqrt(df))

    def _row(self, point: float) -> Floats:
        """The weights that turn y into the fitted value at `point`."""
        offsets = self.x - point
        distances = np.abs(offsets)
        rank = min(max(int(self.span * len(offsets) + 1e-5), 3), len(offsets)) - 1
        radius = np.partition(distances, rank)[rank]
        nearest = distances.min()
        if radius > nearest:
            kernel = np.maximum(1 - (distances / radius) ** 3, 0) ** 3
        else:  # ties fill the whole window
            kernel = (distances == nearest).astype(float)
        if self.weights is not None:
            kernel = kernel * self.weights
        kernel /= kernel.sum()
        centre = kernel @ offsets
        spread = kernel @ (offsets - centre) ** 2
        tilt = centre / spread if spread > 1e-14 * radius**2 else 0.0
        row: Floats = kernel * (1 - tilt * (offsets - centre))
        return row


@dataclass(frozen=True)
class LoessVariance:
    """A variance function from loess. Past the data, the smoothed curve continues as a line.

    Parameters
    ----------
    loess : Loess
        The smoothed curve.
    squared : bool
        Whether that is of the sd, and so is to be squared.

    Examples
    --------
    >>> import numpy as np, variance
    >>> means = np.linspace(1, 3, 50)
    >>> variance.LoessVariance(variance.Loess(means, means), squared=True)([2.0]).round(6)
    array([4.])
    """

    loess: Loess
    squared: bool  # whether the curve is an sd

    def __call__(self, x: ArrayLike) -> Floats:
        """The variance of one replicate at `x`."""
        points, curve = self._table
        at = np.asarray(x, dtype=float)
        value = np.interp(at, points, curve)
        if len(points) > 1:
            slopes = np.diff(curve) / np.diff(points)
            value += slopes[0] * np.minimum(at - points[0], 0)
            value += slopes[-1] * np.maximum(at - points[-1], 0)
        variance: Floats = np.maximum(value, 0) ** (2 if self.squared else 1)
        return variance

    def standard_error(self, x: ArrayLike) -> Floats:
        """The standard error of the variance at `x`.

        Parameters
        ----------
        x : array_like
            Values of X.

        Returns
        -------
        ndarray
            One for each value.

        Examples
        --------
        >>> import numpy as np, variance
        >>> means = np.linspace(1, 3, 50)
        >>> variance.loess_on_extra(means, 2 + np.sin(9 * means)).standard_error([2.0]).shape
        (1,)
        """
        error = self.loess.standard_error(x)
        return 2 * np.sqrt(self(np.ravel(x))) * error if self.squared else error

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        x, shares = self.loess.x, np.linspace(0, 1, TABLE_POINTS)
        even = x.min() + shares * np.ptp(x)
        points = np.unique((even + np.quantile(x, shares)) / 2)
        return points, self.loess(points)


def loess_on_sample(means: Floats, sds: Floats, weights: Floats | None = None) -> LoessVariance:
    """The paper's g: S² smoothed against Ȳ. It differs from h when replicates are few.

    Parameters
    ----------
    means : ndarray of shape (n,)
        The scenarios' means.
    sds : ndarray of shape (n,)
        The sds of their replicates.
    weights : array_like of shape (n,), optional
        Importance weights.

    Returns
    -------
    LoessVariance
        The variance as a function of the mean.

    Examples
    --------
    >>> import numpy as np, variance
    >>> means = np.linspace(1, 3, 50)
    >>> variance.loess_on_sample(means, np.full(50, 2.0))([2.0]).round(6)
    array([4.])
    """
    return LoessVariance(Loess(means, sds**2, weights=weights), squared=False)


def loess_on_extra(means: Floats, sds: Floats) -> LoessVariance:
    """The paper's g_a: the square of S smoothed against Ȳ, on scenarios with many replicates.

    Parameters
    ----------
    means : ndarray of shape (n,)
        The scenarios' means.
    sds : ndarray of shape (n,)
        The sds of their replicates.

    Returns
    -------
    LoessVariance
        The variance as a function of the mean.

    Examples
    --------
    >>> import numpy as np, variance
    >>> means = np.linspace(1, 3, 50)
    >>> variance.loess_on_extra(means, np.full(50, 2.0))([2.0]).round(6)
    array([4.])
    """
    return LoessVariance(Loess(means, sds), squared=True)
