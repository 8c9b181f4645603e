"""Normal replicates whose variance is each scenario's own, and not a function of X.

The variances have a scaled inverse χ² law. Given its S², a mean's error is then Student's t. So the
calm scenarios, which one variance function would blur with the wild ones, can speak for themselves.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from deconv.data.precision import VarianceLaw, df_of_errors, log_chi_square
from deconv.data.sample import Sample
from deconv.grid.binned_model import BinnedModel
from deconv.grid.observations import Observations, Scale
from deconv.moments.iteration import Pilot, pilot_under
from deconv.moments.known import StudentT
from deconv.noise import moments
from deconv.noise.fitted import NoiseFit
from deconv.noise.known_errors import unit_law
from deconv.noise.model import NoiseModel, sample_of
from deconv.noise.problem import FEWEST_ROWS, NoiseProblem
from variance.arrays import Bools, Floats, Ints
from variance.numerics import LEVEL, MANY_ROWS


@dataclass(frozen=True)
class OwnVariance(NoiseModel):
    """h is one, and each mean's factor is its expected variance."""

    variances: VarianceLaw  # in the user's units
    typical_count: float

    def describe(self) -> str:
        return "normal; variance: each scenario's own"

    def factors(self, sample: Sample) -> Floats:
        return _factors(self.variances, sample.sds**2, sample.counts, self.scale)

    def replicate_variance(self, x: Floats, binned: BinnedModel) -> Floats:
        return binned.mean_factor(x) * self.typical_count

    def draw(self, x: Floats, noisy: Bools, m: int, rng: np.random.Generator) -> Sample:
        law = self.variances
        sds = np.sqrt(law.level * law.df / rng.chisquare(law.df, (len(x), 1)))
        kept = min(m, moments.MOST_DRAWN)  # with the sd that gives their mean the same law
        return sample_of(rng.normal(x[:, None], sds * np.sqrt(kept / m), (len(x), kept)), x, noisy)


def propose(problem: NoiseProblem) -> Iterator[NoiseFit]:
    """Where the choice is open, and the variances differ by more than X or a shape explains."""
    data = problem.data
    if not (problem.options.unspecified and problem.quarters):
        return
    simple, pilot = problem.once(moments.estimate)
    # Two replicates show only that S² scatters too much, and leave the cause to the test.
    if not (
        simple.moments.skewness if simple.guessed else pilot and _variances_differ(data, pilot)
    ):
        return
    df = data.counts - 1.0
    law = VarianceLaw.of(data.cumulants[0], df)
    if law is None:
        return
    own = data.with_factors(_factors(law, data.cumulants[0], data.counts, data.scale))
    t = df_of_errors(law.df + df)
    count = float(1 / np.mean(1 / data.counts))
    model = OwnVariance(data.scale, unit_law(StudentT(t) if np.isfinite(t) else None), law, count)
    quarters = problem.quarters.for_classes(own)
    pilot = pilot_under(model.law, own, problem.layout.constraints.extent())
    yield NoiseFit.of(model, own, problem.layout, pilot, quarters)


def _factors(law: VarianceLaw, variances: Floats, counts: Ints, scale: Scale) -> Floats:
    """Each mean's expected variance. A lone replicate has no S², and so gets the law's mean."""
    return law.moderate(np.nan_to_num(variances), counts - 1.0) / (counts * scale.spread**2)


def _variances_differ(data: Observations, pilot: Pilot) -> bool:
    """Whether log S² varies more than it would under the `pilot`'s h(X), whatever the shape.

    Normal replicates give it the variance ψ′((m − 1)/2). Skewed or heavy-tailed ones add to that,
    and make S² follow the mean's own error, so that a calm row is not a precise one. The excess
    must therefore pass γ² + |κ|, the skewness and kurtosis within rows, which no scale affects.
    It must also pass the part that h(X) explains, since a slight error in h leaves an excess too.
    """
    rows = np.flatnonzero(np.isfinite(data.cumulants[2]) & (data.cumulants[0] > 0))
    rows = rows[:: len(rows) // MANY_ROWS + 1]
    if len(rows) < FEWEST_ROWS:
        return False
    second, third, fourth = data.cumulants[:, rows]
    shape = np.mean(third / second / np.sqrt(second)) ** 2 + abs(np.mean(fourth / second / second))

    binned = pilot.binned
    log_h = np.log(pilot.law.variance(binned.mesh.points) + 1e-12)
    posterior = binned.posterior(pilot.law, pilot.masses)
    means = posterior @ log_h
    place = binned.place_of(data, rows)
    unknown = (posterior @ log_h**2 - means**2)[place]  # since a mean leaves X, and so h, open

    counts, inverse = np.unique(data.counts[rows], return_inverse=True)
    bias, scatter = log_chi_square(counts - 1.0)
    logs = np.log(second) - bias[inverse] - means[place]
    excess = (logs - logs.mean()) ** 2 - scatter[inverse] - unknown
    error = excess.std() / np.sqrt(len(rows))
    return bool(excess.mean() + special.ndtri(LEVEL) * error > shape + unknown.mean())
