"""The means that fewer replicates would have given, which show how the bias grows with 1/m."""

import numpy as np

from estimators.inputs import Means
from variance.arrays import Floats, Ints

WINDOWS = 4  # subsets of each row: two pairs of complementary halves for the jackknife
MANY_ROWS = 100_000  # past this, one pair is enough
SHUFFLE_SEED = 0  # any fixed seed keeps the estimators deterministic


class Subsamples:
    """Subsets of the stored replicates, or normal stand-ins where only their sds are known.

    A file's rows may be sorted, so subsets are drawn at random. The draws follow each row's rank,
    not its position, which keeps the result the same for any order of the scenarios.
    """

    def __init__(self, means: Means) -> None:
        sample = means.sample
        self._means, self._windows = means, WINDOWS if sample.n < MANY_ROWS else 2
        self._errors = (sample.sds / np.sqrt(sample.counts))[means.rows] / means.scale
        self.unknown = int(np.isnan(self._errors).sum())  # scenarios with a single replicate
        self._errors = np.nan_to_num(self._errors)
        self.noisy = bool(self._errors.any())
        self._sums: list[tuple[Ints, Floats]] = []
        self._normals = np.zeros((0, 0))
        rng = np.random.default_rng(SHUFFLE_SEED)
        if sample.replicates is None:
            self._draw_normals(rng)
        else:
            self._shuffle(sample.replicates, rng)

    def thinned(self, factor: float) -> list[Floats]:
        """Sets of means of m / factor replicates, whose noise has `factor` times the variance."""
        values = self._means.values
        if factor == 1 or not self.noisy:
            return [values]
        if not self._sums:
            return list(values + np.sqrt(factor - 1) * self._errors * self._normals)
        shifts = np.zeros((self._windows, len(values)))
        for rows, sums in self._sums:
            m = len(sums)
            k = min(max(round(m / factor), 1), m - 1)
            # m / factor is rarely whole; stretching the shift gives the variance exactly.
            stretch = np.sqrt((factor - 1) / (m / k - 1)) / k
            for window in range(self._windows):
                start = window * m // self._windows
                # Deviations sum to zero over a row, so a window may wrap around its end.
                shifts[window, rows] = stretch * (sums[(start + k) % m] - sums[start])
        return list(values + shifts)

    def _draw_normals(self, rng: np.random.Generator) -> None:
        order = np.lexsort((self._means.shares, self._errors, self._means.values))
        draws = np.empty((self._windows // 2, len(order)))
        draws[:, order] = rng.standard_normal(draws.shape)
        self._normals = np.concatenate([draws, -draws])

    def _shuffle(self, replicates: Floats, rng: np.random.Generator) -> None:
        means, sample = self._means, self._means.sample
        starts = (np.cumsum(sample.counts) - sample.counts)[means.rows]
        counts = sample.counts[means.rows]
        for m in np.unique(counts[counts > 1]):
            rows = np.flatnonzero(counts == m)
            windows = np.lib.stride_tricks.sliding_window_view(replicates, int(m))
            table = windows[starts[rows]]
            table.sort(axis=1)
            table -= means.centre
            # A random projection ranks the rows with no ties, short of identical rows.
            keys = np.einsum("ij,j->i", table, 1 + rng.random(m))
            weighted = sample.weights is not None
            order = np.lexsort((means.shares[rows], keys)) if weighted else np.argsort(keys)
            table = table[order]
            rng.permuted(table, axis=1, out=table)
            table -= table.mean(axis=1, keepdims=True)
            np.cumsum(table, axis=1, out=table)
            table /= means.scale
            self._sums.append((rows[order], table.T))
