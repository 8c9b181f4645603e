"""Keep rows of totals and averages out of the scenarios."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from deconv.files.account import Account
from deconv.files.names import names_a_statistic, names_a_total
from deconv.files.rows import TOTALS
from deconv.files.table import Block, join_blocks
from variance.arrays import Floats

FOOT = 8  # rows at the end that may be statistics of the others
FEWEST = 4  # rows above them; fewer match their own sum too easily
CLOSE = 5e-3  # of a column's sd: allows for rounding, while a scenario hardly ever comes so near
DIGITS = 1e-5  # relative error of a total printed to six digits


def without_totals(blocks: Iterable[Block], account: Account) -> Iterator[Block]:
    """Leave out rows labelled as totals, and last rows that sum or average the ones above."""
    sums = _ColumnSums()
    foot: Block | None = None
    seen_total = False
    for block in blocks:
        if block.labels is not None:
            labelled = _labelled(block.labels)
            if labelled.any():
                account.leave_out(block.rows[labelled], TOTALS)
                block, seen_total = block.take(~labelled), True
        block = block if foot is None else join_blocks([foot, block])
        foot = block.take(slice(-FOOT, None))
        if len((body := block.take(slice(-FOOT))).rows):
            sums.add(body.values)
            yield body
    if foot is not None:
        derived = _derived(foot, sums, seen_total)
        account.leave_out(foot.rows[derived], TOTALS)
        yield foot.take(~derived)


def _labelled(labels: NDArray[np.str_]) -> NDArray[np.bool_]:
    totals = [label for label in set(labels.tolist()) if names_a_total(label)]
    return np.isin(labels, totals) if totals else np.zeros(len(labels), bool)


def _derived(foot: Block, sums: "_ColumnSums", seen_total: bool) -> NDArray[np.bool_]:
    derived = np.zeros(len(foot.rows), bool)
    for i, values in enumerate(foot.values):
        label = None if foot.labels is None else str(foot.labels[i])
        named = label is not None and names_a_statistic(label)
        # A lone "Max" may be a person; beside a total it is not.
        derived[i] = (named and (seen_total or derived.any())) or sums.match(values, label)
        if not derived[i]:
            sums.add(values[None])
    # Statistics close a table: a match with scenarios below it is chance.
    scenarios = np.flatnonzero(~derived & ~np.isnan(foot.values).all(axis=1))
    derived[: scenarios.max(initial=0)] = False
    return derived


class _ColumnSums:
    """Running statistics of each column, about its first value."""

    def __init__(self) -> None:
        self._origin: Floats = np.zeros(0)
        self._powers: Floats = np.zeros((3, 0))

    def add(self, values: Floats) -> None:
        """Take in further rows."""
        if (extra := values.shape[1] - len(self._origin)) > 0:
            self._origin = np.append(self._origin, np.nan_to_num(values[0, -extra:]))
            self._powers = np.pad(self._powers, ((0, 0), (0, extra)))
        shifted = values - self._origin
        missing = np.isnan(shifted)
        shifted[missing] = 0
        squares = np.einsum("ij,ij->j", shifted, shifted)
        self._powers += [len(values) - missing.sum(axis=0), shifted.sum(axis=0), squares]

    def match(self, row: Floats, label: str | None) -> bool:
        """Whether a row is the sum, the mean or the sd of the rows so far."""
        if len(row) != len(self._origin):
            return False
        used = ~np.isnan(row) & (self._powers[0] >= FEWEST)
        count, total, squares = self._powers[:, used]
        sd = np.sqrt(np.maximum(squares - total**2 / count, 0) / (count - 1))
        mean = self._origin[used] + total / count
        # One column can match by chance, unless the row's label is blank.
        if np.count_nonzero(sd) < (1 if label == "" else 2):
            return False
        targets = [(mean * count, DIGITS * np.abs(mean * count)), (mean, 0.0), (sd, 0.0)]
        return any((np.abs(row[used] - at) <= CLOSE * sd + slack).all() for at, slack in targets)
