"""Everything that a fit leaves behind, on the standard scale."""

from dataclasses import dataclass, replace

from deconv.fitting.constraints import Bounds, Constraints
from deconv.fitting.logspline import LogSplineFit
from deconv.fitting.penalty import PenaltyCurve
from deconv.fitting.qp import QpFit
from deconv.grid.binned_model import BinnedModel
from deconv.grid.observations import Scale
from deconv.learning.estimate import NoiseEstimate
from deconv.learning.latent_law import Reference
from deconv.learning.noise_check import NoiseCheck
from deconv.learning.variance_function import VarianceSource
from deconv.noise.law import NoiseLaw
from variance.arrays import Floats


@dataclass(frozen=True)
class Fitted:
    """The binned data, the noise and the solution. Its size does not grow with the sample."""

    method: str
    scale: Scale
    binned: BinnedModel
    noise: NoiseEstimate
    convolution: Floats
    solution: QpFit | LogSplineFit
    masses: Floats
    grid: Floats  # the nodes in the user's units, with each bound exactly as given
    noise_check: NoiseCheck | None
    reference: Reference | None
    may_learn: bool  # whether the options allowed a learned law

    @property
    def density(self) -> Floats:
        """The density at the nodes."""
        return self.binned.mesh.density(self.masses)

    @property
    def constraints(self) -> Constraints:
        """The constraints, on the standard scale."""
        return self.solution.shape.constraints

    @property
    def penalty_curve(self) -> PenaltyCurve:
        """The criteria from which λ was chosen."""
        assert self.solution.curve is not None
        return self.solution.curve

    @property
    def bounds(self) -> Bounds:
        """The known support, in the user's units."""
        low, high = map(self.scale.outward, self.constraints.support)
        return min(low, self.grid[0]), max(high, self.grid[-1])

    @property
    def centre_error(self) -> float:
        """The standard error of an estimated centre of symmetry, or zero."""
        return self.constraints.centre_error

    @property
    def shift_invariant(self) -> bool:
        """Whether the constraints would still hold after a shift."""
        given = self.constraints.given
        return (
            all(value is True for value in given.values())
            and self.noise.variance_source is not VarianceSource.EXACT
        )

    def with_draw(self, masses: Floats, noise: NoiseLaw, shift: float) -> "Fitted":
        """This fit with a resample's masses and noise, moved along by `shift`."""
        grid = self.grid + shift * self.scale.spread
        return replace(self, masses=masses, noise=replace(self.noise, law=noise), grid=grid)
