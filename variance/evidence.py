"""The replicates' cumulants, binned by the sample mean and by the class of the replicate count."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from variance.arrays import Floats
from variance.smoothing import blur

POOLING = 50  # scenarios' worth of the pooled dispersion in each bin's own
MODEL_ERROR = 0.02  # the coarse mesh predicts a bin no better, however many scenarios it has
LEAST_DISPERSION = 0.25  # against normal replicates': less is chance, in a small sample


class Rows(NamedTuple):
    """A regression's rows, one for each bin: residuals, the classes' shares, inverse variances."""

    residual: Floats
    shares: Floats
    precision: Floats

    def design(self, links: Floats) -> Floats:
        """Pool a [class, bin, point] array over the classes."""
        design: Floats = np.einsum("cb,cbq->bq", self.shares, links)
        return design


@dataclass(frozen=True)
class Evidence:
    """Weighted statistics of the scenarios in each (class, bin).

    Attributes
    ----------
    factors
        1/m for each class.
    weights, weight_squares
        Sums of the importance weights and of their squares.
    centres
        The mean of Ȳ.
    means, mean_squares
        The means of cumulants 2, 3 and 4, and of their squares.
    """

    factors: Floats
    weights: Floats
    weight_squares: Floats
    centres: Floats
    means: Floats
    mean_squares: Floats

    @cached_property
    def precisions(self) -> Floats:
        """Each cumulant's inverse variance in each class, were the replicates standard normal."""
        m = np.round(1 / self.factors, 6)
        ways = np.cumprod([np.maximum(m - k, 0) for k in (1, 2, 3)], axis=0)
        precisions: Floats = ways / np.array([np.full(len(m), 2), 6 * m, 24 * m * (m + 1)])
        return precisions

    @cached_property
    def counts(self) -> Floats:
        """The effective number of scenarios behind each entry of `means`."""
        counts = self.weights**2 / np.maximum(self.weight_squares, 1e-300)
        return counts * (self.precisions[:, :, None] > 0)

    def rows(self, order: int, expected: Floats, variance: Floats) -> Rows:
        """Compare a cumulant with its `expected` value, in bins whose typical h is `variance`.

        The precision comes from the scatter seen nearby, so no law of the noise is assumed.
        """
        k = order - 2
        counts, means = self.counts[k], self.means[k]
        information = counts * self.precisions[k][:, None] / variance**order
        scatter = self.mean_squares[k] + expected * (expected - 2 * means)
        excess, number = np.einsum("cb,cb->b", information, scatter), counts.sum(axis=0)
        pooled = excess.sum() / max(number.sum(), 1e-300)
        near = 5 * blur(len(excess), 2.0)
        dispersion = (near @ excess + POOLING * pooled) / (near @ number + POOLING)
        # A bin that happens to look calm must not outweigh the others.
        order_of = np.argsort(dispersion)
        middle = order_of[np.searchsorted(np.cumsum(number[order_of]), number.sum() / 2)]
        dispersion = np.maximum(dispersion, max(dispersion[middle], LEAST_DISPERSION))
        total = information.sum(axis=0)
        shares = information / np.maximum(total, 1e-300)
        residual = np.einsum("cb,cb->b", shares, means - expected)
        slack = MODEL_ERROR**2 * np.einsum("cb,cb->b", shares, variance**order)
        return Rows(residual, shares, total / (dispersion + slack * total))
