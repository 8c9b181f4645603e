"""Tests of whether the order of a row's replicates matters.

Centre each row and scale it to length one. If its replicates are independent, then every order of
them is as likely, and all pairs of columns have the same mean product. That holds whatever the law
of the noise, so rounding, ties and heavy tails cannot mislead these tests.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from deconv.dependence.grouping import Grouping
from variance.arrays import Floats, Ints
from variance.numerics import FALSE_CLAIMS

SERIAL = Grouping(1)  # stands for dependence between all neighbours, until the gap is known
COLUMNS = 63  # whose pairs are tested one by one


@dataclass(frozen=True)
class Products:
    """The standardised rows that have noise, less their columns' means, as `u[column, row]`."""

    u: Floats

    @staticmethod
    def of(table: Floats) -> "Products":
        """From a row of four or more replicates for each scenario."""
        u = np.subtract(table.T, table[:, 0], order="C")  # so that a constant row is exactly zero
        u -= u.mean(axis=0)
        lengths = np.sqrt(np.einsum("ji,ji->i", u, u))
        if not lengths.all():
            u = u[:, lengths > 0]
        u /= lengths[lengths > 0]
        u -= u.sum(axis=1, keepdims=True) / max(u.shape[1], 1)
        return Products(u)

    def likeliest(self) -> Grouping | None:
        """The grouping whose members are the most clearly related, if any is beyond chance."""
        m = len(self.u)
        sizes = [size for size in range(2, m // 2 + 1) if m % size == 0]
        groupings = [Grouping(size, strided=way) for way in (False, True) for size in sizes]
        scores = {grouping: abs(self._of_groups(grouping)) for grouping in groupings}
        if m != 4:  # where neighbours are just the pairs that the two halves leave
            scores[SERIAL] = abs(self._of_neighbours())
        best = max(scores, key=scores.__getitem__)
        if not self._beyond_chance(scores[best], len(scores)):
            return None
        if best == SERIAL or best.strided:
            return best
        # Where neighbouring runs are related, they lie within longer ones, or else in a series.
        longer = (Grouping(size) for size in sizes if size % best.size == 0)
        apart = (runs for runs in longer if not self._beyond_chance(self._of_boundaries(runs), 1))
        return next(apart, SERIAL)

    def related_across(self, groups: Ints) -> bool:
        """Whether some pair of columns from different `groups`, a row each, stands out."""
        columns = groups.ravel()
        labels = np.repeat(np.arange(len(groups)), groups.shape[1])
        chosen = np.argsort(columns)
        if len(chosen) > COLUMNS:  # from the start, the middle and the end
            starts = np.array([0, len(chosen) // 2, len(chosen) - COLUMNS // 3])
            chosen = chosen[np.unique(starts[:, None] + np.arange(COLUMNS // 3))]
        u = self.u[columns[chosen]]
        across = labels[chosen, None] != labels[chosen]
        sums = u @ u.T
        # A column that is noisier than the rest adds a term of its own to all of its products.
        normal = across + np.diag(across.sum(axis=1) + 1e-9)
        own = np.linalg.solve(normal, (across * sums).sum(axis=1))
        excess = (sums - own - own[:, None])[across]
        squares = u * u
        variances = (squares @ squares.T)[across]
        scores = excess / np.sqrt(np.maximum(variances, variances.mean()))
        return self._beyond_chance(float(np.abs(scores).max()), len(scores) // 2)

    @cached_property
    def _squares(self) -> Floats:
        return np.asarray(np.einsum("ji,ji->i", self.u, self.u))

    @cached_property
    def _variance_of_a_product(self) -> float:
        """Summed over rows, under random orders, less what is the same in every order."""
        m = len(self.u)
        squares = self.u * self.u
        second = self._squares @ self._squares
        fourth = np.vdot(squares, squares)
        norm = second * (1 + 1 / ((m - 1) * (m - 2))) - fourth * m / (m - 2)
        return float(norm / (m * (m - 3)))

    def _group_products(self, grouping: Grouping) -> Floats:
        """Each row's sum of the products within groups, each pair counted in both orders."""
        n = self.u.shape[1]
        if grouping.strided:
            sums = self.u.reshape(grouping.size, -1, n).sum(axis=0)
        else:
            sums = self.u.reshape(-1, grouping.size, n).sum(axis=1)
        return np.asarray(np.einsum("ji,ji->i", sums, sums) - self._squares)

    def _of_groups(self, grouping: Grouping) -> float:
        return self._score(self._group_products(grouping), grouping.size - 1)

    def _of_neighbours(self) -> float:
        """The row is closed into a ring, so that every column has two."""
        u = self.u
        return self._score(2 * (np.einsum("ji,ji->i", u[1:], u[:-1]) + u[0] * u[-1]), 2)

    def _score(self, products: Floats, partners: int) -> float:
        """The z-score of a sum of products, in which each column has so many `partners`.

        The variance is Mantel's (1967) under random orders, or the rows' own if that is larger, as
        it is where a few rare events happen to be partners.
        """
        m = len(self.u)
        excess = products + self._squares * partners / (m - 1)
        permuted = 2 * m * partners * (1 - partners / (m - 1)) * self._variance_of_a_product
        return float(excess.sum() / np.sqrt(max(permuted, len(excess) * excess.var(), 1e-12)))

    def _of_boundaries(self, runs: Grouping) -> float:
        """The z-score of neighbours in different runs, against all pairs in different runs."""
        m = len(self.u)
        last = self.u[runs.size - 1 : -1 : runs.size]
        first = self.u[runs.size :: runs.size]
        # Less its columns' own terms (Székely and Rizzo 2014), all pairs' products sum to zero.
        neighbours = np.mean(last * first + (last**2 + first**2) / (m - 2), axis=0)
        neighbours -= self._squares / ((m - 1) * (m - 2))
        within = self._group_products(runs) + self._squares * (runs.size - 1) / (m - 1)
        excess = neighbours + within / (m * (m - runs.size))
        return float(abs(excess.sum()) / np.sqrt(len(excess) * excess.var() + 1e-12))

    def _beyond_chance(self, score: float, tests: int) -> bool:
        return bool(2 * tests * special.ndtr(-score) < FALSE_CLAIMS)
