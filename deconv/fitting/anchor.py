"""What smoothing may not change: the mean, and the cdf as far as the noise is slight."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from deconv.fitting.constraints import Constraints
from deconv.fitting.shape_constraints import ShapeConstraints
from deconv.grid.binned_model import BinnedModel
from deconv.solvers.hessian import Hessian
from variance.arrays import Floats

# The cdf's misfit counts as Cramér and von Mises' statistic would for this many scenarios, over the
# noise's share of the variance. So it holds a small sample's fit, which is smoothed the most.
SCENARIOS = 600
LEAST_SHARE = 0.02


@dataclass(frozen=True)
class Anchor:
    """The weight of the cdf's misfit in each bin, and what gives the mean."""

    cdf_weights: Floats | None = None
    positions: Floats | None = None  # of the bins, if the mean is held


@dataclass(frozen=True)
class AnchoredProgram:
    """The QP with the Hessian `free` and an anchor, for any data. It is factorised once."""

    anchor: Anchor
    shape: ShapeConstraints
    free: Floats
    convolution: Floats

    def solve(self, linear: Floats, observed: Floats) -> tuple[Floats, str]:
        """The masses and the solver. The constraints come last, and may rule the mean out."""
        shape = self.shape
        weights = self.anchor.cdf_weights
        positions = self.anchor.positions
        shares = observed.reshape(-1, len(shape.mesh.bin_centres)).sum(axis=0)
        if weights is not None:
            linear = linear + (weights * shares.cumsum()) @ self._cdf_design
        mean = np.nan if positions is None else float(positions @ shares)
        if shape.mesh.hat_means[1] < mean < shape.mesh.hat_means[-2]:
            held = ShapeConstraints(shape.mesh, Constraints(mean=mean), solver=shape.solver)
            masses, solver = held.solve_masses(self._hessian, linear)
            if shape.constraints.given.keys() <= {"support", "atoms"}:  # which the mesh holds
                return masses, solver
            linear = self._hessian.matrix @ masses
        return shape.solve_masses(self._hessian, linear)

    @cached_property
    def _cdf_design(self) -> Floats:
        by_class = self.convolution.reshape(-1, len(self.shape.mesh.bin_centres), len(self.free))
        return np.asarray(by_class.sum(axis=0).cumsum(axis=0))

    @cached_property
    def _hessian(self) -> Hessian:
        if (weights := self.anchor.cdf_weights) is None:
            return Hessian(self.free)
        return Hessian(self.free + self._cdf_design.T * weights @ self._cdf_design)


def anchor_of(binned: BinnedModel, noise_variance: float, *, hold_mean: bool) -> Anchor:
    """For means with this average noise variance."""
    shares = binned.histogram.shares.sum(axis=0)
    centres = binned.mesh.bin_centres
    below = np.cumsum(shares)
    binned_mean = shares @ centres
    # Half by mass and half by length, since mass that crosses a gap moves far.
    lengths = binned.mesh.bin_widths * ((below > 0.01) & (below < 0.99)) + 1e-300
    weights = (shares + lengths / lengths.sum()) / 2
    noise_share = noise_variance / (shares @ (centres - binned_mean) ** 2 + 1e-300)
    positions = binned.positions if hold_mean else None
    return Anchor(weights * SCENARIOS / (noise_share + LEAST_SHARE), positions)
