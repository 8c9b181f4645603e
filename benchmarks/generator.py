"""Nested simulations drawn at random, each with an exact true mean: `draw_problem(seed)`.

A problem joins a law of the risk factors, two random functions of them, a kind of replicate and a
design. The first function drives the mean. The second is a further cause of the mean or the noise.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special
from simulators import call_value


class Problem(NamedTuple):
    name: str
    outer: Callable  # (n, rng) to the risk factors
    inner: Callable  # (factors, m, rng) to the replicates
    mean: Callable  # factors to X
    known: int  # the factors that a user can give as inputs
    n: int
    m: int


class Kind(NamedTuple):
    """Both functions take the two drivers, as columns."""

    name: str
    replicates: Callable
    mean: Callable


def pick(rng, options):
    return list(options)[rng.integers(len(options))]


MARGINS = {
    "normal": special.ndtri,
    "logistic": lambda u: special.logit(u) / 1.8,
    "triangular": lambda u: 2.45 * np.sign(u - 0.5) * (1 - np.sqrt(1 - np.abs(2 * u - 1))),
    "gumbel": lambda u: (-np.log(-np.log(u)) - 0.58) / 1.28,
    "crash": lambda u: 0.7 * special.ndtri(u) - 1.8 * (u < 0.12),
}
POSITIONS = (
    lambda u: u,
    lambda u: np.logaddexp(0, 4 * u) / 4,  # an option some time before it expires
    lambda u: np.minimum(u, 0),  # a cover with a limit
    lambda u: np.clip(u, 0, 1),  # a layer
    lambda u: np.hypot(u, 0.3),  # a straddle
    lambda u: 2 * special.ndtr(2.5 * u),  # a digital option
    lambda u: 2 * np.exp(-(u**2)),  # a butterfly
)


def driver(rng, pilot):
    """A book of up to three positions on random indices. It is standardised on the `pilot`."""
    size = pilot.shape[1]
    indices = rng.normal(size=(rng.integers(1, 4), size))
    indices /= np.linalg.norm(indices, axis=1, keepdims=True)
    book = [(pick(rng, POSITIONS), rng.uniform(-1.3, 1.3), rng.normal()) for _ in indices]
    unhedged = rng.normal(size=size) * pick(rng, (0.02, 0.2, 0.4)) / np.sqrt(size)

    def value(z):
        levels = indices @ z.T
        held = [n * payoff(u - strike) for (payoff, strike, n), u in zip(book, levels, strict=True)]
        return z @ unhedged + sum(held)

    values = value(pilot)
    return lambda z: 3 * np.arcsinh((value(z) - values.mean()) / values.std() / 3)


def reading(rng):
    errors = {
        "normal": lambda rng, shape: rng.normal(size=shape),
        "laplace": lambda rng, shape: rng.laplace(0, 0.7, shape),
        "gamma": lambda rng, shape: 1.4 - rng.gamma(2, 0.7, shape),
        "glitch": lambda rng, shape: rng.normal(0, 0.7 + 2.8 * (rng.random(shape) < 0.05)),
    }
    name, sd = pick(rng, errors), rng.uniform(0.8, 3.2)
    slope, other = rng.uniform(-0.3, 0.3), pick(rng, (0, 0.35))

    def replicates(a, b, shape, rng):
        return a + sd * np.exp(slope * a + other * b) * errors[name](rng, shape)

    return Kind(f"{name} readings", replicates, lambda a, b: a)


def payoff(rng):
    books = {"call": [(1, 0)], "spread": [(1, 0), (-1, 0.8)], "fly": [(1, -1), (-2, 0), (1, 1)]}
    name, move = pick(rng, books), rng.uniform(0.3, 0.9) * pick(rng, (-1, 1))
    strike, other = rng.uniform(-0.6, 0.9), pick(rng, (0, 0.2))

    def replicates(a, b, shape, rng):
        price = rng.normal(move * a - strike, np.exp(other * b), shape)
        return sum(n * np.maximum(price - k, 0) for n, k in books[name]).round(9)

    def mean(a, b):
        sd = np.exp(other * b)
        return sum(n * sd * call_value((move * a - strike) / sd, k / sd) for n, k in books[name])

    return Kind(name, replicates, mean)


def default(rng):
    """Nothing, or a share of an exposure, which may be all but certain."""
    level, slope = rng.uniform(-1.2, 0.8), rng.uniform(0.1, 0.7)
    growth, certainty = rng.uniform(0.1, 0.5), pick(rng, (1, 10, 500))

    def replicates(a, b, shape, rng):
        lost = rng.beta(certainty, certainty, shape) * np.exp(growth * a)
        return lost * (rng.normal(size=shape) < level + slope * a)

    def mean(a, b):
        return special.ndtr(level + slope * a) * np.exp(growth * a) / 2

    return Kind(f"defaults {certainty}", replicates, mean)


def storms(rng):
    """A Poisson number of losses, each with an inverse Gaussian law."""
    rate, slope, other = pick(rng, (0.6, 3, 12)), rng.uniform(0.2, 0.6), pick(rng, (0, 0.25))

    def replicates(a, b, shape, rng):
        count = rng.poisson(rate * np.exp(slope * a), shape)
        some = np.maximum(count, 1)
        return (count > 0) * rng.wald(some, some**2) * np.exp(other * b)

    return Kind(f"storms {rate}", replicates, lambda a, b: rate * np.exp(slope * a + other * b))


def failures(rng):
    level, slope, size = pick(rng, (1, 6, 40)), rng.uniform(0.25, 0.7), pick(rng, (1, 4, 10**6))

    def replicates(a, b, shape, rng):
        return rng.negative_binomial(size, size / (size + level * np.exp(slope * a)), shape) * 1.0

    return Kind(f"failures {level}", replicates, lambda a, b: level * np.exp(slope * a))


def waits(rng):
    """The wait of one customer in a single-server queue."""
    level, slope = rng.uniform(-0.5, 1), rng.uniform(0.3, 0.7)

    def replicates(a, b, shape, rng):
        load = special.expit(level + slope * a)
        return (rng.random(shape) < load) * rng.exponential(1 / (1 - load), shape)

    return Kind("waits", replicates, lambda a, b: np.exp(level + slope * a))


KINDS = reading, reading, payoff, payoff, default, storms, failures, waits


def draw_problem(seed):
    rng = np.random.default_rng([7, seed])
    size, margin = pick(rng, (1, 2, 3, 6)), pick(rng, MARGINS)

    def outer(n, rng):
        return MARGINS[margin](rng.uniform(1e-9, 1 - 1e-9, (n, size)))

    pilot = outer(5000, rng)
    first, second = driver(rng, pilot), driver(rng, pilot)
    kind = pick(rng, KINDS)(rng)
    m = pick(rng, (2, 3, 4, 6, 10, 16, 30))

    def inner(z, m, rng):
        return kind.replicates(first(z)[:, None], second(z)[:, None], (len(z), m), rng)

    return Problem(
        f"{kind.name}, {size} {margin}",
        outer,
        inner,
        lambda z: kind.mean(first(z), second(z)),
        known=pick(rng, (size, size, (size + 1) // 2)),
        n=max(round(np.exp(rng.uniform(*np.log([15_000, 60_000]))) / m), 1000),
        m=m,
    )
