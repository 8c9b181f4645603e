"""Cells read as text: the rows that `where` keeps, the grades of `success`, and clusters' ids."""

import math
import operator
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from deconv.data.dates import ORDERS, read_date
from deconv.errors import InputError
from deconv.files.common.cells import Cell, as_text, is_missing, is_number, parse
from deconv.files.common.options import spell
from deconv.files.common.read_log import quote

CONDITION = re.compile(r"(.+?)\s*(==|!=|<=|>=|=|<|>)\s*(.*)", re.DOTALL)
SIGNS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
REMEMBERED = 1000  # distinct cells
FIRST_WORD = -(2.0**40)  # words are numbered down from here, far from any key's own numbers


@dataclass(frozen=True)
class Condition:
    """That a cell equals one of the `values`, as text, number or date, or has another `sign`.

    The `exact` values match only their own spelling. Dates may be in any of the `orders`.
    """

    sign: str
    values: tuple[str, ...]
    decimal: str
    exact: frozenset[str] = frozenset()
    orders: tuple[str, ...] = ORDERS
    missing: "Condition | None" = None  # further codes for a missing value
    seen: dict[Cell, bool] = field(default_factory=dict)  # for speed, and for messages

    def __call__(self, cell: Cell) -> bool:
        if (holds := self.seen.get(cell)) is None:
            holds = self._holds(as_text(cell))
            if len(self.seen) < REMEMBERED:
                self.seen[cell] = holds
        return holds

    def is_missing(self, cell: Cell) -> bool:
        """Whether a cell is empty, or holds a code for that."""
        return is_missing(cell) or bool(self.missing and self.missing(cell))

    def grade(self, cell: Cell) -> float:
        """1 for a success, NaN for a missing cell, and 0 for any other."""
        return 1.0 if self(cell) else math.nan if self.is_missing(cell) else 0.0

    def cells(self, holding: bool) -> list[str]:
        """Those seen so far for which it held, or did not."""
        return sorted({as_text(cell) for cell, holds in self.seen.items() if holds == holding})

    def compare(self, text: str, value: str) -> bool:
        """By the sign, or for equality, however the two are spelled."""
        test = SIGNS.get(self.sign, operator.eq)
        if is_number(value):
            ours = parse(text, self.decimal)
            theirs = parse(value, "")
            if (
                ours is not None
                and theirs is not None
                and (self.sign in SIGNS or abs(ours) < 2**53)
            ):
                return bool(test(ours, theirs))
            return self.sign not in SIGNS and text == value
        if not any(read_date(value, order) for order in ORDERS):
            return bool(test(text.casefold(), value.casefold()))
        pairs = [(read_date(text, order), read_date(value, order)) for order in self.orders]
        answers = {test(a.to(b.parts), b.to(b.parts)) for a, b in pairs if a and b}
        if len(answers) > 1 and not (self.sign not in SIGNS and text == value):
            raise InputError(
                f"Comparing {quote(text)} with {quote(value)} depends on whether the day or the "
                f"month comes first. Write the dates as 2026-01-31, in {spell('where')} too."
            )
        return any(answers)

    def _holds(self, text: str) -> bool:
        if self.is_missing(text):  # it passes only where it is asked for, as in region=NA
            return self.sign == "=" and text.casefold() in map(str.casefold, self.values)
        found = any(
            text == value if value in self.exact else self.compare(text, value)
            for value in self.values
        )
        return found != (self.sign == "!=")


@dataclass(frozen=True)
class Ids:
    """Numbers for the names in a column, so that they can travel among the values."""

    codes: dict[str, int] = field(default_factory=dict)

    def grade(self, cell: Cell) -> float:
        """The name's number, or NaN for an empty cell."""
        name = as_text(cell)
        return self.codes.setdefault(name, len(self.codes)) if name else math.nan

    def name_of(self, key: float) -> str:
        """A key as it was spelled: a number, a blank, or a word, which counts from `FIRST_WORD`."""
        place = FIRST_WORD - key
        return list(self.codes)[int(place)] if 0 <= place < len(self.codes) else as_text(float(key))


def parse_where(where: Any) -> list[tuple[Any, str, tuple[str, ...]]]:
    """Each condition's column, sign and values. Several values for one column are alternatives."""
    if isinstance(where, Mapping):
        return [(column, "=", as_values(values)) for column, values in where.items()]
    found: dict[tuple[str, str], tuple[str, ...]] = {}
    for text in () if where is None else as_values(where):
        if not (match := CONDITION.fullmatch(text)):
            raise InputError(
                f"{spell('where')} takes conditions such as metric=wait, not {text!r}."
            )
        key = match[1], match[2].replace("==", "=")
        found[key] = (*found.get(key, ()), match[3])
    return [(*key, values) for key, values in found.items()]


def as_values(given: Any, *, commas: bool = False) -> tuple[str, ...]:
    """One value or several, as text. With `commas`, one text may list several."""
    several = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    texts = map(str, given if several else [given])
    return tuple(
        as_text(part) for text in texts for part in (text.split(",") if commas else [text])
    )
