"""The parts of a resample."""

from typing import NamedTuple

import numpy as np

from deconv.data.clusters import ClusterTable
from deconv.grid.binned_model import BinnedModel
from deconv.grid.mesh import Mesh, shared_out
from deconv.grid.observations import Observations
from deconv.noise.model import NoiseModel
from deconv.noise.summaries import guess_shape
from variance.arrays import Floats
from variance.numerics import NUDGE

LEARNED_DOUBT = 0.9  # the error of X's skewness, from two replicates that are nearly all noise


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


class ShapeDoubt(NamedTuple):
    """How much of X's shape may be the noise's, for all that a few replicates show.

    `false_kurtosis` can only have been added to X's. `skewness` is a standard error.
    """

    false_kurtosis: float = 0.0
    skewness: float = 0.0

    def draw(self, mesh: Mesh, masses: Floats, rng: np.random.Generator) -> Floats:
        """Another shape, with the same mean and variance."""
        x = mesh.hat_means
        hats = masses[: len(x)]
        if np.count_nonzero(hats) < 2:
            return masses
        mean = np.average(x, weights=hats)
        sd = np.sqrt(np.average((x - mean) ** 2, weights=hats))
        # For a normal z, tanh(kz) has about 8k² less kurtosis, and sinh(arcsinh z + e) has a
        # skewness of about 1.7e.
        slope = min(np.sqrt(self.false_kurtosis / 8), 1) * abs(rng.normal()) + NUDGE
        moved = np.tanh(slope * (x - mean) / sd) / slope
        moved = np.sinh(np.arcsinh(moved) + self.skewness / 1.7 * rng.normal())
        moved -= np.average(moved, weights=hats)
        moved *= sd / np.sqrt(np.average(moved**2, weights=hats))
        return np.append(shared_out(x, mean + moved, hats), masses[len(x) :])


def shape_doubt(data: Observations, model: NoiseModel) -> ShapeDoubt:
    """For a noise model that the data chose."""
    if model.exact:
        return ShapeDoubt()
    unseen = np.isnan(data.cumulants[2]).all()
    false_kurtosis = guess_shape(data).false_kurtosis if unseen else 0.0
    if model.centre is None:
        return ShapeDoubt(false_kurtosis)
    # A learned law can take on a part of X's shape, or give X a part of its own.
    noise_share = min(np.nanmean(data.noises) / data.means.var(), 1)
    # Each further replicate lessens that, by a power that was found on random problems.
    others = max(np.median(data.counts) - 1, 1)
    return ShapeDoubt(false_kurtosis, float(LEARNED_DOUBT * noise_share / others**0.8))


def without_shift(binned: BinnedModel, change: Floats) -> Floats:
    """A change in the shares, less the part that moves their mean."""
    y = np.resize(binned.positions, len(change))
    y = y - binned.observed @ y
    return np.asarray(change - binned.squares * y * (change @ y) / (binned.squares @ y**2))
