"""Rows whose standard error dwarfs the spread of the precise rows: they must not shape the grid."""

import numpy as np
from scipy import special

from deconv.limits import MIN_SCENARIOS
from variance.arrays import Bools, Floats

VAGUE, VOID = 2.0, 30.0  # times that spread: the first widens the grid, the second tells nothing
RARE = 1e-3  # the chance below which their errors do not explain where those rows lie


def steering_rows(means: Floats, errors: Floats) -> Bools:
    """The rows from which the scale and the grid are taken."""
    return ~_swamped(means, errors, VAGUE)


def steering_events(rates: Floats, factors: Floats) -> Bools:
    """Likewise for events, whose `factors` are one over their exposures.

    A rate from a tiny exposure is huge after a chance event or two. It may not stretch the grid
    past the highest rate that some row's count is strong evidence for.
    """
    events = np.round(rates / factors)
    counts, inverse = np.unique(events, return_inverse=True)
    least = special.gammaincinv(counts.clip(1e-9), 1 / len(rates))[inverse] * factors
    most = max(least.max(), np.quantile(rates, 0.95))
    return np.asarray(rates <= VAGUE * most) if most > 0 else np.ones(len(rates), bool)


def void_rows(means: Floats, errors: Floats) -> Bools:
    """The rows that say nothing of the law of X."""
    void = np.isinf(errors)
    void[~void] = _swamped(means[~void], errors[~void], VOID)
    return void


def _swamped(means: Floats, errors: Floats, ratio: float) -> Bools:
    """The rows with such an error, provided that it alone explains where they lie."""
    none = np.zeros(len(means), dtype=bool)
    if len(means) < 2 * MIN_SCENARIOS:
        return none
    rank = max(len(means) // 10, MIN_SCENARIOS)
    precise = errors <= np.partition(errors, rank)[rank]
    for _ in range(3):  # let in the rows that are precise beside the spread so far
        low, high = np.quantile(means[precise], [1 / 6, 5 / 6])
        spread = max((high - low) / 2, float(np.median(errors[precise])))
        precise |= errors <= VAGUE * spread
    swamped = ~precise & (errors > ratio * spread)
    if spread == 0 or not swamped.any():
        return none
    # A skewed law's mean is not its median, and a long tail is wider than its bulk.
    mean = means[precise].mean()
    sd = means[precise].std()
    scales = np.hypot(errors[swamped], max(2 * spread, sd))
    z = (means[swamped] - mean) / scales
    variance = len(z) + np.sum(sd / scales) ** 2 / np.count_nonzero(precise)
    shifted = special.chdtrc(1, z.sum() ** 2 / variance) < RARE
    return none if shifted or special.chdtrc(len(z), z @ z) < RARE else swamped
