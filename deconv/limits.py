"""Limits on sizes, and the checks that refuse an argument before any work starts."""

import math
import numbers
from typing import Any

import numpy as np

from deconv.errors import InputError

MIN_SCENARIOS = 5  # fewer say nothing about a shape
MAX_SCENARIOS = 100_000_000  # about 5 GB of per-scenario statistics
MAX_REPLICATES = 100_000_000  # of one simulated scenario, which must fit in memory
MAX_RUN = 10**11  # n × m of one run: hours, even for the fastest simulator
MAX_AIMED = 10**8  # runs of an aimed budget, which are all held
MIN_GRID, MAX_GRID = 10, 1000  # the work grows with the cube of the grid size
MIN_RESAMPLES, MAX_RESAMPLES = 20, 100_000
MAX_INPUTS, MAX_CATEGORIES = 1000, 100  # columns of the scenarios' inputs, and levels of one
MAX_WIDTH = 2500  # of a regression's inputs, with a column for each level of a category
MAX_CELLS = 10**8  # those columns times the simulated scenarios: a fit then takes under 4 GB
MAX_MAGNITUDE = 1e70  # fourth powers must stay finite


def check_integer(name: str, value: object, low: int, high: int) -> int:
    """Return `value` as an int if it is a whole number from `low` to `high`."""
    number = check_number(name, value)
    if not (number.is_integer() and low <= number <= high):
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}.")
    return int(number)


def check_number(name: str, value: Any) -> float:
    """Return `value` as a float if it is one finite real number."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and abs(value) < 1e300):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def check_positive(name: str, value: object, below: float = math.inf) -> float:
    """Return `value` as a float if it lies strictly between 0 and `below`."""
    number = check_number(name, value)
    if not 0 < number < below:
        span = "above 0" if math.isinf(below) else f"strictly between 0 and {below:g}"
        raise InputError(f"{name} must be {span}, not {value!r}.")
    return number


def check_rng(rng: Any) -> np.random.Generator:
    """Turn a seed, a generator or None into a generator."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"rng must be None, a whole number of 0 or more, or a numpy Generator, not {rng!r}."
        ) from error
