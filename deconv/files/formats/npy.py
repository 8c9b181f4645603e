"""NumPy's `.npy` files, read in blocks. A memory map would count every page as resident."""

import io
import math
from collections.abc import Container, Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from deconv.data.arrays import check_size
from deconv.errors import InputError, silenced
from deconv.files.common.cells import Cell
from deconv.files.common.labels import Coded
from deconv.files.common.limits import BLOCK_VALUES, MAX_BYTES, MAX_COLUMNS, check_limit
from deconv.files.common.read_log import ReadLog
from deconv.files.common.table import HEAD_CELLS, HEAD_ROWS, Block, Row, Table, Wanted, take_head
from deconv.files.formats.source import decoding
from deconv.files.layout.rows import Converter
from variance.arrays import Floats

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

    converter = Converter(names, ".", log)

    def blocks(wanted: Wanted) -> Iterator[Block]:
        for start, part in array.blocks():
            with decoding("array"), np.errstate(invalid="ignore", over="ignore"):
                worded = [
                    j for j in wanted.numeric if part.dtype.names and part.dtype[j].kind in "US"
                ]
                coded = {j: Coded.of(_cells(_column(part, j))) for j in (*wanted.coded, *worded)}
                values = _numbers(part, wanted.numeric, coded)
            yield converter.from_columns(start + 1 + np.arange(len(part)), wanted, values, coded)

    return Table(names, head, blocks, size=array.shape[0])


def check_header(start: bytes) -> None:
    """Refuse an array whose first bytes show it to be too large."""
    if start.startswith(npy_format.MAGIC_PREFIX) and b"\n" in start[12:]:
        _header(io.BytesIO(start))


def _header(stream: BinaryIO) -> tuple[tuple[int, int], np.dtype[Any], bool]:
    with decoding("array"), silenced(message="Reading `.npy`"):  # of headers written by Python 2
        version = npy_format.read_magic(stream)[0]
        read = (
            npy_format.read_array_header_1_0 if version == 1 else npy_format.read_array_header_2_0
        )
        shape, by_column, dtype = read(stream)
        if version == 3 and dtype.names:  # as version 2, but in UTF-8
            dtype.names = tuple(name.encode("latin1").decode() for name in dtype.names)
    kinds = [dtype[name].kind for name in dtype.names or []]
    if not (all(kind in "biufUS" for kind in kinds) if kinds else dtype.kind in "biuf"):
        raise InputError(f"The array holds {dtype.name}, not real numbers. Save it as floats.")
    if len(shape) not in ((1,) if kinds else (1, 2)) or min(shape) < 0:
        raise InputError(f"The array has shape {shape}. Save a table of scenarios by replicates.")
    n, width = (*shape, 1)[:2]
    check_size(n if width and dtype.itemsize else 0)
    check_limit(width, MAX_COLUMNS, "columns")
    check_limit(n * width * dtype.itemsize, MAX_BYTES, "bytes")
    return (n, width), dtype, by_column


def _open_array(stream: BinaryIO) -> StoredArray:
    shape, dtype, by_column = _header(stream)
    offset = stream.tell()
    if stream.seek(0, io.SEEK_END) < offset + math.prod(shape) * dtype.itemsize:
        raise InputError("The array is truncated. Copy or save it again.")
    return StoredArray(stream, offset, shape, dtype, by_column)


def _column(part: NDArray[Any], column: int) -> NDArray[Any]:
    return part[part.dtype.names[column]][:, 0] if part.dtype.names else part[:, column]


def _cells(column: NDArray[Any]) -> list[Cell]:
    # Whole numbers go as text, since a float would round a long id.
    with np.errstate(invalid="ignore", over="ignore"):
        if column.dtype == np.float32:  # by its own shortest spelling, so that 0.2 is 0.2
            column = column.astype(str).astype(float)
        cells: list[Cell] = column.astype(float if column.dtype.kind in "bf" else str).tolist()
    return cells


def _numbers(part: NDArray[Any], columns: list[int], coded: Container[int]) -> Floats:
    if part.dtype.names or coded:
        found = [
            np.zeros(len(part)) if j in coded else _column(part, j).astype(float) for j in columns
        ]
        return np.stack(found, axis=1)
    return np.asarray(part if columns == list(range(part.shape[1])) else part[:, columns], float)
