"""What smoothing may not change: the mean, and the cdf as far as the noise is slight."""

from dataclasses import dataclass

import numpy as np

from deconv.fitting.constraints import Constraints
from deconv.fitting.shape_constraints import ShapeConstraints
from deconv.grid.binned_model import BinnedModel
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

    def solve(
        self,
        shape: ShapeConstraints,
        hessian: Floats,
        linear: Floats,
        convolution: Floats,
        observed: Floats,
    ) -> tuple[Floats, str]:
        """The program's masses and solver. The constraints come last, and may rule the mean out."""
        if (weights := self.cdf_weights) is not None:
            design = convolution.reshape(-1, len(weights), len(linear)).sum(axis=0).cumsum(axis=0)
            below = observed.reshape(-1, len(weights)).sum(axis=0).cumsum()
            hessian = hessian + design.T * weights @ design
            linear = linear + (weights * below) @ design
        mean = np.nan if self.positions is None else float(self.positions @ observed)
        if shape.mesh.hat_means[1] < mean < shape.mesh.hat_means[-2]:
            held = ShapeConstraints(shape.mesh, Constraints(mean=mean), solver=shape.solver)
            masses, solver = held.solve_masses(hessian, linear)
            if shape.constraints.given.keys() <= {"support", "atoms"}:  # which the mesh holds
                return masses, solver
            linear = hessian @ masses
        return shape.solve_masses(hessian, linear)


def anchor_of(binned: BinnedModel, noise_variance: float, *, hold_mean: bool) -> Anchor:
    """For means with this average noise variance."""
    shares, centres = binned.histogram.shares.sum(axis=0), binned.mesh.bin_centres
    below, binned_mean = np.cumsum(shares), shares @ centres
    # Half by mass and half by length, since mass that crosses a gap moves far.
    lengths = np.gradient(centres) * ((below > 0.01) & (below < 0.99)) + 1e-300
    weights = (shares + lengths / lengths.sum()) / 2
    noise_share = noise_variance / (shares @ (centres - binned_mean) ** 2 + 1e-300)
    positions = binned.positions if hold_mean else None
    return Anchor(weights * SCENARIOS / (noise_share + LEAST_SHARE), positions)
