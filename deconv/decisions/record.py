"""`Valuation`: the values of information of one problem, as plain figures."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from deconv.decisions.partial import Expected
from deconv.decisions.perfect import Deconvolve, Perfect, perfect
from deconv.decisions.problem import PERFECT, Problem, Worth
from deconv.parallel import progress
from variance.arrays import Floats


@dataclass(frozen=True)
class Valuation:
    """Each list, and the first axis of `benefits`, has an entry for each willingness to pay."""

    options: tuple[str, ...]
    draws: int
    replicates: int
    willingness_to_pay: Floats | None
    benefits: Floats  # each option's mean
    perfect: list[Perfect]
    worths: dict[str, list[Worth]]  # with that of perfect information first

    def ranked(self, place: int) -> list[tuple[str, Worth]]:
        """At one willingness to pay, the highest first."""
        pairs = [(name, worths[place]) for name, worths in self.worths.items()]
        return sorted(pairs, key=lambda pair: -pair[1].value)

    @property
    def peak(self) -> int:
        """The willingness to pay at which the choice is the most in doubt."""
        return int(np.argmax([worth.value for worth in self.worths[PERFECT]]))


def valuation(problem: Problem, deconvolve: Deconvolve, rng: np.random.Generator) -> Valuation:
    """Costs and effects are regressed once, and then serve every willingness to pay."""
    _, draws, _, replicates = problem.outcomes.shape
    means = problem.outcomes.mean(axis=3)
    benefits = problem.prices @ means.mean(axis=1)
    nets = (np.tensordot(prices, problem.outcomes, 1) for prices in problem.prices)
    perfects = [perfect(net, deconvolve) for net in progress(nets, PERFECT, len(benefits))]
    worths = {PERFECT: [one.worth for one in perfects]}
    best = int(benefits.mean(axis=0).argmax())
    for name in progress(problem.sets, "inputs"):
        expected = Expected.of(means, best, problem.inputs_of(name), rng)
        pairs = zip(problem.prices, worths[PERFECT], strict=True)
        worths[name] = [_at_most(expected.worth(prices), whole) for prices, whole in pairs]
    rates = problem.willingness_to_pay
    return Valuation(problem.options, draws, replicates, rates, benefits, perfects, worths)


def _at_most(part: Worth, whole: Worth) -> Worth:
    """No set is worth more than knowing everything."""
    return Worth(*map(min, part, whole))


def contradictions(problem: Problem, found: Valuation) -> list[str]:
    """A warning for each set that is worth clearly less than a subset of it."""
    warnings = []
    for (name, own), (other, part) in permutations(problem.sets.items(), 2):
        if not set(part) < set(own):
            continue
        pairs = zip(found.worths[name], found.worths[other], strict=True)
        if any(
            b.value - a.value > np.hypot(a.high - a.value, b.value - b.low) + 1e-9 * b.value
            for a, b in pairs
        ):
            warnings.append(
                f"The set {name!r} comes out below its own subset {other!r}, so its regression has "
                "missed something, and its value is too low. Give it fewer inputs, or more draws."
            )
    return warnings
