"""The law of a sample mean's error, from the variance, skewness and kurtosis of one replicate."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from variance.arrays import Floats

EXACT_SKEW = 0.7  # past this the Wilson–Hilferty cube root errs by more than 0.001
MAX_SKEW = 6.0  # of a mean; a gamma law is by then nearly all in one spike
WIDE_SHARE = 0.1  # of the wider part in the scale mixture that carries heavy tails
MAX_CALM = 4.0  # the skewness follows the sd no further than this, up or down
MAX_KURTOSIS = 6.0  # of a mean; the narrow part keeps half the variance


@dataclass(frozen=True)
class NoiseShape:
    """One replicate's noise. Its sd is a function of the true mean x, linear between `nodes`.

    `surplus` is the excess kurtosis beyond that of a gamma law with the same skewness. Both are
    given at the `middle` sd. The skewness goes as the sd to the power −`decline`, and the surplus
    as its square: 0 suits noise that only changes scale, and 1 sums of more or fewer random terms.
    """

    nodes: Floats
    sd: Floats
    skewness: float = 0.0
    surplus: float = 0.0
    decline: float = 0.0

    def variance(self, x: Floats) -> Floats:
        """h(x), held constant outside the nodes."""
        return np.interp(x, self.nodes, self.sd) ** 2

    def calm(self, sd: Floats) -> Floats:
        """How many times smaller than `middle` an sd is, within limits."""
        return np.clip((self.middle + self.floor) / (sd + self.floor), 1 / MAX_CALM, MAX_CALM)

    def profile(self, sd: Floats) -> Floats | float:
        """The skewness where the noise has this sd, as a multiple of `skewness`."""
        return self.calm(sd) ** self.decline if self.decline else 1.0

    @property
    def middle(self) -> float:
        """A typical sd."""
        return float(self.sd[len(self.sd) // 2] + self.sd[(len(self.sd) - 1) // 2]) / 2

    @property
    def floor(self) -> float:
        """An sd too small to matter, which keeps ratios finite."""
        return 1e-6 * self.middle + 1e-9

    def floored(self) -> "NoiseShape":
        """This shape with no sd below `floor`."""
        return replace(self, sd=np.maximum(self.sd, self.floor))

    def towards(self, other: "NoiseShape", share: float) -> "NoiseShape":
        """The shape that lies this `share` of the way to `other`, which has the same nodes."""
        return NoiseShape(
            self.nodes,
            self.sd + share * (other.sd - self.sd),
            self.skewness + share * (other.skewness - self.skewness),
            self.surplus + share * (other.surplus - self.surplus),
            self.decline + share * (other.decline - self.decline),
        )


def standard_cdf(z: Floats, skew: Floats, surplus: Floats) -> Floats:
    """The cdf of a law with mean 0, variance 1 and the given shape: a mixture of shifted gammas."""
    if np.max(surplus) <= 0:
        return gamma_cdf(z, skew)
    wide, narrow, part = _mixture(skew, surplus)
    return WIDE_SHARE * gamma_cdf(z / wide, part) + (1 - WIDE_SHARE) * gamma_cdf(z / narrow, part)


def standard_draws(
    skew: Floats | float, surplus: Floats | float, size: tuple[int, ...], rng: np.random.Generator
) -> Floats:
    """Random draws from the law of `standard_cdf`."""
    wide, narrow, part = _mixture(np.asarray(skew), np.asarray(surplus))
    part = np.where(np.abs(part) < 1e-3, 1e-3, part)
    draws: Floats = rng.gamma(4 / part**2, size=size) * (part / 2) - 2 / part
    if np.max(surplus) <= 0:
        return draws
    return draws * np.where(rng.random(size) < WIDE_SHARE, wide, narrow)


def _mixture(skew: Floats, surplus: Floats) -> tuple[Floats, Floats, Floats]:
    """The sds of the wide and the narrow part, and the skewness of both."""
    spread = np.sqrt(np.clip(surplus, 0, MAX_KURTOSIS) / 3)
    odds = np.sqrt((1 - WIDE_SHARE) / WIDE_SHARE)
    wide, narrow = np.sqrt(1 + spread * odds), np.sqrt(1 - spread / odds)
    return wide, narrow, skew / (WIDE_SHARE * wide**3 + (1 - WIDE_SHARE) * narrow**3)


def gamma_cdf(z: Floats, skew: Floats) -> Floats:
    """The cdf of a standardised gamma law: normal for zero skewness, mirrored for negative."""
    cdf: Floats
    if not np.any(skew):
        cdf = special.ndtr(z)
        return cdf
    # Below 1e-6 the formula loses digits, and the law is normal to that accuracy.
    g = np.where(np.abs(skew) < 1e-6, 1e-6, np.clip(skew, -MAX_SKEW, MAX_SKEW))
    relative = 1 + z * (g / 2)
    cdf = special.ndtr((np.cbrt(relative) - 1) * (6 / g) + g / 6)
    if np.max(np.abs(g)) > EXACT_SKEW:
        strong = np.broadcast_to(np.abs(g) > EXACT_SKEW, cdf.shape)
        signed = np.broadcast_to(g, cdf.shape)[strong]
        shape = 4 / signed**2
        lower = special.gammainc(shape, shape * np.maximum(relative[strong], 0))
        cdf[strong] = np.where(signed > 0, lower, 1 - lower)
    return cdf
