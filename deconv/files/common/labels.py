"""The names of rows, as codes: a long table has far fewer names than rows."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from deconv.errors import InputError
from deconv.files.common.cells import Cell, as_text
from deconv.files.common.limits import MAX_LABEL
from deconv.files.common.options import spell
from variance.arrays import Ints


class Coded(NamedTuple):
    """A column as its distinct `cells`, and each row's place among them."""

    codes: Ints
    cells: Sequence[Cell]

    @classmethod
    def of(cls, cells: Sequence[Cell]) -> "Coded":
        places: dict[Cell, int] = {}
        codes = [places.setdefault(cell, len(places)) for cell in cells]
        return cls(np.array(codes, np.int64), list(places))


class Labels(NamedTuple):
    """Each row's place among the `names`, which may repeat or go unused."""

    codes: Ints
    names: NDArray[np.str_]

    def array(self) -> NDArray[np.str_]:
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
    return Labels(np.concatenate(codes), np.concatenate([part.names for part in parts]))


def _texts(cells: Any) -> list[str]:
    with suppress(TypeError):  # of a cell that is a number
        if "".join(cells).isascii():
            return list(map(str.strip, cells))
    return list(map(as_text, cells))


def as_labels(columns: list[Coded], rows: Ints) -> Labels | None:
    """The rows' names in one column, or in several with commas between."""
    labels = None
    for codes, cells in columns:
        texts = _texts(cells)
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
    return labels
