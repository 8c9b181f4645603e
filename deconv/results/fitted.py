"""Everything that a fit leaves behind, on the standard scale."""

from dataclasses import dataclass, replace

import numpy as np

from deconv.distribution import Atoms, Distribution
from deconv.fitting.constraints import Bounds, Constraints
from deconv.fitting.logspline import LogSplineFit
from deconv.fitting.penalty import PenaltyCurve
from deconv.fitting.qp import QpFit
from deconv.grid.binned_model import BinnedModel
from deconv.grid.observations import Scale
from deconv.learning.estimate import NoiseEstimate
from deconv.learning.latent_law import Reference
from deconv.learning.noise_check import NoiseCheck
from deconv.learning.screening import Screening
from deconv.learning.variance_function import VarianceSource
from deconv.noise.law import NoiseLaw
from deconv.results.input_law import InputLaw
from variance.arrays import Floats


@dataclass(frozen=True)
class Fitted:
    """The binned data, the noise and the solution, for the rows that the `screening` left."""

    method: str
    scale: Scale
    binned: BinnedModel
    noise: NoiseEstimate
    convolution: Floats
    solution: QpFit | LogSplineFit
    masses: Floats
    grid: Floats  # the nodes in the user's units, with each bound exactly as given
    declared_atoms: tuple[float, ...]  # the mesh's atoms, in the user's units
    screening: Screening
    noise_check: NoiseCheck | None
    reference: Reference | None
    may_learn: bool  # whether the options allowed a learned law
    with_inputs: InputLaw | None = None  # the estimate, if the rest is only the plain fit in it

    @property
    def density(self) -> Floats:
        """The density at the nodes, for the noisy rows."""
        return self.binned.mesh.density(self.masses)

    def law(self) -> Distribution:
        """The estimate, in the user's units."""
        return Distribution(*self.parts())

    def parts(self) -> tuple[Floats, Floats, Atoms]:
        """Its grid, its density up to a factor, and its atoms."""
        if self.with_inputs:
            return self.with_inputs.parts()
        found = self.screening.atoms
        declared = self.masses[len(self.binned.mesh.areas) :]
        locations = np.append(found.locations, self.declared_atoms)
        atoms = Atoms(locations, np.append(found.masses, self.screening.noisy_share * declared))
        density = self.density
        return self.grid, density if density.any() else density + 1, atoms

    @property
    def plain_share(self) -> float:
        """The share of the estimate that rests on the noise law and the histogram of the means."""
        return self.with_inputs.plain_share if self.with_inputs else 1.0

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
        points = [*self.parts()[0][[0, -1]], *self.screening.atoms.locations]
        return min(low, *points), max(high, *points)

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

    def with_draw(
        self, masses: Floats, noise: NoiseLaw, shift: float, screening: Screening
    ) -> "Fitted":
        """This fit with a resample's masses and noise, moved along by `shift`."""
        grid = self.grid + shift * self.scale.spread
        estimate = replace(self.noise, law=noise)
        return replace(self, masses=masses, noise=estimate, grid=grid, screening=screening)
