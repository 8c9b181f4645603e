"""The estimate with inputs: the regression's law and the plain fit, mixed and then constrained."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from deconv.distribution import Atoms, Distribution
from deconv.fitting.constraints import Bounds, Constraints, standardise
from deconv.fitting.shape_constraints import ShapeConstraints
from deconv.grid.mesh import build_mesh
from deconv.grid.observations import LEVELS, Observations, Scale
from deconv.learning.given_inputs import GivenInputs
from deconv.solvers.hessian import Hessian
from variance.arrays import Floats
from variance.ranks import weighted_quantiles
from variance.smoothing import blur

SIZE = 160  # nodes
SMOOTHING = 0.5  # of the density, in the mesh's share of the nodes, over the fifth root of n
FINE = special.ndtr(np.linspace(-5, 5, 801))


@dataclass(frozen=True)
class InputLaw:
    """The masses on `shape`'s mesh, whose nodes are `grid` in the user's units, and any atoms.

    The plain fit has the share `plain_share`: none if the inputs explain X, and all if they do not.
    `checked` says whether replicates could test that.
    """

    given: GivenInputs
    shape: ShapeConstraints
    grid: Floats
    masses: Floats
    atoms: Atoms
    plain_share: float
    checked: bool

    def parts(self) -> tuple[Floats, Floats, Atoms]:
        """Its grid, its density up to a factor, and its atoms."""
        return self.grid, self.shape.mesh.density(self.masses), self.atoms

    def mixed(self, given: GivenInputs, plain: Distribution, share: float) -> "InputLaw":
        """From this regression's law and this `share` of the `plain` one."""
        mesh = self.shape.mesh
        atoms = plain.atoms
        x, masses = given.points()
        # The atoms keep their place and mass, and the regression's law gives up what lies nearest.
        masses = _without_atoms(x, masses, atoms)
        masses = _on_hats(self.grid[mesh.free], x, masses, 1 / float(given.squares.sum()))
        if share:
            x = self.grid[mesh.free]
            below = Distribution(plain.grid, plain.density + 1e-300).cdf((x[1:] + x[:-1]) / 2)
            masses = (1 - share) * masses + share * np.diff(below, prepend=0, append=1)
        return replace(self, given=given, masses=self._constrained(masses), atoms=atoms)

    def _constrained(self, masses: Floats) -> Floats:
        """The nearest masses that obey the constraints, in cdf above all and then in density."""
        if self.shape.constraints.given.keys() <= {"support", "atoms"}:
            return masses
        size = len(masses)
        areas = self.shape.mesh.areas
        cumulative = np.tri(size)
        lengths = areas / areas.sum() + 1 / size
        hessian = 1e6 * (cumulative.T * lengths @ cumulative + np.eye(size) / 20)
        return self.shape.solve_masses(Hessian(hessian), hessian @ masses)[0]


def input_shape(
    given: GivenInputs,
    plain: Distribution,
    share: float,
    constraints: Constraints,
    bounds: Bounds,
    solver: str,
) -> ShapeConstraints:
    """A mesh that suits the mixture, with the constraints on it."""
    x, masses = given.points()
    x = np.append(x, plain.ppf((FINE[1:] + FINE[:-1]) / 2)[:: 1 if share else len(FINE)])
    masses = np.append((1 - share) * masses, share * np.diff(FINE) if share else 0)
    x = x[masses > 0].clip(*bounds).clip(*constraints.support)
    masses = masses[masses > 0]
    order = np.argsort(x)
    x = x[order]
    masses = masses[order] / masses.sum()
    quantiles = weighted_quantiles(x, masses, LEVELS.clip(1e-6, 1 - 1e-6))
    spread = max(float(quantiles[33] - quantiles[7]) / 2, float(np.ptp(quantiles)) / 100)
    scale = Scale(float(quantiles[20]), spread or 1e-3 * given.scale.spread)
    # Room for the resamples, which reach further.
    quantiles = scale.inward(quantiles)
    quantiles[[0, -1]] += np.array([-1, 1]) * (0.1 * np.ptp(quantiles) + 0.1)
    data = Observations.of_law(scale, scale.inward(x), masses, quantiles, 1 / given.squares.sum())
    moved = standardise(replace(constraints, atoms=()), data, bounds)
    mesh = build_mesh(data, moved.extent(), SIZE, stretch=True, refine=True)
    return ShapeConstraints(mesh, moved, scale, solver)


def _without_atoms(x: Floats, masses: Floats, atoms: Atoms) -> Floats:
    masses = masses.copy()
    for location, mass in zip(atoms.locations, atoms.masses, strict=True):
        order = np.argsort(np.abs(x - location))
        masses[order] = np.diff(np.maximum(np.cumsum(masses[order]) - mass, 0), prepend=0)
    return np.asarray((masses + 1e-300) / (masses + 1e-300).sum())


def _on_hats(nodes: Floats, x: Floats, masses: Floats, n: float) -> Floats:
    """Share each point between its two nodes, and smooth as befits `n` points."""
    place = np.interp(x, nodes, np.arange(len(nodes)))
    size = len(nodes)
    left = np.minimum(place.astype(int), size - 2)
    shared = np.bincount(left, masses * (left + 1 - place), size)
    shared += np.bincount(left + 1, masses * (place - left), size)
    # Twice the blur less the blur of the blur, which leaves the variance as it was.
    smooth = blur(size, round(SMOOTHING * size / 10 / n**0.2, 1) + 0.1).T
    once = smooth @ shared
    twiced = np.maximum(2 * once - smooth @ once, 0)
    return np.asarray(twiced / twiced.sum())
