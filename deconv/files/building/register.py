"""Number the scenarios of a long table in the order in which their names first appear."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from deconv.files.common.labels import Labels, runs_of
from variance.arrays import Ints


class Register:
    """Most files count their scenarios upward. Only other names need a dictionary."""

    def __init__(self) -> None:
        self.size = 0
        self._rising: list[Ints] = []
        self._codes: dict[int | str, int] = {}
        self._as_text = False  # whether any name so far is no integer

    @property
    def names(self) -> NDArray[Any]:
        """In the order of their codes."""
        if self._rising:
            return np.concatenate(self._rising)
        return np.array(list(self._codes), str if self._as_text else np.int64)

    def codes_of(self, labels: Labels) -> tuple[Ints, Ints]:
        """The code and the length of each run of rows with one name. New names are registered."""
        (own, lengths), names = runs_of(labels.codes), labels.names
        if names.dtype.kind == "i" and not self._codes:
            runs = np.append(self._rising[-1][-1:] if self._rising else names[:0], names[own])
            if (runs[1:] >= runs[:-1]).all():
                return self._of_rising(runs)[-len(own) :], lengths
        return self._looked_up(own, names), lengths

    def _of_rising(self, names: Ints) -> Ints:
        """They start with the last name so far, if there is one."""
        new = np.append(not self.size, names[1:] > names[:-1])
        codes = self.size - 1 + np.cumsum(new)
        self._rising += [names[new]] if new.any() else []
        self.size = int(codes[-1]) + 1
        return np.asarray(codes)

    def _looked_up(self, own: Ints, names: NDArray[Any]) -> Ints:
        if self._rising or (names.dtype.kind != "i" and not self._as_text):
            earlier, self._as_text = self.names, names.dtype.kind != "i"
            self._rising, self._codes = [], {key: k for k, key in enumerate(self._keys(earlier))}
        codes, known = np.full(len(names), len(own)), self._codes
        np.minimum.at(codes, own, np.arange(len(own)))
        used = own[np.sort(codes[codes < len(own)])]  # in the order in which they first appear
        codes[used] = [known.setdefault(key, len(known)) for key in self._keys(names[used])]
        self.size = len(known)
        return codes[own]

    def _keys(self, names: NDArray[Any]) -> list[int | str]:
        return list(map(str, names.tolist()) if self._as_text else names.tolist())
