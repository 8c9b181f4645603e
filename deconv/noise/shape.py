"""The shape that all rows' replicates share, whatever each row's location and scale."""

from typing import NamedTuple

import numpy as np
from scipy import special

from deconv.grid.replicates import Replicates
from variance.arrays import Floats
from variance.numerics import BLOCK
from variance.smoothing import differences

SCORES = np.linspace(-5, 5, 201)
KNOTS = np.linspace(-3, 3, 13)  # of the log slope of the quantile function, in normal scores
BEND = 0.5  # its likely second difference
FEWEST, MOST = 4, 24  # replicates in a row that is compared; longer rows are cut up
TIED = 0.002  # of a row's range: a smaller gap between its values says no more


class Shape(NamedTuple):
    """A law with a mean of zero: its quantiles at the normal `SCORES`."""

    quantiles: Floats

    @staticmethod
    def of(log_slopes: Floats) -> "Shape":
        """From those at the `KNOTS`. They go on straight, as a lognormal law's do."""
        middles = (SCORES[1:] + SCORES[:-1]) / 2
        beyond = np.maximum(np.abs(middles) - KNOTS[-1], 0) / (KNOTS[1] - KNOTS[0])
        growth = np.where(middles < 0, *(log_slopes[[0, -1]] - log_slopes[[1, -2]]))
        logs = np.interp(middles, KNOTS, log_slopes) + beyond * np.minimum(growth, 1)
        quantiles = np.append(0, np.cumsum(np.exp(logs - logs[len(logs) // 2])))
        return Shape(quantiles - special.softmax(-(SCORES**2) / 2) @ quantiles)

    def at(self, normal: Floats) -> Floats:
        """Its values at these normal scores."""
        return np.asarray(np.interp(normal, SCORES, self.quantiles))


def equal_rows(replicates: Replicates, rng: np.random.Generator) -> Floats:
    """Rows of the typical length, in random order. There may be none."""
    counts = np.concatenate([np.full(len(v), v.shape[1]) for v, _ in replicates.blocks])
    m = int(np.clip(np.median(counts), FEWEST, MOST))
    rows = [rng.permuted(v, axis=1)[:, : v.shape[1] // m * m] for v, _ in replicates.blocks]
    return np.vstack([part.reshape(-1, m) for part in rows])


def log_scale_variance(rows: Floats, strata: int = 1) -> float:
    """Within so many strata of the rows' medians. Only a row's scale links its halves' ranges."""
    rows = rows[np.argsort(np.median(rows, axis=1))]
    ranges = np.array([np.ptp(half, axis=1) for half in np.array_split(rows, 2, axis=1)])
    if np.mean(spread := ranges.all(axis=0)) < 0.9:
        return 0.0  # a shape cannot hold a value that keeps returning
    parts = np.array_split(np.log(ranges[:, spread]), strata, axis=1)
    return float(np.mean([np.cov(part)[0, 1] for part in parts]))


def fit_shape(rows: Floats, rng: np.random.Generator) -> Shape:
    """That whose simulated rows have the same gaps between their sorted values."""
    from scipy.optimize import least_squares

    rows = np.sort(rows[np.ptp(rows, axis=1) > 0], axis=1)
    seen = _gap_statistics(rows)
    m = rows.shape[1]
    # Stratified, so that the tails are as they should be.
    size = 2 * BLOCK // m * m
    normal = rng.permutation(special.ndtri((np.arange(size) + 0.5) / size)).reshape(-1, m)
    normal.sort(axis=1)
    errors = seen.std(axis=0) * np.sqrt(1 / len(rows) + 1 / len(normal)) + 1e-6
    targets = seen.mean(axis=0)
    bends = differences(KNOTS, 2) / BEND

    def misfits(log_slopes: Floats) -> Floats:
        expected = _gap_statistics(Shape.of(log_slopes).at(normal)).mean(axis=0)
        return np.concatenate(
            [(expected - targets) / errors, bends @ log_slopes, [log_slopes.mean()]]
        )

    start = np.zeros(len(KNOTS))
    return Shape.of(least_squares(misfits, start, bounds=(-9, 9), ftol=0.01, max_nfev=12).x)


def _gap_statistics(rows: Floats) -> Floats:
    """For each sorted row: its gaps over its range, and how far its mean lies from its median."""
    ranges = rows[:, -1:] - rows[:, :1]
    gaps = np.diff(rows) / ranges
    ends = gaps[:, [0, -1]]
    m = rows.shape[1]
    bulk = gaps[:, m // 4 : m - 1 - m // 4].sum(axis=1) + TIED
    lean = (rows.mean(axis=1) - rows[:, [m // 2, (m - 1) // 2]].mean(axis=1)) / ranges[:, 0] / bulk
    return np.column_stack([np.log(gaps + TIED), ends, ends**3, ends**9, lean, np.log(bulk) ** 2])
