"""Ties: many scenarios whose replicates all have one and the same value.

Either they have no noise, and X has an atom there. Or a rare event never came, as with a worthless
option or no claim; then other scenarios saw it just once. Such a value bounds X if nothing lies
beyond it, and no bin edge may fall on it. Values with negligible errors tie if they agree within
those errors.
"""

from typing import NamedTuple

import numpy as np

from deconv.data.contents import Contents
from deconv.limits import MIN_SCENARIOS
from variance.arrays import Bools, Floats
from variance.numerics import FEWEST_SCENARIOS

LEAST_SHARE = 0.005  # fewer ties than this disturb nothing
LONE_SHARE = 0.05  # rows with a lone event, for each tied row, that chance ties always exceed
NOISY = 0.6  # a standard error over this share of a mean's distance: it rests on a replicate or two
POINT_MASS = 0.001  # of the means: fewer on the wrong side of an edge do no harm
CLEARANCE = 0.02  # on the standard scale
NEGLIGIBLE = 0.01  # of the other values' spread: no grid resolves such an error
ROUNDING = 0.01  # the relative error of a summary that was printed
AGREEING = 6.0  # standard errors


class Tie(NamedTuple):
    """The value, which scenarios have it, and whether it is an atom of X."""

    value: float
    rows: Bools
    atom: bool
    largest_error: float = 0.0  # of its rows


def find_ties(contents: Contents) -> list[Tie]:
    """In the user's units. There are none unless some scenarios show noise."""
    means = contents.moments.means
    counts = contents.moments.counts
    variances = contents.moments.cumulants[0]
    least = max(LEAST_SHARE * len(means), 3)
    counted = contents.kind == "events" or (contents.error_shape and contents.error_shape.counted)
    if np.count_nonzero(still := variances == 0) < least or counted:
        return []
    noisy = variances > 0
    if np.count_nonzero(noisy) < MIN_SCENARIOS or np.ptp(means[noisy]) == 0:
        return []
    values, sizes = np.unique(means[still], return_counts=True)
    errors = np.sqrt(variances[noisy] / counts[noisy])
    ties = []
    for value, size in zip(values[sizes >= least], sizes[sizes >= least], strict=True):
        # If one replicate alone leaves the tie, the mean moves by exactly its standard error.
        tolerance = 1e-5 if contents.kind != "summary" else ROUNDING
        lone = np.abs(np.abs(means[noisy] - value) / errors - 1) < tolerance
        excess = np.count_nonzero(lone) * (contents.kind != "errors") - tolerance * len(lone)
        # Among few rows, the lone events may be missing by chance.
        atom = excess < LONE_SHARE * size and size >= FEWEST_SCENARIOS
        ties.append(Tie(float(value), (means == value) & ~noisy, bool(atom)))
    return ties


def near_tie(contents: Contents) -> Tie | None:
    """The value on which most of the most precise rows agree, if their errors are negligible.

    No density on a grid could match their histogram, so they are counted as an atom.
    """
    if contents.kind != "errors" or contents.error_shape:
        return None
    values = contents.moments.means
    errors = np.sqrt(contents.moments.cumulants[0])
    inexact = np.flatnonzero(errors > 0)
    if len(inexact) < 2 * FEWEST_SCENARIOS or errors[inexact].min() > NEGLIGIBLE * np.ptp(values):
        return None
    best = inexact[np.argpartition(errors[inexact], FEWEST_SCENARIOS)[:FEWEST_SCENARIOS]]
    value = float(np.median(values[best]))
    value = value if abs(value) > errors[best].max() else 0.0
    distances = np.abs(values - value)
    largest = np.inf
    spread = float(np.quantile(distances, 0.99))
    for _ in range(2):  # first of all the values, and then of those off the tie
        largest = min(largest, NEGLIGIBLE * spread)
        rows = on_value(values, errors, value, largest)
        if np.count_nonzero(~rows) < MIN_SCENARIOS:
            return None
        spread = float(np.median(distances[~rows]))
    # Rows of a continuous law agree too, but then many more lie a little further off.
    crowd = np.count_nonzero(rows[inexact])
    beside = np.count_nonzero(on_value(values, 3 * errors, value, 3 * largest)[inexact])
    tied = crowd >= max(FEWEST_SCENARIOS, 0.9 * beside, LEAST_SHARE * len(values))
    return Tie(value, rows, True, largest) if tied and np.ptp(values[~rows]) > 0 else None


def on_value(values: Floats, errors: Floats, value: float, largest_error: float) -> Bools:
    """The rows that lie on `value`: exactly, or within errors that are negligible."""
    errors = np.where(np.isnan(errors), 0, errors)
    return np.asarray((np.abs(values - value) <= AGREEING * errors) & (errors <= largest_error))


def tied_bounds(contents: Contents) -> tuple[float, float]:
    """A value that replicates keep returning, and never pass, bounds their mean too."""
    tied = [tie.value for tie in find_ties(contents)]
    if not tied:
        return -np.inf, np.inf
    lattice = contents.moments.lattice
    means = contents.moments.means
    low, high = (lattice.low, lattice.high) if lattice else (means.min(), means.max())
    return low if low in tied else -np.inf, high if high in tied else np.inf


def blind_spots(contents: Contents) -> list[float]:
    """How far from a chance tie at the lowest, and at the highest mean, X cannot be resolved.

    The means there rest on a replicate or two, which no smooth law of the noise describes.
    """
    moments = contents.moments
    spots = []
    chance = [tie.value for tie in find_ties(contents) if not tie.atom]
    for end in moments.means.min(), moments.means.max():
        near = np.empty(0)
        if end in chance:
            distances = np.abs(moments.means - end)
            noisy = moments.cumulants[0] / moments.counts >= (NOISY * distances) ** 2
            near = distances[noisy & (distances > 0)]
        spots.append(float(np.median(near)) if len(near) else 0.0)
    return spots


def clear_of_ties(edges: Floats, means: Floats) -> Floats:
    """Move edges away from values that many means share: a convolution blurs those a little."""
    ordered = np.sort(means)
    run = max(int(POINT_MASS * len(means)), 2)
    ties = np.unique(ordered[run:][ordered[run:] - ordered[:-run] < 1e-9].round(8))
    if not len(ties):
        return edges
    nearest = np.abs(edges[:, None] - ties).argmin(axis=1)
    offsets = edges - ties[nearest]
    gaps = np.diff(ties, prepend=-np.inf, append=np.inf)
    # An edge on a tie goes toward the other means: past an outermost tie it would part nothing.
    fewer_below = np.searchsorted(ordered, edges - 1e-7) < np.searchsorted(
        -ordered[::-1], -edges - 1e-7
    )
    above = np.where(np.abs(offsets) < 1e-7, fewer_below, offsets > 0)
    margins = np.minimum(gaps[nearest + above] / 2, CLEARANCE)
    moved = ties[nearest] + np.where(above, margins, -margins)
    return np.unique(np.where(np.abs(offsets) < margins, moved, edges).round(12))
