"""The form in which every format hands over its cells."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from deconv.files.common.cells import Cell, parse
from deconv.files.common.conditions import Condition, Ids
from deconv.files.common.labels import Labels, as_texts, join_labels, numbered
from deconv.files.common.limits import MAX_COLUMNS, MAX_PADDED_CELLS, check_limit
from deconv.files.common.read_log import quote
from variance.arrays import Floats, Ints

HEAD_CELLS = 50_000  # looked at to decide how to read the rest; a few hundredths of a second
HEAD_ROWS = 12  # at least, however wide they are


class Row(NamedTuple):
    """Cells, and the row's number as an editor shows it."""

    number: int
    cells: list[Cell]


class Wanted(NamedTuple):
    """The columns to read as numbers, and those that together name a row's scenario and group."""

    numeric: list[int]
    label: Sequence[int] = ()
    open_ended: bool = False  # cells past the width of the head are further replicates
    keep_totals: bool = False
    group: Sequence[int] = ()
    where: Sequence[tuple[int, Condition]] = ()
    graded: Mapping[int, Condition | Ids] = {}  # numeric columns whose words stand for numbers
    keys: Sequence[int] = ()  # numeric columns in which any word gets a number from `words`
    words: Ids | None = None
    marks: Mapping[int, Callable[[str], bool]] = {}  # columns whose text may call a row a total
    missing: Condition | None = None  # further codes for a missing value

    @property
    def coded(self) -> list[int]:
        """The columns that are read as text."""
        graded = self.graded.keys() & self.numeric
        return sorted({*self.label, *self.group, *(j for j, _ in self.where), *graded, *self.marks})


class Block(NamedTuple):
    """Consecutive rows: their numbers in the file, the wanted values, and their names."""

    rows: Ints
    values: Floats
    labels: Labels | None
    groups: Labels | None = None  # until the rows are shared out

    def take(self, which: Any) -> "Block":
        """The rows of a mask or a slice."""
        labels = None if self.labels is None else self.labels.take(which)
        return Block(self.rows[which], self.values[which], labels)


def join_blocks(blocks: list[Block]) -> Block:
    """Blocks as one. The narrower are padded with missing values."""
    width = max(block.values.shape[1] for block in blocks)
    rows = np.concatenate([block.rows for block in blocks])
    check_limit(len(rows) * width, MAX_PADDED_CELLS, "cells in rows of very unequal length")
    values = np.full((len(rows), width), math.nan)
    start = 0
    for block in blocks:
        values[start : start + len(block.rows), : block.values.shape[1]] = block.values
        start += len(block.rows)
    labels = [block.labels for block in blocks if block.labels is not None]
    return Block(rows, values, join_labels(labels) if labels else None)


@dataclass(frozen=True)
class Table:
    """A table whose first rows are in hand and whose body can be read once.

    Attributes
    ----------
    names
        One for each column, "" where it has none.
    head
        The first rows of data.
    blocks
        Reads all rows of data, those of the head included.
    size
        The number of rows, if the format states it.
    index
        A column that the format marks as the rows' labels.
    keys
        Columns that tell rows apart beside their label, such as that of their group.
    caveat
        A fault of the file that would explain any refusal.
    """

    names: list[str]
    head: list[Row]
    blocks: Callable[[Wanted], Iterator[Block]]
    decimal: str = "."
    size: int | None = None
    index: int | None = None
    keys: tuple[int, ...] = ()
    caveat: str = ""

    @cached_property
    def _parsed(self) -> tuple[Floats, NDArray[np.bool_]]:
        shape = len(self.head), (width := len(self.names))
        padded = ((cells + [""] * (width - len(cells)))[:width] for _, cells in self.head)
        found = [parse(cell, self.decimal) for cells in padded for cell in cells]
        numbers = np.array(found, float).reshape(shape)
        words = np.array([number is None for number in found], bool).reshape(shape)
        numbers[np.abs(numbers) > 1e150] = math.nan  # refused later, with their row and column
        return numbers, words

    @property
    def numbers(self) -> Floats:
        """The head as numbers, with NaN for anything else."""
        return self._parsed[0]

    @cached_property
    def kinds(self) -> list[str]:
        """Whether each column of the head is mostly "numbers", mostly "text", or "empty"."""
        numbers, words = np.isfinite(self.numbers).sum(axis=0), self._parsed[1].sum(axis=0)
        pairs = zip(numbers.tolist(), words.tolist(), strict=True)
        return ["text" if w > n else "numbers" if n else "empty" for n, w in pairs]

    def texts(self, column: int) -> list[str]:
        """A column of the head as labels."""
        return as_texts([cells[column] if column < len(cells) else "" for _, cells in self.head])

    def codes(self, *columns: int) -> Ints:
        """A number for each distinct combination of these columns and the keys, in the head."""
        return numbered(zip(*map(self.texts, (*columns, *self.keys)), strict=True))[0]

    def repeats(self, column: int) -> bool:
        """Whether a label occurs twice in a column of the head, with the same keys."""
        codes = self.codes(column)[np.array(self.texts(column), object) != ""]
        return len(np.unique(codes)) < len(codes)

    def title(self, column: int) -> str:
        """A column as messages call it."""
        return column_title(self.names, column)


def column_title(names: list[str], column: int) -> str:
    """A column's name in quotes, or else its position."""
    return quote(names[column]) if column < len(names) and names[column] else str(column + 1)


def take_head(rows: Iterable[Row]) -> list[Row]:
    """Draw the rows that decide how a table is read."""
    head, cells = [], 0
    for row in rows:
        check_limit(len(row.cells), MAX_COLUMNS, "columns")
        head.append(row)
        cells += max(len(row.cells), HEAD_ROWS)
        if cells >= HEAD_CELLS and len(head) >= HEAD_ROWS:
            break
    return head
