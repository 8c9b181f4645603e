"""Decode text and hand it out in batches of lines."""

import codecs
import io
import re
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from deconv.errors import InputError
from deconv.files.common.limits import BLOCK_VALUES, MAX_LINE, check_limit
from deconv.files.common.options import spell
from deconv.files.common.read_log import ReadLog, one_line
from deconv.files.formats.source import USE_INSTEAD, Source
from variance.arrays import Ints

BATCH = 8 * BLOCK_VALUES  # characters, at most; a value takes about eight
WIDE = 40  # columns: a narrower table is read faster in smaller batches
MARKS = {  # UTF-32 first, since its little-endian mark starts with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
CONTROLS = bytes([*range(1, 9), *range(14, 26), *range(28, 32)])
BINARY_SHARE = 0.02  # of control characters; text has none and random bytes have 9%
# Bytes that are not UTF-8 arrive as lone surrogates. Every code page agrees on the digits.
WINDOWS = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}
BLANKS = b" \t,;"
QUOTED_WHOLE = re.compile(r'^"([^"\n]*(?:""[^"\n]*)*)"[,;]*$', re.MULTILINE)
GUESSED = (
    "The text is not UTF-8 and was read as Windows-1252. If names look wrong, give "
    f"{spell('encoding')}."
)


class Lines:
    """The lines of a text that are not blank, without their ends: one at a time or in batches."""

    def __init__(self, source: Source, encoding: str | None, log: ReadLog) -> None:
        self.encoding = encoding or _find_encoding(source.start)
        self.number = 0  # of the last line handed out
        self.characters = 0  # read so far
        self.columns = 0  # of the table, once they are known
        self.unended = False  # whether the last line lacks its end
        errors = "surrogateescape" if encoding is None and self.encoding == "utf-8" else "strict"
        self._text = io.TextIOWrapper(source.stream, self.encoding, errors)
        self._log, self._quoted, self._count = log, False, 0
        # A batch is split into lines only if it has to be read one by one.
        self._batch = ""
        self._numbers: Ints = np.zeros(0, np.int64)
        self._waiting: deque[str] = deque()

    def __iter__(self) -> Iterator[str]:
        return self

    def __next__(self) -> str:
        if not self.peek():
            raise StopIteration
        self.number = int(self._numbers[-len(self._waiting)])
        return self._waiting.popleft()

    def peek(self) -> deque[str]:
        """The lines that come next, which stay to be read. Empty at the end."""
        if not self._waiting and (text := self.batch()[0]):
            self._batch, self._waiting = "", deque(text.split("\n"))
        return self._waiting

    def batch(self) -> tuple[str, Ints]:
        """The same lines as one text, and their numbers."""
        if self._waiting:
            return "\n".join(self._waiting), self._numbers[-len(self._waiting) :]
        while not self._batch and (text := self._whole_lines()):
            text, kept, count = _without_blanks(_unquoted(text) if self._quoted else text)
            self._batch, self._numbers = text[:-1], self._count + 1 + kept
            self._count += count
            self.characters += len(text)
        return self._batch, self._numbers

    def drop_batch(self) -> None:
        """Move past the lines that `batch` gave."""
        self.number, self._batch, self._waiting = int(self._numbers[-1]), "", deque()

    def skip(self, count: int) -> None:
        """Move past the file's first lines, blank ones included."""
        while count and self.batch()[0] and self._numbers[-1] <= count:
            self.drop_batch()
        while count and self.peek() and self._numbers[-len(self._waiting)] <= count:
            next(self)

    def unquote(self) -> None:
        """From here on, take the quotation marks off each line that is quoted whole."""
        self._quoted, self._waiting = True, deque(map(_unquoted, self.peek()))

    def read(self, size: int) -> str:
        """So many characters, for a text that is not made of lines."""
        return self._cleaned(lambda: self._text.read(size))

    def _whole_lines(self) -> str:
        def read() -> str:
            # The first batch is split into lines. Later, pandas has a cost for each column.
            size = max(BATCH // (8 if not self.columns else 2 if self.columns < WIDE else 1), 1)
            text, rest = self._text.read(size), self._text.readline(MAX_LINE + 1)
            check_limit(len(rest), MAX_LINE, "characters in a line")
            self.unended |= bool(text) and not (rest or text).endswith("\n")
            return text + rest

        text = self._cleaned(read)
        return text if text.endswith("\n") or not text else text + "\n"

    def _cleaned(self, read: Callable[[], str]) -> str:
        try:
            text = read()
        except UnicodeError as error:
            raise InputError(
                f"The text is not valid {self.encoding} ({one_line(error)}). Give the right "
                f"{spell('encoding')}, or copy the file again."
            ) from error
        clean = text if text.isascii() else self._mend(text).replace("\ufeff", "")
        for mark in "\0\x1a":  # padding, and the end-of-file mark of DOS
            clean = clean.replace(mark, "") if mark in clean else clean
        return clean or "\n" * bool(text)

    def _mend(self, text: str) -> str:
        try:
            text.encode()
        except UnicodeEncodeError:
            self._log.note(GUESSED)
            return text.translate(WINDOWS)
        return text


def _unquoted(text: str) -> str:
    return QUOTED_WHOLE.sub(lambda line: line[1].replace('""', '"'), text)


def _without_blanks(text: str) -> tuple[str, Ints, int]:
    """Those of these ended lines that hold more than marks, their places, and the count of all."""
    data = text.encode(errors="surrogatepass")
    codes = np.frombuffer(data, np.uint8)
    ends = codes == 10
    count, doubtful = int(np.count_nonzero(ends)), codes <= ord(",")
    if b";" in data:
        doubtful |= codes == ord(";")
    # Most texts have no line that even starts as a blank one would.
    doubtful[1:] &= ends[:-1]
    if not doubtful.any():
        return text, np.arange(count), count
    bare = np.frombuffer(b"\n" + data.translate(None, BLANKS), np.uint8) == 10
    if not (bare[1:] & bare[:-1]).any():
        return text, np.arange(count), count
    if bare.all():
        return "", np.zeros(0, np.int64), count
    kept, starts = np.flatnonzero(~bare[:-1][bare[1:]]), np.append(0, np.flatnonzero(ends) + 1)
    spans = zip(starts[kept].tolist(), starts[kept + 1].tolist(), strict=True)
    data = b"".join([data[start:stop] for start, stop in spans])
    return data.decode(errors="surrogatepass"), kept, count


def _find_encoding(start: bytes) -> str:
    for mark, encoding in MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 3 and min(even, odd) < len(start) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    if len(start) - len(start.translate(None, CONTROLS)) > BINARY_SHARE * len(start):
        raise InputError(f"The file is neither text nor in a known format. {USE_INSTEAD}")
    return "utf-8"
