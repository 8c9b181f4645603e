"""The names of rows, as codes: a long table has far fewer names than rows."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from deconv.errors import InputError
from deconv.files.common.cells import Cell, as_text
from deconv.files.common.limits import MAX_LABEL
from deconv.files.common.options import spell
from variance.arrays import Ints

T = TypeVar("T")


class Coded(NamedTuple):
    """A column as its distinct `cells`, and each row's place among them."""

    codes: Ints
    cells: Sequence[Cell] | Ints

    @classmethod
    def of(cls, cells: Sequence[Cell]) -> "Coded":
        return cls(*numbered(cells))


def numbered(items: Iterable[T]) -> tuple[Ints, list[T]]:
    """Each item's place among the distinct ones, and those in the order in which they appear."""
    places: dict[T, int] = {}
    codes = [places.setdefault(item, len(places)) for item in items]
    return np.array(codes, np.int64), list(places)


def runs_of(values: Ints) -> tuple[Ints, Ints]:
    """The value and the length of each run of equal values."""
    starts = np.append(0, np.flatnonzero(values[1:] != values[:-1]) + 1)
    return values[starts], np.diff(starts, append=len(values))


class Labels(NamedTuple):
    """Each row's place among the `names`, which may repeat or go unused.

    The names are text, or integers where all of them are written as such: those are far faster.
    """

    codes: Ints
    names: NDArray[Any]

    def array(self) -> NDArray[Any]:
        """A name for each row."""
        return self.names[self.codes]

    def take(self, which: Ints | slice) -> "Labels":
        """Those of some rows, without most of the names that they do not use."""
        codes = self.codes[which]
        if 2 * len(codes) >= len(self.names):
            return Labels(codes, self.names)
        used, codes = np.unique(codes, return_inverse=True)
        return Labels(codes, self.names[used])


def join_labels(parts: list[Labels]) -> Labels:
    """Those of consecutive blocks as one."""
    starts = np.cumsum([0, *(len(part.names) for part in parts)])
    codes = [part.codes + start for part, start in zip(parts, starts, strict=False)]
    return Labels(np.concatenate(codes), join_names([part.names for part in parts]))


def join_names(parts: list[NDArray[Any]]) -> NDArray[Any]:
    """As text, unless all are integers."""
    if any(part.dtype.kind != "i" for part in parts):
        parts = [np.array(part.tolist(), str) if part.dtype.kind == "i" else part for part in parts]
    return np.concatenate(parts)


def as_texts(cells: Any) -> list[str]:
    """`as_text` of each cell."""
    with suppress(TypeError):  # of a cell that is a number
        if "".join(cells).isascii():
            return list(map(str.strip, cells))
    return list(map(as_text, cells))


def as_integers(names: NDArray[Any]) -> NDArray[Any]:
    """The names as integers, if that loses nothing such as a leading zero; otherwise unchanged."""
    if names.dtype.kind == "i":
        return names
    with suppress(ValueError, OverflowError):
        whole = list(map(int, texts := names.tolist()))
        if list(map(str, whole)) == texts:
            return np.array(whole, np.int64)
    return names


def as_labels(columns: list[Coded], rows: Ints) -> Labels | None:
    """The rows' names in one column, or in several with commas between."""
    if len(columns) == 1 and isinstance(numbers := columns[0].cells, np.ndarray):
        return Labels(columns[0].codes, numbers)
    labels = None
    for codes, cells in columns:
        texts = list(map(str, cells.tolist())) if isinstance(cells, np.ndarray) else as_texts(cells)
        if max(map(len, texts), default=0) > MAX_LABEL:
            if (long := (np.array(list(map(len, texts))) > MAX_LABEL)[codes]).any():
                raise InputError(
                    f"The name in row {rows[long.argmax()]} is past the limit of {MAX_LABEL} "
                    f"characters. Choose another column with {spell('id')} or {spell('ignore')}."
                )
            texts = [text[:MAX_LABEL] for text in texts]
        if len(columns) > 1:  # so that two different rows never get one name
            texts = [repr(text) if ", " in text else text for text in texts]
        names = np.array(texts, str)
        if labels is not None:
            pairs, codes = np.unique(labels.codes * len(names) + codes, return_inverse=True)
            first, second = labels.names[pairs // len(names)], names[pairs % len(names)]
            names = np.where((first == "") & (second == ""), "", first + ", " + second)
        labels = Labels(codes, names)
    return labels and Labels(labels.codes, as_integers(labels.names))
