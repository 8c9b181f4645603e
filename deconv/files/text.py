"""Delimited text: clean batches go through numpy's parser, any others cell by cell."""

import csv
from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from deconv.errors import InputError
from deconv.files.account import Account, quote
from deconv.files.cells import as_text
from deconv.files.dialect import DECLARATION, Dialect, find_dialect
from deconv.files.header import reach
from deconv.files.lines import Lines
from deconv.files.options import DELIMITER_NAMES, Options
from deconv.files.rows import Converter, as_labels, study
from deconv.files.source import Source
from deconv.files.table import Block, Row, Table, Wanted, take_head

DIALECT_LINES = 1000  # enough to get past any preamble


def text_table(source: Source, options: Options, account: Account) -> Table:
    """Open delimited text."""
    lines = Lines(source, options.encoding, account)
    for _ in islice(lines, options.skip):
        pass
    first = list(islice(lines.peek(), DIALECT_LINES))
    dialect = find_dialect(first, options.delimiter, options.decimal)
    names = {mark: f"{name}s" for name, mark in DELIMITER_NAMES.items()}
    mark = names.get(dialect.delimiter, quote(dialect.delimiter))
    account.note(f"Format: {lines.encoding.upper()} text, separated by {mark}.")
    text = _Text(lines, dialect, account)
    head = take_head(text.rows())
    converter, data = study(head, options, account, dialect.delimiter, text.top_comment)

    def blocks(wanted: Wanted) -> Iterator[Block]:
        yield converter.block(data, wanted)
        while batch := list(lines.peek()):
            if block := _parse_clean(batch, lines.number + 1, dialect, converter, wanted):
                lines.drop_batch()
                yield block
            else:
                yield converter.block(text.rows(until=lines.number + len(batch)), wanted)

    return Table(converter.names, data, blocks, converter.decimal)


class _Text:
    """Splits lines into rows, passing over blank lines and comments."""

    def __init__(self, lines: Lines, dialect: Dialect, account: Account) -> None:
        self._lines, self._dialect, self._account = lines, dialect, account
        self._started = False
        self.top_comment: Row | None = None

    def rows(self, until: int | None = None) -> Iterator[Row]:
        """The rows that start at or before line `until`."""
        for line in self._lines:
            number = self._lines.number
            if self._dialect.is_comment(line):
                self._comment(number, line)
            elif self._started or not DECLARATION.fullmatch(line):
                cells: list[Any] = self._cells(number, line)
                if reach(cells):
                    self._started = True
                    yield Row(number, cells)
            if until is not None and self._lines.number >= until:
                return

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
        if self._started and self._dialect.looks_like_data(line):
            self._account.leave_out([number], "numbers in a comment")
        else:
            self._account.note("Left out comment lines.")
        if not self._started and any(map(as_text, cells)):
            self.top_comment = Row(number, list(cells))


def _split_at_blanks(line: str) -> list[str]:
    # str.split() would also cut at the no-break spaces between thousands.
    return [cell for cell in line.replace("\t", " ").split(" ") if cell]


def _parse_clean(
    batch: list[str], first: int, dialect: Dialect, converter: Converter, wanted: Wanted
) -> Block | None:
    """A batch of full rows of plain numbers, or None if anything in it needs a closer look."""
    text, width = "".join(batch), len(dialect.split(batch[0]))
    odd = any(mark[0] in text for mark in dialect.comments) and any(map(dialect.is_comment, batch))
    odd = odd or (dialect.delimiter == " " and not text.isascii()) or batch[-1].count('"') % 2 == 1
    if odd or converter.decimal == "," or width < len(converter.names) or not batch[0].strip():
        return None
    labels: list[str] = []
    try:
        values = np.loadtxt(
            batch,
            delimiter=None if dialect.delimiter == " " else dialect.delimiter,
            comments=None,
            quotechar='"',
            converters=_special_columns(width, len(converter.names), wanted, labels),
            ndmin=2,
        )
    except ValueError:
        return None
    if values.shape != (len(batch), width) or any('"' in label for label in set(labels)):
        return None
    rows = range(first, first + len(batch))
    if wanted.numeric != list(range(width)):
        values = values[:, wanted.numeric]
    names = None if wanted.label is None else as_labels(labels, rows)
    return Block(np.arange(rows.start, rows.stop), values, names)


def _special_columns(
    width: int, named: int, wanted: Wanted, labels: list[str]
) -> dict[Any, Callable[[str], float]]:
    """Converters for the columns that are not read as numbers."""

    def collect(cell: str) -> float:
        labels.append(cell)
        return 0.0

    def require_empty(cell: str) -> float:
        if cell.strip():
            raise ValueError(cell)
        return 0.0

    special: dict[Any, Callable[[str], float]] = dict.fromkeys(range(named, width), require_empty)
    special |= dict.fromkeys(set(range(named)).difference(wanted.numeric), len)
    return special if wanted.label is None else special | {wanted.label: collect}
