"""A law of one replicate with no family: a table of probabilities for each x, convolved by FFT."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from deconv.grid.observations import MAX_LATTICE_CLASSES
from variance.arrays import Floats, Ints

FEWEST_POINTS, MOST_POINTS = 512, 8192  # of the even grid on which a sum is convolved
RESOLUTION = 0.008  # of a mean, on the standard scale: long tails need more points for it
MARGIN = 64  # of those points, left free so that the sum does not wrap around
REACH = 5.0  # sds of the sum that the grid holds on either side, besides one extreme replicate
BLEND = 0.3  # nodes this close, in sds of the mean, are mixed, which keeps point masses in place


class Table(NamedTuple):
    """The cdf of a mean at ``starts + k * steps``, a row for each node."""

    starts: Floats
    steps: Floats
    cdf: Floats

    def at(self, y: Floats, node: Ints) -> Floats:
        points = self.cdf.shape[1] - 1
        place = np.clip((y - self.starts[node]) / self.steps[node], 0, points - 1e-9)
        cell = place.astype(np.intp)
        index = node * (points + 1) + cell
        low = self.cdf.take(index)
        cdf: Floats = low + (place - cell) * (self.cdf.take(index + 1) - low)
        return cdf


@dataclass(frozen=True)
class Learned:
    """`probabilities[s, g, k]` is that of `values[k]` when X is at `nodes[g]`, in hidden state s.

    A scenario keeps its state, which has the probability `states[s]`, for all its replicates.
    `edges` part the cells, which are uniform, with the means `values` and the sds `spreads`.
    Replicates that lie on a lattice have its `origin` and `step`. Past the nodes, the outermost law
    is shifted.
    """

    nodes: Floats
    values: Floats
    spreads: Floats
    edges: Floats
    probabilities: Floats
    states: Floats
    origin: float = 0.0
    step: float = 0.0
    tables: dict[int, Table] = field(default_factory=dict, compare=False, init=False)

    def variance(self, x: Floats) -> Floats:
        return np.interp(x, self.nodes, self.states @ self._variances)

    def cdf(self, y: Floats, x: Floats, factor: Floats, *, cell: Floats, least_sd: Any) -> Floats:
        counts = np.maximum(np.round(1 / factor), 1)
        if len(np.unique(counts)) > MAX_LATTICE_CLASSES:
            counts = np.round(1.1 ** np.round(np.log(counts) / np.log(1.1)))
        sd = np.sqrt(self.variance(x) / counts) + 1e-100
        # A table serves near counts too, and noise too narrow for the mesh is widened.
        stretch = np.maximum(np.sqrt(counts * factor), least_sd / sd)
        y, x, sd, counts = np.broadcast_arrays(x + (y - x) / stretch, x, sd, counts)
        cdf = np.empty(y.shape)
        for m in (distinct := np.unique(np.asarray(counts[..., :1]))):
            rows = counts == m if len(distinct) > 1 else ...
            cdf[rows] = self._between_nodes(self._table(int(m)), y[rows], x[rows], sd[rows])
        return cdf

    def log_likelihood(self, replicates: Floats, x: Floats) -> Floats:
        """Of each row of `replicates`, at the same row of `x`, up to a constant."""
        (n, m) = replicates.shape
        nodes = self.nodes
        cells = len(self.values)
        index = (
            np.searchsorted(self.edges, replicates, side="right") + cells * np.arange(n)[:, None]
        )
        tallies = np.bincount(index.ravel(), minlength=n * cells).reshape(n, cells)
        logs = tallies @ np.log(self.probabilities + 1e-300).transpose(0, 2, 1)
        logs = np.logaddexp.reduce(logs + np.log(self.states)[:, None, None])
        inside = np.clip(x, nodes[0], nodes[-1])
        left = np.minimum(np.searchsorted(nodes, inside, side="right"), len(nodes) - 1) - 1
        low, high = (np.take_along_axis(logs, left + k, axis=1) for k in (0, 1))
        below = inside - nodes[left]
        above = nodes[left + 1] - inside
        # Between the nodes and past them, it bends as a normal likelihood does.
        mean = replicates.mean(axis=1, keepdims=True)
        bend = below * above + (mean - inside) ** 2 - (mean - x) ** 2
        line = low + (high - low) * below / (below + above)
        return np.asarray(line + bend * m / (2 * self.variance(x) + 1e-100))

    def draw(self, x: Floats, m: int, rng: np.random.Generator) -> Floats:
        """`m` replicates at each `x`."""
        nodes = self.nodes
        cells = len(self.values)
        place = np.interp(x, nodes, np.arange(len(nodes)))[:, None]
        node = np.minimum((place + rng.random((len(x), m))).astype(int), len(nodes) - 1)
        row = rng.choice(len(self.states), (len(x), 1), p=self.states) * len(nodes) + node
        # Adding its number to each row of cumulative probabilities lets one search serve all.
        cumulative = np.cumsum(self.probabilities)
        cell = np.searchsorted(cumulative, row + rng.random(row.shape)) - row * cells
        beyond = x - np.clip(x, nodes[0], nodes[-1])
        cell = cell.clip(0, cells - 1)
        values = self.values[cell] + 3**0.5 * self.spreads[cell] * rng.uniform(-1, 1, cell.shape)
        values += beyond[:, None]
        if self.step:
            values = self.origin + self.step * np.round((values - self.origin) / self.step)
        return np.asarray(values)

    @cached_property
    def _variances(self) -> Floats:
        squares = (self.values - self.nodes[:, None]) ** 2 + self.spreads**2
        return np.asarray((self.probabilities * squares).sum(axis=-1))

    def _between_nodes(self, table: Table, y: Floats, x: Floats, sd: Floats) -> Floats:
        """Mix the two nearest nodes' laws, each moved toward x where mixing alone would blur."""
        nodes = self.nodes
        inside = np.clip(x, nodes[0], nodes[-1])
        left = np.minimum(np.searchsorted(nodes, inside, side="right"), len(nodes) - 1) - 1
        gap = nodes[left + 1] - nodes[left]
        share = (inside - nodes[left]) / gap
        move = np.maximum(gap - BLEND * sd, 0)
        y = y - (x - inside) - share * move
        return np.asarray((1 - share) * table.at(y, left) + share * table.at(y + move, left + 1))

    def _table(self, m: int) -> Table:
        if m not in self.tables:
            self.tables[m] = self._convolved(m)
        return self.tables[m]

    def _convolved(self, m: int) -> Table:
        from scipy import fft

        nodes = self.nodes[:, None]
        values = self.values
        pooled = np.tensordot(self.states, self.probabilities, 1)
        widths = 12**0.5 * self.spreads
        low = np.minimum((values - widths / 2).min(), nodes)
        high = np.maximum((values + widths / 2).max(), nodes)
        reach = REACH * np.sqrt(m * self._variances.max(axis=0))[:, None]
        down, up = (np.minimum(m * side, side + reach) for side in (nodes - low, high - nodes))
        finest = np.minimum(m * RESOLUTION, np.sqrt(self._variances.min(axis=0)) / 2 + 1e-9)
        needed = np.quantile((down + up)[:, 0] / finest, 0.75)
        points = int(np.clip(2 ** np.ceil(np.log2(needed + 1)), FEWEST_POINTS, MOST_POINTS))
        steps = np.maximum((down + up) / (points - MARGIN), 1e-9)
        exact = steps <= self.step
        steps = np.where(exact, self.step, steps)
        # The likeliest value sits on the grid, so that a point mass there stays one.
        likeliest = self.values[pooled.argmax(axis=1), None]
        anchor = np.where(exact, self.origin, likeliest)
        origin = anchor + steps * (np.floor((low - anchor) / steps) - 1)
        single = _on_grid(self.probabilities, (values - origin) / steps, widths / steps, points)
        spectra = np.tensordot(self.states, fft.rfft(single) ** m, 1)
        summed = np.maximum(fft.irfft(spectra), 0)
        k = np.arange(points)
        # The grid changes the moments a little: restore them.
        gridded = np.tensordot(self.states, single, 1)
        mean = (gridded @ k)[:, None]
        variance = np.maximum(np.einsum("gk,gk->g", gridded, (k - mean) ** 2), 1e-12)
        units = np.sqrt(self.variance(self.nodes) / variance + 1e-30)
        units = np.where(exact[:, 0], self.step, units) / m
        first = np.round(m * mean - (points + (down - up) / steps) / 2).astype(np.int64)
        cdf = np.cumsum(np.take_along_axis(summed, (first + k) % points, axis=1), axis=1)
        starts = self.nodes + units * (first - 0.5 - m * mean)[:, 0]
        return Table(starts, units, np.pad(cdf / cdf[:, -1:], ((0, 0), (1, 0))))


def _on_grid(probabilities: Floats, centres: Floats, widths: Floats, points: int) -> Floats:
    """Uniform cells as masses at the whole numbers. A point is shared between its neighbours."""
    rows = points * np.arange(probabilities[..., 0].size).reshape(-1, len(centres), 1)
    widths = np.maximum(widths, 1)
    changes = np.zeros(rows.size * points)
    for side in -1, 1:
        whole, part = np.divmod(centres + (1 + side * widths) / 2, 1)
        for k, share in enumerate((1 - part, part)):
            places = rows + whole.astype(int) + k
            heights = probabilities * (share / widths)
            changes -= side * np.bincount(places.ravel(), heights.ravel(), changes.size)
    return np.cumsum(changes.reshape(-1, len(centres), points), axis=-1)
