"""Clusters: scenarios that were drawn together, and so are resampled together."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from deconv.data.arrays import as_labels
from deconv.errors import InputError
from variance.arrays import Floats, Ints

MOST_CLUSTERS = 2000  # more are merged at random, which leaves them independent of each other


def as_clusters(ids: Any, n: int) -> NDArray[Any] | None:
    """Each scenario's cluster, as numbers or text."""
    if ids is None:
        return None
    import pandas as pd

    given = ids.to_numpy() if hasattr(ids, "to_numpy") else ids
    given = given if isinstance(given, np.ndarray) else np.array(given, object)
    if given.shape != (n,):
        raise InputError(
            f"clusters must have one id for each of the {n:,} rows, but its shape is {given.shape}."
        )
    if (missing := pd.isna(given)).any():
        raise InputError(
            f"Row {missing.argmax()} (counting from 0) has no cluster. Give a scenario that was "
            "drawn alone an id of its own."
        )
    return as_labels(given.tolist() if given.dtype == object else given, None, n)


def clusters_by_scenario(ids: Any, scenarios: Ints) -> NDArray[Any] | None:
    """From an id for each scenario, or for each row of a long table with these `scenarios`."""
    if ids is None or np.size(ids) != len(scenarios):
        return as_clusters(ids, scenarios.max() + 1)
    by_row = np.asarray(as_clusters(ids, len(scenarios)))
    first: NDArray[Any] = by_row[np.unique(scenarios, return_index=True)[1]]
    if (differs := first[scenarios] != by_row).any():
        raise InputError(
            f"Row {differs.argmax()} (counting from 0) puts its scenario in a second cluster. Give "
            "all rows of a scenario the same id."
        )
    return first


def cluster_codes(ids: NDArray[Any] | None) -> Ints | None:
    """The clusters, numbered from 0 to under `MOST_CLUSTERS`."""
    if ids is None:
        return None
    distinct, codes = np.unique(ids, return_inverse=True)
    merged = np.random.default_rng(0).permutation(len(distinct)) % MOST_CLUSTERS
    return np.asarray(merged[codes])


def sums_by_cluster(rows: Floats, codes: Ints | None) -> Floats:
    """A row for each cluster. Without clusters, each row stands alone."""
    if codes is None:
        return rows
    return np.column_stack([np.bincount(codes, column, MOST_CLUSTERS) for column in rows.T])


class ClusterTable(NamedTuple):
    """The weight that each cluster has in each of `size` cells, such as bins, without the zeros."""

    clusters: Ints
    cells: Ints
    weights: Floats
    size: int

    @staticmethod
    def of(
        codes: Ints | None, cells: Ints, weights: Floats | None, size: int
    ) -> "ClusterTable | None":
        """From each scenario's cluster, cell and weight."""
        if codes is None:
            return None
        pairs, places = np.unique(codes * size + cells, return_inverse=True)
        clusters = np.unique(pairs // size, return_inverse=True)[1]
        return ClusterTable(
            clusters, pairs % size, np.bincount(places, weights).astype(float), size
        )

    def draw_counts(self, rng: np.random.Generator) -> Ints:
        """How often each cluster comes in a resample."""
        count = self.clusters.max() + 1
        return np.bincount(rng.integers(count, size=count), minlength=count)

    def shares(self, counts: Ints) -> Floats:
        """The cells' shares, when each cluster comes so often."""
        totals = np.bincount(self.cells, counts[self.clusters] * self.weights, self.size)
        return np.asarray(totals / totals.sum())

    def draw(self, rng: np.random.Generator) -> Floats:
        """The cells' shares in a resample."""
        return self.shares(self.draw_counts(rng))
