"""Ranks and quantiles of weighted points."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from variance.arrays import Floats


def mid_ranks(shares: Floats) -> Floats:
    """The probability below each of the ordered points, counting half of its own share."""
    return np.asarray(np.cumsum(shares) - shares / 2)


def weighted_quantiles(ordered: Floats, shares: Floats, levels: ArrayLike) -> Any:
    """Linear between the points' mid-ranks: Hazen's rule, if the shares are equal."""
    return np.interp(np.asarray(levels, float), mid_ranks(shares), ordered)
