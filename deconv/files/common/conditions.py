"""Cells read as text: the rows that `where` keeps, the grades of `success`, and clusters' ids."""

import math
import operator
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from deconv.errors import InputError
from deconv.files.common.cells import Cell, as_text, is_number, parse
from deconv.files.common.options import spell

CONDITION = re.compile(r"(.+?)\s*(==|!=|<=|>=|=|<|>)\s*(.*)", re.DOTALL)
ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
REMEMBERED = 1000  # distinct cells


@dataclass(frozen=True)
class Condition:
    """That a cell equals one of the `values`, as text or as a number, or has another `sign`."""

    sign: str
    values: tuple[str, ...]
    decimal: str
    seen: dict[Cell, bool] = field(default_factory=dict)  # for speed, and for messages

    def __call__(self, cell: Cell) -> bool:
        if (holds := self.seen.get(cell)) is None:
            holds = any(self._compare(cell, value) for value in self.values) != (self.sign == "!=")
            if len(self.seen) < REMEMBERED:
                self.seen[cell] = holds
        return holds

    def grade(self, cell: Cell) -> float:
        """1 for a success, NaN for a missing cell, and 0 for any other."""
        number = parse(cell, self.decimal)
        return 1.0 if self(cell) else math.nan if number and math.isnan(number) else 0.0

    def cells(self, holding: bool) -> list[str]:
        """Those seen so far for which it held, or did not."""
        return sorted({as_text(cell) for cell, holds in self.seen.items() if holds == holding})

    def _compare(self, cell: Cell, value: str) -> bool:
        # A workbook writes a date with its time of day.
        text, value = (x.casefold().removesuffix(" 00:00:00") for x in (as_text(cell), value))
        ours, theirs = parse(cell, self.decimal), parse(value, "")
        if self.sign not in ORDERS:
            return text == value or (ours is not None and ours == theirs and abs(ours) < 2**53)
        if is_number(value):
            return ours is not None and theirs is not None and ORDERS[self.sign](ours, theirs)
        return bool(text and ORDERS[self.sign](text, value))


@dataclass(frozen=True)
class Ids:
    """Numbers for the names in a column, so that they can travel among the values."""

    codes: dict[str, int] = field(default_factory=dict)

    def grade(self, cell: Cell) -> float:
        """The name's number, or NaN for an empty cell."""
        name = as_text(cell)
        return self.codes.setdefault(name, len(self.codes)) if name else math.nan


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


def as_values(given: Any) -> tuple[str, ...]:
    """One value or several, as text."""
    several = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    return tuple(as_text(str(one)) for one in (given if several else [given]))
