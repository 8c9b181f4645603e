"""Keep rows of totals and averages out of the scenarios."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from deconv.errors import InputError
from deconv.files.common.options import spell
from deconv.files.common.read_log import ReadLog
from deconv.files.common.table import Block, join_blocks
from deconv.files.layout.names import names_a_statistic
from deconv.files.layout.rows import TOTALS
from variance.arrays import Floats

FOOT = 8  # rows at the end that may be statistics of the others
FEWEST = 4  # rows above them; fewer match their own sum too easily
CLOSE = 5e-3  # of a column's sd: allows for rounding, while a scenario hardly ever comes so near
FAR = 10.0  # sds
QUARTILES = ("25%", "50%", "75%")  # as in pandas' describe()
DIGITS = 1e-5  # relative error of a total printed to six digits


def without_totals(blocks: Iterable[Block], keys: int, log: ReadLog) -> Iterator[Block]:
    """Leave out unlabelled subtotals, and last rows that sum or average the ones above.

    The last so many columns hold `keys`, of which no total is made.
    """
    sums = _ColumnSums(keys)
    foot: Block | None = None
    top: Block | None = None
    for block in _without_subtotals(blocks, log):
        block = block if foot is None else join_blocks([foot, block])
        foot = block.take(slice(-FOOT, None))
        top = block.take([0]) if top is None and len(block.rows) else top
        if len((body := block.take(slice(-FOOT))).rows):
            sums.add(body.values)
            yield body
    if foot is not None:
        derived = _derived(foot, sums, log.has_left_out(TOTALS))
        log.leave_out(foot.rows[derived], TOTALS)
        if top is not None and sums.is_half(top.values[0]):
            raise InputError(
                f"Row {top.rows[0]} is the sum of the rows below it. Remove it, label it 'Total', "
                f"or give {spell('keep_totals', True)}."
            )
        yield foot.take(~derived)


def _without_subtotals(blocks: Iterable[Block], log: ReadLog) -> Iterator[Block]:
    """Each is the sum of all rows since the last. The first block must show two of them."""
    carried: Floats | None = np.zeros((0, 0))  # the rows since the last, while there are any
    for block in blocks:
        if carried is not None and len(block.rows):
            first = not carried.shape[1]
            alike = carried.shape[1] == block.values.shape[1]
            values = np.vstack([carried, block.values]) if alike else block.values
            places = _subtotals(values)
            if not alike and (len(places) < 2 or not first):
                carried = None
            else:
                own = np.array(places, int) - len(carried)
                carried = values[places[-1] + 1 if places else 0 :]
                log.leave_out(block.rows[own], TOTALS)
                block = block.take(np.delete(np.arange(len(block.rows)), own))
        yield block


def _subtotals(values: Floats) -> list[int]:
    places: list[int] = []
    start = 0
    size = 4 * FOOT
    while values.shape[1] > 1:
        rows = np.nan_to_num(values[start : start + size], posinf=0, neginf=0)
        above = np.cumsum(rows, axis=0) - rows
        equal = (np.abs(rows - above) <= DIGITS * np.abs(rows)).all(axis=1)
        equal &= (rows != 0).sum(axis=1) > 1
        if (found := np.flatnonzero(equal[FEWEST:])).size:
            places.append(start + FEWEST + int(found[0]))
            start = places[-1] + 1
        elif start + size >= len(values):
            break
        else:
            size *= 2
    return places


def _derived(foot: Block, sums: "_ColumnSums", seen_total: bool) -> NDArray[np.bool_]:
    derived = np.zeros(len(foot.rows), bool)
    labels = None if foot.labels is None else foot.labels.array()
    for i, values in enumerate(foot.values):
        label = None if labels is None else str(labels[i])
        named = label is not None and names_a_statistic(label)
        # A lone "Max" may be a person; beside a total it is not.
        derived[i] = (named and (seen_total or derived.any())) or sums.match(values)
        derived[i] |= label in QUARTILES and derived.any()
        if label == "" and labels is not None and i and not np.isnan(values).all():
            derived[i] |= bool((labels[:i][~derived[:i]] != "").all())  # the one without a name
        if not derived[i]:
            sums.add(values[None])
    # Statistics close a table: a match with scenarios below it is chance.
    scenarios = np.flatnonzero(~derived & ~np.isnan(foot.values).all(axis=1))
    derived[: scenarios.max(initial=0)] = False
    return derived


class _ColumnSums:
    """Running statistics of each column, about its first value."""

    def __init__(self, keys: int) -> None:
        self._summed = slice(-keys or None)
        self._origin: Floats = np.zeros(0)
        self._powers: Floats = np.zeros((3, 0))

    def add(self, values: Floats) -> None:
        """Take in further rows."""
        values = values[:, self._summed]
        if (extra := values.shape[1] - len(self._origin)) > 0:
            self._origin = np.append(self._origin, np.nan_to_num(values[0, -extra:], posinf=0))
            self._powers = np.pad(self._powers, ((0, 0), (0, extra)))
        shifted = values - self._origin
        missing = ~np.isfinite(shifted)
        shifted[missing] = 0
        squares = np.einsum("ij,ij->j", shifted, shifted)
        self._powers += [len(values) - missing.sum(axis=0), shifted.sum(axis=0), squares]

    def is_half(self, row: Floats) -> bool:
        """Whether a row that was added is the sum of all the others."""
        row = row[self._summed]
        used, count, mean, sd = self._statistics(row)
        near = np.abs(2 * row[used] - mean * count) <= DIGITS * np.abs(mean * count)
        return bool(np.count_nonzero(sd) > 1 and near.all() and (count > FOOT).all())

    def _statistics(self, row: Floats) -> tuple[NDArray[np.bool_], Floats, Floats, Floats]:
        """The columns that a row can be compared in, and their count, mean and sd."""
        used = np.isfinite(row)
        used &= self._powers[0] >= FEWEST if len(row) == len(self._origin) else False
        columns = np.flatnonzero(used)
        count, total, squares = self._powers[:, columns]
        sd = np.sqrt(np.maximum(squares - total**2 / count, 0) / (count - 1))
        return used, count, self._origin[columns] + total / count, sd

    def match(self, row: Floats) -> bool:
        """Whether a row is the sum, the mean or the sd of the rows so far."""
        row = row[self._summed]
        used, count, mean, sd = self._statistics(row)
        if np.count_nonzero(sd) < 2:  # one column can match by chance, unless it stands far out
            far = (sd > 0) & (np.abs(row[used] - mean) > FAR * sd)
            exact = np.abs(row[used] - mean * count) <= DIGITS * np.abs(mean * count)
            return bool(far.any() and exact.all())
        targets = mean * count, mean, sd
        slack = CLOSE * sd + DIGITS * np.abs(mean * count), CLOSE * sd, CLOSE * sd
        return bool((np.abs(row[used] - np.array(targets)) <= slack).all(axis=1).any())
