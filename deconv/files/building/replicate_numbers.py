"""A scenario's replicate numbers are unique and complete, and no row is computed from others."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from deconv.data.contents import KEPT_VALUES
from deconv.errors import InputError
from deconv.files.building.totals import DIGITS
from deconv.files.common.conditions import FIRST_WORD
from deconv.files.common.limits import MAX_COLUMNS, MAX_ROWS, check_limit
from deconv.files.common.options import spell, spell_all
from deconv.files.common.read_log import ReadLog, listed, quote
from deconv.files.layout.column_checks import ROUNDING
from deconv.files.layout.keys import Keys
from deconv.files.layout.names import names_a_statistic, names_a_total
from deconv.files.layout.rows import TOTALS
from deconv.limits import MIN_SCENARIOS
from variance.arrays import Bools, Floats, Ints

NEARLY_ALL = 0.9  # of the scenarios or replicates, for a pattern in their values to be no chance
GLANCE = 200  # scenarios that show whether each has its own mean or sum among its rows


class Rows(NamedTuple):
    """Those of whole scenarios, in the order of the `owners`, which count from zero."""

    owners: Ints
    values: Floats
    numbers: Floats

    def take(self, which: Any) -> "Rows":
        return Rows(*(column[which] for column in self))


class Numbering:
    """Checks the replicate numbers, and applies `sum_rows` and `absent`."""

    def __init__(self, keys: Keys, log: ReadLog) -> None:
        self._keys = keys
        self._options = keys.options
        self._log = log
        self._title = quote(keys.replicate_name)
        absent = keys.options.absent
        self.fill = None if absent is None or np.isnan(absent) else float(absent)
        self._seen = np.zeros(0)  # all the numbers, if there is a fill
        self._reported: set[str] = set()

    def numbers_of(self, columns: Floats) -> Floats:
        """One for each row. Several columns together are numbered as a word is."""
        if columns.shape[1] > 1:
            distinct, places = np.unique(columns, axis=0, return_inverse=True)
            codes = np.array([self._keys.words.grade(str(row)) for row in distinct.tolist()])
            columns = FIRST_WORD - codes[places.reshape(-1, 1)]
        if self.fill is not None:
            self._seen = np.union1d(self._seen, columns)
        return columns[:, 0]

    def waive_repeats(self) -> None:
        """They have been explained already."""
        self._reported.add("repeats")

    def arranged(
        self, table: Floats, counts: Ints, labels: NDArray[Any]
    ) -> Iterator[tuple[Floats, Ints]]:
        """From rows of a value and a number: the replicates end to end, and the counts."""
        values, numbers = table.T
        if not self._options.of_replicates and _all_alike(numbers, counts):
            yield values.copy(), counts
            return
        rows = Rows(np.repeat(np.arange(len(counts)), counts), values, numbers)
        rows, odd = self._without_statistics(rows)
        distinct = np.unique(rows.numbers[~odd])
        ranks = np.where(odd, len(distinct), np.searchsorted(distinct, rows.numbers))
        cells = rows.owners * (len(distinct) + 1) + ranks
        self._check(np.sort(cells[~odd]), distinct, labels)
        if self._options.of_replicates:
            order = np.argsort(cells, kind="stable")
            rows = rows.take(order)
        if self._options.sum_rows and len(cells):
            starts = np.flatnonzero(np.diff(cells[order], prepend=-1))
            rows = rows.take(starts)._replace(values=_sums_of_parts(rows.values, starts))
        if self.fill is None:
            yield rows.values.copy(), np.bincount(rows.owners, minlength=len(counts))
        else:
            yield from self._filled(rows, len(counts), self.fill)

    def _without_statistics(self, rows: Rows) -> tuple[Rows, Bools]:
        """Also which rows are left that have a blank, a word or a negative among the numbers."""
        odd = _is_odd(rows.numbers)
        if odd.any() and not self._options.keep_totals:
            computed = _is_statistic(rows, ~odd) & odd
            for key in np.unique(rows.numbers[odd & ~computed])[:GLANCE]:
                name = self._keys.words.name_of(key)
                computed |= (rows.numbers == key) & (names_a_total(name) or names_a_statistic(name))
            if computed.any():
                line = f"Left out rows without a number in column {self._title}: {TOTALS}."
                self._log.note(line, doubt=True)
            rows = rows.take(~computed)
            odd = odd[~computed]
        if odd.any():
            names = [
                quote(self._keys.words.name_of(key)) for key in np.unique(rows.numbers[odd])[:9]
            ]
            test = ">=0" if (rows.numbers >= 0).any() else "!="
            self._dispute(
                "odd",
                f"Among the replicate numbers, column {self._title} holds {listed(names)}. Leave "
                f"those rows out with {spell_all({'where': self._keys.replicate_name + test})}, or "
                f"take them as replicates with {self._ignoring}.",
            )
        return rows, odd

    def _check(self, cells: Ints, distinct: Floats, labels: NDArray[Any]) -> None:
        """A sorted cell is a row's owner and the rank of its number among the `distinct` ones."""
        owners, ranks = np.divmod(cells, len(distinct) + 1)
        steps = np.diff(ranks, prepend=-1)
        firsts = np.diff(owners, prepend=-1) > 0
        steps[firsts] = ranks[firsts] + 1

        def first_of(faults: Bools, shift: int) -> tuple[str, str]:
            row = int(faults.argmax())
            name = self._keys.words.name_of(distinct[ranks[row] - shift])
            return f"Scenario {quote(labels[owners[row]])}", f"{self._title} {name}"

        if (steps == 0).any() and not self._options.sum_rows:
            parts = spell_all({"replicate": self._keys.replicate_name, "sum_rows": True})
            self._dispute(
                "repeats",
                "{} has the same {} twice. ".format(*first_of(steps == 0, 0))
                + f"Give {parts} if the rows are parts of one replicate, or add what tells them "
                f"apart to {spell('scenario')}; {self._ignoring} pools them.",
            )
        # Words have no order, and numbers that scenarios do not share are ids of the runs.
        shared = len(distinct) <= len(cells) / 2 and (distinct >= 0).all()
        if self.fill is not None and firsts.sum() > 1 and len(distinct) == len(cells):
            raise InputError(
                f"No two scenarios share a number in column {self._title}, so it names the runs, "
                f"and cannot show which are absent. Drop {spell('absent')}."
            )
        if (steps > 1).any() and shared and self._options.absent is None:
            self._dispute(
                "gaps",
                "{} has no row for {}, ".format(*first_of(steps > 1, 1))
                + f"and {len(np.unique(owners[steps > 1])):,} scenarios have such gaps. Give "
                f"{spell_all({'absent': 'missing'})} if those runs failed or were filtered out, or "
                f"{spell_all({'absent': 0})} if rows of zero were never written.",
            )

    @property
    def _ignoring(self) -> str:
        return spell_all({"ignore": self._keys.replicate_name})

    def _dispute(self, kind: str, line: str) -> None:
        """Once for each kind. Summing and filling need the numbers to be sound."""
        if self._options.sum_rows or self.fill is not None:
            raise InputError(line)
        if kind not in self._reported:
            self._reported.add(kind)
            self._log.dispute(line, named=self._options.names_columns)

    def _filled(self, rows: Rows, scenarios: int, absent: float) -> Iterator[tuple[Floats, Ints]]:
        every = self._seen[~_is_odd(self._seen)] if (rows.numbers >= 0).any() else self._seen
        if len(every) > 1 and every[0] >= 0 and np.diff(every).min() == 1 and not (every % 1).any():
            check_limit(int(min(every[-1] - every[0], 1e18)), MAX_COLUMNS, "replicate numbers")
            every = np.arange(every[0], every[-1] + 1)  # with any that no scenario has
        check_limit(scenarios * len(every), MAX_ROWS, "values, with the absent ones")
        size = KEPT_VALUES // max(len(every), 1) + 1
        for start in range(0, scenarios, size):
            table = np.full((min(size, scenarios - start), len(every)), absent)
            own = rows.take(slice(*np.searchsorted(rows.owners, [start, start + size])))
            table[own.owners - start, np.searchsorted(every, own.numbers)] = own.values
            yield table.ravel(), np.full(len(table), len(every))


def _sums_of_parts(values: Floats, starts: Ints) -> Floats:
    """A total among the parts, under whatever name, would be half of their sum."""
    sums = np.add.reduceat(values, starts)
    sizes = np.diff(starts, append=len(values))
    halves = np.isclose(2 * values, np.repeat(sums, sizes), rtol=DIGITS, atol=0)
    telling = np.add.reduceat(values != 0, starts, dtype=int) > 2
    doubled = np.logical_or.reduceat(halves, starts)[telling]
    if len(doubled) >= MIN_SCENARIOS and doubled.mean() > NEARLY_ALL:
        raise InputError(
            "One of each replicate's rows is the sum of its others, and would count twice. Leave "
            f"those rows out with {spell('where')}."
        )
    return sums


def _is_odd(numbers: Floats) -> Bools:
    """Blank; or else a word or a negative, among numbers."""
    return ~(numbers >= 0) if (numbers >= 0).any() else np.isnan(numbers)


def _all_alike(numbers: Floats, counts: Ints) -> bool:
    """Whether all scenarios have the same sound numbers in the same order, as is usual."""
    first = numbers[: counts[0]]
    sound = len(np.unique(first)) == len(first) and not _is_odd(first).any()
    return bool(sound and not np.ptp(counts) and (numbers.reshape(-1, len(first)) == first).all())


def _is_statistic(rows: Rows, sources: Bools) -> Bools:
    """Whether each value is the sum, the mean or the sd of its scenario's `sources`."""
    sources = sources & ~np.isnan(rows.values)

    def total(terms: Floats) -> Floats:
        return np.bincount(rows.owners, np.where(sources, terms, 0)).astype(float)[rows.owners]

    counts = np.maximum(total(np.ones(len(sources))), 1)
    means = total(rows.values) / counts
    squares = total((rows.values - means) ** 2)
    slack = ROUNDING * total(np.abs(rows.values - means)) / counts + 1e-9 * np.abs(means)
    sds = np.sqrt(squares / [counts, np.maximum(counts - 1, 1)])
    return np.asarray((np.abs(rows.values - [means * counts, means, *sds]) <= slack).any(axis=0))


def without_own_statistics(values: Floats, counts: Ints, log: ReadLog) -> tuple[Floats, Ints]:
    """Leave out the last or the first row of each scenario, if it is computed from the others."""

    def matches(counts: Ints, last: bool) -> tuple[Ints, Bools, Bools]:
        owners = np.repeat(np.arange(len(counts)), counts)
        places = (np.cumsum(counts) - (1 if last else counts))[counts > 2]
        sources = np.ones(len(owners), bool)
        sources[places] = False
        own = values[: len(owners)]
        inward = -1 if last else 1
        varied = own[places + inward] != own[places + 2 * inward]
        return places, _is_statistic(Rows(owners, own, own), sources)[places], varied

    for last in True, False:
        _, computed, varied = matches(counts[:GLANCE], last)
        if varied.sum() >= MIN_SCENARIOS and computed[varied].mean() > NEARLY_ALL:
            places, computed, _ = matches(counts, last)
            which = "last" if last else "first"
            log.note(f"Left out the {which} row of each scenario: {TOTALS}.", doubt=True)
            counts = counts.copy()
            counts[counts > 2] -= computed
            return np.delete(values, places[computed]), counts
    return values, counts
