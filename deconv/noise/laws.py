"""The noise models. All work on the standard scale, and their arguments broadcast."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import special

from deconv.grid.mesh import ATOM
from variance.arrays import Floats
from variance.family import NoiseShape, standard_cdf


class Noise(Protocol):
    """The law of a mean with a given variance factor (see `Observations`)."""

    def variance(self, x: Floats) -> Floats:
        """h(x)."""

    def cdf(self, y: Floats, x: Floats, factor: Floats, *, cell: Floats, least_sd: Any) -> Floats:
        """P(Ȳ ≤ y | X = x), for means on a lattice of this `cell`."""


@dataclass(frozen=True)
class Continuous:
    """Noise with a variance function, and either estimated moments or a known standard law.

    `curve` is a given variance function, which takes the place of the shape's own.
    `law(z, m)` is the cdf of the standardised mean of m replicates. Within `ATOM` of one of the
    `atoms`, the mean is that very value.
    """

    shape: NoiseShape
    curve: Callable[[Floats], Floats] | None = None
    law: Callable[[Floats, Floats], Floats] | None = None
    atoms: tuple[float, ...] = ()

    def variance(self, x: Floats) -> Floats:
        return (self.curve or self.shape.variance)(x)

    def cdf(self, y: Floats, x: Floats, factor: Floats, *, cell: Floats, least_sd: Any) -> Floats:
        cdf = self._smooth_cdf(y, x, factor, cell, least_sd)
        for atom in self.atoms:
            cdf = np.where(np.abs(x - atom) < ATOM, y >= atom, cdf)
        return cdf

    def _smooth_cdf(
        self, y: Floats, x: Floats, factor: Floats, cell: Floats, least_sd: Any
    ) -> Floats:
        # Sheppard's correction: rounding to the lattice is part of the variance already.
        h = self.variance(x)
        variance = h * factor - cell**2 / 12
        z = (y - x) / np.sqrt(np.maximum(variance, least_sd**2))
        if self.law is not None:
            return self.law(z, 1 / np.maximum(factor, 1e-300))
        # Where the floor stands in for the noise, its shape must not be the noise's.
        share = np.clip(variance / least_sd**2, 0, 1)
        profile = self.shape.profile(np.sqrt(h)) * np.sqrt(factor)
        skew = self.shape.skewness * profile * share**1.5
        return standard_cdf(z, skew, self.shape.surplus * (profile * share) ** 2)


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
