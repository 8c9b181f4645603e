"""Reduce replicates to per-scenario statistics: the only pass that sees every value."""

from collections.abc import Iterator, Sequence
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
LARGE = 1 << 21  # values, from which the faster sums are worth a change in the last bit
LONG_ROW = 64  # replicates; shorter rows are summed faster side by side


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
                if np.isnan(part.min()):
                    part[np.isnan(part)] = 0
                bits = part.view(np.uint64)
                bits += np.uint64(1 << 23)
                bits >>= np.uint64(24)
                key ^= bits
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


def reduce_rows(values: Floats, counts: Ints, *, resumable: bool = False) -> Moments:
    """Reduce rows that lie end to end in `values`, with `counts[i]` values in row i.

    A `resumable` run keeps its order of sums, so that a stored checkpoint gives the same sample.
    """
    n, width = len(counts), int(counts.max())
    balanced = width * n == values.size
    means, cumulants, column_sums = np.empty(n), np.empty((3, n)), np.zeros(width)
    reduce = _reduce_balanced if balanced else _reduce_ragged
    if balanced and values.size > LARGE and not resumable:
        reduce = _reduce_by_blas
    with np.errstate(over="ignore", invalid="ignore"):
        for rows, block in _blocks(values, counts, balanced):
            means[rows], cumulants[:, rows], columns = reduce(block, counts[rows])
            column_sums[: len(columns)] += columns
        reach = max(means.max(), -means.min()) + np.sqrt(cumulants[0].max())
    if not reach < MAX_MAGNITUDE / 2:  # which no value's size can pass
        for rows, block in _blocks(values, counts, balanced):
            _check_magnitude(block, counts[rows], rows.start)
    for rows in (slice(first, first + BLOCK) for first in range(0, n, BLOCK)):
        _to_k_statistics(cumulants[:, rows], width if balanced else counts[rows])
    lattice = _lattice_of(block for _, block in _blocks(values, counts, balanced))
    blocks = _blocks(values, counts, balanced)
    # Sorting makes a column effect that says nothing about the random numbers, and so does one row.
    if n == 1 or all(_rows_are_sorted(block, counts[rows]) for rows, block in blocks):
        return Moments(counts, means, cumulants, lattice)
    squares = float(np.sum(column_sums**2 / _column_sizes(counts, cumulants[0], balanced)))
    return Moments(counts, means, cumulants, lattice, squares, width - 1)


def _blocks(values: Floats, counts: Ints, balanced: bool) -> Iterator[tuple[slice, Floats]]:
    """Some rows at a time, and their values."""
    if balanced:
        size = max(BLOCK // (width := int(counts[0])), 1)
        for first in range(0, len(counts), size):
            block = values[first * width : (first + size) * width]
            yield slice(first, first + size), np.asarray(block, dtype=float)
        return
    first, ends = 0, np.cumsum(counts)
    while first < len(counts):
        start = ends[first] - counts[first]
        last = max(int(np.searchsorted(ends, start + BLOCK, side="right")), first + 1)
        yield slice(first, last), np.asarray(values[start : ends[last - 1]], dtype=float)
        first = last


def _lattice_of(blocks: Iterator[Floats]) -> Lattice | None:
    lattice = find_lattice(next(blocks))
    while lattice is not None and (block := next(blocks, None)) is not None:
        lattice = merge_lattices([lattice, find_lattice(block)])
    return lattice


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


def _reduce_by_blas(block: Floats, counts: Ints) -> tuple[Floats, Floats, Floats]:
    """The same in half the time, with the sums in another order."""
    rows = block.reshape(len(counts), -1)
    (n, m), first = rows.shape, rows[:, 0].copy()
    deviations = np.subtract(rows.T, first, order="C" if m < LONG_ROW else "F")
    ones, powers = np.ones(max(n, m)), np.empty((3, n))
    deviations -= (shift := ones[:m] @ deviations / m)
    columns, squares = deviations @ ones[:n], np.square(deviations)
    np.matmul(ones[:m], squares, out=powers[0])
    np.matmul(ones[:m], np.multiply(deviations, squares, out=deviations), out=powers[1])
    np.matmul(ones[:m], np.square(squares, out=squares), out=powers[2])
    return first + shift, powers, columns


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


def _to_k_statistics(powers: Floats, counts: Ints | int) -> None:
    """In place, from the sums of the deviations' powers."""
    m = np.asarray(counts, dtype=float)
    less1, less2, less3 = (np.where(m > k, m - k, np.nan) for k in (1, 2, 3))
    second, third, fourth = powers
    fourth *= m * (m + 1)
    fourth -= 3 * less1 * second**2
    fourth /= less1 * less2 * less3
    third *= m / (less1 * less2)
    second /= less1


def _rows_are_sorted(block: Floats, counts: Ints) -> bool:
    steps = np.diff(block)
    steps[np.cumsum(counts)[:-1] - 1] = 0
    return bool((steps >= 0).all() or (steps <= 0).all())
