"""The convolution matrix C of the paper's equation 14, from differences of the noise's cdf."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from deconv.grid.histogram import Histogram
from deconv.grid.mesh import Mesh
from deconv.grid.noise_law import NoiseLaw
from deconv.grid.observations import Observations
from variance.arrays import Bools, Floats, Ints
from variance.numerics import BLOCK, LEVEL
from variance.smoothing import blur

GRAIN = 0.25  # of an interval: the least noise sd that blends its two quadrature points
FILLED = 3.0  # expected scenarios, for a row's residual to be near normal
FLOOR = 0.3  # the least expected count that a bin's weight rests on: no weight is infinite
LEAST_UNIT = 1e-4  # of the typical weight: rows of far lighter scenarios would swamp all others


@dataclass(frozen=True)
class BinnedModel:
    """The mesh, the binned means, and what their classes are.

    `class_probabilities[c, q]` is that of class c when X is at quadrature point q. It is None when
    the class says nothing about X. Each class has its own rows, which lets the precise ones speak,
    but the `pooled` ones share theirs.
    """

    mesh: Mesh
    histogram: Histogram
    factors: Floats
    cells: Floats
    class_probabilities: Floats | None = None
    pooled: tuple[int, ...] = ()

    def kernel(self, noise: NoiseLaw) -> Floats:
        """P(bin | class, X at a quadrature point), indexed [class, bin, point]."""
        kernel = np.zeros((*self.histogram.shares.shape, len(self.mesh.points)))
        for classes, bins, block in self._blocks(noise):
            kernel[classes, bins] = block
        return kernel

    @cached_property
    def class_given_x(self) -> Floats:
        """P(class | X), indexed [class, 1, point] or broadcast to it."""
        if self.class_probabilities is None:
            return np.asarray(self.histogram.shares.sum(axis=1).reshape(-1, 1, 1))
        return self.class_probabilities[:, None, :]

    def posterior(self, noise: NoiseLaw, masses: Floats) -> Floats:
        """P(X at a point | class, bin), with a little everywhere, so that no bin is impossible."""
        prior = self.mesh.spreading @ masses
        joint = (self.kernel(noise) * self.class_given_x + 1e-12) * (prior + 1e-12)
        return np.asarray(joint / joint.sum(axis=2, keepdims=True))

    def place_of(self, data: Observations, rows: Bools | Ints) -> tuple[Ints | int, Ints]:
        """The class and the bin of these scenarios."""
        classes = 0 if data.classes is None else data.classes[rows]
        return classes, np.searchsorted(self.mesh.bin_edges, data.means[rows])

    def mean_factor(self, x: Floats) -> Floats:
        """The classes' factors, averaged by P(class | X = x)."""
        at_points = self.factors @ self.class_given_x[:, 0] * np.ones(len(self.mesh.points))
        return np.asarray(np.interp(x, *self.mesh.in_order(at_points)))

    def convolution(self, kernel: Floats) -> Floats:
        """C: the probability of each row of `observed` for each hat."""
        return self.rows_of(kernel) @ self.mesh.spreading

    def convolution_under(self, noise: NoiseLaw) -> Floats:
        """The same, without the whole kernel, which is large when there are many classes."""
        table = np.zeros((*self.histogram.shares.shape, self.mesh.spreading.shape[1]))
        for classes, bins, block in self._blocks(noise):
            block *= self.class_given_x[classes]
            table[classes, bins] = self.mesh.over_hats(block)
        return self.as_rows(table)

    def rows_of(self, kernel: Floats) -> Floats:
        """The same, for each quadrature point."""
        return self.as_rows(kernel * self.class_given_x)

    @cached_property
    def observed(self) -> Floats:
        """p̂: the share of the weight in each row."""
        return self.as_rows(self.histogram.shares)

    @cached_property
    def positions(self) -> Floats:
        """The mean of the means in each bin, or its centre if it holds none."""
        totals = self.histogram.totals
        shares = self.histogram.shares.sum(axis=0)
        centres = self.mesh.bin_centres.copy()
        if totals is not None:
            np.divide(totals.sum(axis=0), shares, out=centres, where=shares > 0)
        return centres

    @cached_property
    def squares(self) -> Floats:
        """The sum of the squared weights in each row: p̂/n without importance weights."""
        return self.as_rows(self.histogram.squares)

    @cached_property
    def unit_weights(self) -> Floats:
        """The typical weight of one scenario in each row: 1/n without importance weights."""
        shares = self.histogram.shares.sum(axis=0)
        squares = self.histogram.squares.sum(axis=0)
        near = blur(len(shares), len(shares) / 40)
        unit = np.maximum((near @ squares) / (near @ shares), LEAST_UNIT * squares.sum())
        return np.concatenate([unit] * (len(self.observed) // len(unit)))

    @cached_property
    def floors(self) -> Floats:
        """The least expected share that a row's variance is based on."""
        bins = self.histogram.shares.shape[1]
        floors: Floats = FLOOR * self.unit_weights
        return np.asarray(floors * np.repeat(self.observed.reshape(-1, bins).sum(axis=1), bins))

    def precision(self, expected: Floats) -> Floats:
        """W: the inverse variance of each row, when its expected share is `expected`."""
        return 1 / (self.unit_weights * np.maximum(expected, self.floors))

    def dispersion(self, expected: Floats) -> float:
        """χ² per well-filled row, less what chance explains; 1 for a fit that is sound."""
        filled = expected > FILLED * self.unit_weights
        rows = max(int(filled.sum()), 1)
        statistic = ((self.observed - expected) ** 2 * self.precision(expected)) @ filled
        return max(float(statistic) / rows - 3 * (2 / rows) ** 0.5, 1.0)

    def misfitting_classes(self, expected: Floats) -> tuple[int, ...]:
        """Those whose own rows fail a χ² test."""
        squares = (self.observed - expected) ** 2 * self.precision(expected)
        filled = (expected > FILLED * self.unit_weights).reshape(len(self.factors), -1)
        statistics = np.sum(squares.reshape(filled.shape) * filled, axis=1)
        p_values = special.chdtrc(np.maximum(filled.sum(axis=1), 1), statistics)
        return tuple(np.flatnonzero(p_values < LEVEL).tolist())

    def naive_masses(self) -> Floats:
        """The smoothed histogram as masses on the hats: where every iteration starts."""
        mesh = self.mesh
        below = np.cumsum(self.histogram.shares.sum(axis=0))[:-1]
        middles = np.interp((mesh.nodes[1:] + mesh.nodes[:-1]) / 2, mesh.bin_edges, below)
        masses = np.diff(middles, prepend=0, append=1)[mesh.free]
        smooth: Floats = blur(len(masses), len(masses) / 40) @ np.maximum(masses, 1e-12)
        smooth = np.append(smooth, np.full(len(mesh.atoms), 0.2))
        return smooth / float(smooth.sum())

    def _blocks(self, noise: NoiseLaw) -> Iterator[tuple[slice, Ints, Floats]]:
        """Some classes at a time, the bins that their means can fall in, and the kernel there."""
        points = self.mesh.points
        least_sd = GRAIN * self.mesh.widths
        size = max(BLOCK // (len(self.mesh.bin_edges) * len(points)), 1)
        for start in range(0, len(self.factors), size):
            classes = slice(start, start + size)
            edges = self.histogram.edges[classes]
            factors = self.factors
            cells = self.cells
            wide = np.ones(edges.shape[1] + 1, bool)  # on a coarse lattice most edges coincide
            wide[1:-1] = (edges[:, 1:] > edges[:, :-1]).any(axis=0)
            bins = wide.nonzero()[0]
            per_class = (classes, None, None)
            y = edges[:, bins[:-1], None]
            cdf = noise.cdf(y, points, factors[per_class], cell=cells[per_class], least_sd=least_sd)
            block = np.empty((len(edges), len(bins), len(points)))
            block[:, :-1] = cdf
            block[:, -1] = 1
            block[:, 1:] -= cdf
            yield classes, bins, np.maximum(block, 0, out=block)

    def as_rows(self, table: Floats) -> Floats:
        """A table by class and bin, in the rows of `observed`."""
        if self.pooled:
            together = table[list(self.pooled)].sum(axis=0, keepdims=True)
            table = np.concatenate([np.delete(table, self.pooled, axis=0), together])
        return table.reshape(-1, *table.shape[2:])
