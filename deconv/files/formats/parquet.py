"""Parquet files, read a row group at a time."""

import json
import math
import tempfile
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import repeat
from typing import Any, BinaryIO

import numpy as np

from deconv.errors import InputError
from deconv.files.common.cells import Cell, find_decimal
from deconv.files.common.labels import Coded
from deconv.files.common.limits import BLOCK_VALUES, MAX_COLUMNS, check_limit
from deconv.files.common.options import Options, spell
from deconv.files.common.read_log import ReadLog, one_line, quote
from deconv.files.common.table import HEAD_CELLS, HEAD_ROWS, Block, Row, Table, Wanted, take_head
from deconv.files.formats.npy import StoredArray
from deconv.files.formats.source import decoding
from deconv.files.layout.columns import named_columns
from deconv.files.layout.rows import Converter
from variance.arrays import Floats

Columns = tuple[dict[int, Floats], dict[int, Coded]]
Parts = Iterator[tuple[Floats, dict[int, Coded]]]  # of a row group: values, and coded columns

# The decoder holds a page and a dictionary, up to 2 MB, for each open column. Row groups with
# more columns and values than these go through a temporary file, a column at a time.
OPEN_COLUMNS, OPEN_VALUES = 64, 10_000_000
BUFFER = 1 << 16  # bytes read ahead per column; without it a whole column chunk is


def parquet_table(stream: BinaryIO, options: Options, log: ReadLog) -> Table:
    """Open a Parquet file of flat columns."""
    try:
        from pyarrow import parquet
    except ImportError as error:
        raise InputError("Reading Parquet files needs pyarrow. Run: pip install pyarrow") from error
    with decoding("Parquet file"):
        file = parquet.ParquetFile(stream, buffer_size=BUFFER, pre_buffer=False)
        (names, nested), size, index = _names(file), file.metadata.num_rows, _range_index(file)
    _refuse_nested(names, nested if len(nested) == len(names) else set())
    head = _head(file, names, nested)
    log.note("Format: Parquet.")
    if not head:
        raise InputError("The file has no rows. Give a row for each scenario.")
    titles = [name.strip() for name in names] + ([index[0]] if index else [])
    if index:
        for row in head:
            row.cells.append(str(index[1][row.number - 1]))
    converter = Converter(titles, options.decimal or find_decimal(head, None), log)

    def blocks(wanted: Wanted) -> Iterator[Block]:
        wanted = wanted._replace(marks={j: m for j, m in wanted.marks.items() if j not in nested})
        _refuse_nested(names, nested.intersection([*wanted.numeric, *wanted.coded]))
        first = 0
        for group in range(file.num_row_groups):
            large = file.metadata.row_group(group).num_rows * len(wanted.numeric) > OPEN_VALUES
            read = _by_column if large and len(wanted.numeric) > OPEN_COLUMNS else _by_batch
            for values, coded in read(file, group, names, wanted):
                rows = first + np.arange(len(values))
                if index and len(names) in (*wanted.coded, *wanted.numeric):
                    labels = index[1][first : first + len(rows)]
                    coded[len(names)] = Coded(rows - first, [*map(str, labels)])
                yield converter.from_columns(rows + 1, wanted, values, coded)
                first += len(rows)

    table = Table(titles, head, blocks, converter.decimal, size, len(names) if index else None)
    if options.columns is None and not options.roles.keys() - {"id", "scenario", "weights"}:
        _refuse_nested(names, nested.difference(named_columns(table, "ignore", options.ignore)))
    return table


def _names(file: Any) -> tuple[list[str], set[int]]:
    """The columns' names, and the columns of lists or records."""
    from pyarrow import types

    schema = file.schema_arrow
    check_limit(len(schema), MAX_COLUMNS, "columns")
    if len(set(schema.names)) < len(schema):
        raise InputError("Two columns have the same name. Rename one and save the file again.")
    return list(schema.names), {j for j, field in enumerate(schema) if types.is_nested(field.type)}


def _refuse_nested(names: list[str], nested: set[int]) -> None:
    if nested:
        raise InputError(
            f"Column {quote(names[min(nested)])} holds lists or records. Leave it out with "
            f"{spell('ignore')}, or save a row for each entry (in pandas or polars: explode)."
        )


def _range_index(file: Any) -> tuple[str, range] | None:
    """The name and the values of a pandas RangeIndex that says more than the rows' order."""
    for index in (file.schema_arrow.pandas_metadata or {}).get("index_columns", []):
        if isinstance(index, dict) and index.get("kind") == "range":
            values, size = (
                range(index["start"], index["stop"], index["step"]),
                file.metadata.num_rows,
            )
            name = str(index["name"] or "index")
            telling = index["name"] or values != range(size)
            if telling and len(values) == size and name not in file.schema_arrow.names:
                return name, values
    return None


def _batches(file: Any, size: int, groups: Iterable[int], names: list[str]) -> Iterator[Any]:
    """A row group at a time, since each may have categories of its own."""
    for group in groups:
        with decoding("Parquet file"):
            yield from file.iter_batches(size, row_groups=[group], columns=names, use_threads=False)


def _head(file: Any, names: list[str], nested: set[int]) -> list[Row]:
    size = max(HEAD_CELLS // max(len(names), HEAD_ROWS), HEAD_ROWS)
    columns: dict[str, list[Cell]] = {n: [] for j, n in enumerate(names) if j not in nested}
    flat = list(columns)
    for start in range(0, len(flat), OPEN_COLUMNS):
        strip = flat[start : start + OPEN_COLUMNS]
        for batch in _batches(file, size, range(file.num_row_groups), strip):
            for name in strip:
                columns[name] += _cells(batch, name)
            if len(columns[strip[0]]) >= size:
                break
    rows = zip(*(columns.get(name, repeat("")) for name in names), strict=False)
    return take_head(Row(i, list(cells)) for i, cells in enumerate(rows, 1))


def _cells(batch: Any, name: str) -> list[Cell]:
    codes, cells = _coded(batch, name)
    return [cells[code] for code in codes.tolist()]


def _coded(batch: Any, name: str) -> Coded:
    """Whole numbers go as text, since a float would round a long id."""
    import pyarrow as pa

    try:
        column = batch[name]
        extension = (batch.schema.field(name).metadata or {}).get(b"ARROW:extension:name", b"")
        if b"period" in extension or "period" in str(column.type):
            return Coded.of(_periods(batch, name))
        if column.type == pa.float32():  # by its own shortest spelling, so that 0.2 is 0.2
            column = column.cast("string").cast("float64")
        if str(column.type) not in ("string", "large_string", "int64", "int32", "double"):
            return Coded.of([*map(_cell, column.to_pylist())])
        encoded = column.dictionary_encode()
        cells = [*map(_cell, encoded.dictionary.to_pylist()), *[""] * bool(column.null_count)]
        return Coded(encoded.indices.fill_null(len(cells) - 1).to_numpy().astype(np.int64), cells)
    except (pa.ArrowException, ValueError, OverflowError, LookupError) as error:
        raise InputError(
            f"Column {quote(name)} cannot be converted ({one_line(error)}). Save it as text."
        ) from error


def _periods(batch: Any, name: str) -> list[Cell]:
    import pandas as pd
    import pyarrow as pa

    column = batch[name]
    stored = isinstance(column, pa.ExtensionArray)  # only if pandas has taught pyarrow the type
    metadata = batch.schema.field(name).metadata
    unit = column.type.freq if stored else json.loads(metadata[b"ARROW:extension:metadata"])["freq"]
    ordinals = (column.storage if stored else column).to_pylist()
    return ["" if k is None else str(pd.Period(ordinal=k, freq=unit)) for k in ordinals]


def _cell(value: object) -> Cell:
    if isinstance(value, float) or (isinstance(value, Decimal) and "." in str(value)):
        return float(value)
    return "" if value is None else str(value)


def _split(batch: Any, columns: Iterable[int], names: list[str], wanted: Wanted) -> Columns:
    """Those of these columns that are plain numbers, and the others."""
    from pyarrow import types

    numbers: dict[int, Floats] = {}
    coded = {}
    texts = set(wanted.coded)
    for j in columns:
        column = batch[names[j]]
        if j not in texts and (types.is_floating(column.type) or types.is_integer(column.type)):
            with np.errstate(invalid="ignore"):
                numbers[j] = np.asarray(column.to_numpy(zero_copy_only=False), float)
        else:
            coded[j] = _coded(batch, names[j])
    return numbers, coded


def _by_batch(file: Any, group: int, names: list[str], wanted: Wanted) -> Parts:
    used = [j for j in {*wanted.numeric, *wanted.coded} if j < len(names)]
    size = math.ceil(BLOCK_VALUES / max(len(used), 1))
    for batch in _batches(file, size, [group], [names[j] for j in used or [0]]):
        numbers, coded = _split(batch, used, names, wanted)
        zeros = np.zeros(len(batch))
        yield np.column_stack([numbers.get(j, zeros) for j in wanted.numeric]), coded


def _by_column(file: Any, group: int, names: list[str], wanted: Wanted) -> Parts:
    size = file.metadata.row_group(group).num_rows
    coded: dict[int, Coded] = {}
    with tempfile.TemporaryFile() as spill:
        for j in [*wanted.numeric, *set(wanted.coded).difference(wanted.numeric)]:
            numbers: dict[int, Floats] = {}
            for batch in _batches(file, size, [group] * (j < len(names)), names[j : j + 1]):
                numbers, own = _split(batch, [j], names, wanted)
                coded |= own
            spill.write(numbers.get(j, np.zeros(size)).tobytes())
        shape = size, len(wanted.numeric)
        for start, values in StoredArray(spill, 0, shape, np.dtype(float), True).blocks():
            rows = slice(start, start + len(values))
            yield values, {j: Coded(codes[rows], cells) for j, (codes, cells) in coded.items()}
