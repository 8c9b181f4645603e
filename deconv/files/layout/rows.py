"""Rows of cells to blocks of numbers, with each fault reported by its row and column."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from deconv.errors import InputError
from deconv.files.common.cells import Cell, as_text, find_decimal, is_number, is_word, parse
from deconv.files.common.limits import MAX_COLUMNS, MAX_LABEL, MAX_PADDED_CELLS, check_limit
from deconv.files.common.options import Options, spell
from deconv.files.common.read_log import ReadLog, quote
from deconv.files.common.table import Block, Row, Wanted, column_title
from deconv.files.layout.header import note_titles, reach, split_header
from deconv.files.layout.names import names_a_statistic, names_a_total

TOTALS = f"totals or averages; {spell('keep_totals', True)} keeps them"


@dataclass(frozen=True)
class Converter:
    """Converts the rows under one header."""

    names: list[str]
    decimal: str
    log: ReadLog

    def block(self, rows: Iterable[Row], wanted: Wanted) -> Block:
        """The wanted cells of the rows that hold data."""
        numbers, found, labels = [], [], []
        for row in rows:
            if (values := self._values(row, wanted)) is not None:
                numbers.append(row.number)
                found.append(values)
                if wanted.label is not None:
                    labels.append(row.cells[wanted.label] if wanted.label < len(row.cells) else "")
        width = max(map(len, found), default=len(wanted.numeric))
        check_limit(width * len(found), MAX_PADDED_CELLS, "cells in rows of very unequal length")
        padded = [values + [math.nan] * (width - len(values)) for values in found]
        table = np.array(padded, float).reshape(len(found), width)
        names = None if wanted.label is None else as_labels(labels, numbers)
        return Block(np.array(numbers, np.int64), table, names)

    def number(self, cell: Cell, row: int, column: int) -> float:
        """The number in one cell, or NaN if it is missing."""
        if (number := parse(cell, self.decimal)) is None:
            raise InputError(self._stray(cell, row, column))
        return number

    def _values(self, row: Row, wanted: Wanted) -> list[float | None] | None:
        cells, columns, width = row.cells, wanted.numeric, len(self.names)
        if len(cells) < width:
            cells = cells + [""] * (width - len(cells))
        elif len(cells) > width and (end := reach(cells)) > width:
            if not wanted.open_ended:
                self._set_aside(row, wanted, self._too_long(row, end))
                return None
            check_limit(end, MAX_COLUMNS, "columns")
            columns = [*columns, *range(width, end)]
        values = [parse(cells[column], self.decimal) for column in columns]
        if None in values:
            column = columns[values.index(None)]
            self._set_aside(row, wanted, self._stray(cells[column], row.number, column))
            return None
        return values

    def _set_aside(self, row: Row, wanted: Wanted, fault: str) -> None:
        """Leave out a repeated header, a labelled total or a footnote; refuse any other row."""
        texts = [as_text(cell) for cell in row.cells[: reach(row.cells)]]
        words = [text for text in texts if is_word(text)]
        first = next(filter(None, texts), "")
        total = names_a_total(first) or names_a_statistic(first)
        if texts == self.names[: reach(list(self.names))] or ["", *texts] == self.names:
            self.log.note("Left out repeats of the header.")
        elif total and len(words) == 1 and not wanted.keep_totals:
            self.log.leave_out([row.number], TOTALS)
        elif _is_remark(texts, len(self.names)):
            self.log.leave_out([row.number], "text in place of values")
        else:
            raise InputError(fault)

    def _too_long(self, row: Row, end: int) -> str:
        return (
            f"Row {row.number} has {end} cells, but the table has {len(self.names)} columns. Name "
            f"every column, quote cells that hold the delimiter, or give {spell('delimiter')}."
        )

    def _stray(self, cell: Cell, row: int, column: int) -> str:
        where = f"Row {row}, column {column_title(self.names, column)} holds {quote(cell)}"
        if is_number(cell):
            return (
                f"{where}, whose decimal mark differs from that of the other numbers. Correct the "
                f"cell, or give {spell('decimal')}."
            )
        return (
            f"{where}, which is not a number. Correct or empty the cell, or leave out its column "
            f"with {spell('ignore')} or rows above the table with {spell('skip')}."
        )


def _is_remark(texts: list[str], width: int) -> bool:
    """Whether a row is a footnote or a heading, rather than data with a stray word."""
    filled = [text for text in texts if text]
    if width > 1 and len(filled) == 1:
        return not filled[0][0].isdigit()
    return bool(filled) and filled[0].endswith(":") and is_word(filled[0])


def as_labels(cells: Sequence[Cell], rows: Sequence[int]) -> NDArray[np.str_]:
    """Cells as an array of names."""
    texts = {cell: as_text(cell) for cell in set(cells)}
    for cell, text in texts.items():
        if len(text) > MAX_LABEL:
            raise InputError(
                f"The name in row {rows[cells.index(cell)]} is past the limit of {MAX_LABEL} "
                f"characters. Choose another column with {spell('id')} or {spell('ignore')}."
            )
    return np.array(list(map(texts.__getitem__, cells)), str)


def _phrases(head: list[Row]) -> int:
    """The top rows with more words than the table has columns, which blanks cannot tell apart."""
    width = max(len(row.cells) for row in head[len(head) // 2 :])
    return next(
        i
        for i, (_, cells) in enumerate(head)
        if len(cells) <= width or sum(map(is_word, cells)) < 2
    )


def study(
    head: list[Row], options: Options, log: ReadLog, delimiter: str | None, comment: Row | None
) -> tuple[Converter, list[Row]]:
    """Find the header and the decimal mark. Also returns the rows of `head` that are data."""
    if not head:
        past = f" past {spell('skip')}" if options.skip else ""
        raise InputError(f"The file is empty{past}. Give a table with a row for each scenario.")
    header = options.header
    if delimiter == " " and (phrases := _phrases(head)):
        note_titles(head[:phrases], log)
        head, header = head[phrases:], None if header else header
    names, data = split_header(head, header, comment, log)
    decimal = options.decimal or find_decimal(data, delimiter)
    if decimal == ",":
        log.note("Numbers have a decimal comma.")
    return Converter(names, decimal, log), data
