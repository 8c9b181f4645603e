"""Without inputs: run many scenarios a little, and go on with those that may lie in the tail.

A scenario's count then follows its own noise, so its mean is biased. The likelihood of its
replicates is not, since the choice rests only on what was seen (Rubin 1976). So the figure comes
from the scenarios' posteriors under the latent-score model, which is fitted by that likelihood.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from deconv.data.sample import Sample
from deconv.design.outlook import Choice
from deconv.design.target import Target
from deconv.grid.observations import Scale
from deconv.grid.replicates import replicates_of
from deconv.latent.fit import fit_latent
from deconv.latent.likelihood import Likelihood, rows_of
from deconv.latent.posterior import PosteriorLaw
from deconv.results.resampling import Interval
from variance.arrays import Floats, Ints

ROUNDS = 5  # after the first, with equal shares of the runs
SHORTLIST = 2.5  # scenarios in the last round, for each that the tail should hold
DRAWS = 200


@dataclass(frozen=True)
class Screen:
    """X has this `mean` and `variance`, and one replicate has the variance `noise`."""

    target: Target
    mean: float
    variance: float
    noise: float
    chance: float  # that a scenario, as it is drawn, lies in the tail

    @staticmethod
    def of(target: Target, pilot: Sample) -> "Screen":
        """By the analysis of variance of an even `pilot`."""
        shares = np.ones(pilot.n) if pilot.weights is None else pilot.weights
        shares = shares / shares.sum()
        mean = float(shares @ pilot.means)
        noise = float(shares @ pilot.sds**2)
        total = float(shares @ (pilot.means - mean) ** 2) + 1e-300
        variance = max(total - noise / pilot.counts[0], total / np.sqrt(pilot.n))
        shrunk = mean + (pilot.means - mean) * np.sqrt(variance / total)
        _, chance = target.tail_of(shrunk, shares)
        # Under importance weights, that is not the share of the rows that lie in the tail.
        outward = np.cumsum(shares[np.argsort(-target.sign * shrunk)])
        chance = (np.searchsorted(outward, chance) + 1) / pilot.n
        return Screen(target, mean, variance, noise, chance)

    @property
    def noise_ratio(self) -> float:
        return self.noise / self.variance

    @property
    def first_share(self) -> float:
        """Of the runs. The less noise there is, the more is gained from further scenarios."""
        return 1 - 0.6 * self.noise / (self.noise + self.variance)

    def narrow(self, rows: Ints, first: Floats, runs: int, run: Callable[[Choice], Floats]) -> None:
        """Spend up to so many `runs` on the `rows`, which have had their `first` replicates."""
        deviations = (first - self.mean).sum(axis=1)
        counts = np.full(len(rows), first.shape[1])
        last = min(SHORTLIST * self.chance, 1)
        for k in range(ROUNDS):
            # The posterior mean under a normal law, which is enough to rank by.
            posterior = deviations / (counts + self.noise_ratio)
            own = runs // (ROUNDS - k)
            field = max(len(rows) * last ** ((k + 1) / ROUNDS), 1)  # shrinks by one factor a round
            m = 2 * int(own / field / 2 + 1)  # even, for a simulator that draws pairs
            chosen = np.argsort(-self.target.sign * posterior, kind="stable")[: own // m]
            if len(chosen):
                deviations[chosen] += (run(Choice(rows[chosen], m)) - self.mean).sum(axis=1)
                counts[chosen] += m
                runs -= m * len(chosen)

    def figure(self, sample: Sample, rng: np.random.Generator) -> tuple[float, Interval]:
        """With its 95% interval, from all the runs."""
        scale = Scale(self.mean, self.variance**0.5)
        replicates = replicates_of(sample, scale)
        assert replicates
        fit = fit_latent(replicates, finest=True)[0]
        likelihood = Likelihood(rows_of(replicates, fit.model.cells), replicates.weights)
        law = PosteriorLaw(fit, likelihood)

        def of(points: Floats, cdf: Floats) -> float:
            return self.target.of_cdf(scale.outward(points), cdf)

        value = law.value(of)
        ends = np.quantile(law.draws(of, DRAWS, rng), [0.025, 0.975], method="weibull")
        return value, self._interval(np.array([min(ends[0], value), max(ends[1], value)]))

    def plain_figures(self, sample: Sample) -> Interval:
        """From the means of the rows with the most runs, as if no other were in the tail.

        One end takes them as they are. The other shrinks them to X's variance (Louis 1984).
        """
        finalists = sample.counts >= np.quantile(sample.counts, max(1 - 2 * self.chance, 0))
        far_side = sample.means.min() if self.target.sign > 0 else sample.means.max()
        means = np.where(finalists, sample.means, far_side)
        shrunk = self.mean + (means - self.mean) / np.sqrt(1 + self.noise_ratio / sample.counts)
        shares = np.ones(sample.n) if sample.weights is None else sample.weights
        shares = shares / shares.sum()
        figures = np.sort([self.target.of_points(x, shares) for x in (means, shrunk)])
        return self._interval(figures)

    def _interval(self, ends: Floats) -> Interval:
        """A chance's lies within 0 and 1, whatever the rounding or a linear error would say."""
        return Interval(*(ends.clip(0, 1) if self.target.kind == "threshold" else ends).tolist())
