"""Noise that is described by its variance function and its higher moments, or by a known law."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from variance.arrays import Floats
from variance.family import NoiseMoments, standard_cdf, standard_draws


@dataclass(frozen=True)
class Continuous:
    """Noise with a variance function, and either estimated moments or a known standard law.

    `curve` is a given variance function, which takes the place of the moments' own.
    `known(z, m)` is the cdf of the standardised mean of m replicates.
    """

    moments: NoiseMoments
    curve: Callable[[Floats], Floats] | None = None
    known: Callable[[Floats, Floats], Floats] | None = None

    def variance(self, x: Floats) -> Floats:
        return (self.curve or self.moments.variance)(x)

    def cdf(self, y: Floats, x: Floats, factor: Floats, *, cell: Floats, least_sd: Any) -> Floats:
        # Sheppard's correction: rounding to the lattice is part of the variance already.
        h = self.variance(x)
        variance = h * factor - cell**2 / 12
        z = (y - x) / np.sqrt(np.maximum(variance, least_sd**2))
        if self.known is not None:
            return self.known(z, 1 / np.maximum(factor, 1e-300))
        moments = self.moments
        if not (moments.skewness or moments.kurtosis_over_gamma > 0):
            return np.asarray(special.ndtr(z))
        # Where the floor stands in for the noise, its shape must not be the noise's.
        share = np.minimum(np.maximum(variance / least_sd**2, 0), 1)
        size = moments.skewness_factor(np.sqrt(h)) * np.sqrt(factor) * share
        skew = moments.skewness * size * np.sqrt(share)
        return standard_cdf(z, skew, moments.kurtosis_over_gamma * size**2)

    def expected_variance(self, x: Floats, y: Floats, factors: Floats) -> Floats:
        """E[S² | Ȳ = y, X = x], as `variance.correction` derives it."""
        sd = np.sqrt(self.variance(x))
        size = self.moments.skewness_factor(sd)
        skew = self.moments.skewness * size
        heavy = max(self.moments.kurtosis_over_gamma, 0) * size**2 / 2
        gamma = np.maximum(sd + skew / 2 * (y - x), 0) ** 2 / (1 + skew**2 / 4 * factors)
        return np.asarray((gamma + heavy * (y - x) ** 2) / (1 + heavy * factors))

    def draw(self, x: Floats, m: int, rng: np.random.Generator) -> Floats:
        """`m` replicates at each `x`, from the moments."""
        moments = self.moments
        sd = np.sqrt(self.variance(x))[:, None]
        size = moments.skewness_factor(sd)
        skewness = moments.skewness * size
        kurtosis = moments.kurtosis_over_gamma * size**2
        return np.asarray(x[:, None] + sd * standard_draws(skewness, kurtosis, (len(x), m), rng))
