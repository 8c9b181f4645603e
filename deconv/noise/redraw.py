"""The parts of a resample of the binned means."""

import numpy as np

from deconv.data.clusters import ClusterTable
from deconv.grid.binned_model import BinnedModel
from deconv.noise.evidence import NoiseTest
from variance.arrays import Floats


def resampled_shares(binned: BinnedModel, rng: np.random.Generator) -> Floats:
    """A multinomial draw of each bin's effective number of scenarios, or of whole clusters."""
    if table := binned.histogram.clusters:
        return _resampled_clusters(binned, table, rng)
    observed = binned.observed
    squares = binned.squares
    unit = squares / np.maximum(observed, 1e-300)
    counts = observed / np.maximum(unit, 1e-300)
    drawn = rng.multinomial(round(counts.sum()), counts / counts.sum())
    # A resample never reaches past its sample, which makes tail intervals too short. So each end
    # may gain a scenario at the sample's extreme, or lose its own outermost one.
    bins = np.arange(len(drawn)) % binned.histogram.shares.shape[1]
    for side, change in zip((1, -1), rng.integers(-1, 2, size=2), strict=True):
        present = np.flatnonzero(observed if change > 0 else drawn)
        if drawn.sum() > 2:
            drawn[present[np.argmax(side * bins[present])]] += change
    resampled: Floats = unit * drawn / (unit @ drawn)
    return resampled


def _resampled_clusters(
    binned: BinnedModel, table: ClusterTable, rng: np.random.Generator
) -> Floats:
    """Likewise, each end may gain or lose its outermost cluster."""
    shape = binned.histogram.shares.shape
    counts = table.draw_counts(rng)
    bins = table.cells % shape[1]
    for side, change in zip((1, -1), rng.integers(-1, 2, size=2), strict=True):
        present = np.flatnonzero(counts[table.clusters] + (change > 0))
        if counts.sum() > 2:
            counts[table.clusters[present[np.argmax(side * bins[present])]]] += change
    return binned.as_rows(table.shares(counts).reshape(shape))


def form_error(binned: BinnedModel, test: NoiseTest, rng: np.random.Generator) -> Floats:
    """An error in the shares of the size that the test found. Its pattern is only a guide."""
    error = test.cdf_error
    error = rng.normal() * error + rng.normal() * np.gradient(np.append(0, error))[1:]
    table = binned.observed.reshape(-1, binned.histogram.shares.shape[1])
    below = np.cumsum(table.sum(axis=0))
    moved = below + np.interp(below, [0, *test.levels, 1], [0, *error, 0])
    changes = np.diff(moved - below, prepend=0) / np.maximum(table.sum(axis=0), 1e-300)
    return np.asarray(table * changes).ravel()


def without_shift(binned: BinnedModel, change: Floats) -> Floats:
    """A change in the shares, less the part that moves their mean."""
    y = np.resize(binned.positions, len(change))
    y = y - binned.observed @ y
    return np.asarray(change - binned.squares * y * (change @ y) / (binned.squares @ y**2))
