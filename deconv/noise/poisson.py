"""Poisson counts, whose mean has an exact law."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from deconv.data.sample import Sample, contents_of
from deconv.data.ties import tied_bounds
from deconv.errors import InputError
from deconv.grid.noise_law import NoiseLaw
from deconv.moments.iteration import pilot_under
from deconv.noise.fitted import NoiseFit
from deconv.noise.model import NoiseModel
from deconv.noise.problem import NoiseProblem
from variance.arrays import Bools, Floats
from variance.numerics import LEVEL

POISSON_DF = 800  # measures the scatter to about 5%


@dataclass(frozen=True)
class Poisson(NoiseModel):
    """Counts whose mean is X."""

    asked_as = "poisson"  # its draws are summaries, which do not show that they are of counts
    exact = True

    def describe(self) -> str:
        return "poisson; variance function: exact"

    def draw(self, x: Floats, noisy: Bools, m: int, rng: np.random.Generator) -> Sample:
        means = np.where(noisy, rng.poisson(m * np.maximum(x, 0)) / m, x)
        return Sample.from_summary(means, np.sqrt(means) * noisy, m)

    def scaled_up(self, small: NoiseModel, m: int, share: float) -> tuple[NoiseLaw, NoiseLaw]:
        return small.law, small.law


def propose(problem: NoiseProblem) -> Iterator[NoiseFit]:
    """For events, where it is asked for, and for low counts that scatter as it says."""
    sample = problem.sample
    options = problem.options
    if sample.kind == "events":
        if options.name not in ("auto", "poisson") or options.variance is not None:
            raise InputError("Events have Poisson's law. Leave noise and variance out.")
    elif options.name == "poisson":
        _require_counts(sample)
    elif not (options.unspecified and _scatters_as_poisson(sample)):
        return
    data = problem.data
    law = PoissonLaw(data.scale.inward(0.0), 1 / data.scale.spread)
    layout = problem.layout_within((0.0, np.inf))
    pilot = pilot_under(law, data, layout.constraints.extent())
    yield NoiseFit.of(Poisson(data.scale, law), data, layout, pilot, problem.quarters)


@dataclass(frozen=True)
class PoissonLaw:
    """Replicates that are counts: `zero + k * unit`."""

    zero: float
    unit: float

    def variance(self, x: Floats) -> Floats:
        return np.asarray(np.maximum(x - self.zero, 0) * self.unit)

    def cdf(self, y: Floats, x: Floats, factor: Floats, *, cell: Floats, least_sd: Any) -> Floats:
        total = np.floor((y - self.zero) / self.unit / factor)
        mean = np.maximum(x - self.zero, 0) / self.unit / factor
        return np.where(total < 0, 0, special.gammaincc(np.maximum(total + 1, 1), mean))


def _require_counts(sample: Sample) -> None:
    lattice = contents_of(sample).moments.lattice
    totals = sample.means * sample.counts
    whole = bool(np.allclose(totals, np.round(totals), rtol=1e-9, atol=1e-6))
    if lattice:
        whole &= lattice.low % 1 == 0 and abs(lattice.step - round(lattice.step)) < 1e-9
    if sample.kind == "errors" or not whole or (lattice.low if lattice else totals.min()) < 0:
        raise InputError("noise='poisson' needs replicates that are counts: 0, 1, 2, ...")


def _scatters_as_poisson(sample: Sample) -> bool:
    """Whether the replicates are low counts, with the scatter that Poisson's law gives them.

    Given its total T, a scenario's (m − 1)S²/Ȳ has mean m − 1 and variance 2(m − 1)(1 − 1/T).
    """
    contents = contents_of(sample)
    lattice = contents.moments.lattice
    if not (lattice and lattice.low == 0 and lattice.step == 1 and tied_bounds(contents)[0] == 0):
        return False
    totals = np.round(sample.means * sample.counts)
    rows = (totals > 1) & (sample.counts > 1)
    df = sample.counts[rows] - 1
    totals = totals[rows]
    if df.sum() < POISSON_DF:
        return False
    excess = df * (sample.sds[rows] ** 2 / sample.means[rows] - 1)
    variances = 2 * df * (1 - 1 / totals)
    return all(
        special.chdtrc(1, (weights @ excess) ** 2 / (weights**2 @ variances)) > LEVEL
        for weights in (np.ones(len(totals)), sample.means[rows])
    )
