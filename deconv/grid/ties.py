"""Means tied at an extreme because a rare event never came: a worthless option, no claim."""

import numpy as np
from numpy.typing import NDArray

from variance.arrays import Floats, Ints

LEAST_SHARE = 0.005  # fewer ties than this disturb nothing
NOISY = 0.6  # a standard error over this share of a mean's distance: it rests on a replicate or two
POINT_MASS = 0.001  # of the means: fewer on the wrong side of an edge do no harm
CLEARANCE = 0.02  # on the standard scale
NEIGHBOURS = 20  # the nearest untied means, which show whether the tie is the noise's doing


def many_ties(tied: NDArray[np.bool_]) -> bool:
    """Whether enough scenarios are `tied` to matter."""
    return bool(np.count_nonzero(tied) >= max(LEAST_SHARE * len(tied), 3))


def blind_spot(distances: Floats, variances: Floats, counts: Ints) -> float:
    """How far from a tied extreme the means cannot tell one true mean from another.

    `distances` are the means' distances from that extreme. The answer is zero if there is no tie,
    or if the means next to it are precise, so that the tie is a true atom of X.
    """
    tied = distances == 0
    if not many_ties(tied):
        return 0.0
    distances = distances[~tied]
    noisy = variances[~tied] / counts[~tied] >= (NOISY * distances) ** 2
    nearest = distances <= np.sort(distances)[:NEIGHBOURS][-1]
    return float(np.median(distances[noisy])) if noisy[nearest].mean() > 0.5 else 0.0


def clear_of_ties(edges: Floats, means: Floats) -> Floats:
    """Move edges away from values that many means share: a convolution blurs those a little."""
    ordered, run = np.sort(means), max(int(POINT_MASS * len(means)), 2)
    ties = np.unique(ordered[run:][ordered[run:] - ordered[:-run] < 1e-9].round(8))
    if not len(ties):
        return edges
    nearest = np.abs(edges[:, None] - ties).argmin(axis=1)
    offsets, gaps = edges - ties[nearest], np.diff(ties, prepend=-np.inf, append=np.inf)
    above = np.where(np.abs(offsets) < 1e-7, edges < ordered[len(ordered) // 2], offsets > 0)
    margins = np.minimum(gaps[nearest + above] / 2, CLEARANCE)
    moved = ties[nearest] + np.where(above, margins, -margins)
    return np.unique(np.where(np.abs(offsets) < margins, moved, edges).round(12))
