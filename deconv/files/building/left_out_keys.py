"""A left-out column with the same few values within each scenario is a key without a role."""

from typing import Any

import numpy as np

from deconv.files.common.conditions import FIRST_WORD, REMEMBERED
from deconv.files.common.options import spell_all
from deconv.files.common.read_log import ReadLog, listed, quote
from deconv.files.layout.keys import CATEGORIES, OUTPUTS, STATUS, Keys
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
        """Dispute the reading if a key has no role, and say whether that explains repeats."""
        options = self._keys.options
        found = [k for k in range(len(self._seen)) if self._is_key(k, counts)]
        suspects = [self._keys.suspects[k] for k in found]
        names = listed([quote(suspect.name) for suspect in suspects])
        if not found:
            return False
        if options.sum_rows and len(found) == 1 and suspects[0].holds not in (OUTPUTS, STATUS):
            log.note(f"Each replicate is the sum over column {names}.")
            return False
        k = max(found, key=lambda k: self._keys.suspects[k].holds in (OUTPUTS, STATUS))
        log.dispute(
            f"The rows of a scenario differ by column {names}, which has no role. "
            + self._remedies(k),
            named=options.names_columns,
        )
        return any(suspect.holds != STATUS for suspect in suspects)

    def _is_key(self, k: int, counts: Ints) -> bool:
        holds = self._keys.suspects[k].holds
        means, squares = self._sums[k, :, : len(counts)] / counts
        mixed = squares - means**2 > 1e-10
        if holds in CATEGORIES:
            return bool(mixed.mean() > (0 if holds == STATUS else MOST))
        # Beside the replicate numbers, one with a value for each of them only names them again.
        numbered = bool(self._keys.replicate)
        if not (mixed.any() and len(self._seen[k]) <= np.median(counts) / (1 + numbered)):
            return False
        if holds and not numbered:
            return bool(mixed.mean() > MOST)
        # A second output or a host's name varies too, but only a design gives all the same mix.
        usual = np.quantile(means[mixed], 0.5, method="lower")
        return bool(np.mean(mixed & (np.abs(means - usual) < 1e-9)) > MOST)

    def _remedies(self, k: int) -> str:
        keys = self._keys
        _, name, holds = keys.suspects[k]
        first = keys.words.name_of(min(self._seen[k], key=abs))
        readings: dict[str, dict[str, Any]] = {}
        if holds not in (OUTPUTS, STATUS) and not keys.replicate:
            readings["if it names the replicates"] = {"replicate": name}
        elif holds not in (OUTPUTS, STATUS) and not keys.options.sum_rows:
            parts = {"replicate": keys.replicate_name, "sum_rows": True}
            readings["if the rows are parts of a replicate"] = parts
        if holds != STATUS:
            readings["if it is part of the scenario"] = {"scenario": f"{keys.scenario},{name}"}
        readings["for those rows alone"] = {"where": f"{name}={first[:40]}"}
        readings["for a fit of each"] = {"by": name}
        spelled = [f"{spell_all(given)} {when}" for when, given in readings.items()]
        if keys.options.sum_rows:
            otherwise = f"{spell_all({'ignore': name})} adds them up all the same."
        else:  # pooled rows may repeat their replicate numbers
            pooled = ",".join(filter(None, [str(name), keys.replicate_name * (holds != STATUS)]))
            otherwise = f"{spell_all({'ignore': pooled})} pools them."
        return f"Give {'; or '.join(spelled[:3])}. {otherwise}"
