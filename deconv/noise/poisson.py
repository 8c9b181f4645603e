"""The exact law of a mean of Poisson counts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from variance.arrays import Floats


@dataclass(frozen=True)
class Poisson:
    """Replicates that are counts: `zero + k * unit`."""

    zero: float
    unit: float

    def variance(self, x: Floats) -> Floats:
        return np.asarray(np.maximum(x - self.zero, 0) * self.unit)

    def cdf(self, y: Floats, x: Floats, factor: Floats, *, cell: Floats, least_sd: Any) -> Floats:
        total = np.floor((y - self.zero) / self.unit / factor)
        mean = np.maximum(x - self.zero, 0) / self.unit / factor
        return np.where(total < 0, 0, special.gammaincc(np.maximum(total + 1, 1), mean))
