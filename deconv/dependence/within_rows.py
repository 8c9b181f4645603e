"""Find how the replicates of a row depend on each other, and average those that do."""

from dataclasses import dataclass, replace
from functools import partial, reduce
from math import prod

import numpy as np

from deconv.data.contents import Contents
from deconv.dependence.grouping import Grouping
from deconv.dependence.products import SERIAL, Products
from deconv.dependence.serial import batches_for
from deconv.dependence.tables import main_tables, with_changed_rows
from deconv.limits import MIN_SCENARIOS
from variance.arrays import Floats

TESTED_VALUES = 1 << 17  # they show any correlation above about 0.01
FEWEST_COLUMNS = 4  # among fewer, every pattern is also one of unequal variances


@dataclass(frozen=True)
class RowPattern:
    """The `groupings` that, one after the other, leave a row of `count` with independent means.

    They are `complete` unless some dependence remains. The mean of a row's groups is as precise as
    that of `worth` independent replicates.
    """

    groupings: tuple[Grouping, ...]
    complete: bool
    count: int
    worth: float

    @property
    def span(self) -> int:
        """The replicates that it takes to add one group."""
        return prod(step.size + step.gap for step in self.groupings)

    @property
    def groups(self) -> int:
        """In a row of `count`."""
        return len(self.means(np.zeros((1, self.count)))[0])

    @property
    def serial(self) -> bool:
        return any(step.gap for step in self.groupings)

    def means(self, table: Floats) -> Floats:
        """Of each row's groups."""
        return reduce(lambda means, step: step.means(means), self.groupings, table)

    def describe(self) -> str:
        """What was found, in the summary's words."""
        strided = self.groupings[0].strided
        if self.serial:
            found = "serial correlation"
        elif self.span == 2:
            kind = "antithetic pairs" if self.worth > self.count else "pairs that err together"
            found = f"{kind}, {'in two halves' if strided else 'side by side'}"
        else:
            found = f"{'interleaved ' * strided}blocks of {self.span}"
        if np.isinf(self.worth):
            return f"{found}, whose means have no noise"
        worth = f"{self.worth:.1f}" if self.worth < 10 else f"{self.worth:,.0f}"
        return f"{found}; a row of {self.count:,} is worth {worth} independent replicates"


def find_pattern(contents: Contents) -> RowPattern | None:
    """None where the data cannot show one. Independent replicates have no groupings."""
    if not contents.moments.column_freedom:  # sorted rows have lost their order
        return None
    n = len(contents.moments.means)
    tables = list(main_tables(contents, TESTED_VALUES))
    tested = [(found, table.size) for table in tables if (found := _pattern_of(table, n))]
    dependent = [(found, size) for found, size in tested if found.groupings or not found.complete]
    if not dependent:
        return tested[0][0] if tested else None
    # One noise model cannot serve if rows of another count, with as much evidence, are independent.
    pattern, evidence = dependent[0]
    enough = [found for found, size in tested if size >= evidence / 2]
    mixed = any(found.complete and not found.groupings for found in enough)
    return replace(pattern, complete=False) if mixed else pattern


def _pattern_of(table: Floats, n: int) -> RowPattern | None:
    if table.shape[1] < FEWEST_COLUMNS:
        return None
    products = whole = Products.of(table)
    if whole.u.shape[1] < MIN_SCENARIOS:
        return None
    groupings = []
    dies_out = True
    means = table
    members = np.arange(table.shape[1])[:, None]  # the columns behind each of the means
    while products.u.shape[1] >= MIN_SCENARIOS and (step := products.likeliest()):
        if step == SERIAL:
            step, dies_out = batches_for(means, n)
        groupings.append(step)
        means = step.means(means)
        members = members[step.members(len(members))].reshape(means.shape[1], -1)
        if step.gap or means.shape[1] < FEWEST_COLUMNS or _noiseless(means, table):
            break
        products = Products.of(means)
    complete = dies_out and not whole.related_across(members)
    worth = _worth(table, means) if groupings else table.shape[1]
    return RowPattern(tuple(groupings), complete, table.shape[1], worth)


def regrouped(contents: Contents, pattern: RowPattern) -> Contents:
    """With the groups' means as the replicates."""
    blocks = prod(step.size for step in pattern.groupings if not step.gap)
    # A row that lost a value has lost its places too. If one plainly has, so may any short row.
    in_place = not (contents.moments.counts % blocks).any()
    return with_changed_rows(contents, partial(_group_means, pattern, in_place))


def _group_means(pattern: RowPattern, in_place: bool, table: Floats) -> Floats | None:
    return pattern.means(table) if in_place or table.shape[1] == pattern.count else None


def _noiseless(means: Floats, table: Floats) -> bool:
    return bool(means.var(axis=1).mean() < 1e-18 * table.var(axis=1).mean())


def _worth(table: Floats, means: Floats) -> float:
    """A replicate's variance, which is that about the row's mean plus the mean's, over the last."""
    if _noiseless(means, table):
        return np.inf
    of_mean = means.var(axis=1, ddof=1).mean() / means.shape[1]
    return float(table.var(axis=1).mean() / of_mean + 1)
