"""Two-valued replicates, whose mean has an exact law."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from deconv.data.contents import Contents, from_variances
from deconv.data.lattice import Lattice
from deconv.data.sample import Sample, contents_of
from deconv.errors import InputError
from deconv.grid.noise_law import NoiseLaw
from deconv.moments.iteration import pilot_under
from deconv.noise.fitted import NoiseFit
from deconv.noise.model import NoiseModel
from deconv.noise.problem import NoiseProblem
from variance.arrays import Bools, Floats

REACH = 6.5  # sds
MANY = 30  # successes and failures, from which the normal score gives the cdf to within 1e-5


@dataclass(frozen=True)
class Binomial(NoiseModel):
    """Replicates that are `low` or `high`, in the user's units."""

    low: float
    high: float

    exact = True

    def describe(self) -> str:
        return "binomial; variance function: exact"

    def draw(self, x: Floats, noisy: Bools, m: int, rng: np.random.Generator) -> Sample:
        unit = self.high - self.low
        rates = Sample.from_counts(rng.binomial(m, np.clip((x - self.low) / unit, 0, 1)), m)
        means = self.low + unit * rates.means
        moments = from_variances(rates.counts, means, (unit * rates.sds) ** 2)
        lattice = Lattice(self.low, self.high, unit)
        return Sample._of(Contents("counts", replace(moments, lattice=lattice)))

    def scaled_up(self, small: NoiseModel, m: int, share: float) -> tuple[NoiseLaw, NoiseLaw]:
        return small.law, small.law


def propose(problem: NoiseProblem) -> Iterator[NoiseFit]:
    """Where it is asked for, or the replicates have two values. No other law is then possible."""
    data = problem.data
    lattice = contents_of(problem.sample).moments.lattice
    asked = problem.options.name == "binomial"
    if lattice is None or not lattice.two_valued:
        if asked:
            raise InputError(
                "noise='binomial' needs replicates that are 0 or 1. For totals, use "
                "Sample.from_counts(successes, trials)."
            )
        return
    if not (asked or problem.options.unspecified):
        return
    if data.counts.max() == 1:
        raise InputError(
            "Every scenario has one replicate, 0 or 1, which reveals the mean rate and nothing "
            "of its spread. Run two or more."
        )
    zero = data.scale.inward(lattice.low)
    law = BinomialLaw(zero, data.scale.inward(lattice.high) - zero)
    layout = problem.layout_within((lattice.low, lattice.high))
    pilot = pilot_under(law, data, layout.constraints.extent())
    model = Binomial(data.scale, law, lattice.low, lattice.high)
    yield NoiseFit.of(model, data, layout, pilot, quarters=None)


@dataclass(frozen=True)
class BinomialLaw:
    """Replicates that are either `zero` or `zero + unit`."""

    zero: float
    unit: float

    def variance(self, x: Floats) -> Floats:
        rate = np.clip((x - self.zero) / self.unit, 0, 1)
        return np.asarray(rate * (1 - rate) * self.unit**2)

    def cdf(self, y: Floats, x: Floats, factor: Floats, *, cell: Floats, least_sd: Any) -> Floats:
        trials = 1 / factor
        rate = np.clip((x - self.zero) / self.unit, 0, 1)
        hits = np.floor((y - self.zero) / self.unit * trials)
        mean = trials * rate
        # By Bernstein's inequality, the others are within 1e-9 of 0 or 1.
        reach = REACH * np.sqrt(mean * (1 - rate)) + REACH**2 / 3
        low = np.maximum(mean - reach, -0.5)
        high = np.minimum(mean + reach, trials - 0.5)
        above = hits >= high
        cdf = above.astype(float)
        near = (hits > low) & ~above
        few_hits = hits <= MANY
        few_misses = (hits > MANY) & (trials - hits <= MANY)
        if (chosen := near & few_hits).any():
            cdf[chosen] = _summed(hits, trials, rate, chosen)
        if (chosen := near & few_misses).any():
            cdf[chosen] = 1 - _summed(np.round(trials) - hits - 1, trials, 1 - rate, chosen)
        if (chosen := near & ~(few_hits | few_misses)).any():
            k, n, p = (np.broadcast_to(part, cdf.shape)[chosen] for part in (hits, trials, rate))
            cdf[chosen] = special.ndtr(_normal_score(k, n, p.clip(1e-15, 1 - 1e-15)))
        return np.asarray(cdf)


def _summed(k: Floats, n: Floats, p: Floats, chosen: Bools) -> Floats:
    """P(at most k successes) at the `chosen` entries, from one table of terms for each n and p."""
    last = np.broadcast_to(k, chosen.shape)[chosen].astype(np.intp)
    j = np.arange(last.max() + 1.0).reshape(-1, *[1] * chosen.ndim)
    ways = np.cumsum(
        np.log(np.where(j > 0, np.maximum(n - j + 1, 1) / np.maximum(j, 1), 1)), axis=0
    )
    log_p = np.log(np.maximum(p, 1e-100))
    log_q = np.log1p(-np.minimum(p, 1 - 1e-16))
    terms = np.exp(np.clip(ways + n * log_q + j * (log_p - log_q), -500, 0))
    places = np.arange(terms[0].size).reshape(terms[0].shape)
    places = last * places.size + np.broadcast_to(places, chosen.shape)[chosen]
    sums = np.tri(len(j)) @ terms.reshape(len(j), -1)
    return np.asarray(np.minimum(sums.take(places), 1))


def _normal_score(k: Floats, n: Floats, p: Floats) -> Floats:
    """Of P(at most k successes), by Peizer and Pratt 1968."""
    hits = k + 0.5
    misses = n - k - 0.5
    q = 1 - p
    gap = hits - n * p
    shifted = gap + 1 / 6 - p / 3 + 0.02 * (q / (k + 1) - p / (n - k) + (q - 0.5) / (n + 1))
    deviance = 2 * (hits * np.log1p(gap / (n * p)) + misses * np.log1p(-gap / (n * q)))
    curvature = np.divide(deviance, gap**2, out=1 / (n * p * q), where=np.abs(gap) > 1e-4)
    return np.asarray(shifted * np.sqrt(curvature / (1 + 1 / (6 * n))))
