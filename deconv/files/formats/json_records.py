"""JSON Lines, and JSON arrays of records or of rows, which may lie under a key."""

import json
import pickle
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice
from typing import IO, Any

from deconv.errors import InputError
from deconv.files.common.cells import Cell, find_decimal
from deconv.files.common.limits import BLOCK_VALUES, MAX_COLUMNS, MAX_LINE, check_limit
from deconv.files.common.options import Options, spell
from deconv.files.common.read_log import ReadLog, listed, one_line, quote
from deconv.files.common.table import HEAD_ROWS, Block, Row, Table, Wanted, take_head
from deconv.files.formats.lines import Lines
from deconv.files.formats.source import BETWEEN_RECORDS, Source
from deconv.files.layout.rows import Converter
from deconv.parallel import progress

OUTER_ARRAY = re.compile(r"\[(?=\s*[\[{])")
RECORDS = 10_000  # at a time


def json_table(source: Source, options: Options, spill: IO[bytes], log: ReadLog) -> Table:
    """Open the records. Any may bring a new key, so all go to the temporary file `spill` first."""
    columns: dict[str, int] = {}
    records = _records(_values(source, options, log), options, log)
    rows = enumerate((_cells(record, columns) for record in records), 1)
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
    names = [_text(name).strip() * (not re.fullmatch(r"\.\d+", name)) for name in columns]
    converter = Converter(names, options.decimal or find_decimal(head, None), log)

    def blocks(wanted: Wanted) -> Iterator[Block]:
        return (converter.block(replay(start), wanted) for start in starts)

    return Table(names, head, blocks, converter.decimal)


def _records(values: Iterator[Any], options: Options, log: ReadLog) -> Iterator[Any]:
    """The values themselves, unless there is one object, which holds the records."""
    first = list(islice(values, HEAD_ROWS))
    if len(first) == 1 and isinstance(first[0], dict):
        return _under_a_key(first[0], options.sheet, log)
    if options.sheet is not None:
        raise InputError(f"These records lie under no key. Drop {spell('sheet')}.")
    keys = [key for record in first if isinstance(record, dict) for key in record]
    if len(first) == HEAD_ROWS <= len(keys) == len(set(keys)):
        raise InputError(
            "No two records have a key in common. Give them all the same keys, with each "
            'scenario\'s name as a value: {"id": "a", "runs": [1.5, 2.5]}.'
        )
    return chain(first, values)


def _under_a_key(whole: dict[str, Any], wanted: str | int | None, log: ReadLog) -> Iterator[Any]:
    """The list of records that is nearest to the top, or that is `wanted`."""
    level = [whole]
    while level:
        entries = [(key, value, holder) for holder in level for key, value in holder.items()]
        lists = [e for e in entries if _is_list_of_records(e[1]) and wanted in (None, e[0])]
        if len(lists) > 1:
            found = listed([quote(key) for key, _, _ in lists])
            raise InputError(f"The keys {found} hold records. Choose with {spell('sheet')}.")
        for key, records, holder in lists:
            log.note(f"Records: those under the key {quote(key)}.")
            names = holder.get("columns")  # as pandas and databases write them, beside bare rows
            if isinstance(names, list) and {*map(_row_length, records)} == {len(names)}:
                return (
                    _without_repeats([*zip(map(str, names), row, strict=True)]) for row in records
                )
            return iter(list(records))
        level = [value for _, value, _ in entries if isinstance(value, dict)]
    return iter(())


def _is_list_of_records(value: Any) -> bool:
    return isinstance(value, list) and len(value) > 1 and isinstance(value[0], dict | list)


def _row_length(record: Any) -> int | None:
    return len(record) if isinstance(record, list) else None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(record := dict(pairs)) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"A record has the key {quote(key)} twice. Rename one of them.")
    return record


def _values(source: Source, options: Options, log: ReadLog) -> Iterator[Any]:
    """Those at the top of the text. An array of records gives its entries."""
    # Whole numbers stay text, since a float would round a long id.
    decoder = json.JSONDecoder(parse_int=str, object_pairs_hook=_without_repeats)
    lines = Lines(source, options.encoding, log)
    text = lines.read(BLOCK_VALUES)
    at = count = 0
    opened = False
    while True:
        at = gap.end() if (gap := BETWEEN_RECORDS.match(text, at)) else at
        if text.startswith("]", at) if opened else OUTER_ARRAY.match(text, at):
            at += 1
            opened = not opened
            continue
        try:
            record, at = decoder.raw_decode(text, at)
        except (
            json.JSONDecodeError,
            RecursionError,
        ) as error:  # the record may go on in the next piece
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
            cells[column] = value if isinstance(value, float) else _text(value)
    return cells


def _text(value: object) -> str:
    """JSON can spell half of a character, which no file could hold."""
    text = "" if value is None else str(value)
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()
