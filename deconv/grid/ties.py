"""Means tied at an extreme because a rare event never came: a worthless option, no claim."""

import numpy as np
from numpy.typing import NDArray

from variance.arrays import Floats, Ints

LEAST_SHARE = 0.005  # fewer ties than this disturb nothing
NOISY = 0.6  # a standard error over this share of a mean's distance: it rests on a replicate or two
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
