"""NumPy's `.npy` files, read in blocks. A memory map would count every page as resident."""

import io
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from deconv.data.arrays import check_size
from deconv.errors import InputError
from deconv.files.common.cells import Cell
from deconv.files.common.limits import BLOCK_VALUES, MAX_COLUMNS, check_limit
from deconv.files.common.read_log import ReadLog
from deconv.files.common.table import HEAD_CELLS, HEAD_ROWS, Block, Row, Table, Wanted, take_head
from deconv.files.formats.source import decoding
from deconv.files.layout.rows import as_labels

STRIP_BLOCKS = 4  # column-major data cost a seek per column and block, so their blocks are larger


@dataclass(frozen=True)
class StoredArray:
    """A matrix, or a vector of records, that lies in a file."""

    stream: BinaryIO
    offset: int
    shape: tuple[int, int]
    dtype: np.dtype[Any]
    by_column: bool

    def rows(self, start: int, stop: int) -> NDArray[Any]:
        """Rows `start` up to `stop`."""
        n, width = self.shape
        size = min(stop, n) - start
        if not self.by_column:
            return self._read(start * width, size * width).reshape(size, width)
        return np.stack([self._read(j * n + start, size) for j in range(width)], axis=1)

    def blocks(self) -> Iterator[tuple[int, NDArray[Any]]]:
        """Every block, after the index of its first row."""
        n, width = self.shape
        cells = width * len(self.dtype.names or [0])
        step = max(BLOCK_VALUES * (STRIP_BLOCKS if self.by_column else 1) // cells, 1)
        return ((start, self.rows(start, start + step)) for start in range(0, n, step))

    def _read(self, place: int, count: int) -> NDArray[Any]:
        self.stream.seek(self.offset + place * self.dtype.itemsize)
        return np.frombuffer(self.stream.read(count * self.dtype.itemsize), self.dtype)


def npy_table(stream: BinaryIO, log: ReadLog) -> Table:
    """Open a matrix or an array of records."""
    array = _open_array(stream)
    log.note(f"Format: NumPy array of {'records' if array.dtype.names else array.dtype.name}.")
    names = list(array.dtype.names or [""] * array.shape[1])
    first = array.rows(0, max(HEAD_CELLS // len(names), HEAD_ROWS))
    with decoding("array"):
        columns = [_cells(_column(first, j)) for j in range(len(names))]
    head = take_head(Row(i, list(cells)) for i, cells in enumerate(zip(*columns, strict=True), 1))

    def blocks(wanted: Wanted) -> Iterator[Block]:
        for start, part in array.blocks():
            rows = range(start + 1, start + 1 + len(part))
            with decoding("array"), np.errstate(invalid="ignore", over="ignore"):
                cells = None if wanted.label is None else _cells(_column(part, wanted.label))
                values = _numbers(part, wanted.numeric)
            labels = None if cells is None else as_labels(cells, rows)
            yield Block(np.arange(rows.start, rows.stop), values, labels)

    return Table(names, head, blocks)


def _open_array(stream: BinaryIO) -> StoredArray:
    with decoding("array"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of headers written by Python 2
        old = npy_format.read_magic(stream) == (1, 0)
        read = npy_format.read_array_header_1_0 if old else npy_format.read_array_header_2_0
        shape, by_column, dtype = read(stream)
    kinds = [dtype[name].kind for name in dtype.names or []]
    if not (all(kind in "biufUS" for kind in kinds) if kinds else dtype.kind in "biuf"):
        raise InputError(f"The array holds {dtype.name}, not real numbers. Save it as floats.")
    if len(shape) not in ((1,) if kinds else (1, 2)) or min(shape) < 0:
        raise InputError(f"The array has shape {shape}. Save a table of scenarios by replicates.")
    n, width = (*shape, 1)[:2]
    check_size(n if width and dtype.itemsize else 0)
    check_limit(width, MAX_COLUMNS, "columns")
    offset = stream.tell()
    if stream.seek(0, io.SEEK_END) < offset + math.prod(shape) * dtype.itemsize:
        raise InputError("The array is truncated. Copy or save it again.")
    return StoredArray(stream, offset, (n, width), dtype, by_column)


def _column(part: NDArray[Any], column: int) -> NDArray[Any]:
    return part[part.dtype.names[column]][:, 0] if part.dtype.names else part[:, column]


def _cells(column: NDArray[Any]) -> list[Cell]:
    # Whole numbers go as text, since a float would round a long id.
    with np.errstate(invalid="ignore", over="ignore"):
        cells: list[Cell] = column.astype(float if column.dtype.kind in "bf" else str).tolist()
    return cells


def _numbers(part: NDArray[Any], columns: list[int]) -> NDArray[np.float64]:
    if part.dtype.names:
        return np.stack([_column(part, j).astype(float) for j in columns], axis=1)
    return np.asarray(part if columns == list(range(part.shape[1])) else part[:, columns], float)
