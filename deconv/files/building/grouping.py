"""Gather the rows of a long table by scenario, in any order and beyond memory."""

from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from deconv.data.arrays import check_size
from deconv.data.contents import KEPT_VALUES
from deconv.errors import InputError
from deconv.files.common.options import spell
from deconv.files.common.read_log import quote
from deconv.files.common.table import Block
from variance.arrays import Floats, Ints

RECORD = np.dtype([("scenario", np.int32), ("value", float)])


class Scenarios:
    """An external merge sort: runs sorted by scenario go to `spill`, and come back in slices."""

    def __init__(self, spill: BinaryIO, roles: list[str]) -> None:
        self._spill, self._roles = spill, roles
        self._codes: dict[str, int] = {}
        self._runs: list[tuple[int, int]] = []  # first record, and number of records
        self.counts: Ints = np.zeros(0, np.int64)
        self.constants: Floats = np.zeros((0, len(roles)))  # of each scenario, in those roles

    @property
    def labels(self) -> NDArray[np.str_]:
        """The scenarios, in the order in which they first appear."""
        return np.array(list(self._codes), str)

    def add(self, block: Block, values: Floats, constants: Floats) -> None:
        """Take in further rows."""
        known = self._codes
        assert block.labels
        (own, names), size = block.labels, len(block.rows)
        firsts = np.full(len(names), size)
        np.minimum.at(firsts, own, np.arange(size))
        used = own[np.sort(firsts[firsts < size])]  # in the order in which they first appear
        firsts[used] = [known.setdefault(name, len(known)) for name in names[used].tolist()]
        codes = firsts[own]
        check_size(len(known))
        if self._roles:
            self._add_constants(block, codes, constants)
        counts = np.bincount(codes, minlength=len(known))
        counts[: len(self.counts)] += self.counts
        self.counts = counts
        order = np.argsort(codes, kind="stable")
        run = np.empty(len(codes), RECORD)
        run["scenario"], run["value"] = codes[order], values[order]
        self._runs.append((self._spill.tell() // RECORD.itemsize, len(run)))
        self._spill.write(run.tobytes())

    def _add_constants(self, block: Block, codes: Ints, constants: Floats) -> None:
        distinct, first = np.unique(codes, return_index=True)
        new = constants[first[distinct >= len(self.constants)]]
        self.constants = np.vstack([self.constants, new])
        if (differs := self.constants[codes] != constants).any():
            at, column = np.argwhere(differs)[0]
            what = "weight" if self._roles[column] == "weights" else "value of an input"
            raise InputError(
                f"Row {block.rows[at]} gives scenario {quote(self.labels[codes[at]])} a "
                f"second {what}. Give each one {what}, or leave them out with {spell('ignore')}."
            )

    def chunks(self) -> Iterator[tuple[Floats, Ints]]:
        """The values of consecutive scenarios end to end, and how many each has."""
        chunk_of = (np.cumsum(self.counts) - 1) // KEPT_VALUES
        edges = np.array([0, *(np.flatnonzero(np.diff(chunk_of)) + 1), len(self.counts)])
        cuts = [
            start + np.searchsorted(self._read(start, start + size)["scenario"], edges)
            for start, size in self._runs
        ]
        for k in range(len(edges) - 1):
            records = np.concatenate([self._read(cut[k], cut[k + 1]) for cut in cuts])
            order = np.argsort(records["scenario"], kind="stable")
            yield records["value"][order], self.counts[edges[k] : edges[k + 1]]

    def _read(self, start: int, stop: int) -> NDArray[np.void]:
        self._spill.seek(int(start) * RECORD.itemsize)
        return np.frombuffer(self._spill.read(int(stop - start) * RECORD.itemsize), RECORD)
