"""Replicates of one skewed or heavy-tailed shape, with a scale that is each scenario's own.

Timings and losses are like that. A calm row has then missed the rare large values, and a wild one
has met them, so the law of a mean's error given S² is skewed and off centre. It has no closed
form, and is tabulated from a simulated copy of the sample.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from deconv.data.sample import Sample
from deconv.grid.binned_model import BinnedModel
from deconv.grid.observations import Observations
from deconv.moments.iteration import pilot_under
from deconv.noise.fitted import NoiseFit
from deconv.noise.model import NoiseModel, sample_of
from deconv.noise.problem import FEWEST_ROWS, NoiseProblem
from deconv.noise.quarters import PARTS
from deconv.noise.shape import Shape, equal_rows, fit_shape, log_scale_variance
from variance.arrays import Bools, Floats, Ints
from variance.numerics import FEW_ROWS, MANY_ROWS

UNEQUAL = 0.25  # the variance of the log scales that a learned law's three states can follow
SIMULATED = 1 << 20  # values in the copy
LONGEST = 256  # replicates in a row of it; a longer row's mean is nearer normal than this allows
STRATA = special.ndtr(
    np.linspace(-2.6, 2.6, 14)
)  # cuts in S², with a law of the error in each part
LEVELS = special.ndtr(np.linspace(-3.2, 3.2, 33))  # at which those laws are tabulated
FAR_LEVELS = np.array([1e-4, 1e-6, 0])  # beyond them, so that no error is impossible
FAR = np.array([0.2, 1.0, 10.0])  # how far beyond, in the range of the tabulated errors


class Errors(NamedTuple):
    """The law of an error over the root of its factor: `quantiles` for each of these `logs`."""

    logs: Floats
    levels: Floats
    quantiles: Floats

    @staticmethod
    def of(errors: Floats, factors: Floats) -> "Errors":
        """From simulated ones."""
        strata = np.split(np.argsort(factors), (STRATA * len(factors)).astype(int))
        logs = np.array([np.median(np.log(factors[rows])) for rows in strata])
        inner = np.array([np.quantile((errors / factors**0.5)[rows], LEVELS) for rows in strata])
        reach = np.ptp(inner, axis=1, keepdims=True) * FAR
        quantiles = np.hstack([inner[:, :1] - reach[:, ::-1], inner, inner[:, -1:] + reach])
        return Errors(logs, np.concatenate([FAR_LEVELS[::-1], LEVELS, 1 - FAR_LEVELS]), quantiles)

    def variance(self, x: Floats) -> Floats:
        return np.ones_like(x)

    def cdf(self, y: Floats, x: Floats, factor: Floats, *, cell: Floats, least_sd: Any) -> Floats:
        z = (y - x) / np.maximum(np.sqrt(factor), least_sd)
        cdf = np.zeros(z.shape)
        for own, quantiles in zip(np.eye(len(self.logs)), self.quantiles, strict=True):
            share = np.interp(np.log(factor), self.logs, own)
            if share.any():
                cdf += share * np.interp(z, quantiles, self.levels)
        return cdf


@dataclass(frozen=True)
class OwnScale(NoiseModel):
    """h is one, and each mean's factor is its S²/m. `sizes` are likely scales, as the user's."""

    shape: Shape
    sizes: Floats
    variance: float  # of one replicate, on average
    typical_count: float

    def describe(self) -> str:
        return "skewed or heavy-tailed; variance: each scenario's own"

    def factors(self, sample: Sample) -> Floats:
        return _factors((sample.sds / self.scale.spread) ** 2, sample.counts, self.variance)

    def replicate_variance(self, x: Floats, binned: BinnedModel) -> Floats:
        return binned.mean_factor(x) * self.typical_count

    def draw(self, x: Floats, noisy: Bools, m: int, rng: np.random.Generator) -> Sample:
        kept = min(m, LONGEST)  # with the scale that gives their mean the same variance
        sizes = rng.choice(self.sizes, (len(x), 1)) * np.sqrt(kept / m)
        errors = sizes * self.shape.at(rng.standard_normal((len(x), kept)))
        return sample_of(x[:, None] + errors, x, noisy)


def rows_of_own_scales(problem: NoiseProblem) -> Floats | None:
    """Rows of replicates, if the choice is open and their scales differ widely at one X."""
    if not (problem.options.unspecified and (replicates := problem.replicates())):
        return None
    rows = equal_rows(replicates, np.random.default_rng(0))
    if len(rows) < FEWEST_ROWS:
        return None
    return rows if log_scale_variance(rows, int(len(rows) ** 0.5 / 2)) > UNEQUAL else None


def propose(problem: NoiseProblem) -> Iterator[NoiseFit]:
    """Where there are such rows."""
    if (rows := problem.once(rows_of_own_scales)) is None:
        return
    assert problem.quarters
    data = problem.data
    rng = np.random.default_rng(0)  # fixed, so that a fit repeats
    shape = fit_shape(rows, rng)
    sizes = _likely_sizes(rows, shape, rng)
    variances = data.cumulants[0] / data.scale.spread**2
    variance = float(np.nanmean(variances))
    own = data.with_factors(_factors(variances, data.counts, variance))
    whole, quarter = _simulated(shape, sizes, own, variance, rng)
    count = float(1 / np.mean(1 / data.counts))
    model = OwnScale(data.scale, whole, shape, sizes * data.scale.spread, variance, count)
    pilot = pilot_under(whole, own, problem.layout.constraints.extent())
    quarters = problem.quarters.for_classes(own, quarter)
    yield NoiseFit.of(model, own, problem.layout, pilot, quarters)


def _factors(variances: Floats, counts: Ints, average: float) -> Floats:
    """A row that shows no scatter gets the `average` variance."""
    return np.asarray(np.where(variances > 0, variances, average) / counts)


def _likely_sizes(rows: Floats, shape: Shape, rng: np.random.Generator) -> Floats:
    """Quantiles of the rows' scales: their ranges, shrunk to the variance that is not chance."""
    ranges = np.ptp(rows, axis=1)
    logs = np.log(np.quantile(ranges[ranges > 0], (np.arange(FEW_ROWS) + 0.5) / FEW_ROWS))
    simulated = shape.at(rng.standard_normal((MANY_ROWS, rows.shape[1])))
    level = logs.mean() - np.log(np.ptp(simulated, axis=1)).mean()
    kept = np.sqrt(max(log_scale_variance(rows), UNEQUAL)) / logs.std()
    return np.asarray(np.exp(level + kept * (logs - logs.mean())))


def _simulated(
    shape: Shape, sizes: Floats, data: Observations, average: float, rng: np.random.Generator
) -> tuple[Errors, Errors]:
    """The errors of whole rows like these, and those of their quarters."""
    counts = np.minimum(data.counts, LONGEST)
    counts = rng.choice(np.sort(counts), int(SIMULATED / counts.mean()))
    starts = np.cumsum(counts) - counts
    values = shape.at(rng.standard_normal(counts.sum()))
    values *= np.repeat(rng.choice(sizes, len(counts)), counts)
    means = np.add.reduceat(values, starts) / counts
    squares = np.add.reduceat((values - np.repeat(means, counts)) ** 2, starts)
    factors = _factors(squares / np.maximum(counts - 1, 1), counts, average)
    # A row is fitted with its class's factor, which is up to half a step from its own.
    step = np.ptp(np.log(data.factors)) / len(data.factors)
    factors *= np.exp(step * rng.uniform(-0.5, 0.5, len(factors)))
    few = np.maximum(counts // PARTS, 1)
    sums = np.append(0, np.cumsum(values))
    quarters = (sums[starts + few] - sums[starts]) / few
    return Errors.of(means, factors), Errors.of(quarters, factors * counts / few)
