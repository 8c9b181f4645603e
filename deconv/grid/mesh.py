"""The grid on which the density is piecewise linear, and the bins of the means."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import linalg

from deconv.grid.observations import Observations
from deconv.grid.spacing import NORMAL_LENGTH, Spacing, adaptive_spacing, even_spacing
from deconv.limits import MIN_GRID
from variance.arrays import Bools, Floats

NEAR_BOUND = 0.3  # a bound this near the data, in the even coordinate, becomes the grid's edge
MAX_STRETCH = 2.5  # long tails may multiply the default number of points by this much
SAME_POINT = 1e-7  # landmarks closer than this, on the standard scale, are one point
PILE_STEPS = np.array([0.05, 0.2, 0.5])  # of the last interval
STRIP = 32  # hats at a time
GAUSS = (1 - 3**-0.5) / 2  # the two-point rule: exact for the mean and variance of each hat


@dataclass(frozen=True)
class Extent:
    """What the constraints ask of the grid, on the standard scale."""

    low: float = -np.inf
    high: float = np.inf
    reached: tuple[float, ...] = ()  # points that the grid must stretch to
    landmarks: tuple[float, ...] = ()  # points that must be nodes if the grid covers them
    centre: float | None = None  # of mirror symmetry
    atoms: tuple[float, ...] = ()  # where X may have a point mass


@dataclass(frozen=True)
class Mesh:
    """Nodes and bin edges. The unknowns are the masses of the hat functions at the free nodes.

    An end node is free only at a support bound; otherwise the density there is zero, so that the
    estimate is continuous. The outer two bins are open-ended. Each of the `atoms` is one
    more unknown mass, and one more quadrature point, after the others.
    """

    nodes: Floats
    free: slice
    bin_edges: Floats
    atoms: tuple[float, ...] = ()

    @cached_property
    def pinned(self) -> Bools:
        """Which nodes are not free."""
        pinned = np.ones(len(self.nodes), dtype=bool)
        pinned[self.free] = False
        return pinned

    @cached_property
    def areas(self) -> Floats:
        """The area under each free node's hat: mass = area × density."""
        padded = np.concatenate([self.nodes[:1], self.nodes, self.nodes[-1:]])
        return np.asarray((padded[2:] - padded[:-2])[self.free] / 2)

    @cached_property
    def points(self) -> Floats:
        """The quadrature points, two in each interval."""
        offsets = np.diff(self.nodes)[:, None] * np.array([GAUSS, 1 - GAUSS])
        return np.append(self.nodes[:-1, None] + offsets, self.atoms)

    @cached_property
    def widths(self) -> Floats:
        """The width of the interval around each quadrature point."""
        return np.append(np.repeat(np.diff(self.nodes), 2), np.full(len(self.atoms), SAME_POINT))

    @cached_property
    def interpolation(self) -> Floats:
        """The matrix that carries values at all nodes to the quadrature points."""
        rows = np.arange(2 * len(self.nodes) - 2)
        right = np.where(rows % 2, 1 - GAUSS, GAUSS)
        matrix = np.zeros((len(rows), len(self.nodes)))
        matrix[rows, rows // 2] = 1 - right
        matrix[rows, rows // 2 + 1] = right
        if not self.atoms:
            return matrix
        at_atoms = [np.interp(self.atoms, self.nodes, row) for row in np.eye(len(self.nodes))]
        return np.vstack([matrix, np.transpose(at_atoms)])

    @cached_property
    def spreading(self) -> Floats:
        """The matrix that shares each hat's mass among the quadrature points."""
        rows = slice(2 * len(self.nodes) - 2)
        hats = self.interpolation[rows, self.free] * (self.widths[rows, None] / 2 / self.areas)
        return linalg.block_diag(hats, np.eye(len(self.atoms))) if self.atoms else hats

    def over_hats(self, values: Floats) -> Floats:
        """``values @ spreading``, in strips along its band."""
        rows = values.reshape(-1, values.shape[-1])
        product = np.hstack([rows[:, points] @ strip for points, strip in self._strips])
        return product.reshape(*values.shape[:-1], -1)

    @cached_property
    def _strips(self) -> list[tuple[slice, Floats]]:
        strips = []
        for start in range(0, self.spreading.shape[1], STRIP):
            strip = self.spreading[:, start : start + STRIP]
            first, last = np.flatnonzero(strip.any(axis=1))[[0, -1]]
            strips.append((slice(first, last + 1), strip[first : last + 1]))
        return strips

    @cached_property
    def hat_means(self) -> Floats:
        """The mean of each free node's hat."""
        return np.asarray(self.points @ self.spreading[:, : len(self.areas)])

    @property
    def nullity(self) -> int:
        """The directions of the masses that have no curvature: a line, and each atom."""
        return 2 + len(self.atoms)

    @cached_property
    def bin_centres(self) -> Floats:
        """A position for each bin."""
        edges = self.bin_edges
        padded = np.concatenate([[2 * edges[0] - edges[1]], edges, [2 * edges[-1] - edges[-2]]])
        return np.asarray((padded[1:] + padded[:-1]) / 2)

    @cached_property
    def bin_widths(self) -> Floats:
        """The spacing of those positions."""
        return np.asarray(np.gradient(self.bin_centres))

    def in_order(self, values: Floats) -> tuple[Floats, Floats]:
        """The rising quadrature points and their `values`, without those of the atoms."""
        count = 2 * len(self.nodes) - 2
        return self.points[:count], values[..., :count]

    def density(self, masses: Floats) -> Floats:
        """The density at every node."""
        density = np.zeros(len(self.nodes))
        density[self.free] = masses[: len(self.areas)] / self.areas
        return density

    def masses_from(self, other: "Mesh", masses: Floats) -> Floats:
        """Carry an estimate on another mesh over to this one."""
        density = np.interp(self.nodes[self.free], other.nodes, other.density(masses))
        carried = np.append(density * self.areas + 1e-12, masses[len(other.areas) :])
        return carried / float(carried.sum())


def shared_out(nodes: Floats, x: Floats, masses: Floats) -> Floats:
    """Each point's mass, shared between its two nodes so that its mean stays."""
    place = np.interp(x, nodes, np.arange(len(nodes)))
    left = np.minimum(place.astype(int), len(nodes) - 2)
    shared = np.bincount(left, masses * (left + 1 - place), len(nodes))
    return np.asarray(shared + np.bincount(left + 1, masses * (place - left), len(nodes)))


def build_mesh(
    data: Observations,
    extent: Extent,
    size: int,
    *,
    stretch: bool,
    even: bool = False,
    refine: bool = False,
) -> Mesh:
    """A mesh of about `size` nodes. With `stretch`, long tails get nodes of their own.

    With `refine`, so does a bound at which the means pile up.
    """
    cell = float(np.median(data.cells)) if data.cells.any() else 0.0
    first = data.quantiles[0] - cell / 2
    last = data.quantiles[-1] + cell / 2
    wanted = [first, last, *extent.reached, *extent.atoms]
    if extent.centre is not None:
        wanted += [2 * extent.centre - point for point in wanted]
    reach = 1e3 * (max(np.abs(wanted)) + 1)
    spacing = (
        even_spacing(data.quantiles)
        if even
        else adaptive_spacing(data.quantiles, len(data.means), max(cell, *data.blind_spots), reach)
    )
    low = max(min(wanted), extent.low)
    high = min(max(wanted), extent.high)
    ends = spacing.forward(np.array([low, high]))
    if stretch:
        size = int(size * min(max((ends[1] - ends[0]) / NORMAL_LENGTH, 1), MAX_STRETCH))
    step = (ends[1] - ends[0]) / (size - 3)
    margins = np.array([[max(NEAR_BOUND, step)], [step]]) * [-1, 1]
    (near_low, near_high), (past_low, past_high) = spacing.backward(ends + margins)
    bounded = [extent.low >= near_low, extent.high <= near_high]
    low = extent.low if bounded[0] else past_low
    high = extent.high if bounded[1] else past_high
    if extent.centre is None:
        nodes = _place(spacing, low, high, extent.landmarks, size - 1)
        nodes = _refined_at_piles(nodes, bounded, data.quantiles) if refine else nodes
    else:
        nodes = _place_mirrored(spacing, low, high, extent, size // 2)
        bounded = [any(bounded)] * 2
    free = slice(0 if bounded[0] else 1, len(nodes) - (0 if bounded[1] else 1))
    outer_step = max(step, spacing.length(first, last) / size)
    edges = _bin_edges(spacing, nodes, first, last, outer_step)
    seen = (edges > first + data.blind_spots[0]) | (data.blind_spots[0] == 0)
    seen &= (edges < last - data.blind_spots[1]) | (data.blind_spots[1] == 0)
    # Blind spots may not swallow the whole histogram.
    return Mesh(nodes, free, edges[seen] if seen.sum() >= MIN_GRID else edges, extent.atoms)


def _refined_at_piles(nodes: Floats, bounded: list[bool], quantiles: Floats) -> Floats:
    """Close in on a bound whose interval holds a tenth of the means: the density may be a spike."""
    tenth = len(quantiles) // 10
    ends = (nodes[0], nodes[1], quantiles[tenth]), (nodes[-1], nodes[-2], quantiles[-1 - tenth])
    for at_bound, (end, inner, decile) in zip(bounded, ends, strict=True):
        if at_bound and abs(decile - end) < abs(inner - end):
            nodes = np.union1d(nodes, end + (inner - end) * PILE_STEPS)
    return nodes


def _place(spacing: Spacing, low: float, high: float, marks: Sequence[float], cells: int) -> Floats:
    stops = [low]
    for mark in sorted(marks):
        if stops[-1] + SAME_POINT < mark < high - SAME_POINT:
            stops.append(mark)
    if len(stops) == 1:
        return spacing.divide(low, high, cells)
    stops.append(high)
    lengths = spacing.forward(np.array(stops))
    counts = np.diff(np.round((lengths - lengths[0]) / np.ptp(lengths) * cells)).astype(int)
    parts = [
        spacing.divide(start, end, max(count, 1))[1:]
        for (start, end), count in zip(pairwise(stops), counts, strict=True)
    ]
    return np.concatenate([[low], *parts])


def _place_mirrored(
    spacing: Spacing, low: float, high: float, extent: Extent, cells: int
) -> Floats:
    centre = extent.centre or 0.0
    radius = min(max(centre - low, high - centre), centre - extent.low, extent.high - centre)
    marks = [abs(mark - centre) for mark in extent.landmarks]
    right = spacing.divide(centre, centre + radius, cells) - centre
    left = centre - spacing.divide(centre - radius, centre, cells)[::-1]
    # Even in the mean of the two sides' coordinates, so that neither side is favoured.
    offsets = (right + left) / 2
    folded = Spacing(offsets, np.ones(cells + 1), offsets)
    index = np.interp(marks, offsets, np.arange(cells + 1))
    half = np.interp(_place(folded, 0, cells, list(index), cells), np.arange(cells + 1), offsets)
    return np.concatenate([centre - half[:0:-1], centre + half])


def _bin_edges(spacing: Spacing, nodes: Floats, first: float, last: float, step: float) -> Floats:
    """A bin around each node, and more of them wherever the means overflow the nodes."""

    def overflow(start: float, end: float) -> Floats:
        cells = int(spacing.length(start, end) / step + 0.5) if start < end else 0
        return spacing.divide(start, end, cells) if cells else np.empty(0)

    middles = (nodes[1:] + nodes[:-1]) / 2
    return np.concatenate([overflow(first, nodes[0])[1:], middles, overflow(nodes[-1], last)[:-1]])
