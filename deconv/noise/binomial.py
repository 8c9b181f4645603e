"""The exact law of a mean of two-valued replicates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from variance.arrays import Floats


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
        # This form is seven times faster than betaincc.
        inside = special.betainc(np.maximum(trials - hits, 1e-9), np.maximum(hits + 1, 1), 1 - rate)
        return np.where(hits < 0, 0, np.where(hits > trials - 0.5, 1, inside))
