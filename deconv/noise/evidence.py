"""`NoiseTest`: how well a noise model predicts what it was not fitted to."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from variance.arrays import Floats
from variance.numerics import LEVEL


@dataclass(frozen=True)
class NoiseTest:
    """A χ² test. `repeat` runs it for other masses of X."""

    statistic: float
    df: int
    repeat: Callable[[Floats], "NoiseTest"]

    @property
    def p_value(self) -> float:
        return float(special.chdtrc(self.df, self.statistic))

    @property
    def within_chance(self) -> bool:
        """Whether χ² is at most one sd above its mean, so that a freer model can gain little."""
        return bool(self.statistic <= self.df + np.sqrt(2 * self.df))

    @property
    def failed(self) -> bool:
        return self.p_value < LEVEL

    @property
    def replicates_factor(self) -> float:
        """About how many times more replicates would pass: the misfit falls as 1/m or faster."""
        return float(np.sqrt(self.statistic / special.chdtri(self.df, LEVEL)))
