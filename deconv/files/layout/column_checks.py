"""Signs in the numbers themselves that a column is not a replicate like its neighbours."""

import numpy as np
from scipy import special

from variance.arrays import Floats, Ints

FEWEST = 4  # rows that show a pattern
AMPLE = 50  # rows that show a correlation
LEVEL = 1e-6  # of the sign tests: sound replicates should almost never be refused
LOPSIDED = 0.75  # share of rows on one side; a mild drift between replicates stays below it
MATERIAL = 0.5  # of the spread between scenarios: a smaller offset is only a column effect
WIDER = 2  # ratio of spreads; below it the noisier column is still a fair replicate
MOSTLY = 0.8  # share of fractions past which a column of whole numbers is foreign
ROUNDING = 0.02  # of the noise between replicates: how far a rounded row mean may be off
WHOLE = "only one holds whole numbers"


def counts_rows(column: Floats, other: Floats) -> bool:
    """Whether a column rises through whole numbers, mostly by one, and another does not."""

    def counts(values: Floats) -> bool:
        steps = np.diff(values[~np.isnan(values)][:-1])  # the last row may be a total
        whole = len(steps) >= FEWEST - 1 and _is_whole(values) and (steps > 0).all()
        return bool(whole and np.mean(steps == 1) >= (1 if len(steps) < 2 * FEWEST else MOSTLY))

    return counts(column) and not counts(other)


def counts_within(column: Floats, scenarios: Ints) -> bool:
    """Whether a column rises by one, or skips a few, through the rows of each scenario."""
    order = np.argsort(scenarios, kind="stable")
    steps = np.diff(column[order])[np.diff(scenarios[order]) == 0]
    rising = len(steps) >= 3 * FEWEST and _is_whole(column) and (steps > 0).all()
    return bool(rising and np.mean(steps == 1) > 0.5)


def go_together(columns: Floats) -> bool:
    """Whether columns rise and fall together, as replicates do. Too few rows cannot deny it."""
    rows = columns[~np.isnan(columns).any(axis=1)]
    if len(rows) < AMPLE or not np.ptp(rows, axis=0).all():
        return True
    scores = (rows - rows.mean(axis=0)) / (rows.std(axis=0) + 1e-300)
    return bool(np.var(scores.sum(axis=1)) / rows.shape[1] > 1 + 2 * np.sqrt(2 / len(rows)))


def sums_others(column: Floats, others: Floats) -> bool:
    """Whether a column is the sum or the mean of the others."""
    present = ~np.isnan(others)
    rows = ~np.isnan(column) & present.any(axis=1)
    if rows.sum() < FEWEST or others.shape[1] < 2:
        return False
    sums = np.nansum(others[rows], axis=1)
    means = sums / present[rows].sum(axis=1)
    noise = np.nanmean(np.abs(others[rows] - means[:, None]))
    misses = [np.abs(column[rows] - target).max() for target in (sums, means)]
    return bool(np.count_nonzero(column[rows]) >= FEWEST and min(misses) < ROUNDING * noise)


def difference(first: Floats, second: Floats) -> str | None:
    """How two columns plainly differ, where replicates would be interchangeable."""
    both = ~(np.isnan(first) | np.isnan(second))
    first, second = first[both], second[both]
    if len(first) <= FEWEST:
        return None
    if _whole_beside_fractions(first, second) or _whole_beside_fractions(second, first):
        return WHOLE
    if _numbers_groups(first) and not _numbers_groups(second):
        return "one numbers groups of rows"
    gap = max(first.min() - second.max(), second.min() - first.max())
    distances = [np.abs(column - np.median(column)) for column in (first, second)]
    spread = min(distance.mean() for distance in distances)
    offset = abs(np.median(first - second)) > MATERIAL * spread
    if gap > min(np.ptp(first), np.ptp(second)) or (offset and _lopsided(first - second)):
        return "one is larger throughout"
    wider = max(distance.mean() for distance in distances) > WIDER * spread
    return "one varies far more" if wider and _lopsided(distances[0] - distances[1]) else None


def _is_whole(column: Floats) -> bool:
    return bool((np.nan_to_num(column) % 1 == 0).all())


def _whole_beside_fractions(column: Floats, other: Floats) -> bool:
    return _is_whole(column) and int(np.count_nonzero(column)) > FEWEST and _fractional(other)


def _fractional(column: Floats) -> bool:
    return bool(np.mean(column % 1 != 0) > MOSTLY)


def _numbers_groups(column: Floats) -> bool:
    """As in 1, 1, 1, 2, 2, 2, 3, 3, 3."""
    steps = np.diff(column)
    return bool(np.isin(steps, (0, 1)).all() and FEWEST <= steps.sum() <= len(steps) / 2)


def _lopsided(differences: Floats) -> bool:
    """A sign test."""
    untied = int(np.count_nonzero(differences))
    fewer = int(min((differences > 0).sum(), (differences < 0).sum()))
    return fewer < (1 - LOPSIDED) * untied and bool(special.bdtr(fewer, untied, 0.5) < LEVEL)
