"""A left-out column with the same few values within each scenario is a key without a role."""

from typing import Any

import numpy as np

from deconv.files.common.conditions import FIRST_WORD, REMEMBERED
from deconv.files.common.options import spell, spell_all
from deconv.files.common.read_log import ReadLog, listed, quote
from deconv.files.layout.keys import Keys, Suspect
from variance.arrays import Floats, Ints

MOST = 2 / 3  # of the scenarios


class LeftOutKeys:
    """Each value is scrambled to a number. Scenarios with the same mix of them have one mean."""

    def __init__(self, keys: Keys) -> None:
        self._keys = keys
        self._sums = np.zeros((len(keys.suspects), 2, 0))  # of those numbers and their squares
        self._seen = [np.zeros(0) for _ in keys.suspects]

    def add(self, scenarios: Ints, values: Floats) -> None:
        """Take in further rows, with a column of `values` for each suspect."""
        if (lacking := scenarios.max() + 1 - self._sums.shape[2]) > 0:
            self._sums = np.pad(self._sums, ((0, 0), (0, 0), (0, lacking + self._sums.shape[2])))
        for k, column in enumerate(np.nan_to_num(values.T, nan=2 * FIRST_WORD, posinf=0, neginf=0)):
            self._seen[k] = np.union1d(self._seen[k], column)[:REMEMBERED]
            scrambled = np.sin(1e3 * (column % 997.3))
            np.add.at(self._sums[k, 0], scenarios, scrambled)
            np.add.at(self._sums[k, 1], scenarios, scrambled**2)

    def report(self, counts: Ints, log: ReadLog) -> bool:
        """Dispute the reading if a key has no role, and say whether one has none."""
        options = self._keys.options
        found = [k for k in range(len(self._seen)) if self._is_key(k, counts)]
        suspects = [self._keys.suspects[k] for k in found]
        names = listed([quote(suspect.name) for suspect in suspects])
        if not found:
            return False
        if options.sum_rows and len(found) == 1 and not suspects[0].of_outputs:
            log.note(f"Each replicate is the sum over column {names}.")
            return False
        k = max(found, key=lambda k: self._keys.suspects[k].of_outputs)
        values = [self._keys.words.name_of(key) for key in sorted(self._seen[k], key=abs)]
        once = len(values) == counts.max() and not self._keys.replicate
        log.dispute(
            f"The rows of a scenario differ by column {names}, which has no role. "
            f"{self._remedies(self._keys.suspects[k], values[0], once)} {spell('ignore')} "
            f"{'sums' if options.sum_rows else 'pools'} them.",
            named=options.names_columns,
        )
        return True

    def _is_key(self, k: int, counts: Ints) -> bool:
        if not 1 < len(self._seen[k]) <= np.median(counts):
            return False
        means, squares = self._sums[k, :, : len(counts)] / counts
        mixed = squares - means**2 > 1e-10
        if self._keys.suspects[k].labelled or not mixed.any():
            return bool(mixed.mean() > MOST)
        # A second output of few values varies too, but only a design gives every scenario one mix.
        usual = np.quantile(means[mixed], 0.5, method="lower")
        return bool(np.mean(mixed & (np.abs(means - usual) < 1e-9)) > MOST)

    def _remedies(self, key: Suspect, value: str, once: bool) -> str:
        keys = self._keys
        readings: dict[str, dict[str, Any]] = {}
        if once and not key.of_outputs:
            readings["if it names the replicates"] = {"replicate": key.name}
        elif keys.replicate and not (key.of_outputs or keys.options.sum_rows):
            parts = {"replicate": keys.replicate_name, "sum_rows": True}
            readings["if the rows are parts of a replicate"] = parts
        readings["if it is part of the scenario"] = {"scenario": f"{keys.scenario},{key.name}"}
        readings["for one output"] = {"where": f"{key.name}={value[:40]}"}
        readings["for a fit of each"] = {"by": key.name}
        spelled = [f"{spell_all(given)} {when}" for when, given in readings.items()]
        return f"Give {'; or '.join(spelled[:3])}."
