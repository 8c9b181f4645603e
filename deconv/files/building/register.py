"""Number the scenarios of a long table in the order in which their names first appear."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from deconv.files.common.labels import Labels, runs_of
from variance.arrays import Ints


class Register:
    """Integer names are kept sorted, and looked up by bisection. Only text needs a dictionary."""

    def __init__(self) -> None:
        self.size = 0
        self._integers: list[Ints] = []  # in parts, which rise
        self._integer_codes: Ints | None = None  # None while the codes rise with the names
        self._text_codes: dict[str, int] = {}

    @property
    def names(self) -> NDArray[Any]:
        """In the order of their codes."""
        if self._text_codes:
            return np.array(list(self._text_codes), str)
        names = np.concatenate([np.empty(0, np.int64), *self._integers])
        return names if self._integer_codes is None else names[np.argsort(self._integer_codes)]

    def codes_of(self, labels: Labels) -> tuple[Ints, Ints]:
        """The code and the length of each run of rows with one name. New names are registered."""
        own, lengths = runs_of(labels.codes)
        names = labels.names
        as_text = names.dtype.kind != "i" or bool(self._text_codes)
        if not as_text and self._integer_codes is None:
            runs = np.append(self._integers[-1][-1:] if self._integers else names[:0], names[own])
            if (runs[1:] >= runs[:-1]).all():
                return self._of_rising(runs)[-len(own) :], lengths
        codes = np.full(len(names), len(own))
        np.minimum.at(codes, own, np.arange(len(own)))
        used = own[np.sort(codes[codes < len(own)])]  # in the order in which they first appear
        codes[used] = self._of_text(names[used]) if as_text else self._of_integers(names[used])
        return codes[own], lengths

    def _of_rising(self, names: Ints) -> Ints:
        """They start with the last name so far, if there is one."""
        new = np.append(not self.size, names[1:] > names[:-1])
        codes = self.size - 1 + np.cumsum(new)
        self._integers += [names[new]] if new.any() else []
        self.size = int(codes[-1]) + 1
        return np.asarray(codes)

    def _of_integers(self, names: Ints) -> Ints:
        known = np.concatenate([names[:0], *self._integers])
        known_codes = np.arange(self.size) if self._integer_codes is None else self._integer_codes
        distinct, firsts, which = np.unique(names, return_index=True, return_inverse=True)
        places = np.searchsorted(known, distinct)
        new = np.searchsorted(known, distinct, side="right") == places
        codes = np.empty(len(distinct), np.int64)
        codes[~new] = known_codes[places[~new]]
        codes[new] = self.size + np.argsort(np.argsort(firsts[new]))
        self._integers = [np.insert(known, places[new], distinct[new])]
        self._integer_codes = np.insert(known_codes, places[new], codes[new])
        self.size += int(new.sum())
        return codes[which]

    def _of_text(self, names: NDArray[Any]) -> list[int]:
        if not self._text_codes:
            self._text_codes = {str(name): k for k, name in enumerate(self.names.tolist())}
        known = self._text_codes
        codes = [known.setdefault(name, len(known)) for name in map(str, names.tolist())]
        self.size = len(known)
        return codes
