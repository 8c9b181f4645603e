"""The population as groups of like predictions."""

import numpy as np
from scipy import special

from deconv.data.clusters import ClusterTable
from variance.arrays import Floats, Ints

GROUPS = 600  # the outermost hold single scenarios


def grouped(
    predictions: Floats, weights: Floats, clusters: Ints | None
) -> tuple[Floats, Floats, Floats, ClusterTable | None]:
    """Each group's mean prediction, its share, and the sum of its scenarios' squared shares."""
    order = np.argsort(predictions)
    order = order[weights[order] > 0]
    predictions = predictions[order]
    shares = weights[order] / weights.sum()
    reach = -special.ndtri(0.5 / max(len(order), 2))
    starts = np.unique((special.ndtr(np.linspace(-reach, reach, GROUPS)) * len(order)).astype(int))
    totals, sums, squares = np.add.reduceat([shares, shares * predictions, shares**2], starts, 1)
    table = None
    if clusters is not None:
        groups = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(order)))
        table = ClusterTable.of(clusters[order], groups, shares, len(starts))
    return sums / totals, totals, squares + 1e-300, table
