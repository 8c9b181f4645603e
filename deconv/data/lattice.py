"""Recognise values that lie on an even lattice, such as counts, ratings and rounded readings."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from variance.arrays import Floats

MAX_STEPS = 100_000  # a finer lattice cannot alias against a few hundred bins
TOLERANCE = 1e-3  # of a step: allows for decimals stored as float32
GLANCE = 512  # continuous data give themselves away within this many values


class Lattice(NamedTuple):
    """Values `low + k * step`, up to `high`. The step is 0 when all values are equal."""

    low: float
    high: float
    step: float

    @property
    def two_valued(self) -> bool:
        return self.step > 0 and round((self.high - self.low) / self.step) == 1


def find_lattice(values: Floats) -> Lattice | None:
    """The coarsest lattice that holds every value, or None."""
    glance = _lattice_of_distinct(np.unique(values[:GLANCE]))
    if glance is None or values.size <= GLANCE:
        return glance
    return _lattice_of_distinct(np.unique(values))


def merge_lattices(lattices: Sequence[Lattice | None]) -> Lattice | None:
    """The lattice of several sets of values together."""
    points = []
    for lattice in lattices:
        if lattice is None:
            return None
        points += [lattice.low, min(lattice.low + lattice.step, lattice.high), lattice.high]
    return _lattice_of_distinct(np.unique(points))


def _lattice_of_distinct(points: Floats) -> Lattice | None:
    low, high = float(points[0]), float(points[-1])
    if low == high:
        return Lattice(low, high, 0.0)
    offsets = points - low
    gaps = np.diff(points)
    # Gaps at the level of rounding error separate two spellings of one value.
    real = gaps[gaps > 1e-9 * (high - low)]
    step = float(real.min())
    while step * MAX_STEPS >= high - low:
        misses = np.abs(real / step - np.round(real / step))
        if misses.max() <= TOLERANCE * np.round(real / step)[misses.argmax()] ** 0.5:
            step = (high - low) / float(np.round(real / step).sum())
            fits = np.abs(offsets / step - np.round(offsets / step)).max() <= TOLERANCE
            return Lattice(low, high, step) if fits else None
        step *= float(misses.max())  # a step of Euclid's algorithm
    return None
