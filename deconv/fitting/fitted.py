"""Everything that a fit leaves behind, on the standard scale."""

from dataclasses import dataclass, replace

from deconv.fitting.constraints import Interval
from deconv.fitting.logspline import LogSplineFit
from deconv.fitting.qp import QpFit
from deconv.grid.convolution import Layout
from deconv.grid.observations import Scale
from deconv.noise.estimation import NoiseEstimate
from deconv.noise.laws import Noise
from variance.arrays import Floats


@dataclass(frozen=True)
class Fitted:
    """The binned data, the noise and the solution. Its size does not grow with the sample."""

    method: str
    scale: Scale
    layout: Layout
    noise: NoiseEstimate
    convolution: Floats
    solution: QpFit | LogSplineFit
    masses: Floats
    grid: Floats  # the nodes in the user's units, with each bound exactly as given

    @property
    def density(self) -> Floats:
        """The density at the nodes."""
        return self.layout.mesh.density(self.masses)

    @property
    def bounds(self) -> Interval:
        """The known support, in the user's units."""
        low, high = map(self.scale.outward, self.solution.shape.constraints.support)
        return min(low, self.grid[0]), max(high, self.grid[-1])

    @property
    def centre_error(self) -> float:
        """The standard error of an estimated centre of symmetry, or zero."""
        return self.solution.shape.constraints.centre_error

    @property
    def floating(self) -> bool:
        """Whether the constraints would still hold after a shift."""
        given = self.solution.shape.constraints.given
        return (
            all(value is True for value in given.values()) and self.noise.variance_name != "exact"
        )

    def with_draw(self, masses: Floats, noise: Noise, shift: float) -> "Fitted":
        """This fit with a resample's masses and noise, moved along by `shift`."""
        grid = self.grid + shift * self.scale.spread
        return replace(self, masses=masses, noise=replace(self.noise, noise=noise), grid=grid)
