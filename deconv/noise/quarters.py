"""Test a noise law on the replicates: it must also predict the means of a quarter of them.

A density can bend until a wrong law fits the means. It cannot then fit the quarters' means too,
since their noise is larger and further from normal.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from deconv.data.ties import clear_of_ties
from deconv.grid.binned_model import GRAIN, BinnedModel
from deconv.grid.noise_law import NoiseLaw
from deconv.grid.observations import Observations
from deconv.grid.replicates import Replicates
from deconv.noise.evidence import NoiseTest
from variance.arrays import Floats, Ints

PARTS = 4
SHUFFLED = 1 << 13  # values
TAIL_ROWS = 25  # beyond the outermost threshold, for its count to be near normal
FINEST = 2e-5  # one over the most rows' worth of precision that a law is held to


class SplitRows(NamedTuple):
    """`means` holds those of each quarter, and last those of the whole rows."""

    means: Floats
    counts: Ints
    weights: Floats

    @staticmethod
    def of(replicates: Replicates) -> "SplitRows":
        """Split each row that has two replicates or more."""
        blocks = [block for block in replicates.blocks if block.values.shape[1] > 1]
        means = np.hstack([_split(values) for values, _ in blocks])
        counts = np.concatenate([np.full(len(v), v.shape[1]) for v, _ in blocks])
        weights = np.concatenate([block.weights for block in blocks])
        return SplitRows(means, counts, weights / weights.sum())


@dataclass(frozen=True)
class QuarterMeans:
    """At a few thresholds: how far the quarters' cdf exceeds that of the means.

    The rows are of these `classes`, which have these `shares`. Arrays with a first axis of two
    hold the quarters' values, and then the whole rows'.
    """

    classes: Ints
    shares: Floats
    factors: Floats
    cells: Floats
    thresholds: Floats
    observed: Floats
    covariance: Floats
    law: NoiseLaw | None = None  # of a quarter's mean, if that of the whole row does not give it

    @staticmethod
    def of(rows: SplitRows, data: Observations) -> "QuarterMeans":
        """The evidence in these rows."""
        means, counts, weights = rows
        unit = float(weights @ weights)

        classes, of_row = _classes(counts, data.factors)
        shares = np.bincount(of_row, weights).astype(float)
        full = data.factors[classes]
        quarter = np.bincount(of_row, weights / np.maximum(counts // PARTS, 1)) / shares
        factors = np.array([1 / np.round(1 / quarter) if data.cells.any() else quarter, full])
        cells = data.cells[classes] * factors / full

        thresholds = _thresholds(means, unit, cells, data.origin)
        of_part, of_mean = thresholds.mT.take(of_row if len(full) > 1 else [0], axis=2)
        below = (means[:-1, None] <= of_part).view(np.int8).sum(axis=0, dtype=np.int8)
        levels = np.einsum("kn,n->k", below, weights) / PARTS
        below -= PARTS * (means[-1] <= of_mean).view(np.int8)
        difference = below / PARTS
        observed = difference @ weights
        difference -= observed[:, None]
        difference *= weights
        # A misfit within the sampling error of the cdf itself is harmless, so that counts too.
        bridge = np.minimum.outer(levels, levels) - np.outer(levels, levels)
        covariance = difference @ difference.T + (unit + FINEST) * bridge
        covariance += unit**2 * np.eye(len(bridge))
        return QuarterMeans(classes, shares, factors, cells, thresholds, observed, covariance)

    def for_classes(self, data: Observations, law: NoiseLaw | None = None) -> "QuarterMeans":
        """For a model that sorts the same rows into the classes of `data`, with no lattice."""
        rows = data.counts > 1
        ratios = data.counts[rows] / np.maximum(data.counts[rows] // PARTS, 1)
        own = np.zeros(len(ratios), int) if data.classes is None else data.classes[rows]
        # A class holds several counts, whose quarters are noisier by different ratios.
        keys = np.round(ratios).astype(int) * len(data.factors) + own
        _, first, group = np.unique(keys, return_index=True, return_inverse=True)
        weights = np.ones(len(ratios)) if data.weights is None else data.weights[rows]
        totals = np.bincount(group, weights)
        full = data.factors[own[first]]
        return replace(
            self,
            classes=own[first],
            shares=totals / totals.sum(),
            factors=np.array([full * np.bincount(group, weights * ratios) / totals, full]),
            cells=np.zeros((2, len(full))),
            thresholds=self.thresholds[:, [self.shares.argmax()]],
            law=law,
        )

    def test(self, law: NoiseLaw, binned: BinnedModel, masses: Floats) -> NoiseTest:
        """Compare with what `law` predicts when X has these `masses`."""
        mesh = binned.mesh
        factors = self.factors[..., None, None]
        cells = self.cells[..., None, None]
        laws = self.law or law, law
        quarter, full = (
            own.cdf(y[..., None], mesh.points, factor, cell=cell, least_sd=GRAIN * mesh.widths)
            for own, y, factor, cell in zip(laws, self.thresholds, factors, cells, strict=True)
        )
        return self._outcome(quarter - full, binned, masses)

    def _outcome(self, excess: Floats, binned: BinnedModel, masses: Floats) -> NoiseTest:
        """`excess` is what `observed` should be, indexed [class, threshold, point]."""
        prior = binned.class_given_x[self.classes, 0] * (binned.mesh.spreading @ masses)
        prior *= (self.shares / prior.sum(axis=1))[:, None]
        misfit = self.observed - np.einsum("ckq,cq->k", excess, prior)
        statistic = float(misfit @ np.linalg.solve(self.covariance, misfit))
        return NoiseTest(statistic, len(misfit), partial(self._outcome, excess, binned))


def _thresholds(means: Floats, unit: float, cells: Floats, origin: float) -> Floats:
    """Two to each sd of a normal score, indexed [2, class, threshold]: never where means tie."""
    reach = -special.ndtri(np.clip(TAIL_ROWS * unit, 0.002, 0.3))
    scores = np.linspace(-reach, reach, int(4 * reach))
    cuts = np.unique(np.sort(means[0])[(special.ndtr(scores) * means.shape[1]).astype(int)])
    if not cells.any():
        cuts = clear_of_ties(cuts, means[[0, -1]].ravel())
        return np.broadcast_to(cuts, (*cells.shape, len(cuts)))
    cells = cells[:, :, None]
    places = (cuts - origin) / cells + np.where(cuts > np.median(cuts), -1e-6, 1e-6)
    return np.asarray(origin + (np.floor(places) + 0.5) * cells)


def _split(values: Floats) -> Floats:
    """The means of random quarters of each row, and of the whole. Short rows give single values."""
    m = values.shape[1]
    size = max(m // PARTS, 1)
    parts = np.zeros((PARTS + 1, m))
    for k in range(PARTS):
        parts[k, k * size % m :][:size] = 1 / size
    parts[-1] = 1 / m
    # Shuffling is slow, so one table of shuffles serves each block, relabelled at random.
    rng = np.random.default_rng(m)  # a fixed split, so that a fit repeats
    rows = min(max(SHUFFLED // m, 1), len(values))
    shuffles = rng.random((rows, m)).argsort(axis=1)
    starts = m * np.arange(rows)[:, None]
    means = np.empty((len(parts), len(values)))
    for start in range(0, len(values), rows):
        block = values[start : start + rows]
        places = rng.permutation(m).take(shuffles[: len(block)]) + starts[: len(block)]
        means[:, start : start + rows] = parts @ block.take(places).T
    return means


def _classes(counts: Ints, factors: Floats) -> tuple[Ints, Ints]:
    """The classes that these counts belong to, and each count's place among them."""
    if len(factors) == 1:
        return np.zeros(1, int), np.zeros(len(counts), int)
    distinct, inverse = np.unique(counts, return_inverse=True)
    nearest = np.abs(np.log(distinct[:, None] * factors)).argmin(axis=1)
    classes, places = np.unique(nearest, return_inverse=True)
    return classes, places[inverse]
