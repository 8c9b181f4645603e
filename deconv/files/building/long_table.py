"""Gather a long table's rows into replicates, and check that its keys explain it."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from deconv.data.arrays import without_missing
from deconv.data.blocks import block_means, name_of_scenario
from deconv.files.building.grouping import Scenarios
from deconv.files.building.left_out_keys import LeftOutKeys
from deconv.files.building.replicate_numbers import Numbering, without_own_statistics
from deconv.files.common.read_log import ReadLog
from deconv.files.common.table import Block
from deconv.files.layout.detect import TableLayout
from variance.arrays import Bools, Floats, Ints


class LongTable:
    """All rows, by scenario. After `replicates`, `kept` says which `scenarios` have any."""

    def __init__(
        self, blocks: Iterable[Block], layout: TableLayout, spill: BinaryIO, log: ReadLog
    ) -> None:
        assert layout.keys
        self._keys = keys = layout.keys
        self._block = layout.block
        self._log = log
        self._numbering = Numbering(keys, log)
        self.kept: list[Bools] = []
        value = layout.roles.index("value")
        beside = [i for i in range(len(layout.roles)) if i != value]
        self.scenarios = Scenarios(
            spill, [layout.roles[i] for i in beside], 1 + bool(keys.replicate)
        )
        left_out = LeftOutKeys(keys)
        for block in blocks:
            own, numbers, suspects = np.split(
                block.values, np.cumsum([len(layout.roles), len(keys.replicate)]), axis=1
            )
            values = own[:, value : value + 1]
            if keys.replicate:
                values = np.column_stack([values, self._numbering.numbers_of(numbers)])
            runs = self.scenarios.add(block, values, own[:, beside])
            if keys.suspects:
                left_out.add(np.repeat(*runs), suspects)
        if len(self.scenarios.counts) and left_out.report(self.scenarios.counts, log):
            self._numbering.waive_repeats()

    def replicates(self) -> Iterator[tuple[Floats, Ints]]:
        """Those of consecutive scenarios end to end, and how many each has."""
        labels = self.scenarios.labels
        if self._numbering.fill is not None and labels.dtype.kind == "i" and len(labels):
            self._check_scenario_numbers(labels)
        for flat, counts in self._chunks(labels):
            if not (self._keys.options.keep_totals or self._keys.options.of_replicates):
                flat, counts = without_own_statistics(flat, counts, self._log)
            name_of = partial(name_of_scenario, labels)
            flat, counts = without_missing(*block_means(flat, counts, self._block, name_of))
            labels = labels[len(counts) :]
            self.kept.append(counts > 0)
            if flat.size:
                yield flat, counts[counts > 0]

    def _chunks(self, labels: NDArray[Any]) -> Iterator[tuple[Floats, Ints]]:
        for table, counts in self.scenarios.chunks() if len(labels) else ():
            if self._keys.replicate:
                yield from self._numbering.arranged(table, counts, labels)
            else:
                yield table.ravel(), counts
            labels = labels[len(counts) :]

    def _check_scenario_numbers(self, labels: NDArray[Any]) -> None:
        """A table that leaves out zeros has no trace of a scenario whose values are all zero."""
        lacking = int(labels.max()) - int(labels.min()) + 1 - len(labels)
        if 0 < lacking < len(labels):
            self._log.note(
                f"{lacking:,} of the scenarios from {labels.min()} to {labels.max()} have no "
                "row at all, and are not in the sample. If they were simulated, give each one row.",
                doubt=True,
            )
