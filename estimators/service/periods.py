"""The share of satisfactory calls in one period (Steckley 2006, theorem 10 and equation 4.11)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from deconv import models
from estimators.inputs import floats
from variance.arrays import Floats

NEGLIGIBLE = 1e-250  # a state this rare adds nothing, and dividing by it would overflow
LEAST_SD = 1e-9  # keeps a component whose outcome is certain a proper normal
BISECTIONS = 50


def variance_constant(centre: models.ErlangA, rate: float) -> float:
    """σ²(λ), the limit of λt times the variance of the share over a period t.

    For a birth-and-death chain, Poisson's equation has a closed form: its solution steps by
    −Σ_{y ≤ x} π(y)(1[y < c] − f) / π(x) from x to x + 1. Each jump then adds its square.
    """
    masses, c = centre.steady_state(rate), centre.servers
    level = masses[:c].sum()
    if level == 0:
        return 0.0
    waiting = masses[c:].sum()  # 1 − f, without the cancellation
    present = np.arange(len(masses) - 1)
    below, above = np.cumsum(masses)[:-1], np.cumsum(masses[::-1])[-2::-1]
    flows = np.where(present < c, below * waiting, above * level)
    steps = -flows / np.maximum(masses[:-1], NEGLIGIBLE)
    # Past the last state the law is geometric, so the step is constant there.
    last = c * centre.service_rate + (len(masses) - 1 - c) * centre.abandonment_rate
    steps = np.append(steps, -level * rate / (last - rate))
    rewards = np.where(np.arange(len(masses)) < c, waiting, -level)
    kept = masses > NEGLIGIBLE
    return float(masses[kept] @ ((rewards + steps)[kept] ** 2 + steps[kept] ** 2))


class NormalMixture:
    """An equal mixture of normals, with any mass outside [0, 1] moved to the nearer end."""

    def __init__(self, means: Floats, sds: Floats) -> None:
        self._means, self._sds = means, np.maximum(sds, LEAST_SD)

    def pdf(self, x: ArrayLike) -> Any:
        """The density between 0 and 1, which leaves out the masses at the two ends."""
        at = floats(x)
        scores = self._scores(at)
        heights = np.mean(np.exp(-(scores**2) / 2) / self._sds, axis=-1) / np.sqrt(2 * np.pi)
        return np.where((at <= 0) | (at >= 1), 0.0, heights)[()]

    def cdf(self, x: ArrayLike) -> Any:
        """The probability of a share of `x` or less."""
        at = floats(x)
        inside = special.ndtr(self._scores(at)).mean(axis=-1)
        return np.where(at < 0, 0.0, np.where(at >= 1, 1.0, inside))[()]

    def ppf(self, p: ArrayLike) -> Any:
        """The quantile at probability `p`; NaN outside [0, 1]."""
        levels = floats(p)
        high = np.ones(levels.shape)
        for halving in range(1, BISECTIONS):
            trial = high - 0.5**halving
            high = np.where(self.cdf(trial) >= levels, trial, high)
        high = np.where(self.cdf(0) >= levels, 0.0, high)
        return np.where((levels >= 0) & (levels <= 1), high, np.nan)[()]

    def _scores(self, at: Floats) -> Floats:
        return (np.clip(at, 0, 1)[..., None] - self._means) / self._sds
