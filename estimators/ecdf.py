"""The naive estimator: the empirical distribution of the scenario means."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deconv.limits import check_rng
from estimators.inputs import floats, quantiles, sample_of, shares_of, warn_if_few
from estimators.interval import ConfidenceInterval, normal_interval
from variance.arrays import Floats

TIE = 1e-12  # a cumulative share this close to p has reached it


class Empirical:
    """The law that `empirical` returns: a step at each mean, and their histogram as the `pdf`."""

    def __init__(self, means: Floats, shares: Floats) -> None:
        means, shares = means[shares > 0], shares[shares > 0]
        self._values, where = np.unique(means, return_inverse=True)
        self._masses = np.bincount(where, shares)
        below = np.cumsum(np.bincount(where, shares / shares.max()))  # exact for equal weights
        self._below = np.concatenate([[0], below / below[-1]])
        self._squares = np.concatenate([[0], np.cumsum(np.bincount(where, shares**2))])
        low, self._origin, high = quantiles(means, shares, [0.25, 0.5, 0.75])
        # Freedman and Diaconis's rule, with the sd standing in when the quartiles are tied.
        spread = high - low or self.std() or np.ptp(means)  # a tiny sd's square underflows
        self._width = max(2 * spread * self._squares[-1] ** (1 / 3), 1e-200)

    def pdf(self, x: ArrayLike) -> Any:
        """The histogram at `x`. If all the means are equal, it is infinite at their value."""
        at = floats(x)
        if len(self._values) == 1:
            return np.where(np.isnan(at), np.nan, np.where(at == self._values, np.inf, 0))[()]
        bins = np.round((self._values - self._origin) / self._width)
        with np.errstate(over="ignore"):
            wanted = np.round((at - self._origin) / self._width)
        first, last = np.searchsorted(bins, wanted), np.searchsorted(bins, wanted, side="right")
        heights = (self._below[last] - self._below[first]) / self._width
        return np.where(np.isnan(at), np.nan, heights)[()]

    def cdf(self, x: ArrayLike) -> Any:
        """The share of the means at or below `x`."""
        return self._look_up(self._below, x)

    def sf(self, x: ArrayLike) -> Any:
        """The share of the means above `x`."""
        above = np.cumsum(self._masses[::-1])[::-1]
        return self._look_up(np.append(above / above[0], 0), x)

    def ppf(self, p: ArrayLike) -> Any:
        """The smallest mean whose `cdf` reaches `p`; NaN outside [0, 1]."""
        levels = floats(p)
        place = np.searchsorted(self._below[1:-1], levels * (1 - TIE))
        return np.where((levels >= 0) & (levels <= 1), self._values[place], np.nan)[()]

    def rvs(self, size: int | tuple[int, ...] | None = None, *, rng: Any = None) -> Any:
        """Random draws."""
        return self.ppf(check_rng(rng).random(size))

    def mean(self) -> float:
        """The mean."""
        return float(self._origin + self._masses @ (self._values - self._origin))

    def var(self) -> float:
        """The variance, which includes the inner noise."""
        return float(self._masses @ (self._values - self.mean()) ** 2)

    def std(self) -> float:
        """The standard deviation."""
        return float(np.sqrt(self.var()))

    def cdf_interval(self, x: ArrayLike, confidence_level: float = 0.95) -> ConfidenceInterval:
        """`cdf` with the interval of Lee and Glynn's algorithm 2.1.

        It covers the outer sampling error only, and so ignores the bias from a finite m.
        """
        share, squares = self.cdf(x), self._look_up(self._squares, x)
        variance = squares * (1 - share) ** 2 + (self._squares[-1] - squares) * share**2
        return normal_interval(share, np.sqrt(variance), confidence_level, 0, 1)

    def _look_up(self, table: Floats, x: ArrayLike) -> Any:
        at = floats(x)
        found = table[np.searchsorted(self._values, at, side="right")]
        return np.where(np.isnan(at), np.nan, found)[()]


def empirical(data: Any) -> Empirical:
    """The empirical distribution of the scenario means, with no correction for their noise.

    Weights are scaled to sum to one.

    Parameters
    ----------
    data : Sample or array_like of shape (n, m)
        A sample, or anything that `deconv.Sample` takes.

    Returns
    -------
    Empirical
        A step function, with `cdf`, `sf`, `ppf`, `cdf_interval` and a histogram as `pdf`.

    Examples
    --------
    >>> law = empirical([[0, 2], [1, 3], [2, 4], [3, 5], [4, 6]])
    >>> float(law.cdf(2.5)), float(law.ppf(0.5))
    (0.4, 3.0)
    """
    sample = sample_of(data)
    shares = shares_of(sample)
    warn_if_few(float(1 / np.sum(shares**2)))
    return Empirical(sample.means, shares)
