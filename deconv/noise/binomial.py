"""The exact law of a mean of two-valued replicates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from variance.arrays import Floats

REACH = 6.5  # sds
MANY = 30  # successes and failures, from which the normal score gives the cdf to within 1e-5


@dataclass(frozen=True)
class Binomial:
    """Replicates that are either `zero` or `zero + unit`."""

    zero: float
    unit: float

    def variance(self, x: Floats) -> Floats:
        rate = np.clip((x - self.zero) / self.unit, 0, 1)
        return np.asarray(rate * (1 - rate) * self.unit**2)

    def cdf(self, y: Floats, x: Floats, factor: Floats, *, cell: Floats, least_sd: Any) -> Floats:
        trials, rate = 1 / factor, np.clip((x - self.zero) / self.unit, 0, 1)
        hits = np.floor((y - self.zero) / self.unit * trials)
        cdf = np.asarray(hits >= trials * rate, float)
        # By Bernstein's inequality, the others are within 1e-9 of 0 or 1.
        near = (
            np.abs(hits - trials * rate)
            < REACH * np.sqrt(trials * rate * (1 - rate)) + REACH**2 / 3
        )
        near &= (hits >= 0) & (hits < trials - 0.5)
        k, n, p = (np.broadcast_to(part, cdf.shape)[near] for part in (hits, trials, rate))
        many, found = np.minimum(k, n - k) > MANY, np.empty(len(k))
        found[many] = special.ndtr(_normal_score(k[many], n[many], p[many].clip(1e-15, 1 - 1e-15)))
        k, n, p = k[~many], n[~many], p[~many]
        found[~many] = special.betainc(n - k, k + 1, 1 - p)  # seven times faster than betaincc
        cdf[near] = found
        return np.asarray(np.maximum(cdf, hits > trials - 0.5))


def _normal_score(k: Floats, n: Floats, p: Floats) -> Floats:
    """Of P(at most k successes), by Peizer and Pratt 1968."""
    hits, misses, q = k + 0.5, n - k - 0.5, 1 - p
    gap = hits - n * p
    shifted = gap + 1 / 6 - p / 3 + 0.02 * (q / (k + 1) - p / (n - k) + (q - 0.5) / (n + 1))
    deviance = 2 * (hits * np.log1p(gap / (n * p)) + misses * np.log1p(-gap / (n * q)))
    curvature = np.divide(deviance, gap**2, out=1 / (n * p * q), where=np.abs(gap) > 1e-4)
    return np.asarray(shifted * np.sqrt(curvature / (1 + 1 / (6 * n))))
