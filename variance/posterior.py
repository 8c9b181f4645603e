"""How the bins of the sample means see the true means, and what they predict of the cumulants."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from variance.arrays import Floats
from variance.family import NoiseMoments


@dataclass(frozen=True)
class Sensitivity:
    """How the quantities of `BinPosterior` would move.

    Attributes
    ----------
    prior_spread
        A square root of the prior's covariance.
    prior_response
        How the fitted prior would change with the sd at each point.
    likelihood_slope
        The derivative of the likelihood in the sd at x.
    information, score
        Those of the histogram of the means, for the sd at each point, with the prior refitted.
    """

    prior_spread: Floats
    prior_response: Floats
    likelihood_slope: Floats
    information: Floats
    score: Floats


@dataclass(frozen=True)
class BinPosterior:
    """The current fit, on points x. Three-way arrays are indexed [class, bin, point].

    Attributes
    ----------
    prior
        X's mass at each point.
    likelihood
        P(class, bin | x).
    errors, scatter
        The mean and variance of Ȳ − x, given x and the bin.
    interpolation
        The matrix that carries values at the noise model's nodes to the points.
    """

    prior: Floats
    likelihood: Floats
    errors: Floats
    scatter: Floats
    interpolation: Floats

    @cached_property
    def marginal(self) -> Floats:
        """P(class, bin), with a last axis of length one."""
        return (self.likelihood @ self.prior)[:, :, None]

    @cached_property
    def posterior(self) -> Floats:
        """P(x | class, bin)."""
        return self.likelihood * self.prior / self.marginal

    def average(self, values: Floats) -> Floats:
        """The posterior mean in each (class, bin)."""
        average: Floats = np.vecdot(self.posterior, values)
        return average


class ExpectedCumulants:
    """The second, third and fourth cumulants that the noise implies, given x and the bin."""

    def __init__(self, moments: NoiseMoments, factors: Floats, bins: BinPosterior) -> None:
        self.bins = bins
        self.moments = moments
        self.floor = moments.floor
        self.factors = factors[:, None, None]
        self.sd: Floats = bins.interpolation @ moments.sd
        self.skewness_factor = moments.skewness_factor(self.sd)
        self.skew = moments.skewness * self.skewness_factor
        self.kurtosis_over_gamma = moments.kurtosis_over_gamma * self.skewness_factor**2
        self.local = np.maximum(self.sd + self.skew / 2 * bins.errors, 0)
        self.square = self.local**2 + self.skew**2 / 4 * bins.scatter
        self.inflation = self.skew**2 / 4 * self.factors
        # With heavy tails one replicate makes most of a large error, and S² tends to me².
        heavy = self.kurtosis_over_gamma * self.factors / 2
        self.heavy = np.maximum(heavy / (1 + np.abs(heavy)), -0.1)

    def second(self) -> tuple[Floats, Floats]:
        """The expected S², and its derivative in the sd."""
        share = (1 - self.heavy) / (1 + self.inflation)
        second = share * self.square
        if self.moments.kurtosis_over_gamma:
            second += self.heavy / self.factors * (self.bins.errors**2 + self.bins.scatter)
        return second, 2 * share * np.maximum(self.local, self.sd / 10)

    def third(self) -> tuple[Floats, Floats]:
        """The expected third cumulant, and its part per unit of skewness."""
        cubes = self.local * (self.square + self.skew**2 / 2 * self.bins.scatter)
        cubes /= (1 + self.inflation) * (1 + 2 * self.inflation)
        third = self.skew * cubes + self.kurtosis_over_gamma * self.sd**2 * self.bins.errors
        return third, cubes * self.skewness_factor

    def fourth(self, skew: float) -> tuple[Floats, Floats]:
        """The expected fourth cumulant at a new skewness, and its part per unit of kurtosis."""
        inflation = self.inflation
        fourths = self.square**2 / ((1 + inflation) * (1 + 2 * inflation) * (1 + 3 * inflation))
        fourths *= self.skewness_factor**2
        return (1.5 * skew**2 + self.moments.kurtosis_over_gamma) * fourths, fourths
