"""JSON Lines, and JSON arrays of records or of rows."""

import json
import pickle
import re
from collections.abc import Iterator
from itertools import islice
from typing import IO, Any

from deconv.errors import InputError
from deconv.files.common.cells import Cell, find_decimal
from deconv.files.common.limits import BLOCK_VALUES, MAX_COLUMNS, MAX_LINE, check_limit
from deconv.files.common.options import Options
from deconv.files.common.read_log import ReadLog, one_line
from deconv.files.common.table import Block, Row, Table, Wanted, take_head
from deconv.files.formats.lines import Lines
from deconv.files.formats.source import Source
from deconv.files.layout.rows import Converter
from deconv.parallel import progress

BETWEEN = re.compile(r"(?:[\s,\x1e]+|(?:#|//|```).*\n)*+")  # with any comment lines
OUTER_ARRAY = re.compile(BETWEEN.pattern + r"\[(?=\s*[\[{])")
RECORDS = 10_000  # at a time
# Whole numbers stay text, since a float would round a long id.
DECODER = json.JSONDecoder(parse_int=str)


def json_table(source: Source, options: Options, spill: IO[bytes], log: ReadLog) -> Table:
    """Open the records. Any may bring a new key, so all go to the temporary file `spill` first."""
    columns: dict[str, int] = {}
    rows = enumerate((_cells(record, columns) for record in _records(source, options, log)), 1)
    starts = []
    for batch in progress(iter(lambda: list(islice(rows, RECORDS)), []), "decode"):
        starts.append(spill.tell())
        pickle.dump(batch, spill)

    def replay(start: int) -> Iterator[Row]:
        spill.seek(start)
        return (Row(*row) for row in pickle.load(spill))

    head = take_head(replay(0)) if columns else []
    if len(head) < 2:
        raise InputError(
            "The JSON holds no list of records. Save one record for each row, as a list or a line "
            "each (in pandas: orient='records')."
        )
    log.note("Format: JSON records, which messages count as rows.")
    names = [name.strip() * (not re.fullmatch(r"\.\d+", name)) for name in columns]
    converter = Converter(names, options.decimal or find_decimal(head, None), log)

    def blocks(wanted: Wanted) -> Iterator[Block]:
        return (converter.block(replay(start), wanted) for start in starts)

    return Table(names, head, blocks, converter.decimal)


def _records(source: Source, options: Options, log: ReadLog) -> Iterator[Any]:
    """The values at the top of the text, or in its one outer array."""
    lines = Lines(source, options.encoding, log)
    text, count = lines.read(BLOCK_VALUES), 0
    opened = OUTER_ARRAY.match(text)
    at = opened.end() if opened else 0
    while True:
        at = gap.end() if (gap := BETWEEN.match(text, at)) else at
        if opened and text[at : at + 1] == "]":
            at, opened = at + 1, None
            continue
        try:
            record, at = DECODER.raw_decode(text, at)
        except (ValueError, RecursionError) as error:  # the record may go on in the next piece
            if len(text) - at < MAX_LINE and (
                more := lines.read(max(BLOCK_VALUES, len(text) - at))
            ):
                text, at = text[at:] + more, 0
                continue
            if at == len(text) and not opened:
                return
            raise InputError(
                f"Record {count + 1} is cut short, very long, or not JSON "
                f"({one_line(error).split(':')[0]}). Correct or remove it."
            ) from error
        count += 1
        yield record


def _cells(record: Any, columns: dict[str, int]) -> list[Cell]:
    """A record's cells. Nested keys are joined with dots, and a list's entries are numbered."""
    if not isinstance(record, dict | list):
        raise InputError("The JSON holds a bare value among its records. Save records only.")
    cells: list[Cell] = [""] * len(columns)
    waiting: list[tuple[str, Any]] = [("", record)]
    for prefix, part in waiting:
        for key, value in part.items() if isinstance(part, dict) else enumerate(part, 1):
            name = f"{prefix}.{key}" if prefix or isinstance(part, list) else str(key)
            if isinstance(value, dict | list):
                waiting.append((name, value))
                continue
            if (column := columns.setdefault(name, len(columns))) == len(cells):
                check_limit(len(columns), MAX_COLUMNS, "columns")
                cells.append("")
            cells[column] = (
                value if isinstance(value, float) else "" if value is None else str(value)
            )
    return cells
