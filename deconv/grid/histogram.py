"""Bin the scenarios. Nothing after this step costs more for a larger sample."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from deconv.data.clusters import ClusterTable
from deconv.grid.observations import Observations
from variance.arrays import Floats, Ints
from variance.cumulants import BinnedCumulants
from variance.numerics import BLOCK

LOOKUP = 4096  # even steps over the edges


@dataclass(frozen=True)
class Histogram:
    """Each (class, bin)'s share of the total weight, and the sum of its squared shares.

    `edges` has a row for each class. On a lattice they lie halfway between the lattice points, so
    that a bin's probability is that of the very points it holds.
    """

    edges: Floats
    shares: Floats
    squares: Floats
    totals: Floats | None = None  # of the means, times their shares
    clusters: ClusterTable | None = None  # over the flattened (class, bin)


def bin_means(data: Observations, bin_edges: Floats) -> Histogram:
    """The weighted histogram of the means in each class."""
    sums = _sums(data, bin_edges, lambda rows: [data.means[rows]])
    histogram = _histogram(data, bin_edges, sums)
    if data.clusters is None:
        return histogram
    cells = _cells_of(data, bin_edges, slice(None))
    table = ClusterTable.of(data.clusters, cells, data.weights, histogram.shares.size)
    return replace(histogram, clusters=table)


def bin_cumulants(data: Observations, bin_edges: Floats) -> tuple[Histogram, BinnedCumulants]:
    """With the sums from which the variance function and the noise's shape are estimated."""
    units = data.scale.spread ** np.arange(2.0, 5.0)[:, None]

    def columns(rows: slice) -> list[Floats]:
        cumulants = data.cumulants[:, rows] / units
        cumulants[np.isnan(cumulants)] = 0
        return [data.means[rows], *cumulants, *(cumulants * cumulants)]

    sums = _sums(data, bin_edges, columns)
    means = sums[2:] / np.maximum(sums[0], 1e-300)
    cumulants = BinnedCumulants(data.factors, sums[0], sums[1], means[0], means[1:4], means[4:])
    return _histogram(data, bin_edges, sums), cumulants


def _histogram(data: Observations, bin_edges: Floats, sums: Floats) -> Histogram:
    n = len(data.means)
    return Histogram(class_edges(data, bin_edges), sums[0] / n, sums[1] / n**2, sums[2] / n)


def class_edges(data: Observations, bin_edges: Floats) -> Floats:
    """The bin edges as each class sees them."""
    if not data.cells.any():
        return np.broadcast_to(bin_edges, (len(data.cells), len(bin_edges)))
    cells = data.cells[:, None]
    below = np.floor((_nudged(data, bin_edges) - data.origin) / cells)
    edges: Floats = data.origin + (below + 0.5) * cells
    return edges


def _nudged(data: Observations, bin_edges: Floats) -> Floats:
    """Edges moved off the lattice points, where rounding error would decide the side."""
    side = np.copysign(1, data.quantiles.sum())  # so that mirrored data get mirrored bins
    return bin_edges + float(side * 1e-6 * np.pi * data.cells.min())


def _sums(
    data: Observations, bin_edges: Floats, columns: Callable[[slice], list[Floats]]
) -> Floats:
    """Sums by (class, bin) of the weights, their squares, and the weighted `columns`."""
    bins = len(bin_edges) + 1
    size = len(data.factors) * bins
    total: Any = 0.0
    for start in range(0, len(data.means), BLOCK):
        rows = slice(start, start + BLOCK)
        cell = _cells_of(data, bin_edges, rows)
        if data.weights is None:
            sums = [np.bincount(cell, minlength=size)] * 2
            terms = columns(rows)
        else:
            weights = data.weights[rows]
            sums = []
            terms = [weights, weights**2, *(weights * c for c in columns(rows))]
        total += np.array(sums + [np.bincount(cell, term, size) for term in terms])
    tables: Floats = total.reshape(-1, len(data.factors), bins)
    return tables


def _cells_of(data: Observations, bin_edges: Floats, rows: slice) -> Ints:
    """The place of these scenarios in the flattened (class, bin)."""
    cells = _bins_of(_nudged(data, bin_edges), data.means[rows])
    if data.classes is not None:
        cells += (len(bin_edges) + 1) * data.classes[rows]
    return cells


def _bins_of(edges: Floats, values: Floats) -> Ints:
    """As `np.searchsorted`, but several times faster for many values."""
    if len(values) < 2 * LOOKUP or not edges[-1] > edges[0]:
        return np.searchsorted(edges, values)

    def step_of(x: Floats) -> Ints:
        steps = (x - edges[0]) * (LOOKUP / (edges[-1] - edges[0])) + 1
        return np.asarray(steps.clip(0, LOOKUP + 2), np.int64)

    within = np.bincount(step_of(edges), minlength=LOOKUP + 3)
    bins: Ints = np.where(within, -1, np.cumsum(within)).take(step_of(values))
    unsure = np.flatnonzero(bins < 0)  # an edge lies in their step
    bins[unsure] = np.searchsorted(edges, values[unsure])
    return bins
