"""The stages of an aimed run: with inputs, by screening, or spread evenly."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from deconv.api.estimate import Estimate
from deconv.api.fit import fit
from deconv.data.inputs import Inputs
from deconv.data.sample import Sample
from deconv.design.outlook import Choice, Outlook
from deconv.design.runner import Batch, Runner
from deconv.design.screening import Screen
from deconv.design.target import Target
from deconv.errors import held_warnings
from deconv.results.resampling import Interval
from variance.arrays import Ints

FIRST_SHARE = 0.2  # of the runs, spread evenly: they find every branch of the tail
FIRST_COUNT = 4  # the fewest replicates that show the noise's law
FIRST_WAVE = 40_000  # runs that stand in for the budget, under a tolerance that may need far less
FEWEST_FIRST = 50  # scenarios
GROWTH = 1.5  # of the runs so far, in each stage
MOST_UNEXPLAINED = 0.6  # of X's variance: past it, a few replicates tell more than the inputs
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


@dataclass
class Aiming:
    """Runs are counted in blocks. `history` has the cost and the half-width after each stage."""

    target: Target
    runner: Runner
    budget: int
    tolerance: float | None
    route: str = "inputs"
    history: list[tuple[int, float]] = field(default_factory=list)
    population_part: float = 0.0  # of the half-width

    def run(self, population: Inputs | None) -> Answer:
        """A first stage at random. The rest goes by the inputs, if they explain most of X."""
        runner = self.runner
        order = runner.generator().permutation(runner.design.n)
        wave = min(self.budget, FIRST_WAVE) if self.tolerance else self.budget
        first = self._fresh(order, [], int(FIRST_SHARE * wave), FIRST_COUNT)
        if population:
            sample = runner.sample([first], population)
            outlook = Outlook.of(self.target, sample, population, runner.generator())
            if outlook.given.unexplained < MOST_UNEXPLAINED:
                return self._by_inputs(outlook, population)
        return self._without_inputs(order, first, wave)

    def _by_inputs(self, outlook: Outlook, population: Inputs) -> Answer:
        """Each stage where the earlier ones say."""
        runner = self.runner
        while True:
            rng = runner.generator(4)
            if self.tolerance:
                self.population_part = outlook.half_width(runner.generator(2), of_population=True)
            if answer := self._if_precise(outlook.half_width(rng), outlook.sample):
                return answer
            runner.run(outlook.choose(self._next_runs(), rng))
            sample = runner.sample(runner.batches, population)
            if not self._next_runs():
                return self._final(self._answer(sample))
            outlook = Outlook.of(self.target, sample, population, runner.generator())

    def _without_inputs(self, order: Ints, first: Batch, wave: int) -> Answer:
        """In waves of fresh scenarios, of which one is enough unless there is a tolerance."""
        runner = self.runner
        waiting = [first]
        screen = Screen.of(self.target, runner.sample(waiting, None))
        # Under slight noise, more scenarios gain more than a second look at any.
        self.route = "screening" if screen.noise_ratio > 1 else "even"
        count = FIRST_COUNT if screen.noise_ratio > 1 / FIRST_COUNT else 2
        share = screen.first_share if self.route == "screening" else 1
        firsts: list[Batch] = []
        start = 0
        while True:
            runs = start + int(share * wave) - runner.spent
            waiting.append(self._fresh(order, firsts + waiting, runs, count))
            firsts += waiting
            if self.route == "screening":
                answer = self._screened(screen, firsts, waiting, start + wave)
            else:
                answer = self._answer(runner.sample(firsts, None))
            start = runner.spent
            wave = self._next_runs()
            if not wave or (self.tolerance and answer.half_width <= self.tolerance):
                return self._final(answer)
            self.history.append((runner.cost, answer.half_width))
            waiting = []

    def _fresh(self, order: Ints, earlier: list[Batch], runs: int, m: int) -> Batch:
        """Scenarios that have had no run, or the first ones again if none are left."""
        start = sum(len(batch.rows) for batch in earlier)
        rows = order.take(np.arange(start, start + max(runs // m, 1)), mode="wrap")
        return self.runner.run(Choice(rows, m))

    def _screened(
        self, screen: Screen, firsts: list[Batch], newest: list[Batch], end: int
    ) -> Answer:
        """Narrow the `newest` scenarios down. Only the `firsts` make a sample for `fit`."""
        runner = self.runner
        rows, values = (np.concatenate(part) for part in zip(*newest, strict=True))
        screen.narrow(rows, values, end - runner.spent, lambda choice: runner.run(choice).values)
        value, interval = screen.figure(runner.sample(runner.batches, None), runner.generator(3))
        even = self._answer(runner.sample(firsts, None))
        even = even._replace(warnings=[f"In the first round: {doubt}" for doubt in even.warnings])
        if not (interval.low <= even.interval.high and even.interval.low <= interval.high):
            even.warnings.append(
                f"The first round alone gives {even.value:.4g}, which is far from the figure. "
                "The learned noise law may not suit this model. Aim by inputs, or use simulate."
            )
        return even._replace(value=value, interval=interval)

    def _next_runs(self) -> int:
        """Zero if too few are left for a stage. A small remainder joins the stage before it."""
        left = self.budget - self.runner.spent
        grown = int((GROWTH - 1) * self.runner.spent)
        return 0 if left < grown / 10 else left if left < GROWTH * grown else grown

    def _if_precise(self, half_width: float, sample: Sample) -> Answer | None:
        """The full answer, if a rough `half_width` and then its own are within the tolerance."""
        if self.tolerance and half_width <= self.tolerance:
            if (answer := self._answer(sample)).half_width <= self.tolerance:
                return self._final(answer)
            half_width = answer.half_width
        self.history.append((self.runner.cost, half_width))
        return None

    def _final(self, answer: Answer) -> Answer:
        self.history.append((self.runner.cost, answer.half_width))
        return answer

    def _answer(self, sample: Sample) -> Answer:
        with held_warnings() as warnings:
            estimate = fit(sample)
            resamples = estimate.bootstrap(RESAMPLES, rng=self.runner.generator(1), n_jobs=1)
            interval = resamples.interval(self.target.of)
        with held_warnings():  # the interval has given them
            value = self.target.of(estimate)
        return Answer(
            estimate, value, Interval(float(interval.low), float(interval.high)), warnings
        )
