"""What the data show without a model: unbiased estimates of X's mean and variance.

The mean of Ȳ estimates E X whatever the noise is, and that of (Ȳ − c)² − S²/m estimates
E (X − c)². Both are linear in the masses, so each is one more observation in the fit term.
"""

from dataclasses import dataclass, replace

import numpy as np

from deconv.data.clusters import sums_by_cluster
from deconv.grid.binned_model import BinnedModel
from deconv.grid.observations import Observations
from variance.arrays import Floats
from variance.numerics import BELIEVED

LEAST_ERROR = 1e-3  # on the standard scale: a mesh cannot hold a moment any closer
MOST_WEIGHT = 1e4
REACH = 3.0  # errors: a drawn noise law may be wilder than these estimates, which need none


@dataclass(frozen=True)
class Unbiased:
    """Each of the `values` estimates its row of the `design` times the masses, with an error of 1.

    `slopes` say how they move with the histogram of the means, and `shifts` how far they have.
    """

    design: Floats
    values: Floats
    slopes: Floats
    weights: Floats
    shifts: Floats | float = 0.0

    @staticmethod
    def of(data: Observations, binned: BinnedModel, *, variance: bool) -> "Unbiased":
        """The mean, and if asked the `variance`, unless a lone replicate hides its noise.

        The more unequal the precisions, the more the histogram tells, and the less these weigh.
        """
        n = len(data.means)
        shares = np.full(n, 1 / n) if data.weights is None else data.weights / n
        centre = shares @ data.means
        offsets = data.means - centre
        squares = offsets**2 / (1 - shares @ shares) - data.noises
        count = 2 if variance and np.isfinite(squares).all() else 1
        terms = np.array([offsets, squares][:count])
        values = terms @ shares
        scores = sums_by_cluster(((terms - values[:, None]) * shares).T, data.clusters)
        errors = np.linalg.norm(scores, axis=0)[:, None] + LEAST_ERROR
        powers = np.arange(1, count + 1)[:, None]
        design = (binned.mesh.points - centre) ** powers @ binned.mesh.spreading
        slopes = (np.resize(binned.positions, len(binned.observed)) - centre) ** powers
        by_class = binned.histogram.shares.sum(axis=1)
        factors = binned.factors + 1e-100
        evenness = 1 / (by_class @ factors) / (by_class @ (1 / factors))
        weights = np.full(count, evenness**2)
        return Unbiased(design / errors, values / errors[:, 0], slopes / errors, weights)

    @property
    def information(self) -> Floats:
        return np.asarray(self.design.T * self.weights @ self.design)

    @property
    def score(self) -> Floats:
        values = self.values + np.clip(self.shifts, -REACH, REACH)
        return np.asarray(self.weights * values @ self.design)

    def moved(self, change: Floats) -> "Unbiased":
        """After this change in the histogram."""
        return replace(self, shifts=self.shifts + self.slopes @ change)

    def against(self, masses: Floats) -> "Unbiased":
        """With more weight on a value that these `masses` contradict: the model is at fault."""
        excess = (self.design @ masses - self.values) ** 2 - BELIEVED / 2
        weights = np.clip(excess * abs(excess), self.weights, MOST_WEIGHT)
        return self if np.array_equal(weights, self.weights) else replace(self, weights=weights)
