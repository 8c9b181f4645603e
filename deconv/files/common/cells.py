"""What one cell says: a number as people write it, a missing value, or a word."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from functools import cache

from deconv.errors import InputError
from deconv.files.common.options import spell
from deconv.files.common.read_log import quote

Cell = str | float

MISSING = ["", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "#nv", "nan", "null", "none", "missing"]
SPECIAL = dict.fromkeys([*MISSING, ".", "-", "--", "—"], math.nan) | {"true": 1.0, "false": 0.0}
RESPELL = str.maketrans("−–’", "--'", "$€£¥\ufeff\u200b\u200e")
SIGNED = re.compile(r"\((?P<bracketed>.+)\)|(?P<trailing>.+)-")
ENOUGH_VOTES = 200  # cells that show their decimal mark; more change nothing
VOTING_ROWS = 30  # that show a column to hold names, whose commas say nothing
PLAIN_HUNDREDS = re.compile(r"\s*-?\d{3}\s*")
EITHER_WAY = re.compile(r"\D*[1-9]\d{0,2}[.,]\d{3}\D*")


def _numeral(point: str, between: str) -> re.Pattern[str]:
    # Inner groups of two digits are the Indian style, 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{between}])(?:\d{{2,3}}(?P=gap))*\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:{grouped}|\d+)(?:{point}\d+)?|{point}\d+)(?:[ed][+-]?\d+)?")


# By decimal mark. Where the top of a file showed none, a later comma is not guessed at.
NUMERALS = {".": _numeral(r"\.", ", '"), ",": _numeral(",", ". '"), "": _numeral(r"\.", " '")}


def parse(cell: Cell, decimal: str) -> float | None:
    """The number in a cell, NaN if it is missing, or None for a word."""
    if not isinstance(cell, str):
        return cell
    if "_" not in cell and not (decimal == "," and "." in cell):
        try:
            return float(cell.replace(",", ".") if decimal == "," else cell)
        except ValueError:
            pass
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell)
    text = text.translate(RESPELL).strip().lower()
    return SPECIAL[text] if text in SPECIAL else _parse_dressed(text, decimal)


def _parse_dressed(text: str, decimal: str) -> float | None:
    divisor = 1
    if signed := SIGNED.fullmatch(text):
        text, divisor = (signed["bracketed"] or signed["trailing"]).strip(), -1
    if text.endswith("%"):
        text, divisor = text[:-1].strip(), divisor * 100
    if not (numeral := NUMERALS[decimal].fullmatch(text)) or (signed and text[0] in "+-"):
        return None
    digits = text.replace(numeral["gap"] or " ", "").replace(",", ".").replace("d", "e")
    return float(digits) / divisor


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number under either decimal mark."""
    number = parse(cell, ".")
    number = parse(cell, ",") if number is None else number
    return number is not None and not math.isnan(number)


def is_missing(cell: Cell) -> bool:
    """Whether a cell is empty, or a usual code for that."""
    number = parse(cell, ".")
    return number is not None and math.isnan(number)


def is_word(cell: Cell) -> bool:
    """Whether a cell is neither a number nor missing."""
    return parse(cell, ".") is None and parse(cell, ",") is None


def as_text(cell: Cell) -> str:
    """A cell as a name: trimmed, and with accents in one form."""
    if isinstance(cell, str):
        return cell.strip() if cell.isascii() else " ".join(_composed(cell).split())
    return "" if math.isnan(cell) else repr(cell).removesuffix(".0")


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text.replace("\ufeff", ""))


def find_decimal(rows: Sequence[tuple[int, Sequence[Cell]]], delimiter: str | None) -> str:
    """The decimal mark that the numbered rows show, or "" if they show none."""
    votes: Counter[str] = Counter()
    unclear: dict[int, tuple[int, str]] = {}
    hundreds = set()

    @cache
    def holds_names(column: int) -> bool:
        cells = [cells[column] for _, cells in rows[:VOTING_ROWS] if column < len(cells)]
        return sum(map(is_word, cells)) > sum(map(is_number, cells))

    for number, cells in rows:
        if votes.total() >= ENOUGH_VOTES:
            break
        for column, cell in enumerate(cells):
            if not isinstance(cell, str):
                continue
            if "," in cell or "." in cell:
                fits = [mark for mark in ".," if parse(cell, mark) is not None]
                if fits and holds_names(column):
                    continue
                if len(fits) == 1:
                    votes[fits[0]] += 1
                elif fits and EITHER_WAY.fullmatch(cell):
                    unclear.setdefault(column, (number, cell))
            elif PLAIN_HUNDREDS.fullmatch(cell):
                hundreds.add(column)
    if votes:
        return votes.most_common(1)[0][0]
    for column, (number, cell) in unclear.items():
        # Beside 987, the mark in 1.234 may well separate thousands.
        if "," in cell:
            usual = delimiter == "," and bool(hundreds)
        else:
            usual = delimiter == "," or (delimiter != ";" and column not in hundreds)
        if not usual:
            raise InputError(
                f"Row {number}, column {column + 1} holds {quote(cell)}, whose mark may set off "
                f"decimals or thousands. Give {spell('decimal', '.')} or {spell('decimal', ',')}."
            )
    return "." if unclear else ""
