"""Parquet files, read a row group at a time."""

import math
import tempfile
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, BinaryIO

import numpy as np

from deconv.errors import InputError
from deconv.files.common.cells import Cell, find_decimal
from deconv.files.common.labels import Coded
from deconv.files.common.limits import BLOCK_VALUES, MAX_COLUMNS, check_limit
from deconv.files.common.options import Options, spell
from deconv.files.common.read_log import ReadLog, quote
from deconv.files.common.table import HEAD_CELLS, HEAD_ROWS, Block, Row, Table, Wanted, take_head
from deconv.files.formats.npy import StoredArray
from deconv.files.formats.source import decoding
from deconv.files.layout.columns import named_columns
from deconv.files.layout.rows import Converter
from variance.arrays import Floats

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
        raise InputError(
            "Reading Parquet files needs pyarrow. Run: pip install 'nested-deconv[parquet]'"
        ) from error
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
        _refuse_nested(names, nested.intersection([*wanted.numeric, *wanted.coded]))
        first = 0
        with decoding("Parquet file"):
            for group in range(file.num_row_groups):
                large = file.metadata.row_group(group).num_rows * len(wanted.numeric) > OPEN_VALUES
                read = _by_column if large and len(wanted.numeric) > OPEN_COLUMNS else _by_batch
                for values, coded in read(file, group, first, converter, wanted):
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


def _head(file: Any, names: list[str], nested: set[int]) -> list[Row]:
    size = max(HEAD_CELLS // max(len(names), HEAD_ROWS), HEAD_ROWS)
    flat = [name for j, name in enumerate(names) if j not in nested]
    columns: dict[str, list[Cell]] = {}
    for start in range(0, len(flat), OPEN_COLUMNS):
        strip = flat[start : start + OPEN_COLUMNS]
        batch = next(file.iter_batches(size, columns=strip, use_threads=False), None)
        columns |= {} if batch is None else {name: _cells(batch[name]) for name in strip}
    blank: list[Cell] = [""] * max(map(len, columns.values()), default=0)
    rows = zip(*(columns.get(name, blank) for name in names), strict=True)
    return take_head(Row(i, list(cells)) for i, cells in enumerate(rows, 1))


def _cells(column: Any) -> list[Cell]:
    # Whole numbers go as text, since a float would round a long id.
    return [
        "" if cell is None else float(cell) if _is_fraction(cell) else str(cell)
        for cell in column.to_pylist()
    ]


def _is_fraction(cell: object) -> bool:
    return isinstance(cell, float) or (isinstance(cell, Decimal) and "." in str(cell))


def _coded(column: Any) -> Coded:
    encoded = column.dictionary_encode()
    cells = [*_cells(encoded.dictionary), ""]
    return Coded(encoded.indices.fill_null(len(cells) - 1).to_numpy().astype(np.int64), cells)


def _numbers(column: Any, index: int, first: int, converter: Converter) -> Floats:
    from pyarrow import types

    if types.is_decimal(column.type):  # a direct cast is not rounded correctly
        column = column.cast("string").cast("float64")
    if types.is_floating(column.type) or types.is_integer(column.type):
        with np.errstate(invalid="ignore"):
            return np.asarray(column.to_numpy(zero_copy_only=False), float)
    cells = enumerate(_cells(column), first + 1)
    return np.array([converter.number(cell, row, index) for row, cell in cells], float)


def _by_batch(file: Any, group: int, first: int, converter: Converter, wanted: Wanted) -> Parts:
    names = file.schema_arrow.names
    used = [j for j in {*wanted.numeric, *wanted.coded} if j < len(names)]
    size, chosen = math.ceil(BLOCK_VALUES / max(len(used), 1)), [names[j] for j in used or [0]]
    for batch in file.iter_batches(size, row_groups=[group], columns=chosen, use_threads=False):
        values, coded = np.zeros((len(batch), len(wanted.numeric))), {}
        for j in used:
            column = batch[names[j]]
            # Under `where`, text is a number only in the rows that are kept.
            if j in wanted.coded or (wanted.where and "string" in str(column.type)):
                coded[j] = _coded(column)
        for place, j in enumerate(wanted.numeric):
            if j not in coded and j < len(names):
                values[:, place] = _numbers(batch[names[j]], j, first, converter)
        yield values, coded
        first += len(batch)


def _by_column(file: Any, group: int, first: int, converter: Converter, wanted: Wanted) -> Parts:
    names, size = file.schema_arrow.names, file.metadata.row_group(group).num_rows

    def column(j: int) -> Any:
        return file.read_row_group(group, columns=[names[j]], use_threads=False)[0].combine_chunks()

    coded = {j: _coded(column(j)) for j in wanted.coded if j < len(names)}
    with tempfile.TemporaryFile() as spill:
        for j in wanted.numeric:
            own = j < len(names) and j not in coded
            spill.write(
                (_numbers(column(j), j, first, converter) if own else np.zeros(size)).tobytes()
            )
        shape = size, len(wanted.numeric)
        for start, values in StoredArray(spill, 0, shape, np.dtype(float), True).blocks():
            rows = slice(start, start + len(values))
            yield (
                values,
                {
                    j: Coded.of([cells[k] for k in codes[rows]])
                    for j, (codes, cells) in coded.items()
                },
            )
