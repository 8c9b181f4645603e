"""The replicates' cumulants, binned by the sample mean and by the class of the replicate count."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from variance.arrays import Floats
from variance.smoothing import blur

POOLING = 50  # scenarios' worth of the pooled dispersion in each bin's own


class Rows(NamedTuple):
    """A regression's rows, one for each bin: residuals, the classes' shares, inverse variances."""

    residual: Floats
    shares: Floats
    precision: Floats

    def design(self, bins: Floats) -> Floats:
        """Pool a [class, bin, point] array over the classes."""
        design: Floats = np.einsum("cb,cbq->bq", self.shares, bins)
        return design


@dataclass(frozen=True)
class BinnedCumulants:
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
        The means of cumulants 2, 3 and 4, and of their squares; zero where they are unknown.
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
        precisions[1:] *= self.mean_squares[1:].any()
        return precisions

    @cached_property
    def counts(self) -> Floats:
        """The effective number of scenarios behind each entry of `means`."""
        counts = self.weights**2 / np.maximum(self.weight_squares, 1e-300)
        return counts * (self.precisions[:, :, None] > 0)

    def rows(self, expected: Floats, variance: Floats) -> Rows:
        """Compare S² with its `expected` value, in bins where it is about `variance`.

        The precision comes from the scatter seen nearby, so no law of the noise is assumed.
        """
        counts = self.counts[0]
        means = self.means[0]
        information = counts * self.precisions[0][:, None] / variance**2
        scatter = self.mean_squares[0] + expected * (expected - 2 * means)
        excess = np.einsum("cb,cb->b", information, scatter)
        number = counts.sum(axis=0)
        pooled = excess.sum() / max(number.sum(), 1e-300)
        near = 5 * blur(len(excess), 2.0)
        dispersion = (near @ excess + POOLING * pooled) / (near @ number + POOLING)
        # A bin that happens to look calm must not outweigh the others.
        ranked = np.argsort(dispersion)
        middle = ranked[np.searchsorted(np.cumsum(number[ranked]), number.sum() / 2)]
        dispersion = np.maximum(dispersion, dispersion[middle]) + 1e-12
        total = information.sum(axis=0)
        shares = information / np.maximum(total, 1e-300)
        residual = np.einsum("cb,cb->b", shares, means - expected)
        return Rows(residual, shares, total / dispersion)

    def weights_for(self, order: int, variance: Floats) -> Floats:
        """Each bin's weight in a cumulant's total, where S² is about `variance`."""
        k = order - 2
        weights: Floats = self.precisions[k][:, None] * self.counts[k] / variance ** (order / 2)
        return weights

    def matching_step(
        self, order: int, expected: Floats, slope: Floats, weights: Floats
    ) -> tuple[float, float]:
        """The step along `slope` that matches a cumulant's weighted total, and its error."""
        k = order - 2
        scatter = self.mean_squares[k] + expected * (expected - 2 * self.means[k])
        total = max(float(np.vdot(weights, slope)), 1e-100)
        squares = np.vdot(weights**2 / np.maximum(self.counts[k], 1), np.maximum(scatter, 0))
        step = float(np.vdot(weights, self.means[k] - expected)) / total
        return step, max(float(squares) ** 0.5 / total, 1e-9)
