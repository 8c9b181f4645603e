"""Decode text and hand it out in batches of lines."""

import codecs
import io
from collections import deque
from collections.abc import Iterator

from deconv.errors import InputError
from deconv.files.common.limits import BLOCK_VALUES, MAX_LINE, check_limit
from deconv.files.common.options import spell
from deconv.files.common.read_log import ReadLog, one_line
from deconv.files.formats.source import USE_INSTEAD, Source

BATCH = 8 * BLOCK_VALUES  # characters; a value takes about eight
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
GUESSED = (
    "The text is not UTF-8 and was read as Windows-1252. If names look wrong, give "
    f"{spell('encoding')}."
)


class Lines:
    """The lines of a text without their ends, one at a time or in batches."""

    def __init__(self, source: Source, encoding: str | None, log: ReadLog) -> None:
        self.encoding = encoding or _find_encoding(source.start)
        self.number = 0  # of the last line handed out
        self.unended = False  # whether the last line lacks its end
        errors = "surrogateescape" if encoding is None and self.encoding == "utf-8" else "strict"
        self._text = io.TextIOWrapper(source.stream, self.encoding, errors)
        self._waiting: deque[str] = deque()
        self._account = log

    def __iter__(self) -> Iterator[str]:
        return self

    def __next__(self) -> str:
        if not self.peek():
            raise StopIteration
        self.number += 1
        return self._waiting.popleft()

    def peek(self) -> deque[str]:
        """The lines that come next, which stay to be read. Empty at the end."""
        if not self._waiting and (text := self._read()):
            self._waiting = deque(text.removesuffix("\n").split("\n"))
        return self._waiting

    def drop_batch(self) -> None:
        """Move past the lines that `peek` gave."""
        self.number += len(self._waiting)
        self._waiting = deque()

    def _read(self) -> str:
        try:
            text = self._text.read(BATCH)
            rest = self._text.readline(MAX_LINE + 1)
        except UnicodeError as error:
            raise InputError(
                f"The text is not valid {self.encoding} ({one_line(error)}). Give the right "
                f"{spell('encoding')}, or copy the file again."
            ) from error
        check_limit(len(rest), MAX_LINE, "characters in a line")
        text += rest
        self.unended |= bool(text) and not text.endswith("\n")
        if not text.isascii():
            text = self._mend(text).replace("\ufeff", "")
        # Padding, and the end-of-file mark of DOS.
        return text.replace("\0", "").replace("\x1a", "") or "\n" * bool(text)

    def _mend(self, text: str) -> str:
        try:
            text.encode()
        except UnicodeEncodeError:
            self._account.note(GUESSED)
            return text.translate(WINDOWS)
        return text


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
