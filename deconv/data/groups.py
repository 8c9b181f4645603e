"""`Groups`: a result for each of several outputs, in the order of their numbers or dates."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from deconv.data.dates import all_dates

T = TypeVar("T")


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
    with suppress(ValueError):
        numbers = list(map(float, texts))
        return numbers if numbers and np.isfinite(numbers).all() else None
    readings = all_dates(texts).values()
    agree = len({tuple(np.argsort(np.array(dates))) for dates in readings}) == 1
    # Of 01/02 as January and as February, the one that spreads the dates further.
    return max(readings, key=lambda dates: max(dates) - min(dates)) if agree else None
