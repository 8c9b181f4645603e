"""Each scenario's cells of X, with their prior probabilities and those given its mean."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from deconv.fits.priors import Cells, Prior
from deconv.grid.mesh import SAME_POINT
from deconv.noise.fitted import NoiseFit
from variance.arrays import Floats, Ints

LOCAL = np.linspace(-6, 6, 49)  # extra points around each mean, in its sds: for narrow noise


class Statistics(NamedTuple):
    """Of each scenario, on the standard scale: three columns, and its row in the sample."""

    means: Floats
    factors: Floats
    variances: Floats
    rows: Ints

    def take(self, chosen: Any) -> "Statistics":
        return Statistics(*(column[chosen] for column in self))


@dataclass(frozen=True)
class Bayes:
    """The two factors of each scenario's posterior."""

    prior: Prior
    noise: NoiseFit

    def before(self, seen: Statistics) -> Cells:
        """The prior, on cells that are fine near each mean."""
        local = seen.means + self._sds(seen) * LOCAL
        return self.prior.cells(seen.rows, seen.factors, local)

    def given_means(self, seen: Statistics) -> Cells:
        """The prior, times the chance of a narrow interval about the mean."""
        edges, x, prior = self.before(seen)
        y = seen.means
        cell = self._lattice_steps(seen.factors)
        half = np.where(cell > 0, cell / 2, self._sds(seen) / 20)
        ends = np.array([y + half, y - half])
        law = self.noise.model.law
        upper, lower = law.cdf(ends, x, seen.factors, cell=cell, least_sd=SAME_POINT)
        joint = np.maximum(upper - lower, 0) * prior
        # A mean that nothing on the grid can explain goes to the nearest point of it.
        lost = np.flatnonzero(joint.sum(axis=1) <= 0)
        joint[lost, np.where(prior > 0, np.abs(x - y), np.inf)[lost].argmin(axis=1)] = 1
        return Cells(edges, x, joint / joint.sum(axis=1, keepdims=True))

    def _lattice_steps(self, factors: Floats) -> Floats:
        binned = self.noise.binned
        if not binned.cells.any():
            return np.zeros_like(factors)
        nearest = np.abs(factors - binned.factors).argmin(axis=1)
        cell: Floats = binned.cells[nearest, None]
        if np.ptp(binned.cells) > 0:  # each count has its own lattice
            cell = cell * factors / binned.factors[nearest, None]
        return cell

    def _sds(self, seen: Statistics) -> Floats:
        sds = np.sqrt(self.noise.model.law.variance(seen.means) * seen.factors)
        least = np.maximum(self._lattice_steps(seen.factors) / 2, SAME_POINT)
        return np.asarray(np.maximum(sds, least))
