"""Excel workbooks."""

import warnings
from collections.abc import Iterator
from contextlib import closing, redirect_stdout
from itertools import islice
from typing import Any, BinaryIO

from deconv.errors import InputError
from deconv.files.common.cells import Cell, is_number
from deconv.files.common.limits import MAX_HELD_CELLS, check_limit
from deconv.files.common.options import Options, spell
from deconv.files.common.read_log import ReadLog, listed, quote
from deconv.files.common.table import Row, Table, take_head
from deconv.files.formats.source import decoding
from deconv.files.layout.header import reach
from deconv.files.layout.rows import study
from deconv.limits import MIN_SCENARIOS

GLANCE = 200  # rows that show whether a sheet holds a table
SHEET_ROWS = 1 << 20  # Excel's own limit


def workbook_table(stream: BinaryIO, options: Options, log: ReadLog) -> Table:
    """Open the sheet that holds the table."""
    try:
        import openpyxl
    except ImportError as error:
        raise InputError(
            "Reading Excel files needs openpyxl. Run: pip install 'nested-deconv[excel]'"
        ) from error
    # openpyxl warns and prints about styles and extensions, which hold no values.
    with decoding("workbook"), warnings.catch_warnings(action="ignore"), redirect_stdout(None):
        with closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as book:
            sheet = _choose_sheet(book.worksheets, options.sheet)
            rows = [row for row in _rows(sheet) if row.number > options.skip]
        if any("" in row.cells for row in rows):
            with closing(openpyxl.load_workbook(stream, read_only=True)) as book:
                _check_formulas(book[sheet.title], rows, options.skip)
    log.note(f"Format: Excel, sheet {quote(sheet.title)}.")
    rows = _without_margin([row for row in rows if reach(row.cells)])
    head = take_head(rows)
    converter, data = study(head, options, log, None, None)
    body = data + rows[len(head) :]
    return Table(
        converter.names,
        data,
        lambda wanted: iter([converter.block(body, wanted)]),
        converter.decimal,
    )


def _choose_sheet(sheets: list[Any], wanted: str | int | None) -> Any:
    if wanted is not None:
        by_name = [s for s in sheets if s.title.casefold() == str(wanted).casefold()]
        by_place = [s for place, s in enumerate(sheets, 1) if str(place) == str(wanted)]
        if not by_name + by_place:
            raise InputError(
                f"No sheet is {quote(wanted)}. Give {spell('sheet')} one of {_titles(sheets)}."
            )
        return (by_name + by_place)[0]
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    sizes = [
        sum(any(map(is_number, row.cells)) for row in islice(_rows(sheet), GLANCE))
        for sheet in visible
    ]
    tables = [sheet for sheet, size in zip(visible, sizes, strict=True) if size >= MIN_SCENARIOS]
    if len(tables) > 1:
        raise InputError(f"Sheets {_titles(tables)} hold numbers. Choose with {spell('sheet')}.")
    return visible[sizes.index(max(sizes))]


def _titles(sheets: list[Any]) -> str:
    return listed([quote(sheet.title) for sheet in sheets])


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers state too small a range
    size = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        size += len(values)
        check_limit(size, MAX_HELD_CELLS, "cells in a sheet")
        check_limit(number, SHEET_ROWS, "rows in a sheet")
        if values:
            yield Row(number, [_cell(value) for value in values])


def _cell(value: object) -> Cell:
    if isinstance(value, int | float):
        return float(value)
    return "" if value is None else str(value)


def _check_formulas(formulas: Any, rows: list[Row], skip: int) -> None:
    """A formula that was never calculated would pass for a missing value."""
    values = {row.number: row.cells for row in rows}
    for number, cells in _rows(formulas):
        for column, cell in enumerate(cells if number > skip else []):
            # A formula such as IF(A1 > 0, A1, "") may be empty by design.
            if str(cell).startswith("=") and '""' not in str(cell) and values[number][column] == "":
                raise InputError(
                    f"Row {number}, column {column + 1} holds a formula without a stored result. "
                    "Open the workbook in a spreadsheet program and save it."
                )


def _without_margin(rows: list[Row]) -> list[Row]:
    """Drop the empty columns left of the table."""
    starts = (next(j for j, cell in enumerate(row.cells) if cell != "") for row in rows)
    margin = min(starts, default=0)
    return [Row(row.number, row.cells[margin:]) for row in rows] if margin else rows
