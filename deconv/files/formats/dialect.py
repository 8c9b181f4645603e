"""How a text marks its cells and its comments."""

import csv
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from deconv.errors import InputError
from deconv.files.common.cells import is_number, is_word
from deconv.files.common.options import spell
from deconv.files.formats.lines import QUOTED_WHOLE
from deconv.files.formats.source import USE_INSTEAD
from deconv.files.layout.header import is_remark

SAMPLED_LINES, SAMPLED_CHARACTERS = 100, 1000  # of each line: plenty to tell the delimiter
COMMENT_MARKS = ("#", "%", "//", "```")
SPREADSHEET_ERROR = re.compile(r"#(N/?A|NV|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|##+[,;\t])", re.I)
DECLARATION = re.compile(r'"?sep=([,;\t|: ])"?[,;]*')
MARKUP = re.compile(r"\s*(<\?xml|<!doctype|<html|<table)", re.I)


class Dialect(NamedTuple):
    """The delimiter, where " " is any run of blanks, and the marks that start a comment."""

    delimiter: str
    comments: tuple[str, ...] = ()

    def records(self, lines: Iterable[str]) -> Iterator[list[str]]:
        """Split lines into cells. A quoted cell may draw further lines."""
        if self.delimiter == " ":
            lines = (line.strip().replace("\t", " ") for line in lines)
        ended = (line + "\n" for line in lines)
        return csv.reader(ended, delimiter=self.delimiter, skipinitialspace=True)

    def split(self, line: str) -> list[str]:
        """The cells of one line."""
        try:
            return next(self.records([line]))
        except csv.Error:  # a cell of absurd length
            return [line]

    def is_comment(self, line: str) -> bool:
        """Whether a line is a comment."""
        text = line.lstrip(' "')
        return text.startswith(self.comments) and not SPREADSHEET_ERROR.match(text)

    def looks_like_data(self, line: str) -> bool:
        """Whether a line has several cells, of which about half or more are numbers."""
        cells = self.split(line)
        numbers = sum(map(is_number, cells))
        return len(cells) > 1 and numbers > 0 and numbers >= sum(map(is_word, cells))


def find_dialect(lines: list[str], delimiter: str | None, decimal: str | None) -> Dialect:
    """The dialect that the first lines of a text show."""
    lines = [line[:SAMPLED_CHARACTERS] for line in lines if line.strip(" \t,;")]
    if lines and MARKUP.match(lines[0]):
        raise InputError(f"The file holds XML or HTML, which cannot be read. {USE_INSTEAD}")
    if lines and (declared := DECLARATION.fullmatch(lines[0])):
        delimiter = delimiter or declared[1]
    plain = [line for line in lines if not Dialect(",", COMMENT_MARKS).is_comment(line)]
    # Where no other line holds numbers, "#1" and "#2" are the names of scenarios.
    commented = sum(map(_holds_number, plain)) > 1 or not any(map(_holds_number, lines[2:]))
    sample = plain if commented else lines
    ends = (i for i in range(len(sample), 0, -1) if _may_be_data(sample[i - 1]))
    sample = sample[: next(ends, len(sample))][-SAMPLED_LINES:]  # without a footer
    delimiter = delimiter or _find_delimiter(sample[len(sample) // 3 :], decimal)
    if delimiter == "," == decimal and not any('"' in line for line in sample):
        raise InputError(
            f"Commas cannot mark both cells and decimals unless the cells are quoted. Correct "
            f"{spell('delimiter')} or {spell('decimal')}."
        )
    return Dialect(delimiter, COMMENT_MARKS if commented else ("```",))


def quoted_whole(lines: list[str]) -> bool:
    """Whether each row is one quoted cell: so a spreadsheet saves what it did not split."""
    found = [QUOTED_WHOLE.fullmatch(line) for line in lines[len(lines) // 2 :][:SAMPLED_LINES]]
    insides = [one[1].replace('""', '"') for one in found if one]
    split = [text for text in insides if not is_number(text) and re.search("[,;\t|]", text)]
    return 2 * len(split) > len(found)


def _holds_number(line: str) -> bool:
    return any(map(is_number, re.split(r"[\s,;|]+", line.replace('"', ""))[1:][-3:] or [line]))


def _may_be_data(line: str) -> bool:
    """Whether some delimiter finds numbers in a line, which is then no remark."""
    return any(
        any(map(is_number, cells := Dialect(mark).split(line)))
        and not is_remark([cell.strip() for cell in cells], 1)
        and (mark != " " or Dialect(mark).looks_like_data(line))
        for mark in "\t;|, "
    )


def _find_delimiter(lines: list[str], decimal: str | None) -> str:
    # Tabs, semicolons and bars are rare inside cells; commas and spaces are not.
    for mark in "\t;|":
        if _share_of_numbers(lines, mark):
            return mark
    quoted = any('"' in line for line in lines)
    marks = " ;" if decimal == "," and not quoted else ", "
    best = max(marks, key=lambda mark: _share_of_numbers(lines, mark))
    if _share_of_numbers(lines, best):
        return best
    # Most rows have one cell, or no number.
    present = (mark for mark in "\t;" + marks if any(mark in line.strip() for line in lines))
    return next(present, marks[0])


def _share_of_numbers(lines: list[str], mark: str) -> float:
    """Among the cells that a delimiter gives; 0 unless most rows split and hold a number."""
    rows = [Dialect(mark).split(line) for line in lines]
    if mark == " ":  # a comma that is in no number, and not in quotes, marks the cells itself
        pairs = zip(lines, rows, strict=True)
        rows = [row for line, row in pairs if '"' in line or not any(map(_holds_comma, row))]
    rows = [row for row in rows if len(row) > 1 and not row[0].endswith((",", ";"))]
    numbers = [sum(map(is_number, row)) for row in rows]
    words = [sum(map(is_word, row)) for row in rows]
    if 2 * sum(n > 0 or w <= 1 for n, w in zip(numbers, words, strict=True)) <= len(lines):
        return 0.0
    return sum(numbers) / max(sum(numbers) + sum(words), 1)


def _holds_comma(cell: str) -> bool:
    return cell.endswith(",") or ("," in cell and is_word(cell))
