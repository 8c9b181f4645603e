"""Delimited text: clean batches go through pandas, any others cell by cell."""

import csv
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from deconv.errors import InputError
from deconv.files.common.cells import as_text, is_number
from deconv.files.common.options import DELIMITER_NAMES, Options
from deconv.files.common.read_log import ReadLog, quote
from deconv.files.common.table import Block, Row, Table, Wanted, take_head
from deconv.files.formats.bulk import is_worthwhile, parse_clean
from deconv.files.formats.dialect import DECLARATION, Dialect, find_dialect, quoted_whole
from deconv.files.formats.lines import Lines
from deconv.files.formats.source import Source
from deconv.files.layout.header import reach, without_footer
from deconv.files.layout.rows import study

PIECES = 8  # of a batch read cell by cell, where each value is a Python object
DIALECT_LINES = 1000  # enough to get past any preamble


def text_table(source: Source, options: Options, log: ReadLog) -> Table:
    """Open delimited text."""
    lines = Lines(source, options.encoding, log)
    lines.skip(options.skip)
    if quoted_whole(list(islice(lines.peek(), DIALECT_LINES))):
        log.note("Each row is quoted whole.")
        lines.unquote()
    first = list(islice(lines.peek(), DIALECT_LINES))
    dialect = find_dialect(first, options.delimiter, options.decimal)
    plurals = {mark: f"{name}s" for name, mark in DELIMITER_NAMES.items()}
    mark = plurals.get(dialect.delimiter, quote(dialect.delimiter))
    log.note(f"Format: {lines.encoding.upper()} text, separated by {mark}.")
    text = _Text(lines, dialect, log)
    head = take_head(text.rows())
    converter, data = study(head, options, log, dialect.delimiter, text.top_comment)

    def blocks(wanted: Wanted) -> Iterator[Block]:
        yield converter.block(data, wanted)
        lines.columns = len(converter.names)
        while (batch := lines.batch())[0]:
            large = is_worthwhile(len(batch[0]), lines.characters)
            if large and (block := parse_clean(*batch, dialect, converter, wanted)):
                lines.drop_batch()
                yield block
                continue
            for piece in np.array_split(batch[1], min(PIECES, len(batch[1]))):
                if lines.number < piece[-1]:
                    yield converter.block(text.rows(until=int(piece[-1])), wanted)
        if lines.unended and text.is_cut(len(converter.names), data):
            log.note(
                f"The file stops in the middle of row {lines.number}, so it may be truncated. If "
                "it is whole, end that line.",
                doubt=True,
            )

    names = converter.names
    return Table(names, without_footer(data, len(names)), blocks, converter.decimal)


class _Text:
    """Splits lines into rows, passing over blank lines and comments."""

    def __init__(self, lines: Lines, dialect: Dialect, log: ReadLog) -> None:
        self._lines, self._dialect, self._log = lines, dialect, log
        self._last: Row | None = None
        self.top_comment: Row | None = None

    def rows(self, until: int | None = None) -> Iterator[Row]:
        """The rows that start at or before line `until`."""
        for line in self._lines:
            number = self._lines.number
            if self._dialect.is_comment(line):
                self._comment(number, line)
            elif self._last or not DECLARATION.fullmatch(line):
                cells: list[Any] = self._cells(number, line)
                if reach(cells):
                    self._last = Row(number, cells)
                    yield self._last
            if until is not None and self._lines.number >= until:
                return

    def is_cut(self, width: int, head: list[Row]) -> bool:
        """Whether the last line is a short row of data, where the first rows are all full."""
        last = self._last
        if last is None or last.number != self._lines.number or len(last.cells) >= width:
            return False
        full = all(len(row.cells) >= width for row in head if row is not last)
        return full and any(map(is_number, last.cells))

    def _cells(self, number: int, line: str) -> list[str]:
        if '"' not in line:
            mark = self._dialect.delimiter
            return line.split(mark) if mark != " " else _split_at_blanks(line)
        try:
            cells = next(self._dialect.records(chain([line], self._lines)))
        except csv.Error:
            cells = None
        spilled = (part for cell in cells or [] for part in cell.split("\n")[1:])
        if cells is None or any(map(self._dialect.looks_like_data, spilled)):
            raise InputError(f"A quotation mark in row {number} is not closed. Close or remove it.")
        return cells

    def _comment(self, number: int, line: str) -> None:
        cells = self._dialect.split(line.lstrip("#%/ "))
        if self._last and self._dialect.looks_like_data(line):
            self._log.leave_out([number], "numbers in a comment")
        else:
            self._log.note("Left out comment lines.")
        if not self._last and any(map(as_text, cells)):
            self.top_comment = Row(number, list(cells))


def _split_at_blanks(line: str) -> list[str]:
    # str.split() would also cut at the no-break spaces between thousands.
    return [cell for cell in line.replace("\t", " ").split(" ") if cell]
