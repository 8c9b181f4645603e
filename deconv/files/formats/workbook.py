"""Excel workbooks."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import Any, BinaryIO

from deconv.errors import InputError, silenced
from deconv.files.common.cells import Cell, as_text, is_number
from deconv.files.common.limits import MAX_HELD_CELLS, check_limit
from deconv.files.common.options import Options, spell
from deconv.files.common.read_log import ReadLog, listed, quote
from deconv.files.common.table import Block, Row, Table, Wanted, take_head
from deconv.files.formats.source import decoding
from deconv.files.layout.header import reach, without_footer
from deconv.files.layout.names import names_a_total
from deconv.files.layout.rows import study
from deconv.limits import MIN_SCENARIOS

GLANCE = 200  # rows that show whether a sheet holds a table
SHEET_ROWS = 1 << 20  # Excel's own limit
STALE = re.compile(rb"fullCalcOnLoad=.(1|true)")  # the writer asks for every formula to be run
Place = tuple[int, int]  # a row's number and a column's index


def workbook_table(stream: BinaryIO, options: Options, log: ReadLog) -> Table:
    """Open the sheet that holds the table."""
    try:
        import openpyxl
    except ImportError as error:
        raise InputError("Reading Excel files needs openpyxl. Run: pip install openpyxl") from error
    # openpyxl warns about styles and extensions, which hold no values.
    with decoding("workbook"), silenced(module="openpyxl"):
        stale = STALE.search(zipfile.ZipFile(stream).read("xl/workbook.xml"))
        with closing(openpyxl.load_workbook(stream, read_only=True, data_only=True)) as book:
            sheet, blanks = _choose_sheet(book.worksheets, options.sheet), set[Place]()
            rows = {row.number: row for row in _rows(sheet, blanks) if row.number > options.skip}
        unknown: list[Place] = []
        if any("" in cells or (stale and 0 in cells) for _, cells in rows.values()):
            with closing(openpyxl.load_workbook(stream, read_only=True)) as book:
                unknown = _uncalculated(book[sheet.title], rows, blanks, bool(stale))
    log.note(f"Format: Excel, sheet {quote(sheet.title)}.")
    for number, column in unknown:  # so that their columns count as numbers
        rows[number].cells[column] = 0.0
    filled, margin = _without_margin([row for row in rows.values() if reach(row.cells)])
    head = take_head(filled)
    converter, data = study(head, options, log, None, None)
    body = data + filled[len(head) :]
    totals = {row.number for row in body if unknown and names_a_total(as_text(row.cells[0]))}
    unknown = [place for place in unknown if place[0] >= data[0].number and place[0] not in totals]

    def blocks(wanted: Wanted) -> Iterator[Block]:
        used = {*wanted.numeric, *wanted.coded}
        if fault := _describe([place for place in unknown if place[1] - margin in used]):
            raise InputError(fault)
        yield converter.block(body, wanted)

    shown = without_footer(data, len(converter.names))
    return Table(converter.names, shown, blocks, converter.decimal, caveat=_describe(unknown))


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


def _rows(sheet: Any, blanks: set[Place] | None = None) -> Iterator[Row]:
    """Also adds to `blanks` the cells whose stored result is an empty text."""
    sheet.reset_dimensions()  # some writers state too small a range
    size = 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        size += len(cells)
        check_limit(size, MAX_HELD_CELLS, "cells in a sheet")
        check_limit(number, SHEET_ROWS, "rows in a sheet")
        if blanks is not None:
            blanks.update((number, j) for j, cell in enumerate(cells) if cell.data_type == "str")
        if cells:
            yield Row(number, [_cell(cell.value) for cell in cells])


def _cell(value: object) -> Cell:
    if isinstance(value, int | float):
        return float(value)
    return "" if value is None else str(value)


def _uncalculated(sheet: Any, rows: dict[int, Row], blanks: set[Place], stale: bool) -> list[Place]:
    """Formulas with no stored result, or with the zero that stands for it in a `stale` workbook."""
    sheet.reset_dimensions()
    results = {
        (number, j): rows[number].cells[j]
        for number, cells in enumerate(sheet.iter_rows(), 1)
        for j, cell in enumerate(cells)
        if cell.data_type == "f" and number in rows
    }
    # A writer that knows its results stores them, and then a zero among them is one too.
    known = {j for (_, j), result in results.items() if result}
    return [
        place
        for place, result in results.items()
        if (result == "" and place not in blanks)
        or (stale and result == 0 and place[1] not in known)
    ]


def _describe(uncalculated: list[Place]) -> str:
    return "".join(
        f"Row {number}, column {column + 1} holds a formula without a stored result. Open the "
        "workbook in a spreadsheet program, recalculate it and save it."
        for number, column in uncalculated[:1]
    )


def _without_margin(rows: list[Row]) -> tuple[list[Row], int]:
    """The rows without the empty columns left of the table, and the number of those."""
    starts = (next(j for j, cell in enumerate(row.cells) if cell != "") for row in rows)
    margin = min(starts, default=0)
    return [Row(row.number, row.cells[margin:]) for row in rows] if margin else rows, margin
