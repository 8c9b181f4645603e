"""A scenario's prior, as cells of X on the standard scale. An atom is a cell of no width."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from deconv.distribution import Atoms, Distribution
from deconv.fitting.constraints import Bounds
from deconv.grid.binned_model import BinnedModel
from deconv.grid.mesh import SAME_POINT
from deconv.grid.observations import Scale
from deconv.regression.given_inputs import RESIDUAL_EDGES
from variance.arrays import Floats, Ints


class Cells(NamedTuple):
    """A row for each scenario: the cells' edges, their middles, and their probabilities."""

    edges: Floats
    x: Floats
    probabilities: Floats


class Unseen(NamedTuple):
    """The `mass` of one scenario, spread far out: the next one may lie beyond all the others."""

    mass: float
    centre: float
    reach: float

    @staticmethod
    def of(law: Distribution, mass: float, scale: Scale) -> "Unseen":
        """Over the range that a sample of this `law` spans."""
        low, high = scale.inward(law.ppf([mass / 2, 1 - mass / 2]))
        return Unseen(mass, (low + high) / 2, (high - low) / 2 + SAME_POINT)

    def within(self, edges: Floats) -> Floats:
        """The mass in each cell, by Student's law with three degrees of freedom."""
        z = ((edges[:, 1:] + edges[:, :-1]) / 2 - self.centre) / self.reach
        return np.asarray(self.mass * 2 / np.pi * np.diff(edges) / self.reach / (1 + z * z) ** 2)


class Prior(Protocol):
    """The priors of a sample's scenarios."""

    @property
    def scale(self) -> Scale: ...

    @property
    def alike(self) -> bool:
        """Whether scenarios of equal precision have the same prior, which may then be tabulated."""

    def cells(self, rows: Ints, factors: Floats, local: Floats) -> Cells:
        """For these scenarios, with further edges at the `local` points of each."""


@dataclass(frozen=True)
class CommonPrior:
    """The estimate itself, tilted by whatever a scenario's precision says of X."""

    scale: Scale
    binned: BinnedModel
    masses: Floats
    atoms: Atoms
    unseen: Unseen
    support: Bounds
    alike: bool = True

    def cells(self, rows: Ints, factors: Floats, local: Floats) -> Cells:
        mesh = self.binned.mesh
        nodes = mesh.nodes
        shared = np.concatenate([nodes, mesh.in_order(mesh.points)[0], *[self.atoms.locations] * 2])
        fixed = np.broadcast_to(shared, (len(rows), len(shared)))
        edges = np.sort(np.hstack([fixed, local.clip(*self.support)]), axis=1)
        x = (edges[:, 1:] + edges[:, :-1]) / 2
        density = np.interp(x, nodes, mesh.density(self.masses), left=0, right=0)
        cells = Cells(edges, x, density * np.diff(edges) + self.unseen.within(edges))
        for atom, mass in zip(self.atoms.locations, self.atoms.masses, strict=True):
            _add_atom(cells, atom, mass)
        return cells._replace(probabilities=cells.probabilities * self._chance_of(factors, x))

    def _chance_of(self, factors: Floats, x: Floats) -> Floats | float:
        """P(class | x), between two classes, so that it changes smoothly with the error."""
        binned = self.binned
        if binned.class_probabilities is None:
            return 1.0
        points, of_class = binned.mesh.in_order(binned.class_probabilities)
        place = np.minimum(np.searchsorted(points, x), len(points) - 1)
        order = np.argsort(binned.factors)
        steps = np.log(binned.factors[order] + 1e-300)
        rank = np.interp(np.log(factors + 1e-300), steps, range(len(order)))
        below = np.minimum(rank.astype(int), len(order) - 2)
        logs = np.log(of_class[order] + 1e-6)
        slopes = np.diff(logs, axis=0)
        return np.asarray(np.exp(logs[below, place] + (rank - below) * slopes[below, place]))


@dataclass(frozen=True)
class OwnPrior:
    """The law of the `residual` about each scenario's centre, cut to the support, and any atoms."""

    scale: Scale
    centres: Floats
    spreads: Floats
    residual: Floats  # its quantiles at `RESIDUAL_EDGES`
    unseen: Unseen
    support: Bounds
    atoms: Atoms
    alike: bool = False

    def cells(self, rows: Ints, factors: Floats, local: Floats) -> Cells:
        centres = self.centres[rows, None]
        spreads = self.spreads[rows, None]
        own = centres + spreads * self.residual
        twice = np.tile(self.atoms.locations, (len(rows), 2))
        edges = np.hstack([own, local, twice])
        edges = np.sort(edges, axis=1).clip(*self.support)
        below = np.interp((edges - centres) / spreads, self.residual, RESIDUAL_EDGES)
        probabilities = np.diff(below) * (1 - self.atoms.masses.sum()) + 1e-300
        probabilities += self.unseen.within(edges)
        cells = Cells(edges, (edges[:, 1:] + edges[:, :-1]) / 2, probabilities)
        for atom, mass in zip(self.atoms.locations, self.atoms.masses, strict=True):
            near = np.exp(-(((atom - centres) / spreads)[:, 0] ** 2) / 2)
            on_it = np.abs(atom - centres[:, 0]) < SAME_POINT  # a flat of the regression
            _add_atom(cells, atom, np.where(on_it, 1.0, mass * near))
        return cells


def _add_atom(cells: Cells, atom: float, masses: Floats | float) -> None:
    on_atom = (cells.x == atom) & (np.diff(cells.edges) == 0)
    cells.probabilities[np.arange(len(cells.x)), on_atom.argmax(axis=1)] += masses
