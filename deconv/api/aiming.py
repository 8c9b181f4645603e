"""The stages of an aimed run: with inputs, by screening, or spread evenly."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from deconv.api.estimate import Estimate
from deconv.api.fit import fit
from deconv.data.inputs import Inputs
from deconv.data.sample import Sample
from deconv.design.outlook import Choice, Outlook
from deconv.design.poor_inputs import BEYOND_DOUBT, CONVINCING, SUSPECT, evidence_against
from deconv.design.runner import Batch, Purpose, Runner
from deconv.design.screening import Screen
from deconv.design.target import Target
from deconv.errors import held_warnings
from deconv.fits.fit import MATERIAL_SHARE
from deconv.results.resampling import Interval
from variance.arrays import Ints

FIRST_SHARE = 0.2  # of the runs, spread evenly: they find every branch of the tail
FIRST_COUNT = 4  # the fewest replicates that show the noise's law
FIRST_WAVE = 40_000  # runs that stand in for the budget, under a tolerance that may need far less
FEWEST_FIRST = 50  # scenarios
GROWTH = 1.5  # of the runs so far, in each stage
RESAMPLES = 120


class Answer(NamedTuple):
    """A full fit, its figure, and the warnings that the two drew."""

    estimate: Estimate
    value: float
    interval: Interval
    warnings: list[str]

    @property
    def half_width(self) -> float:
        return float(self.interval.high - self.interval.low) / 2

    @property
    def rests_on_a_residual(self) -> bool:
        """Whether the inputs leave a part of X that had to be deconvolved."""
        given = self.estimate._fitted.regression
        return given is not None and given.unexplained > MATERIAL_SHARE


@dataclass
class Aiming:
    """Runs are counted in blocks. `history` has the cost and the half-width after each stage."""

    target: Target
    runner: Runner
    budget: int
    tolerance: float | None
    route: str = "inputs"
    history: list[tuple[int, float]] = field(default_factory=list)

    def run(self, population: Inputs | None) -> Answer:
        """A first stage at random. The rest goes by the inputs, if they explain most of X."""
        runner = self.runner
        order = runner.generator(Purpose.CANDIDATES).permutation(runner.design.n)
        wave = min(self.budget, FIRST_WAVE) if self.tolerance else self.budget
        runs = int(FIRST_SHARE * wave)
        self._fresh(order, [], runs, FIRST_COUNT)
        if population:
            outlook, evidence = self._look(population)
            if SUSPECT < evidence < BEYOND_DOUBT:
                # A screening would need these runs anyway.
                self._fresh(order, runner.batches, runs, FIRST_COUNT)
                outlook, evidence = self._look(population)
            if evidence < CONVINCING:
                return self._by_inputs(outlook, population)
        return self._without_inputs(order, wave)

    def _look(self, population: Inputs) -> tuple[Outlook, float]:
        """What the random runs say, and their evidence that the inputs are too poor to aim by."""
        outlook = self._outlook(population)
        return outlook, evidence_against(outlook.given, self.target, outlook.sample)

    def _outlook(self, population: Inputs) -> Outlook:
        runner = self.runner
        sample = runner.sample(runner.batches, population)
        return Outlook.of(self.target, sample, population, runner.generator(Purpose.CANDIDATES))

    def _by_inputs(self, outlook: Outlook, population: Inputs) -> Answer:
        """Each stage where the earlier ones say."""
        runner = self.runner
        while True:
            rng = runner.generator(Purpose.CHOICE)
            if answer := self._if_precise(outlook.half_width(rng), outlook.sample):
                return answer
            runner.run(outlook.choose(self._next_runs(), rng))
            if not self._next_runs():
                return self._final(self._answer(runner.sample(runner.batches, population)))
            outlook = self._outlook(population)

    def _without_inputs(self, order: Ints, wave: int) -> Answer:
        """In waves of so many runs, of which one is enough unless there is a tolerance.

        A wave starts with a first round on fresh scenarios, and a screening spends the rest of it
        on those. The runs so far belong to the first wave's first round.
        """
        runner = self.runner
        screen = Screen.of(self.target, runner.sample(runner.batches, None))
        # Under slight noise, more scenarios gain more than a second look at any.
        self.route = "screening" if screen.noise_ratio > 1 else "even"
        count = FIRST_COUNT if screen.noise_ratio > 1 / FIRST_COUNT else 2
        first_share = screen.first_share if self.route == "screening" else 1
        first_rounds: list[Batch] = []  # of all waves
        newest = list(runner.batches)  # this wave's
        start = 0
        while True:
            runs = start + int(first_share * wave) - runner.spent
            newest.append(self._fresh(order, first_rounds + newest, runs, count))
            first_rounds += newest
            if self.route == "screening":
                answer = self._screened(screen, first_rounds, newest, start + wave)
            else:
                answer = self._answer(runner.sample(first_rounds, None))
            start = runner.spent
            wave = self._next_runs()
            if not wave or (self.tolerance and answer.half_width <= self.tolerance):
                return self._final(answer)
            self.history.append((runner.cost, answer.half_width))
            newest = []

    def _fresh(self, order: Ints, earlier: list[Batch], runs: int, m: int) -> Batch:
        """Scenarios that have had no run, or the first ones again if none are left."""
        start = sum(len(batch.rows) for batch in earlier)
        rows = order.take(np.arange(start, start + max(runs // m, 1)), mode="wrap")
        return self.runner.run(Choice(rows, m))

    def _screened(
        self, screen: Screen, first_rounds: list[Batch], newest: list[Batch], end: int
    ) -> Answer:
        """Narrow the `newest` scenarios down. Only the `first_rounds` make a sample for `fit`."""
        runner = self.runner
        rows, values = (np.concatenate(part) for part in zip(*newest, strict=True))
        screen.narrow(rows, values, end - runner.spent, lambda choice: runner.run(choice).values)
        everything = runner.sample(runner.batches, None)
        value, interval = screen.figure(everything, runner.generator(Purpose.SCREENED_INTERVAL))
        with held_warnings() as doubts:
            estimate = fit(runner.sample(first_rounds, None))
            self.target.of(estimate._extrapolation_checked())  # for its warning
        warnings = [f"In the first round: {doubt}" for doubt in doubts]
        interval = self._with_unseen_tail(interval, estimate)
        plain = screen.plain_figures(everything)
        if plain.high < interval.low or interval.high < plain.low:
            warnings.append(
                f"The plain means of the last round give {plain.low:.4g} to {plain.high:.4g}, "
                "which is outside the interval. So the figure leans on the learned noise law, "
                "which may not suit this model. Give a larger budget, or aim by inputs."
            )
        return Answer(estimate, value, interval, warnings)

    def _next_runs(self) -> int:
        """Zero if too few are left for a stage. A small remainder joins the stage before it."""
        left = self.budget - self.runner.spent
        grown = int((GROWTH - 1) * self.runner.spent)
        return 0 if left < grown / 10 else left if left < GROWTH * grown else grown

    def _if_precise(self, half_width: float, sample: Sample) -> Answer | None:
        """The full answer, if a rough `half_width` and then its own are within the tolerance.

        A few runs can miss the residual's tail, and then give a figure that falls short and a
        narrow interval at once. So a residual gets the whole first wave, as a screening does.
        """
        if self.tolerance and half_width <= self.tolerance:
            answer = self._answer(sample)
            half_width = answer.half_width
            too_soon = answer.rests_on_a_residual and self.runner.spent < FIRST_WAVE
            if half_width <= self.tolerance and not too_soon:
                return self._final(answer)
        self.history.append((self.runner.cost, half_width))
        return None

    def _final(self, answer: Answer) -> Answer:
        self.history.append((self.runner.cost, answer.half_width))
        return answer

    def _answer(self, sample: Sample) -> Answer:
        rng = self.runner.generator(Purpose.INTERVAL)
        with held_warnings() as warnings:
            estimate = fit(sample)
            interval = estimate.bootstrap(RESAMPLES, rng=rng, n_jobs=1).interval(self.target.of)
        with held_warnings():  # the interval has given them
            value = self.target.of(estimate)
        return Answer(estimate, value, self._with_unseen_tail(interval, estimate), warnings)

    def _with_unseen_tail(self, interval: Interval, estimate: Estimate) -> Interval:
        """Past all the scenarios, every resample's chance is 0 or 1, but the truth need not be."""
        low, high = map(float, interval)
        if self.target.kind == "threshold":
            first, last = estimate.diagnostics.supported_levels
            least, most = (1 - last, 1 - first) if self.target.sign > 0 else (first, last)
            low = min(low, most)
            high = max(high, least)
        return Interval(low, high)
