"""Smooth curves by ridge regression, with errors that allow for the smoothing's bias."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from deconv.data.clusters import sums_by_cluster
from deconv.regression.ridge import block_precisions, inverse_root, sandwich_root
from variance.arrays import Floats, Ints

FREER = 25.0  # times the prior variance that the data chose for a curve
LEAST_FREEDOM = 1000.0  # for intervals: its least value, in the first term's sampling variances


@dataclass(frozen=True)
class Curve:
    """A curve's coefficients, and the mean and root of their error's law."""

    coefficients: Floats
    bias: Floats
    root: Floats

    def draw(self, rng: np.random.Generator, *, freer: bool) -> "Curve":
        """About the fitted curve, or the `freer` one."""
        error = freer * self.bias + self.root @ rng.standard_normal(self.root.shape[1])
        return replace(self, coefficients=self.coefficients + error)


@dataclass(frozen=True)
class Smoothing:
    """A weighted ridge regression of the `values` on the `design`."""

    design: Floats
    values: Floats
    weights: Floats
    clusters: Ints | None

    @cached_property
    def information(self) -> Floats:
        return np.asarray(self.design.T * self.weights @ self.design)

    @cached_property
    def score(self) -> Floats:
        return np.asarray((self.weights * self.values) @ self.design)

    def precisions(self, blocks: Ints) -> tuple[Floats, Floats]:
        """Those of the greatest marginal likelihood, and those of a far freer curve."""
        likeliest = block_precisions(self.information, self.score, blocks)
        return likeliest, np.minimum(likeliest / FREER, self.information[0, 0] / LEAST_FREEDOM)

    def solved(self, precisions: Floats) -> Floats:
        root = inverse_root(self.information, precisions)
        return np.asarray(root @ (self.score @ root))

    def curve(self, precisions: Floats, freest: Floats) -> Curve:
        """Under these `precisions`, with the error of the `freest` curve."""
        coefficients = self.solved(precisions)
        residuals = self.values - self.design @ coefficients
        # A heavy-tailed row, or a cluster, counts as it scatters, not as its weights expect.
        scores = sums_by_cluster(self.design * (self.weights * residuals)[:, None], self.clusters)
        errors = sandwich_root(inverse_root(self.information, freest), self.information, scores)
        return Curve(coefficients, self.solved(freest) - coefficients, errors)


def mean_curve(smoothing: Smoothing, blocks: Ints, *, relaxed: bool) -> Curve:
    """If `relaxed`, it is shrunk less than is best on average, since that pulls a steep tail in.

    Terms that the data do not call for still stay at zero. The last term is free.
    """
    likeliest, freest = smoothing.precisions(blocks)
    precisions = likeliest / FREER if relaxed else likeliest
    shrunk = smoothing.solved(precisions)
    precisions[-1] = 1e-6 * smoothing.information[-1, -1]
    curve = smoothing.curve(precisions, np.minimum(precisions, freest))
    # The form of the last term is a guess, so what it changes counts as error.
    return replace(curve, root=np.column_stack([curve.root, curve.coefficients - shrunk]))
