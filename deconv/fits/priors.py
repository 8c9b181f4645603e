"""A scenario's prior, as cells of X on the standard scale. An atom is a cell of no width."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from deconv.distribution import Atoms
from deconv.fitting.constraints import Bounds
from deconv.grid.binned_model import BinnedModel
from deconv.grid.observations import Scale
from deconv.regression.given_inputs import RESIDUAL_EDGES
from variance.arrays import Floats, Ints


class Cells(NamedTuple):
    """A row for each scenario: the cells' edges, their middles, and their probabilities."""

    edges: Floats
    x: Floats
    probabilities: Floats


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
    alike: bool = True

    def cells(self, rows: Ints, factors: Floats, local: Floats) -> Cells:
        mesh = self.binned.mesh
        nodes = mesh.nodes
        shared = np.concatenate([nodes, mesh.points, mesh.atoms])  # so each atom comes twice
        fixed = np.broadcast_to(shared, (len(rows), len(shared)))
        edges = np.sort(np.hstack([fixed, local.clip(nodes[0], nodes[-1])]), axis=1)
        x = (edges[:, 1:] + edges[:, :-1]) / 2
        density = mesh.density(self.masses) + 1e-12 / np.ptp(nodes)
        cells = Cells(edges, x, np.interp(x, nodes, density) * np.diff(edges))
        for atom, mass in zip(mesh.atoms, self.masses[len(mesh.areas) :], strict=True):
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
    support: Bounds
    atoms: Atoms
    alike: bool = False

    def cells(self, rows: Ints, factors: Floats, local: Floats) -> Cells:
        centres = self.centres[rows, None]
        spreads = self.spreads[rows, None]
        own = centres + spreads * self.residual
        twice = np.tile(self.atoms.locations, (len(rows), 2))
        edges = np.hstack([own, local.clip(own[:, :1], own[:, -1:]), twice])
        edges = np.sort(edges, axis=1).clip(*self.support)
        below = np.interp((edges - centres) / spreads, self.residual, RESIDUAL_EDGES)
        probabilities = np.diff(below) * (1 - self.atoms.masses.sum()) + 1e-300
        cells = Cells(edges, (edges[:, 1:] + edges[:, :-1]) / 2, probabilities)
        for atom, mass in zip(self.atoms.locations, self.atoms.masses, strict=True):
            near = np.exp(-(((atom - centres) / spreads)[:, 0] ** 2) / 2)
            _add_atom(cells, atom, mass * near)
        return cells


def _add_atom(cells: Cells, atom: float, masses: Floats | float) -> None:
    on_atom = (cells.x == atom) & (np.diff(cells.edges) == 0)
    cells.probabilities[np.arange(len(cells.x)), on_atom.argmax(axis=1)] += masses
