"""Gather the rows of a long table by scenario, in any order and beyond memory."""

from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from deconv.data.arrays import check_size
from deconv.data.contents import KEPT_VALUES
from deconv.errors import InputError
from deconv.files.building.register import Register
from deconv.files.common.options import spell
from deconv.files.common.read_log import quote
from deconv.files.common.table import Block
from variance.arrays import Floats, Ints

CODE, VALUE = np.dtype(np.int32), np.dtype(float)
CONSTANTS = {"weights": "weight", "clusters": "cluster", "inputs": "value of an input"}


class Scenarios:
    """An external merge sort: runs sorted by scenario go to `spill`, and come back in slices."""

    def __init__(self, spill: BinaryIO, roles: list[str], width: int) -> None:
        self._spill = spill
        self._roles = roles
        self._register = Register()
        self._held: list[Ints] = []  # of the rows that are in no run yet: codes, and their repeats
        self._values: Floats = np.empty((0, width))  # theirs, with room to spare
        self._filled = 0
        self._runs: list[tuple[int, int]] = []  # first byte and length: the codes, then the values
        self._counts: Ints = np.zeros(0, np.int64)  # with room to grow
        self._scattered = False  # whether a scenario has come again after another
        self.constants: Floats = np.zeros((0, len(roles)))  # of each scenario, in those roles

    @property
    def labels(self) -> NDArray[Any]:
        """The scenarios, in the order in which they first appear."""
        return self._register.names

    @property
    def counts(self) -> Ints:
        """How many values each has."""
        return self._counts[: self._register.size]

    def add(self, block: Block, values: Floats, constants: Floats) -> tuple[Ints, Ints]:
        """Take in further rows. Returns the code and the length of each run of one scenario."""
        assert block.labels
        latest = self._register.size - 1
        codes, repeats = self._register.codes_of(block.labels)
        self._scattered |= bool((np.diff(codes, prepend=latest) < 0).any())
        check_size(size := self._register.size)
        if self._roles:
            self._add_constants(block, np.repeat(codes, repeats), constants)
        else:
            self.constants = np.zeros((size, 0))
        if size > len(self._counts):
            self._counts = np.pad(self._counts, (0, size))
        np.add.at(self._counts, codes, repeats)
        if self._filled + len(values) > len(self._values):
            self._write_run()
            self._values = np.empty((max(KEPT_VALUES, len(values)), values.shape[1]))
        self._values[self._filled : self._filled + len(values)] = values
        self._filled += len(values)
        self._held.append(np.array([codes, repeats], CODE))
        return codes, repeats

    def _add_constants(self, block: Block, codes: Ints, constants: Floats) -> None:
        distinct, first = np.unique(codes, return_index=True)
        new = constants[first[distinct >= len(self.constants)]]
        self.constants = np.vstack([self.constants, new])
        if (differs := self.constants[codes] != constants).any():
            at, column = np.argwhere(differs)[0]
            what = CONSTANTS[self._roles[column]]
            raise InputError(
                f"Row {block.rows[at]} gives scenario {quote(str(self.labels[codes[at]]))} a "
                f"second {what}. Give each one {what}, or leave them out with {spell('ignore')}."
            )

    def chunks(self) -> Iterator[tuple[Floats, Ints]]:
        """The values of consecutive scenarios end to end, and how many each has."""
        counts = self.counts.copy()
        width = self._values.shape[1]
        if not self._runs:
            self._values.resize(
                (counts.sum(), width), refcheck=False
            )  # the sample may keep this array
            values = self._values
            yield _by_code(self._held_codes(), values) if self._scattered else values, counts
            return
        self._write_run()
        chunk_of = (np.cumsum(counts) - 1) // KEPT_VALUES
        edges = np.array([0, *(np.flatnonzero(np.diff(chunk_of)) + 1), len(counts)])
        cuts = [np.searchsorted(self._read(at, CODE, 0, size), edges) for at, size in self._runs]
        for k in range(len(edges) - 1):
            codes, parts = [], []
            for (at, size), cut in zip(self._runs, cuts, strict=True):
                codes.append(self._read(at, CODE, *cut[k : k + 2]))
                parts.append(self._read(at + size * CODE.itemsize, VALUE, *cut[k : k + 2] * width))
            yield (
                _by_code(np.concatenate(codes), np.concatenate(parts).reshape(-1, width)),
                counts[edges[k] : edges[k + 1]],
            )

    def _write_run(self) -> None:
        if self._held:
            codes = self._held_codes()
            self._runs.append((self._spill.tell(), len(codes)))
            self._spill.write(np.sort(codes).data)
            self._spill.write(_by_code(codes, self._values[: len(codes)]).data)
        self._held = []
        self._values = self._values[:0].copy()
        self._filled = 0

    def _held_codes(self) -> Ints:
        return np.concatenate([np.repeat(codes, repeats) for codes, repeats in self._held])

    def _read(self, at: int, dtype: np.dtype[Any], start: int, stop: int) -> NDArray[Any]:
        self._spill.seek(at + int(start) * dtype.itemsize)
        return np.frombuffer(self._spill.read(int(stop - start) * dtype.itemsize), dtype)


def _by_code(codes: Ints, values: Floats) -> Floats:
    """The values, sorted by their codes. Equal codes keep their order."""
    if (codes[1:] >= codes[:-1]).all():
        return values
    # With each row's place in the low bits, a plain sort is stable, and far quicker than argsort.
    keys = np.sort(codes.astype(np.int64) << 32 | np.arange(len(codes)))
    return values.take(keys & 0xFFFFFFFF, axis=0)
