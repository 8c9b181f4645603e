"""The pooled law of all replicates on fine cells, and smooth features of the cells."""

from typing import NamedTuple

import numpy as np
from scipy import special

from deconv.data.ties import LEAST_SHARE
from deconv.grid.replicates import Replicates
from variance.arrays import Bools, Floats
from variance.ranks import mid_ranks

CELLS = 80  # even in the normal score, so that the tails are resolved
FEATURES = 10, 24  # without ties, and at most: each tied value is free, and so adds one
TREND = 0.5  # the variance of a straight line in that random function, against its smooth part
LINEAR = 0.03  # that of the value itself, which alone would blow up a long tail


class Cells(NamedTuple):
    """The cells' `edges`, mean `values`, sds `spreads`, pooled `shares` and `features`.

    The features are standardised under the pooled law, and the first is linear in the value.
    `variances` are their relative sizes in a smooth function.
    """

    edges: Floats
    values: Floats
    spreads: Floats
    shares: Floats
    features: Floats
    variances: Floats

    def totals(self, replicates: Replicates) -> Floats:
        """Each row's sum of each feature: all that the model needs of it."""
        size = len(self.values)
        totals = []
        for values, _ in replicates.blocks:
            cells = np.searchsorted(self.edges, values, side="right")
            cells += size * np.arange(len(values))[:, None]
            tallies = np.bincount(cells.ravel(), minlength=size * len(values)).reshape(-1, size)
            totals.append(tallies @ self.features)
        return np.vstack(totals)


def pool(replicates: Replicates) -> Cells:
    """Cut the pooled replicates into cells."""
    flat = np.concatenate([block.values.ravel() for block in replicates.blocks])
    ordered = np.sort(flat)
    size = len(flat)
    run = max(int(LEAST_SHARE * size), 2)
    repeated = ordered[run:] == ordered[:-run]
    ties = np.unique(ordered[run:][repeated])
    # A tie takes one cell and few ranks, or it would leave the values beside it unresolved.
    ranked = np.append(ordered[:run], ordered[run:][~repeated])
    reach = -special.ndtri(min(3 / len(ranked), 0.25))
    cuts = ranked[(special.ndtr(np.linspace(-reach, reach, CELLS)) * len(ranked)).astype(int)]
    # A gap in the values, as between lumps of a payoff, must not fall inside a cell.
    after_gaps = ordered[1:][np.diff(ordered) > np.ptp(cuts) / CELLS]
    starts = np.searchsorted(ordered, np.concatenate([cuts, ties, after_gaps]))
    starts = np.union1d(starts, np.searchsorted(ordered, ties, side="right"))
    starts = starts[(starts > 0) & (starts < size)]
    edges = np.maximum(
        ordered[starts] / 2 + ordered[starts - 1] / 2, np.nextafter(ordered[starts - 1], np.inf)
    )
    weights = np.concatenate([np.repeat(w, values.shape[1]) for values, w in replicates.blocks])
    cell = np.searchsorted(edges, flat, side="right")
    shares: Floats = np.bincount(cell, weights).astype(float)
    values = np.bincount(cell, weights * flat) / shares
    spreads = np.sqrt(np.bincount(cell, weights * (flat - values[cell]) ** 2) / shares)
    shares /= shares.sum()
    tied = np.isin(ordered[np.append(0, starts)], ties)
    return Cells(edges, values, spreads, shares, *_features(values, shares, tied))


def _features(values: Floats, shares: Floats, tied: Bools) -> tuple[Floats, Floats]:
    """The leading components of a random function: smooth in rank and in value, free at ties."""
    linear = values - shares @ values
    linear /= np.sqrt(shares @ linear**2)
    ranked = np.where(tied, LEAST_SHARE, shares)
    scores = special.ndtri(np.clip(mid_ranks(ranked / ranked.sum()), 1e-9, 1 - 1e-9))
    covariance = np.diag(tied) + sum(
        _matern(x) + TREND * np.outer(x, x) for x in (scores, np.arcsinh(linear))
    )
    root = np.sqrt(shares)
    centring = np.eye(len(root)) - np.outer(root, root)
    sizes, vectors = np.linalg.eigh(centring @ (root[:, None] * covariance * root) @ centring)
    count = min(FEATURES[0] + tied.sum(), FEATURES[1])
    kept = np.flatnonzero(sizes > 1e-9)[::-1][: count - 1]
    features = np.column_stack([linear, vectors[:, kept] / root[:, None]])
    return features, np.append(LINEAR, sizes[kept] / sizes[-1])


def _matern(x: Floats) -> Floats:
    """Matérn's covariance of order 5/2, with a unit length."""
    distance = np.abs(x[:, None] - x)
    return np.asarray((1 + distance + distance**2 / 3) * np.exp(-distance))
