"""Random numbers that the scenarios share: the part of the noise that is common to a column.

Column j departs from the row's mean by a smooth curve Cⱼ(Ȳ). The curves move the means together and
do not widen them, so they are taken out of the noise. A quantile near x then errs as the mean of
m draws of C(x) does, however many scenarios there are.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from deconv.data.contents import Contents
from deconv.data.subsample import BUDGET
from deconv.data.table_checks import column_effect
from deconv.dependence.tables import main_tables, with_changed_rows
from variance.arrays import Floats
from variance.numerics import FEWEST_SCENARIOS

KNOTS = 40
# A small common part matters too, beside the sampling error of many scenarios. But it must be
# beyond doubt, and among so many columns that it is hardly the order effect of a few measurements.
CERTAIN = 1e-8
MANY_COLUMNS = 8


@dataclass(frozen=True)
class Shift:
    """The `change` of each value of X near the `knots`, in one resample."""

    knots: Floats
    change: Floats

    def __call__(self, x: Floats) -> Floats:
        return np.asarray(x + np.interp(x, self.knots, self.change))


@dataclass(frozen=True)
class SharedNumbers:
    """The `curves[knot, column]`, their variance `pooled` over scenarios, and its `share`."""

    knots: Floats
    curves: Floats
    pooled: float
    share: float  # of the noise's, less what chance would give

    @staticmethod
    def of(table: Floats) -> "SharedNumbers":
        """From the columns' mean departures in strata of the rows' means, finer in the tails."""
        means = table.mean(axis=1)
        n = len(means)
        reach = -special.ndtri(min(FEWEST_SCENARIOS / 2 / n, 0.5))
        scores = np.linspace(-reach, reach, min(KNOTS, n // FEWEST_SCENARIOS))
        order = np.argsort(means)
        means = means[order]
        # Rows with equal means stay together, and apart from the others.
        cuts = means[(special.ndtr(scores) * n).astype(int)]
        ends = np.searchsorted(means, cuts), np.searchsorted(means, cuts, "right")
        tied = ends[1] - ends[0] > 1
        starts = np.unique([0, *ends[0], *ends[1][tied & (ends[1] < n)]])
        sizes = np.diff(starts, append=n)
        knots = np.add.reduceat(means, starts) / sizes
        curves = np.add.reduceat(table[order], starts) / sizes[:, None] - knots[:, None]
        pooled = float(sizes @ curves.var(axis=1, ddof=1) / n)
        chance = len(knots) / n
        share = (pooled / (table.var(axis=1, ddof=1).mean() + 1e-300) - chance) / (1 - chance)
        return SharedNumbers(knots, curves, pooled, float(share))

    @property
    def df(self) -> int:
        """Of the error's t law."""
        return int(self.curves.shape[1]) - 1

    def error(self, x: Floats) -> Floats:
        """The standard error that the shared numbers give a mean near `x`."""
        return np.asarray(np.interp(x, self.knots, self._errors()))

    def draw(self, rng: np.random.Generator) -> Shift:
        """Student's t at each knot, with Hall's (1992) correction for the columns' skewness."""
        m = self.df + 1
        columns = np.column_stack([self.curves, np.full(len(self.knots), self.pooled**0.5)])
        lengths = np.linalg.norm(columns, axis=1)
        t = columns @ rng.standard_normal(m + 1) / lengths / np.sqrt(rng.chisquare(m - 1) / (m - 1))
        skewness = np.sum((self.curves / lengths[:, None]) ** 3, axis=1)  # of the columns' mean
        root = np.cbrt(1 + skewness * (t - skewness / 6))
        t = 3 * (t - skewness / 6) / (root**2 + root + 1)
        return Shift(self.knots, -t * self._errors())

    def _errors(self) -> Floats:
        """The pooled variance counts as one more column: none may have paid out in a far tail."""
        m = self.df + 1
        return np.asarray(np.sqrt((np.sum(self.curves**2, axis=1) + self.pooled) / (m * (m - 1))))


def find_shared(contents: Contents) -> SharedNumbers | None:
    """If a part of the noise that matters is common to a column, and the replicates were kept."""
    columns = column_effect(contents.moments)
    many = contents.moments.counts.max() >= MANY_COLUMNS
    matters = columns.material or (many and columns.p_value < CERTAIN)
    return shared_in(contents) if matters else None


def shared_in(contents: Contents) -> SharedNumbers | None:
    """The curves of the rows with the commonest count, if those show any noise."""
    table = max(main_tables(contents, BUDGET), key=np.size, default=None)
    if table is None or min(table.shape) < 2 or not np.ptp(table, axis=1).any():
        return None
    return SharedNumbers.of(table)


def sharing_parts(contents: Contents, shared: SharedNumbers) -> int:
    """The number of stretches of rows that each have numbers of their own, such as a run's chunks.

    The sample's column effect was summed over the parts that it was joined from. If the curves of
    the whole show under half of it, then the parts do not share their numbers with each other.
    """
    moments = contents.moments
    if shared.share > column_effect(moments).share / 2:
        return 1
    return max(round(moments.column_freedom / shared.df), 1)


def without_shared(contents: Contents, count: int) -> Contents:
    """With the same means, and only the noise that is each scenario's own.

    `count` is that of the main table. Another count's table needs enough rows for its own curves.
    """

    def own_noise(table: Floats) -> Floats | None:
        if len(table) < FEWEST_SCENARIOS and table.shape[1] != count:
            return None
        if table.shape[1] == 1:
            return table
        shared = SharedNumbers.of(table)
        means = table.mean(axis=1)
        common = np.column_stack([np.interp(means, shared.knots, c) for c in shared.curves.T])
        return np.asarray(table - common * (np.ptp(table, axis=1, keepdims=True) > 0))

    return with_changed_rows(contents, own_noise)
