"""Open a file or standard input, unpack it, and tell its format."""

import bz2
import gzip
import io
import json
import lzma
import os
import re
import shutil
import sys
import tarfile
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, BinaryIO, NamedTuple

from deconv.errors import InputError
from deconv.files.common.limits import MAX_BYTES, check_limit
from deconv.files.common.read_log import one_line

START = 4096  # bytes that tell the format and the encoding
MAX_WRAPPINGS = 3  # an archive may hold itself
PACKINGS: dict[bytes, tuple[str, Any]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"\xfd7zXZ\x00": ("xz", lzma.open),
    **{b"BZh%d1AY&SY" % level: ("bzip2", bz2.open) for level in range(1, 10)},
}
FORMATS = {b"\x93NUMPY": "npy", b"PAR1\x15": "parquet", b"PK\x03\x04": "zip", b"PK\x05\x06": "zip"}
BETWEEN_RECORDS = re.compile(r"(?:[\s,\x1e]+|(?:#|//|```).*\n)*+")  # with any comment lines
FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"%PDF": "a PDF document",
    b"\x89HDF": "an HDF5 file",
    b"ARROW1": "an Arrow file",
    b"MATLAB 5": "a MATLAB file",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard",
}
NOTES = re.compile(r"(readme|licen[sc]e|citation)(\.(txt|rst|cff|pdf|html))?|.*\.md|\..*", re.I)
USE_INSTEAD = "Save the table as CSV, JSON Lines, .xlsx, Parquet or .npy."


class Source(NamedTuple):
    """An open stream at its start. It can seek unless the format is text or JSON."""

    format: str
    stream: BinaryIO
    start: bytes
    packings: tuple[str, ...]


@contextmanager
def decoding(what: str) -> Iterator[None]:
    """Turn the failure of a library on damaged bytes into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # zipfile, zlib, openpyxl and pyarrow each fail in their own ways
        raise InputError(
            f"The {what} is truncated or damaged ({one_line(error)}). Copy or save it again."
        ) from error


@contextmanager
def open_source(path: str, check: Callable[[bytes], None]) -> Iterator[Source]:
    """The unpacked content of `path`, where "-" is standard input.

    `check` sees the first bytes of a binary file, and may refuse it before all is unpacked.
    """
    with ExitStack() as stack:
        stream = _standard_input() if path == "-" else stack.enter_context(_open(path))
        yield _unpack(stream, stack, (), check)


def _open(path: str) -> BinaryIO:
    if os.path.isdir(path):
        raise InputError("This is a folder. Give the path of one file.")
    try:
        check_limit(os.stat(path).st_size, MAX_BYTES, "bytes")
        return open(path, "rb")
    except InputError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"Cannot open the file ({cause}). Check the path.") from error


def _standard_input() -> BinaryIO:
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("Nothing is piped in. Pipe a table in, or give a file's path.")
    if hasattr(sys.stdin, "buffer"):
        return sys.stdin.buffer
    return io.BytesIO(sys.stdin.read().encode())


def _unpack(
    stream: BinaryIO, stack: ExitStack, packings: tuple[str, ...], check: Callable[[bytes], None]
) -> Source:
    if len(packings) > MAX_WRAPPINGS:
        raise InputError("The file is an archive within archives. Unpack it first.")
    with decoding("file"):
        start = stream.read(START)
    replay: Any = io.BufferedReader(_Replay(start, stream))
    if foreign := _match(FOREIGN, start):
        raise InputError(f"The file is {foreign}, which cannot be read. {USE_INSTEAD}")
    if packing := _match(PACKINGS, start):
        return _unpack(
            stack.enter_context(packing[1](replay)), stack, (*packings, packing[0]), check
        )
    form = _match(FORMATS, start) or ("tar" if start[257:262] == b"ustar" else None)
    if not form:
        form = "json" if _is_json(start) else "text"
        return Source(form, replay, start, packings)
    for offset in range(0, START, tarfile.BLOCKSIZE) if form == "tar" else [0]:
        check(start[offset:])
    if packings or not stream.seekable():
        stream = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        shutil.copyfileobj(replay, stream)
    stream.seek(0)
    if form in ("zip", "tar"):
        form, member = (_look_inside if form == "zip" else _look_inside_tar)(stream, stack)
        if member:
            return _unpack(member, stack, (*packings, form), check)
    return Source(form, stream, start, packings)


def _is_json(start: bytes) -> bool:
    """Whether the parser reads a record there, or gets past a first entry before it is cut off."""
    text = start.replace(b"\0", b"").decode(errors="ignore").lstrip("\ufeff")
    text = text[gap.end() :] if (gap := BETWEEN_RECORDS.match(text)) else text
    if not text.startswith(("[", "{")):
        return False
    try:
        end = json.JSONDecoder(parse_int=str).raw_decode(text)[1]
    except json.JSONDecodeError as error:
        return bool({",", ":"} & set(text[: error.pos])) or text.lstrip("[ \t\r\n")[:2] == '{"'
    except RecursionError:
        return True
    return text[end:].lstrip(" \t,")[:1] in "\r\n[{\x1e"  # or else a cell, such as R's [1]


def _look_inside(stream: BinaryIO, stack: ExitStack) -> tuple[str, Any]:
    """Workbooks and stored samples are zip archives too."""
    with decoding("archive"):
        archive = stack.enter_context(zipfile.ZipFile(stream))
        check_limit(sum(entry.file_size for entry in archive.infolist()), MAX_BYTES, "bytes")
        names = [n for n in archive.namelist() if not (n.endswith("/") or "__MACOSX" in n)]
        if "xl/workbook.xml" in names:
            return "excel", None
        if sum(name.endswith(".npy") for name in names) > 1:
            return "npz", None
        return "zip", stack.enter_context(archive.open(_only_table(names)))


def _look_inside_tar(stream: BinaryIO, stack: ExitStack) -> tuple[str, Any]:
    with decoding("archive"):
        archive = stack.enter_context(tarfile.open(fileobj=stream, mode="r:"))  # noqa: SIM115
        member = archive.getmember(_only_table([file.name for file in archive if file.isfile()]))
        check_limit(member.size, MAX_BYTES, "bytes")
        return "tar", archive.extractfile(member)


def _only_table(names: list[str]) -> str:
    """An archive's one file; or its one table, beside hidden files and notes such as a README."""
    tables = [name for name in names if not NOTES.fullmatch(os.path.basename(name))] or names
    if len(tables) != 1:
        raise InputError(
            f"The file is an archive of {len(tables)} files, not one table. Unpack it."
        )
    return tables[0]


def _match(signatures: dict[bytes, Any], start: bytes) -> Any:
    return next((found for mark, found in signatures.items() if start.startswith(mark)), None)


class _Replay(io.RawIOBase):
    """A stream with its first bytes put back, since a pipe cannot rewind. It keeps the limit."""

    def __init__(self, start: bytes, rest: BinaryIO) -> None:
        self._start, self._rest, self._size = io.BytesIO(start), rest, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with decoding("file"):
            data = self._start.read(len(buffer)) or self._rest.read(len(buffer))
        self._size += len(data)
        check_limit(self._size, MAX_BYTES, "bytes")
        buffer[: len(data)] = data
        return len(data)
