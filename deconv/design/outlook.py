"""What the runs so far say of the target, and where further ones would tell the most.

To first order, a quantile or a chance errs by the regression's mean error over the scenarios that
lie at the tail's edge. A shortfall errs by that over the whole tail. So a scenario is drawn in
proportion to its chance of lying there.

The regression may itself be wrong. So each scenario is judged by a draw from the regression's
posterior, and those of which it is unsure take their turns in the tail (Thompson 1933).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from deconv.data.inputs import Inputs
from deconv.data.sample import Sample, contents_of
from deconv.design.target import Target
from deconv.regression.given_inputs import GivenInputs, regress_on_inputs
from variance.arrays import Floats, Ints

CANDIDATES = 100_000  # of the population; more only if the tail would hold under `IN_TAIL` of them
IN_TAIL = 500
FEWEST_IN_TAIL = 10
FREEDOM = 5  # of the Student law of a scenario's X: its long tails keep every stage exploring
LEAST_WIDTH = 0.25  # of that law, in the tail's length scale, so that the runs show a slope too
FEWEST_ROWS = 150  # of a stage, to stand for all the ways of reaching the edge
NOISE_SHARE = 1 / 3  # of what the inputs leave: a mean's noise variance, at which that shows best
DRAWS = 25
UNKNOWN_ROWS = 10  # for each input that has values of a kind without runs


class Choice(NamedTuple):
    """Rows of the population, which may repeat, and the replicates to run for each entry."""

    rows: Ints
    m: int


@dataclass(frozen=True)
class Outlook:
    """The `rows` are a random part of the population. X has these `means` and `widths` there.

    The `unknown` rows are some of a kind that has had no run, and so has no prediction of its own.
    """

    target: Target
    sample: Sample
    given: GivenInputs
    rows: Ints
    means: Floats
    widths: Floats
    unknown: Ints

    @staticmethod
    def of(
        target: Target, sample: Sample, population: Inputs, rng: np.random.Generator
    ) -> "Outlook":
        """By the splines alone: a stage needs only to know roughly where the tail is."""
        inputs = contents_of(sample).inputs
        assert inputs
        given, _ = regress_on_inputs(sample, inputs, None, None, quick=True)
        # On a flat, every scenario would tie.
        given = replace(given, calibration=replace(given.calibration, flats=()))
        chance = max(target.tail_of(*given.points())[1], 1e-9)
        size = int(np.clip(IN_TAIL / chance, CANDIDATES, 10 * CANDIDATES))
        rows = rng.permutation(len(population.values))[:size]
        candidates = population.take(rows)
        predictions = given.drawn_predictions(sample, candidates, rng)
        given = given.for_population(population, rows, predictions)
        calibration = given.calibration
        # The predictions keep their order. Past the runs so far the calibration is a guess, and if
        # it turned down there, the scenarios that could correct it would never be run.
        means = np.empty(len(rows))
        means[np.argsort(predictions)] = np.sort(calibration.mean(predictions))
        widths = np.interp(predictions, given.groups, calibration.sd(given.groups))
        means = given.scale.outward(means)
        widths = given.scale.spread * widths
        unknown = rows[_unknown_kinds(inputs, candidates)]
        return Outlook(target, sample, given, rows, means, widths, unknown)

    def choose(self, runs: int, rng: np.random.Generator) -> Choice:
        """At most so many `runs`, of which there must be two or more."""
        length = self._tail[1]
        widths = np.hypot(self.widths, LEAST_WIDTH * length)
        relevance = self._relevance(self.means, widths)
        chances = relevance / relevance.sum()
        m = self._replicates(chances, runs)
        # Systematic sampling, along the predictions.
        order = np.argsort(self.means)
        places = (np.arange(runs // m) + rng.random()) / (runs // m)
        chosen = order[np.searchsorted(np.cumsum(chances[order])[:-1], places)]
        rows = self.rows[rng.permutation(chosen)]
        unknown = self.unknown[: len(rows) // 4]
        rows[: len(unknown)] = unknown
        return Choice(rows, m)

    def _replicates(self, chances: Floats, runs: int) -> int:
        """So many that a mean's noise variance is `NOISE_SHARE` of what the inputs leave.

        No mean need be more precise than twice the least width, even if they leave nothing.
        """
        least = (2 * LEAST_WIDTH * self._tail[1]) ** 2
        left = float(chances @ self.widths**2) + least / NOISE_SHARE
        wanted = self._noise_variance(np.sqrt(left)) / (NOISE_SHARE * left)
        m = min(wanted, runs / FEWEST_ROWS)
        return max(2 * int(m / 2), 2)  # even, for a simulator that draws pairs

    def half_width(self, rng: np.random.Generator) -> float:
        """Roughly that of a 95% interval."""
        # Drawn predictions reach past the fitted ones, where the calibration's error is boundless.
        fitted = self.given.predictions
        given = replace(self.given, groups=self.given.groups.clip(fitted.min(), fitted.max()))
        return 1.96 * _error(self.target, [given.draw(rng) for _ in range(DRAWS)])

    @cached_property
    def _tail(self) -> tuple[float, float]:
        """Its edge, and the length over which its probability falls by a factor e."""
        x, masses = self.given.points()
        # A threshold that no scenario is thought to pass is best tested on the most extreme ones.
        chance = max(self.target.tail_of(x, masses)[1], FEWEST_IN_TAIL / len(self.rows))
        edge = self.target.start_of(chance, x, masses)
        chance = min(chance, 0.25)
        outer, inner = (self.target.start_of(p, x, masses) for p in (chance, 2 * chance))
        return edge, abs(outer - inner) / np.log(2) + 1e-6 * self.given.scale.spread

    def _relevance(self, means: Floats, widths: Floats | float) -> Floats:
        scores = (self.target.sign * (means - self._tail[0]) / widths).clip(-1e20, 1e20)
        if self.target.kind == "shortfall":
            return np.asarray(special.stdtr(FREEDOM, scores))
        return np.asarray((1 + scores**2 / FREEDOM) ** (-(FREEDOM + 1) / 2) / widths)

    def _noise_variance(self, width: float) -> float:
        """That of one replicate near the edge; infinite if no row shows it."""
        sample = self.sample
        means = self.given.scale.outward(self.given.calibration.mean(self.given.predictions))
        weights = self._relevance(means, width) * (sample.counts - 1)
        shown = weights > 0
        if not shown.any():
            return np.inf
        return float(np.average(sample.sds[shown] ** 2, weights=weights[shown]))


def _unknown_kinds(simulated: Inputs, candidates: Inputs) -> Ints:
    """Some candidates with a category that no run has, or off a value that all runs share."""
    found = [np.empty(0, int)]
    columns = zip(simulated.values.T, candidates.values.T, simulated.categories, strict=True)
    for own, theirs, categories in columns:
        if categories or np.ptp(own) == 0:
            found.append(np.flatnonzero(~np.isin(theirs, own))[:UNKNOWN_ROWS])
    return np.concatenate(found)


def population_share(given: GivenInputs, target: Target, rng: np.random.Generator) -> float:
    """Of the figure's variance: the part that only a larger population would lessen."""
    draws = [given.draw(rng) for _ in range(DRAWS)]
    of_population = _error(target, [replace(given, shares=draw.shares) for draw in draws])
    of_runs = _error(target, [replace(given, calibration=draw.calibration) for draw in draws])
    return of_population**2 / (of_population**2 + of_runs**2 + 1e-300)


def _error(target: Target, draws: list[GivenInputs]) -> float:
    return float(np.std([target.of_points(*draw.points()) for draw in draws]))
