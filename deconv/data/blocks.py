"""Declared blocks: runs of replicates that were drawn together, and so count as one."""

from collections.abc import Callable
from typing import Any

import numpy as np

from deconv.errors import InputError
from deconv.limits import MAX_REPLICATES, check_integer
from variance.arrays import Floats, Ints


def check_block(block: Any) -> int:
    """The number of replicates in a block."""
    return check_integer("block", block, 1, MAX_REPLICATES)


def name_of_scenario(labels: Any, row: int) -> str:
    """How a message calls a row that has a label."""
    return f"Scenario {labels[row]}"


def _name_of_row(row: int) -> str:
    return f"Row {row} (counting from 0)"


def block_means(
    values: Floats, counts: Ints, block: int, name_of: Callable[[int], str] = _name_of_row
) -> tuple[Floats, Ints]:
    """Of rows that lie end to end, and how many each row has. A block of NaN gives NaN."""
    if block == 1:
        return values, counts
    if block > counts.max():
        raise _broken(name_of(0), int(counts[0]), block)
    ends = np.cumsum(counts)
    lacking = -counts % block
    if lacking.any():
        values = np.insert(values.astype(float), np.repeat(ends, lacking), np.nan)
    table = values.reshape(-1, block)
    blocks = (counts + lacking) // block
    with np.errstate(over="ignore", invalid="ignore"):
        means = table.mean(axis=1, dtype=float)
    suspects = np.flatnonzero(np.isnan(means))
    missing = np.isnan(table[suspects])
    broken = suspects[missing.any(axis=1) & ~missing.all(axis=1)]
    if len(broken):
        starts = np.cumsum(blocks) - blocks
        row = int(np.searchsorted(starts, broken[0], side="right")) - 1
        present = np.count_nonzero(~np.isnan(table[starts[row] : starts[row] + blocks[row]]))
        raise _broken(name_of(row), int(present), block)
    means[suspects[~missing.any(axis=1)]] = np.inf  # from ∞ − ∞: to be refused, and not dropped
    return means, blocks


def _broken(name: str, count: int, block: int) -> InputError:
    return InputError(
        f"{name} has {count:,} replicates, which do not make whole blocks of {block:,}. Correct "
        "block= (--block), or drop every replicate of a block that lacks one."
    )
