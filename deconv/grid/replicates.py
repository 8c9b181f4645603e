"""The replicates that stand for a sample, on the standard scale, in an order of their own."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from deconv.data.clusters import cluster_codes
from deconv.data.sample import Sample, contents_of
from deconv.data.subsample import representative_rows, thin
from deconv.grid.observations import Scale, canonical_order
from variance.arrays import Floats, Ints


class Block(NamedTuple):
    """Scenarios with one count: a sorted row of replicates and a weight for each."""

    values: Floats
    weights: Floats


@dataclass(frozen=True)
class Replicates:
    """The rows, by count. Their weights sum to the effective number of rows."""

    blocks: list[Block]
    clusters: Ints | None = None  # of all rows, block after block

    @property
    def weights(self) -> Floats:
        """Of all rows, block after block."""
        return np.concatenate([block.weights for block in self.blocks])

    def rows_with(self, least: int) -> float:
        """The effective number of rows of at least so many replicates."""
        return float(sum(w.sum() for values, w in self.blocks if values.shape[1] >= least))


def replicates_of(sample: Sample, scale: Scale) -> Replicates | None:
    """None where the sample holds only statistics."""
    contents = contents_of(sample)
    if (rows := contents.rows) is None:
        return None
    if contents.values is not None:
        rows = thin(rows, contents.moments)
    chosen, weights = representative_rows(
        rows, contents.moments, contents.weights, contents.stands_for
    )
    chosen = chosen[weights > 0]
    weights = weights[weights > 0]
    if not len(chosen):
        return None
    order = canonical_order(sample, rows.positions[chosen])
    order = order[np.argsort(sample.counts[rows.positions[chosen[order]]], kind="stable")]
    weights = weights[order] / weights.max()
    weights = np.maximum(weights * weights.sum() / (weights @ weights), 1e-30)
    positions, values = rows.take(chosen[order], sample.counts)
    values -= scale.centre
    values /= scale.spread
    counts, sizes = np.unique(sample.counts[positions], return_counts=True)
    parts = np.split(values, np.cumsum(counts * sizes)[:-1])
    tables = [part.reshape(-1, m) for part, m in zip(parts, counts, strict=True)]
    for table in tables:
        table.sort(axis=1)  # a replicate's position must play no part
    blocks = list(map(Block, tables, np.split(weights, np.cumsum(sizes)[:-1])))
    ids = None if sample.clusters is None else sample.clusters[positions]
    if ids is None and sample.weights is not None and np.ptp(sample.weights) > 0:
        ids = positions  # so that a light row's score counts as it scatters, not as its weight says
    return Replicates(blocks, cluster_codes(ids))
