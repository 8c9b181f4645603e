"""`Groups`: a result for each of several outputs, in the order of their numbers or dates."""

import datetime
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")
DATE_FORMATS = "%Y-%m %Y/%m/%d %d.%m.%Y %d/%m/%Y %m/%d/%Y %d-%b-%Y %b-%y %b-%Y %B-%Y %d-%B-%Y"
QUARTER = re.compile(r"(\d{4})[- ]?Q([1-4])", re.IGNORECASE)


class Groups(Mapping[Any, T]):
    """A mapping from each group's name to its result.

    Attributes
    ----------
    failures : dict
        For each group that has no result, the reason.
    """

    def __init__(self, results: Mapping[Any, T], failures: Mapping[Any, str]) -> None:
        names, places = list(results), positions(results)
        order = range(len(names)) if places is None else np.argsort(places)
        self._results, self.failures = {names[k]: results[names[k]] for k in order}, dict(failures)

    def __getitem__(self, name: Any) -> T:
        return self._results[name]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self)} groups, {len(self.failures)} failed)"


def positions(names: Iterable[Any]) -> list[Any] | None:
    """The names as numbers or as dates, if all of them can be read so in one way only."""
    texts = [str(name) for name in names]
    texts = [
        f"{q[1]}-{3 * int(q[2]):02}" if (q := QUARTER.fullmatch(text)) else text for text in texts
    ]
    if numbers := _all(float, texts):
        return numbers if np.isfinite(numbers).all() else None
    if dates := _all(lambda t: datetime.datetime.fromisoformat(t).replace(tzinfo=None), texts):
        return dates
    readings = [
        _all(lambda t, form=form: datetime.datetime.strptime(t.replace(" ", "-"), form), texts)
        for form in DATE_FORMATS.split()
    ]
    readings = [dates for dates in readings if dates]
    agree = len({tuple(np.argsort(dates)) for dates in readings}) == 1
    # Of 01/02 as January and as February, the one that spreads the dates further.
    return max(readings, key=lambda dates: max(dates) - min(dates)) if agree else None


def _all(convert: Any, texts: list[str]) -> list[Any]:
    try:
        return list(map(convert, texts))
    except ValueError:
        return []
