"""Shorten a scoring step until it helps."""

from collections.abc import Callable

from variance.arrays import Floats
from variance.numerics import MOST_STEPS


def halve_until_better(
    deviance: Callable[[Floats], float], start: Floats, step: Floats
) -> tuple[Floats, float]:
    """The furthest point along `step` that lowers the deviance, and its gain; or `start` and 0."""
    before = deviance(start)
    for halvings in range(MOST_STEPS):
        trial = start + step / 2**halvings
        gain = before - deviance(trial)
        if gain > 0:
            return trial, gain
    return start, 0.0
