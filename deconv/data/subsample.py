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
MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio
BLOCK = 1 << 15  # rows hashed at a time, so that the temporaries stay in cache


class Rows(NamedTuple):
    """Some scenarios' positions, in rising order, and their replicates end to end."""

    positions: Ints
    values: Floats

    def take(self, chosen: Ints, counts: Ints) -> "Rows":
        """The rows at the indices `chosen`. `counts` are those of all scenarios."""
        sizes = counts[self.positions]
        if sizes.size and sizes.min() == sizes.max():
            return Rows(self.positions[chosen], self.values.reshape(-1, sizes[0])[chosen].ravel())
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
    keys = _keys(moments)
    ordered = np.sort(keys)
    repeated, extra = np.unique(ordered[1:][ordered[1:] == ordered[:-1]], return_counts=True)
    repeated = repeated[_uniform(repeated) < (1 + extra) * (BUDGET / size)]
    keys = keys if len(rows.positions) == len(keys) else keys[rows.positions]
    wanted = np.flatnonzero((_uniform(keys) < BUDGET / run_size) | np.isin(keys, repeated))
    first = np.unique(keys[wanted], return_index=True)[1]
    return rows.take(np.sort(wanted[first]), moments.counts)


def representative_rows(
    rows: Rows, moments: Moments, weights: Floats | None
) -> tuple[Ints, Floats]:
    """Indices into `rows`, with weights, that stand for all scenarios. Common rows are repeated."""
    rate = BUDGET / int(moments.counts.sum())
    if rate >= 1:
        return rows.positions, np.ones(len(rows.positions)) if weights is None else weights
    keys = _keys(moments)
    kept = keys[rows.positions]
    order = None if weights is None else np.argsort(keys)
    keys = np.sort(keys) if order is None else keys[order]
    first, last = np.searchsorted(keys, kept), np.searchsorted(keys, kept, side="right")
    totals: Any = last - first
    if weights is not None:
        totals = np.add.reduceat(np.append(weights[order], 0), np.ravel([first, last], "F"))[::2]
    expected = (last - first) * rate
    copies = np.maximum(np.round(expected), 1).astype(int)
    chosen = np.repeat(np.arange(len(kept)), copies)
    return chosen, (totals / np.minimum(expected, 1) / copies)[chosen]


def _keys(moments: Moments) -> NDArray[np.uint64]:
    """A hash of each row's statistics, less the last bits, which depend on the order of sums."""
    keys = moments.counts.astype(np.uint64)
    for start in range(0, len(keys), BLOCK):
        key = keys[start : start + BLOCK]
        for column in moments.means, *moments.cumulants:
            bits = np.where(np.isnan(part := column[start : start + BLOCK]), 0, part + 0.0)
            key ^= (bits.view(np.uint64) + np.uint64(1 << 23)) >> np.uint64(24)
            key *= MIXER
            key ^= key >> np.uint64(32)
        key *= MIXER
    return keys


def _uniform(keys: NDArray[np.uint64]) -> Floats:
    return keys * 2.0**-64
