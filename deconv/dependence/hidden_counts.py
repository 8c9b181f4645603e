"""Rates and proportions whose standard errors give away the counts behind them.

A rate y = k/t with the error √k/t has k = y²/se². A proportion of n trials with the error
√(y(1 − y)/n), or the same over n − 1, gives n. If the small counts that result are whole numbers,
the table is one of counts, and their exact law serves.
"""

from dataclasses import replace

import numpy as np

from deconv.data.contents import Contents, from_variances
from deconv.data.lattice import Lattice
from variance.arrays import Bools, Floats
from variance.numerics import FEWEST_SCENARIOS
from variance.ranks import weighted_quantiles

SMALL = 10.5  # a table's rounding blurs larger counts, whose law is nearly normal anyway
WHOLE = 0.8  # the least mean of cos 2πk: it is 1 for whole numbers, and 0 for any others
ROUNDING = 0.15  # of a size that is worked out from an error of one or two digits
MOST_TRIALS = 1e15


def as_counts(contents: Contents) -> Contents | None:
    """The same scenarios as events or as successes, if that is what they are."""
    values = contents.moments.means
    if contents.kind != "errors" or values.min() < 0:
        return None
    contents = replace(contents, df=None)  # a count's error is exact, whatever a table says of it
    for whole in 1, 100:
        if values.max() <= whole and (found := _as_successes(contents, whole)):
            return found
    return _as_events(contents)


def _as_events(contents: Contents) -> Contents | None:
    rates = contents.moments.means
    variances = contents.moments.cumulants[0]
    void = np.isinf(variances)
    shown = (rates > 0) & ~void
    if not variances[shown].all() or variances[~shown & ~void].any():
        return None
    events = _unrounded(rates[shown] ** 2 / variances[shown], rates[shown])
    if _wholeness(events) < WHOLE:
        return None
    events = events.round().clip(1)
    exposure = _with_hidden(events / rates[shown], events, shown)
    # An infinite error says nothing, as no event in next to no exposure does.
    exposure[void] = 1e-9 * exposure.min()
    rates = np.where(void, 0, rates)
    if void.any():
        contents = replace(
            contents, weights=~void * (1.0 if contents.weights is None else contents.weights)
        )
    moments = from_variances(contents.moments.counts, rates, rates / exposure)
    return replace(contents, kind="events", moments=moments, exposure=exposure)


def _as_successes(contents: Contents, whole: float) -> Contents | None:
    shares = contents.moments.means / whole
    variances = contents.moments.cumulants[0] / whole**2
    shown = (shares > 0) & (shares < 1)
    if not variances[shown].all() or variances[~shown].any() or np.isinf(variances).any():
        return None
    rarer = np.minimum(shares, 1 - shares)[shown]
    divisors = rarer * (1 - rarer) / variances[shown]
    counts = max((_unrounded(rarer * (divisors + less), rarer) for less in (0, 1)), key=_wholeness)
    if _wholeness(counts) < WHOLE or (counts / rarer).max() > MOST_TRIALS:
        return None
    counts = counts.round().clip(1)
    trials = _with_hidden((counts / rarer).round(), counts, shown).round()
    shares = (shares * trials).round() / trials
    variances = whole**2 * shares * (1 - shares) * trials / (trials - 1)
    moments = from_variances(trials.astype(np.int64), whole * shares, variances)
    return replace(
        contents, kind="counts", moments=replace(moments, lattice=Lattice(0, whole, whole))
    )


def _unrounded(counts: Floats, rates: Floats) -> Floats:
    """If the rows' sizes differ by no more than rounded errors make them, they have one size."""
    sizes = counts / rates
    if not len(sizes) or np.quantile(np.abs(sizes / np.median(sizes) - 1), 0.9) > ROUNDING:
        return counts
    return rates * float(np.median(counts.round().clip(1) / rates))


def _wholeness(counts: Floats) -> float:
    """Of the small counts. They must differ, since an error of 50% of each value would give 4s."""
    small = counts[counts < SMALL]
    if len(small) < FEWEST_SCENARIOS or small.min() < 0.5 or np.ptp(small) < 1.5:
        return 0.0
    return float(np.mean(np.cos(2 * np.pi * small)))


def _with_hidden(sizes: Floats, counts: Floats, shown: Bools) -> Floats:
    """A count of zero has an error of zero, which hides its exposure or its trials.

    At a given rate, P(count = k)/P(count = 0) grows as the size to the power k. So the sizes of
    the rows with the least count, weighted against that, stand in for the hidden ones.
    """
    least = np.sort(sizes[counts == counts.min()])
    weights = (least / least[0]) ** -counts.min()
    hidden = np.count_nonzero(~shown)
    levels = (np.random.default_rng(0).permutation(hidden) + 0.5) / max(hidden, 1)
    every = np.empty(len(shown))
    every[shown] = sizes
    every[~shown] = weighted_quantiles(least, weights / weights.sum(), levels)
    return every
