"""Reduce replicates to per-scenario statistics: the only pass that sees every value."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from deconv.data.lattice import Lattice, find_lattice, merge_lattices
from deconv.errors import InputError
from deconv.limits import MAX_MAGNITUDE
from variance.arrays import Floats, Ints

MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio
BLOCK = 1 << 16  # values reduced at a time, so that the temporaries stay in cache


@dataclass(frozen=True)
class Moments:
    """What the estimators need of each scenario.

    Attributes
    ----------
    counts, means
        The number of replicates and their mean.
    cumulants
        Rows 0 to 2 are the unbiased second, third and fourth cumulants (k-statistics); NaN where
        a scenario has too few replicates.
    lattice
        The lattice of the replicates, if they lie on one.
    column_squares, column_freedom
        The sum of squares between replicate positions, and its degrees of freedom.
    """

    counts: Ints
    means: Floats
    cumulants: Floats
    lattice: Lattice | None = None
    column_squares: float = 0.0
    column_freedom: int = 0

    @cached_property
    def keys(self) -> NDArray[np.uint64]:
        """A hash of each row's statistics, less the last bits, which depend on the sums' order."""
        keys = self.counts.astype(np.uint64)
        for start in range(0, len(keys), BLOCK // 4):
            key = keys[start : start + BLOCK // 4]
            for column in self.means, *self.cumulants:
                part = column[start : start + BLOCK // 4] + 0.0
                part[np.isnan(part)] = 0
                key ^= (part.view(np.uint64) + np.uint64(1 << 23)) >> np.uint64(24)
                key *= MIXER
                key ^= key >> np.uint64(32)
            key *= MIXER
        return keys

    @cached_property
    def repeats(self) -> tuple[NDArray[np.uint64], Ints]:
        """The keys that several rows have, in order, and how many."""
        ordered = np.sort(self.keys)
        repeated, extra = np.unique(ordered[1:][ordered[1:] == ordered[:-1]], return_counts=True)
        return repeated, 1 + extra


def reduce_rows(values: Floats, counts: Ints) -> Moments:
    """Reduce rows that lie end to end in `values`, with `counts[i]` values in row i."""
    n, width = len(counts), int(counts.max())
    ends = np.cumsum(counts)
    means, cumulants = np.empty(n), np.empty((3, n))
    column_sums = np.zeros(width)
    balanced = width * n == values.size
    lattice: Lattice | None = None
    in_order = True
    first = 0
    while first < n:
        start = ends[first] - counts[first]
        last = max(int(np.searchsorted(ends, start + BLOCK, side="right")), first + 1)
        block = np.asarray(values[start : ends[last - 1]], dtype=float)
        rows = slice(first, last)
        _check_magnitude(block, counts[rows], first)
        reduce = _reduce_balanced if balanced else _reduce_ragged
        means[rows], powers, columns = reduce(block, counts[rows])
        cumulants[:, rows] = _k_statistics(powers, width if balanced else counts[rows])
        column_sums[: len(columns)] += columns
        if first == 0:
            lattice = find_lattice(block)
        elif lattice is not None:
            lattice = merge_lattices([lattice, find_lattice(block)])
        in_order = in_order and _rows_are_sorted(block, counts[rows])
        first = last
    # Sorting makes a column effect that says nothing about the random numbers, and so does one row.
    if in_order or n == 1:
        return Moments(counts, means, cumulants, lattice)
    squares = float(np.sum(column_sums**2 / _column_sizes(counts, cumulants[0], balanced)))
    return Moments(counts, means, cumulants, lattice, squares, width - 1)


def join(parts: Sequence[Moments]) -> Moments:
    """The statistics of several sets of scenarios, one after the other."""
    return Moments(
        np.concatenate([part.counts for part in parts]),
        np.concatenate([part.means for part in parts]),
        np.concatenate([part.cumulants for part in parts], axis=1),
        merge_lattices([part.lattice for part in parts]),
        sum(part.column_squares for part in parts),
        sum(part.column_freedom for part in parts),
    )


def _column_sizes(counts: Ints, variances: Floats, balanced: bool) -> Floats | int:
    """The rows in each column, each counted by its variance: long rows may be the noisy ones."""
    if balanced:
        return len(counts)
    squares = np.nan_to_num(variances) * (counts - 1)
    by_count = np.bincount(counts, squares / counts) * (counts.sum() / max(squares.sum(), 1e-300))
    sizes: Floats = np.maximum(np.cumsum(by_count[::-1])[::-1][1:], 1e-12)
    return sizes


def _check_magnitude(block: Floats, counts: Ints, first_row: int) -> None:
    if max(block.max(), -block.min()) <= MAX_MAGNITUDE:
        return
    place = int(np.argmax(~(np.abs(block) <= MAX_MAGNITUDE)))
    row = first_row + int(np.searchsorted(np.cumsum(counts), place, side="right"))
    raise InputError(
        f"Scenario {row} (counting from 0) holds {block[place]}, but replicates must be finite "
        f"and within ±{MAX_MAGNITUDE:g}. Correct or rescale it, or mark it missing with NaN."
    )


def _reduce_balanced(block: Floats, counts: Ints) -> tuple[Floats, Floats, Floats]:
    rows = block.reshape(len(counts), -1)
    # Measuring from the first value gives a constant row exactly zero variance.
    deviations = rows - rows[:, :1]
    shift = np.einsum("ij->i", deviations) / rows.shape[1]
    deviations -= shift[:, None]
    squares = deviations * deviations
    pairs = (deviations, deviations), (squares, deviations), (squares, squares)
    powers = np.array([np.einsum("ij,ij->i", a, b) for a, b in pairs])
    return rows[:, 0] + shift, powers, np.einsum("ij->j", deviations)


def _reduce_ragged(block: Floats, counts: Ints) -> tuple[Floats, Floats, Floats]:
    starts = np.cumsum(counts) - counts
    deviations = block - np.repeat(block[starts], counts)
    shift = np.add.reduceat(deviations, starts) / counts
    deviations -= np.repeat(shift, counts)
    squares = deviations * deviations
    terms = squares, squares * deviations, squares * squares
    powers = np.array([np.add.reduceat(term, starts) for term in terms])
    position = np.arange(block.size) - np.repeat(starts, counts)
    return block[starts] + shift, powers, np.bincount(position, deviations).astype(float)


def _k_statistics(powers: Floats, counts: Ints | int) -> Floats:
    m = np.asarray(counts, dtype=float)
    less1, less2, less3 = (np.where(m > k, m - k, np.nan) for k in (1, 2, 3))
    second, third, fourth = powers
    return np.array(
        [
            second / less1,
            third * (m / (less1 * less2)),
            (m * (m + 1) * fourth - 3 * less1 * second**2) / (less1 * less2 * less3),
        ]
    )


def _rows_are_sorted(block: Floats, counts: Ints) -> bool:
    steps = np.delete(np.diff(block), np.cumsum(counts)[:-1] - 1)
    return bool((steps >= 0).all() or (steps <= 0).all())
