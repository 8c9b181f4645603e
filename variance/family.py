"""The law of a sample mean's error, from the variance, skewness and kurtosis of one replicate."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from variance.arrays import Floats

EXACT_SKEW = 0.7  # past this the Wilson–Hilferty cube root errs by more than 0.001
WIDE_SHARE = 0.1  # of the wider part in the scale mixture that carries heavy tails
MAX_KURTOSIS = 6.0  # of a mean; the narrow part keeps half the variance


@dataclass(frozen=True)
class NoiseMoments:
    """One replicate's noise. Its sd is a function of the true mean x, linear between `nodes`.

    `kurtosis_over_gamma` is the excess kurtosis beyond that of a gamma law with the same skewness.
    Both are given at the `typical_sd`. The skewness goes as the sd to the power
    −`skewness_exponent`, and the kurtosis as its square: 0 suits noise that only changes scale,
    and 1 sums of more or fewer random terms.
    """

    nodes: Floats
    sd: Floats
    skewness: float = 0.0
    kurtosis_over_gamma: float = 0.0
    skewness_exponent: float = 0.0

    def variance(self, x: Floats) -> Floats:
        """h(x), held constant outside the nodes."""
        return np.interp(x, self.nodes, self.sd) ** 2

    def sd_ratio(self, sd: Floats) -> Floats:
        """How many times smaller than `typical_sd` an sd is."""
        return (self.typical_sd + self.floor) / (sd + self.floor)

    def skewness_factor(self, sd: Floats) -> Floats | float:
        """The skewness where the noise has this sd, as a multiple of `skewness`."""
        return self.sd_ratio(sd) ** self.skewness_exponent if self.skewness_exponent else 1.0

    @property
    def typical_sd(self) -> float:
        """A typical sd."""
        return float(self.sd[len(self.sd) // 2] + self.sd[(len(self.sd) - 1) // 2]) / 2

    @property
    def floor(self) -> float:
        """An sd too small to matter, which keeps ratios finite."""
        return 1e-6 * self.typical_sd + 1e-9

    def floored(self) -> "NoiseMoments":
        """These moments with no sd below `floor`."""
        return replace(self, sd=np.maximum(self.sd, self.floor))

    def towards(self, other: "NoiseMoments", share: float) -> "NoiseMoments":
        """The moments that lie this `share` of the way to `other`, which has the same nodes."""
        return NoiseMoments(
            self.nodes,
            self.sd + share * (other.sd - self.sd),
            self.skewness + share * (other.skewness - self.skewness),
            self.kurtosis_over_gamma
            + share * (other.kurtosis_over_gamma - self.kurtosis_over_gamma),
            self.skewness_exponent + share * (other.skewness_exponent - self.skewness_exponent),
        )


def standard_cdf(z: Floats, skew: Floats, kurtosis_over_gamma: Floats) -> Floats:
    """The cdf of a standardised law with these higher moments: a mixture of shifted gammas."""
    if np.max(kurtosis_over_gamma) <= 0:
        return gamma_cdf(z, skew)
    wide, narrow, part = _mixture(skew, kurtosis_over_gamma)
    return WIDE_SHARE * gamma_cdf(z / wide, part) + (1 - WIDE_SHARE) * gamma_cdf(z / narrow, part)


def standard_draws(
    skew: Floats | float,
    kurtosis_over_gamma: Floats | float,
    size: tuple[int, ...],
    rng: np.random.Generator,
) -> Floats:
    """Random draws from the law of `standard_cdf`."""
    wide, narrow, part = _mixture(np.asarray(skew), np.asarray(kurtosis_over_gamma))
    part = np.where(np.abs(part) < 1e-3, 1e-3, part)
    draws: Floats = rng.gamma(4 / part**2, size=size) * (part / 2) - 2 / part
    if np.max(kurtosis_over_gamma) <= 0:
        return draws
    return draws * np.where(rng.random(size) < WIDE_SHARE, wide, narrow)


def _mixture(skew: Floats, kurtosis_over_gamma: Floats) -> tuple[Floats, Floats, Floats]:
    """The sds of the wide and the narrow part, and the skewness of both."""
    spread = np.sqrt(np.clip(kurtosis_over_gamma, 0, MAX_KURTOSIS) / 3)
    odds = np.sqrt((1 - WIDE_SHARE) / WIDE_SHARE)
    wide = np.sqrt(1 + spread * odds)
    narrow = np.sqrt(1 - spread / odds)
    return wide, narrow, skew / (WIDE_SHARE * wide**3 + (1 - WIDE_SHARE) * narrow**3)


def gamma_cdf(z: Floats, skew: Floats) -> Floats:
    """The cdf of a standardised gamma law: normal for zero skewness, mirrored for negative."""
    cdf: Floats
    size = np.abs(skew)
    if not (most := size.max()):
        cdf = special.ndtr(z)
        return cdf
    # Below 1e-6 the formula loses digits, and the law is normal to that accuracy.
    g = np.where(size < 1e-6, 1e-6, skew)
    relative = 1 + z * (g / 2)
    if most <= EXACT_SKEW:
        return _wilson_hilferty(relative, g)
    strong = np.broadcast_to(size > EXACT_SKEW, relative.shape)
    g = np.broadcast_to(g, relative.shape)
    cdf = np.array((relative > 0) == (g > 0), float)
    cdf[~strong] = _wilson_hilferty(relative[~strong], g[~strong])
    inside = strong & (relative > 0)
    shape = 4 / g[inside] ** 2
    lower = special.gammainc(shape, shape * relative[inside])
    cdf[inside] = np.where(g[inside] > 0, lower, 1 - lower)
    return cdf


def _wilson_hilferty(relative: Floats, skew: Floats) -> Floats:
    return np.asarray(special.ndtr((np.cbrt(relative) - 1) * (6 / skew) + skew / 6))
