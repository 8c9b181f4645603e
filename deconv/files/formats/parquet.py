"""Parquet files, read a row group at a time."""

import math
import tempfile
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from deconv.errors import InputError
from deconv.files.common.cells import Cell, find_decimal
from deconv.files.common.limits import BLOCK_VALUES, MAX_COLUMNS, check_limit
from deconv.files.common.options import Options
from deconv.files.common.read_log import ReadLog, quote
from deconv.files.common.table import HEAD_CELLS, HEAD_ROWS, Block, Row, Table, Wanted, take_head
from deconv.files.formats.npy import StoredArray
from deconv.files.formats.source import decoding
from deconv.files.layout.rows import Converter, as_labels
from variance.arrays import Floats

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
        names = _names(file)
        head = _head(file, names)
    log.note("Format: Parquet.")
    if not head:
        raise InputError("The file has no rows. Give a row for each scenario.")
    converter = Converter(names, options.decimal or find_decimal(head, None), log)

    def blocks(wanted: Wanted) -> Iterator[Block]:
        first = 1
        with decoding("Parquet file"):
            for group in range(file.num_row_groups):
                size = file.metadata.row_group(group).num_rows
                large = size * len(wanted.numeric) > OPEN_VALUES
                read = _by_column if large and len(wanted.numeric) > OPEN_COLUMNS else _by_batch
                yield from read(file, group, first, converter, wanted)
                first += size

    return Table([name.strip() for name in names], head, blocks, converter.decimal)


def _names(file: Any) -> list[str]:
    from pyarrow import types

    schema = file.schema_arrow
    check_limit(len(schema), MAX_COLUMNS, "columns")
    for field in schema:
        if types.is_nested(field.type):
            raise InputError(
                f"Column {quote(field.name)} holds lists or records. Save a column for each "
                "replicate, or a row for each (in pandas or polars: explode)."
            )
    if len(set(schema.names)) < len(schema):
        raise InputError("Two columns have the same name. Rename one and save the file again.")
    return list(schema.names)


def _head(file: Any, names: list[str]) -> list[Row]:
    size = max(HEAD_CELLS // max(len(names), HEAD_ROWS), HEAD_ROWS)
    columns = []
    for start in range(0, len(names), OPEN_COLUMNS):
        strip = names[start : start + OPEN_COLUMNS]
        batch = next(file.iter_batches(size, columns=strip, use_threads=False), None)
        columns += [] if batch is None else [_cells(batch[name]) for name in strip]
    return take_head(Row(i, list(cells)) for i, cells in enumerate(zip(*columns, strict=True), 1))


def _cells(column: Any) -> list[Cell]:
    # Whole numbers go as text, since a float would round a long id.
    return [
        "" if cell is None else cell if isinstance(cell, float) else str(cell)
        for cell in column.to_pylist()
    ]


def _numbers(column: Any, index: int, first: int, converter: Converter) -> Floats:
    from pyarrow import types

    if types.is_floating(column.type) or types.is_integer(column.type):
        with np.errstate(invalid="ignore"):
            return np.asarray(column.to_numpy(zero_copy_only=False), float)
    numbers = [converter.number(cell, row, index) for row, cell in enumerate(_cells(column), first)]
    return np.array(numbers, float)


def _by_batch(
    file: Any, group: int, first: int, converter: Converter, wanted: Wanted
) -> Iterator[Block]:
    names = converter.names
    used = [names[j] for j in (*wanted.numeric, wanted.label) if j is not None]
    size = math.ceil(BLOCK_VALUES / len(used))
    for batch in file.iter_batches(size, row_groups=[group], columns=used, use_threads=False):
        columns = [_numbers(batch[names[j]], j, first, converter) for j in wanted.numeric]
        cells = None if wanted.label is None else _cells(batch[names[wanted.label]])
        yield _block(first, np.stack(columns, axis=1), cells)
        first += len(batch)


def _by_column(
    file: Any, group: int, first: int, converter: Converter, wanted: Wanted
) -> Iterator[Block]:
    def column(index: int) -> Any:
        return file.read_row_group(group, columns=[converter.names[index]], use_threads=False)[0]

    cells = None if wanted.label is None else _cells(column(wanted.label))
    shape = file.metadata.row_group(group).num_rows, len(wanted.numeric)
    with tempfile.TemporaryFile() as spill:
        for index in wanted.numeric:
            spill.write(_numbers(column(index), index, first, converter).tobytes())
        for start, values in StoredArray(spill, 0, shape, np.dtype(float), True).blocks():
            part = None if cells is None else cells[start : start + len(values)]
            yield _block(first + start, values, part)


def _block(first: int, values: Floats, cells: list[Cell] | None) -> Block:
    rows = range(first, first + len(values))
    labels = None if cells is None else as_labels(cells, rows)
    return Block(np.arange(rows.start, rows.stop), values, labels)
