"""The jackknife estimator of the cdf (Gordy and Juneja 2010), with two sections."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deconv import InputError
from estimators.ecdf import Empirical
from estimators.inputs import sample_of, shares_of
from variance.arrays import Floats


class JackknifeCdf(Empirical):
    """The law that `jackknife_cdf` returns: that estimate made to rise, for `ppf` and the rest."""

    def __init__(self, means: Floats, halves: Floats, shares: Floats) -> None:
        self._whole = Empirical(means, shares)
        self._halves = Empirical(halves.ravel(), np.tile(shares, 2) / 2)
        points = np.union1d(means, halves)
        rising = np.sort(self.cdf(points)).clip(0, 1)
        super().__init__(points, np.diff(rising, prepend=0))

    def cdf(self, x: ArrayLike) -> Any:
        """Twice the means' cdf less the half means'. It need not rise, or stay within 0 and 1."""
        return 2 * self._whole.cdf(x) - self._halves.cdf(x)

    def sf(self, x: ArrayLike) -> Any:
        """One less that."""
        return 1 - self.cdf(x)

    def cdf_interval(self, x: ArrayLike, confidence_level: float = 0.95) -> Any:
        """Refused: the means' own interval would be too narrow for this estimate."""
        raise InputError("jackknife_cdf has no interval. Use deconv.fit(data).bootstrap().")


def jackknife_cdf(data: Any) -> JackknifeCdf:
    """The empirical cdf of the means, less its bias of order 1/m (Gordy and Juneja 2010).

    It needs two or more replicates a scenario. Each row is split by position, so its replicates
    must not be sorted.

    Parameters
    ----------
    data : Sample or array_like of shape (n, m)
        A sample, or anything that `deconv.Sample` takes.

    Returns
    -------
    JackknifeCdf
        With `pdf`, `cdf`, `sf` and `ppf`.

    Examples
    --------
    >>> float(jackknife_cdf([[0, 2], [1, 3], [2, 4], [3, 5]]).cdf(1))
    0.25
    """
    sample = sample_of(data, replicates=True)
    if sample.replicates is None or sample.counts.min() < 2:
        raise InputError(
            "jackknife_cdf needs the replicates themselves, two or more for every scenario. Keep "
            "them with keep_replicates=True."
        )
    sizes, starts = sample.counts // 2, np.cumsum(sample.counts) - sample.counts
    sums = np.add.reduceat(sample.replicates, np.ravel([starts, starts + sizes], "F"))
    halves = sums.reshape(-1, 2).T / [sizes, sample.counts - sizes]
    return JackknifeCdf(sample.means, halves, shares_of(sample))
