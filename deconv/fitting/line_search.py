"""Shorten a scoring step until it helps."""

from collections.abc import Callable

import numpy as np

from variance.arrays import Floats

SHARES = 0.5 ** np.arange(12)  # of the full step


def halve_until_better(
    deviance: Callable[[Floats], float], start: Floats, step: Floats
) -> tuple[Floats, float]:
    """The furthest point along `step` that lowers the deviance, and its gain; or `start` and 0."""
    before = deviance(start)
    for share in SHARES:
        trial = start + share * step
        gain = before - deviance(trial)
        if gain > 0:
            return trial, gain
    return start, 0.0
