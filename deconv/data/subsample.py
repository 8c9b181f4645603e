"""A subsample of whole rows, of bounded size, that no order or chunking of the rows can change.

A hash of a row's statistics gives it a uniform number u. Rows with equal statistics count as one,
which is kept if u < (how often it occurs) × `BUDGET` / (all values). That ratio is never larger in
a union than in all of its parts, so a union finds every row that it needs in one of them.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from deconv.data.moments import Moments
from variance.arrays import Floats, Ints

BUDGET = 1 << 20  # values, 8 MB, on average


class Rows(NamedTuple):
    """Some scenarios' positions, in rising order, and their replicates end to end."""

    positions: Ints
    values: Floats

    def take(self, chosen: Ints, counts: Ints) -> "Rows":
        """The rows at the indices `chosen`. `counts` are those of all scenarios."""
        sizes = counts if len(counts) == len(self.positions) else counts[self.positions]
        if sizes.size and sizes.min() == sizes.max():
            return Rows(
                self.positions[chosen], self.values.reshape(-1, sizes[0]).take(chosen, 0).ravel()
            )
        starts, sizes = (np.cumsum(sizes) - sizes)[chosen], sizes[chosen]
        places = np.repeat(starts - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())
        return Rows(self.positions[chosen], self.values[places])


def thin(rows: Rows, moments: Moments, run_size: int = 0) -> Rows:
    """Those of `rows` that belong to the subsample of all the scenarios in `moments`.

    `run_size` is at most the number of values of a run that these are a part of. It lets a part
    drop at once those continuous rows that the whole would drop, since they never recur.
    """
    size = int(moments.counts.sum())
    run_size = max(size, run_size if moments.lattice is None else 0)
    if run_size <= BUDGET:
        return rows
    (repeated, counts), every = moments.repeats, len(rows.positions) == len(moments.counts)
    repeated = repeated[_uniform(repeated) < counts * (BUDGET / size)]
    keys = moments.keys if every else moments.keys[rows.positions]
    wanted = keys < np.uint64(BUDGET / run_size * 2.0**64)
    if len(repeated):
        wanted |= np.isin(keys, repeated)
    chosen = np.flatnonzero(wanted)
    if len(moments.repeats[0]):
        chosen = np.sort(chosen[np.unique(keys[chosen], return_index=True)[1]])
    return rows.take(chosen, moments.counts)


def evenly(rows: Rows, counts: Ints, share: float) -> Rows:
    """About this `share` of all the scenarios, spread evenly over `rows`, whatever their values."""
    size = int(np.clip(round(share * len(counts)), 1, len(rows.positions)))
    return rows.take(np.arange(size) * len(rows.positions) // size, counts)


def representative_rows(
    rows: Rows, moments: Moments, weights: Floats | None, stands_for: Floats | None = None
) -> tuple[Ints, Floats]:
    """Indices into `rows`, with weights, that stand for all scenarios. Common rows are repeated.

    Rows that no hash chose come with the number of scenarios that each `stands_for`.
    """
    rate = min(BUDGET / int(moments.counts.sum()), 1)
    own = np.ones(len(rows.positions)) if weights is None else weights[rows.positions]
    if stands_for is not None:
        expected = stands_for / stands_for.min(initial=np.inf)
        totals = own * stands_for
    elif rate == 1:
        return np.arange(len(rows.positions)), own
    else:
        occurrences, totals = _like_rows(rows, moments, weights)
        expected = occurrences * rate
        totals = totals / np.minimum(expected, 1)
    copies = np.maximum(np.round(expected), 1).astype(int)
    chosen = np.repeat(np.arange(len(copies)), copies)
    return chosen, (totals / copies)[chosen]


def _like_rows(rows: Rows, moments: Moments, weights: Floats | None) -> tuple[Ints, Any]:
    """How many scenarios have the statistics of each row, and their total weight."""
    kept = moments.keys[rows.positions]
    repeated, counts = moments.repeats
    place = np.searchsorted(repeated, kept)
    occurrences = np.where(
        np.append(repeated, kept[:1])[place] == kept, np.append(counts, 1)[place], 1
    )
    if weights is None:
        return occurrences, occurrences
    order = np.argsort(moments.keys)
    first = np.searchsorted(moments.keys[order], kept)
    spans = np.ravel([first, first + occurrences], "F")
    return occurrences, np.add.reduceat(np.append(weights[order], 0), spans)[::2]


def _uniform(keys: NDArray[np.uint64]) -> Floats:
    return keys * 2.0**-64
