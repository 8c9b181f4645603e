"""Rows of cells to blocks of numbers, with each fault reported by its row and column."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from deconv.errors import InputError
from deconv.files.common.cells import Cell, as_text, find_decimal, is_number, is_word, parse
from deconv.files.common.conditions import FIRST_WORD, as_values
from deconv.files.common.labels import Coded, as_labels, as_texts
from deconv.files.common.limits import MAX_COLUMNS, MAX_PADDED_CELLS, check_limit
from deconv.files.common.options import Options, spell
from deconv.files.common.read_log import ReadLog, quote
from deconv.files.common.table import Block, Row, Wanted, column_title
from deconv.files.layout.header import header_of_words, is_remark, note_titles, reach, split_header
from deconv.files.layout.names import names_a_statistic, names_a_total
from variance.arrays import Floats, Ints

TOTALS = f"totals or averages; {spell('keep_totals', True)} keeps them"


@dataclass(frozen=True)
class Converter:
    """Converts the rows under one header."""

    names: list[str]
    decimal: str
    log: ReadLog

    def block(self, rows: Iterable[Row], wanted: Wanted) -> Block:
        """The wanted cells of the rows that hold data."""
        kept, found, widths = [], list[float | None](), []
        for row in rows:
            if (values := self._values(row, wanted)) is not None:
                kept.append(row)
                found += values
                widths.append(len(values))
        width = max(widths, default=len(wanted.numeric))
        check_limit(width * len(kept), MAX_PADDED_CELLS, "cells in rows of very unequal length")
        table = np.full((len(kept), width), math.nan)
        table[np.arange(width) < np.array(widths, int)[:, None]] = found
        numbers = np.array([row.number for row in kept], np.int64)

        def coded(j: int) -> Coded:
            return Coded.of([cells[j] if j < len(cells) else "" for _, cells in kept])

        names = (as_labels([*map(coded, part)], numbers) for part in (wanted.label, wanted.group))
        return Block(numbers, _without_codes(table, wanted), *names)

    def from_columns(
        self, rows: Ints, wanted: Wanted, values: Floats, coded: Mapping[int, Coded]
    ) -> Block:
        """The same from whole columns: `values`, but for the numeric ones that come `coded`."""
        kept = np.ones(len(rows), bool)
        for j, condition in wanted.where:
            kept &= np.array([*map(condition, coded[j].cells)], bool)[coded[j].codes]
        for j, is_total in wanted.marks.items():
            if isinstance(cells := coded[j].cells, np.ndarray):  # whole numbers
                continue
            totals = np.array([*map(is_total, as_texts(cells))], bool)
            if totals.any():
                self.log.leave_out(rows[kept & totals[coded[j].codes]], TOTALS)
                kept &= ~totals[coded[j].codes]
        if not kept.all():
            rows = rows[kept]
            values = values[kept]
            coded = {j: Coded(codes[kept], cells) for j, (codes, cells) in coded.items()}
        for place, j in enumerate(wanted.numeric if coded else ()):
            if j in coded:
                values[:, place] = self._decoded(coded[j], rows, j, wanted)
        names = (as_labels([coded[j] for j in part], rows) for part in (wanted.label, wanted.group))
        return Block(rows, _without_codes(values, wanted), *names)

    def _decoded(self, column: Coded, rows: Ints, j: int, wanted: Wanted) -> Floats:
        numbers = np.empty(len(column.cells))
        for code in np.flatnonzero(np.bincount(column.codes)).tolist():
            cell = column.cells[code]
            if (number := self._number(cell, j, wanted)) is None:
                raise InputError(self._stray(cell, rows[np.argmax(column.codes == code)], j))
            numbers[code] = number
        return numbers[column.codes]

    def _number(self, cell: Cell, column: int, wanted: Wanted) -> float | None:
        """NaN if the cell is missing, and None if it is a word that stands for nothing."""
        if column in wanted.graded:
            return wanted.graded[column].grade(cell)
        if (number := parse(cell, self.decimal)) is not None:
            return number
        if wanted.missing and wanted.missing(cell):
            return math.nan
        if wanted.words and column in wanted.keys:
            return FIRST_WORD - wanted.words.grade(cell)
        return None

    def _values(self, row: Row, wanted: Wanted) -> list[float | None] | None:
        cells, columns, width = row.cells, wanted.numeric, len(self.names)
        if len(cells) < width:
            cells = cells + [""] * (width - len(cells))
        if wanted.where and not all(holds(cells[j]) for j, holds in wanted.where):
            return None
        if any(is_total(as_text(cells[j])) for j, is_total in wanted.marks.items()):
            self.log.leave_out([row.number], TOTALS)
            return None
        if len(cells) > width and (end := reach(cells)) > width:
            if not wanted.open_ended:
                self._set_aside(row, wanted, self._too_long(row, end))
                return None
            check_limit(end, MAX_COLUMNS, "columns")
            columns = [*columns, *range(width, end)]
        values = [parse(cells[column], self.decimal) for column in columns]
        worded = wanted.graded or None in values
        if worded and as_text(cells[columns[0]]) != (self.names[columns[0]] or None):  # no header
            values = [self._number(cells[column], column, wanted) for column in columns]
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
        elif is_remark(texts, len(self.names)):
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
            f"{where}, which is not a number. Give {spell('missing')} if it stands for a missing "
            f"value, or {spell('success')} for grades. Or correct the cell, or leave out its "
            f"column with {spell('ignore')} or rows above the table with {spell('skip')}."
        )


def _without_codes(values: Floats, wanted: Wanted) -> Floats:
    """With NaN for the numbers that stand for a missing value, in single precision too."""
    codes = [parse(code, "") for code in wanted.missing.values] if wanted.missing else []
    if not (numbers := np.array([code for code in codes if code is not None])).size:
        return values
    with np.errstate(over="ignore"):
        coded = np.isin(values, [*numbers, *numbers.astype(np.float32)])
    coded[:, [place for place, j in enumerate(wanted.numeric) if j in wanted.graded]] = False
    return np.where(coded, np.nan, values)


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
    if options.success is not None and not any(any(map(is_number, r.cells)) for r in head[1:]):
        names, data = header_of_words(head, header, as_values(options.success), log)
    else:
        names, data = split_header(head, header, comment, log)
    decimal = options.decimal or find_decimal(data, delimiter)
    if decimal == ",":
        log.note("Numbers have a decimal comma.")
    return Converter(names, decimal, log), data
