"""From the fitted latent-score model to a noise law, and to a reference law of X for the QP."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from deconv.data.ties import LEAST_SHARE
from deconv.grid.mesh import SAME_POINT, Mesh
from deconv.latent.cells import Cells
from deconv.latent.fit import LatentFit
from deconv.latent.model import REACH
from deconv.latent.table import Learned
from variance.arrays import Floats
from variance.numerics import NUDGE

LEVELS = special.ndtr(np.linspace(-REACH, REACH, 361))


def learned_law(fit: LatentFit, origin: float, step: float) -> Learned:
    """A replicate's law at each X. Where several θ give one X, it is their average."""
    model = replace(fit.model, stride=fit.model.stride // 2)
    types = model.types(fit.coefficients)
    cells = model.cells
    probabilities = types.probabilities.reshape(model.states, -1, len(cells.values))
    x = probabilities[model.states // 2] @ cells.values
    masses = np.exp(types.log_shares).reshape(model.states, -1).sum(axis=0)
    x = x + 1e-9 * np.arange(len(x))  # no two alike
    nodes = np.unique(x)
    gaps = np.diff(x)
    share = (nodes[:, None] - x[:-1]) / np.where(gaps, gaps, 1e-300)
    density = (masses[1:] + masses[:-1] + 1e-100) / (np.abs(gaps) + 1e-9)
    weights = ((share >= 0) & (share <= 1)) * density
    share = share.clip(0, 1)
    mixing = np.pad(weights * (1 - share), ((0, 0), (0, 1))) + np.pad(
        weights * share, ((0, 0), (1, 0))
    )
    mixing /= mixing.sum(axis=1, keepdims=True)
    nodes, probabilities = _out_to_the_ties(nodes, mixing @ probabilities, cells)
    states = model.state_rule[1]
    return Learned(
        nodes,
        cells.values,
        cells.spreads,
        cells.edges,
        probabilities,
        states,
        origin,
        step,
    )


def _out_to_the_ties(nodes: Floats, probabilities: Floats, cells: Cells) -> tuple[Floats, Floats]:
    """Add a node at a lowest or highest value that many replicates share.

    X can reach such a bound only if all its replicates lie on it. The node keeps a trace of its
    neighbour's law, so that it has a variance.
    """
    for end in 0, -1:
        if cells.spreads[end] > SAME_POINT or cells.shares[end] < LEAST_SHARE:
            continue
        law = NUDGE * probabilities[:, end]
        law[:, end] += 1 - NUDGE
        node = cells.values[end] + NUDGE * (nodes[end] - cells.values[end])
        if abs(node - nodes[end]) > SAME_POINT:
            place = len(nodes) if end else 0
            nodes = np.insert(nodes, place, node)
            probabilities = np.insert(probabilities, place, law, axis=1)
    return nodes, probabilities


@dataclass(frozen=True)
class OwnLaw:
    """The latent-score model's own law of X, as quantiles at `LEVELS`."""

    fit: LatentFit

    @cached_property
    def quantiles(self) -> Floats:
        """The fitted ones."""
        return self._under(self.fit.coefficients)

    def draw(self, rng: np.random.Generator) -> Floats:
        """Those under coefficients that the replicates support as well.

        They move linearly, since the likelihood's ridges are curved in the coefficients.
        """
        change = self._under(self.fit.draw(rng, NUDGE).coefficients) - self.quantiles
        return self.quantiles + change / NUDGE

    def _under(self, coefficients: Floats) -> Floats:
        x, masses = self.fit.model.law_of_x(coefficients)
        points, cdf = cdf_of_path(x, masses[1:] + masses[:-1])
        return np.asarray(np.interp(LEVELS, cdf, points))


@dataclass(frozen=True)
class Reference:
    """That law on a mesh, where the QP's penalty is centred on it."""

    fit: LatentFit
    mesh: Mesh

    @cached_property
    def masses(self) -> Floats:
        """On the mesh's hats."""
        return self._on_mesh(self._law.quantiles)

    def draw(self, rng: np.random.Generator) -> Floats:
        """The masses under coefficients that the replicates support as well."""
        return self._on_mesh(self._law.draw(rng))

    @cached_property
    def _law(self) -> OwnLaw:
        return OwnLaw(self.fit)

    def _on_mesh(self, quantiles: Floats) -> Floats:
        nodes = self.mesh.nodes[self.mesh.free]
        below = np.interp((nodes[1:] + nodes[:-1]) / 2, *cdf_of_path(quantiles, np.diff(LEVELS)))
        return np.append(np.diff(below, prepend=0, append=1), np.zeros(len(self.mesh.atoms)))


def cdf_of_path(x: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """Points and the cdf there, when each step of `x`, up or down, spreads its mass evenly."""
    low = np.minimum(x[1:], x[:-1])
    high = np.maximum(x[1:], x[:-1]) + 1e-9
    density = masses / (high - low)
    ends = np.concatenate([low, high])
    order = np.argsort(ends)
    heights = np.cumsum(np.concatenate([density, -density])[order])[:-1].clip(0)
    cdf = np.append(0, np.cumsum(heights * np.diff(ends[order])))
    return ends[order], cdf / cdf[-1]
