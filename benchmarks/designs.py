"""Simulators whose paths are drawn as real ones are, and tables whose errors follow the values."""

from functools import cache

import numpy as np
from scipy.special import ndtri

from deconv import Sample

N, M, STRATA, CLUSTER = 4000, 24, 6, 10
LEVELS = (np.arange(2000) + 0.5) / 2000


def guarantee(z, shocks):
    return np.maximum(1 - np.exp(0.07 * z[:, :1] + 0.25 * shocks - 0.25**2 / 2), 0)


def call(z, shocks):
    return np.maximum(100 * np.exp(0.05 * z[:, :1] + 0.125 * shocks) - 100, 0)


def project(z, shocks):
    """A cost with two causes, whose volatility is the second."""
    volatility = 0.4 * np.exp(0.2 * z[:, 1:])
    return np.exp(0.25 * z[:, :1] + volatility * shocks) + 0.1 * z[:, 1:]


def layer(z, shocks):
    """A capped layer of a loss. A pair's mean has a sharp least value, which moves with X."""
    return np.clip(np.exp(0.35 * z[:, :1] + 0.1 * z[:, 1:] ** 2 + 0.6 * shocks) - 0.8, 0, 3)


SIMULATORS = {simulator.__name__: simulator for simulator in (guarantee, call, project, layer)}


def true_means(name, z):
    shocks = np.linspace(-6, 6, 481)
    weights = np.exp(-(shocks**2) / 2)
    parts = np.array_split(z, len(z) // 5000 + 1)
    return (
        np.concatenate([SIMULATORS[name](part, shocks) @ weights for part in parts]) / weights.sum()
    )


@cache
def true_law(name):
    """The sorted true means of a lattice of scenarios."""
    count = 196_418  # a Fibonacci number, which spreads the lattice evenly
    points = np.column_stack([np.arange(count), np.arange(count) * 121_393 % count])
    return np.sort(true_means(name, ndtri((points + 0.5) / count)))


def independent(n, m, rng):
    return rng.normal(size=(n, m))


def pairs(n, m, rng):
    half = rng.normal(size=(n, m // 2))
    return np.stack([half, -half], axis=2).reshape(n, m)


def halves(n, m, rng):
    half = rng.normal(size=(n, m // 2))
    return np.hstack([half, -half])


def serial(n, m, rng, correlation=0.5):
    shocks = rng.normal(size=(n, m))
    for j in range(1, m):
        shocks[:, j] = correlation * shocks[:, j - 1] + np.sqrt(1 - correlation**2) * shocks[:, j]
    return shocks


def strata(n, m, rng, size=STRATA):
    cells = rng.permuted(np.tile(np.arange(size), (n, m // size, 1)), axis=2).reshape(n, m)
    return ndtri((cells + rng.random((n, m))) / size)


def shared(n, m, rng):
    return np.tile(rng.normal(size=m), (n, 1))


PATHS = {paths.__name__: paths for paths in (independent, pairs, halves, serial, strata, shared)}


def draw(name, design, seed, n=N, m=M):
    """The replicates, the scenarios, and what a user would declare of them."""
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(n, 2))
    declared = {"block": STRATA} if design == "strata" else {}
    if design == "clusters":
        declared = {"clusters": np.arange(n) // CLUSTER}
        z = 0.6 * z + 0.8 * rng.normal(size=(n, 2))[declared["clusters"]]
    return SIMULATORS[name](z, PATHS.get(design, independent)(n, m, rng)), z, declared


def _accuracy(sizes, rng):
    x = rng.beta(4, 2, len(sizes))
    y = rng.binomial(sizes, x) / sizes
    return x, y, np.sqrt(y * (1 - y) / (sizes - 1))


def _count(exposures, rng):
    x = rng.gamma(4, 2, len(exposures))
    events = rng.poisson(x * exposures)
    return x, events / exposures, np.sqrt(events) / exposures


def _correlation(sizes, rng):
    x = np.tanh(rng.normal(0.5, 0.4, len(sizes)))
    y = np.tanh(rng.normal(np.arctanh(x) + x / (2 * sizes - 2), 1 / np.sqrt(sizes - 3)))  # Fisher
    return x, y, (1 - y**2) / np.sqrt(sizes - 1)


def _quoted(n, rng, floor=0.0):
    x = rng.lognormal(0, 0.4, n)
    y = rng.normal(x, np.hypot(0.15 * x, floor))
    return x, y, np.hypot(0.15 * y, floor)


def _sizes(n, rng):
    return 10 + rng.lognormal(3.3, 0.9, n).astype(int)


TIED = {
    "an accuracy on 20 questions": lambda n, rng: _accuracy(np.full(n, 20), rng),
    "an accuracy on 200": lambda n, rng: _accuracy(np.full(n, 200), rng),
    "an accuracy on 10 to 500": lambda n, rng: _accuracy(_sizes(n, rng), rng),
    "a count's root": lambda n, rng: _count(np.ones(n), rng),
    "a rate over unequal exposures": lambda n, rng: _count(rng.lognormal(0, 0.8, n), rng),
    "a correlation of 30 pairs": lambda n, rng: _correlation(np.full(n, 30), rng),
    "a correlation of 10 to 500": lambda n, rng: _correlation(_sizes(n, rng), rng),
    "15% of the value": _quoted,
    "15% and a floor": lambda n, rng: _quoted(n, rng, floor=0.15),
}


def tied(name, seed, n=2000):
    """The true values, and a sample of them with errors worked out from the measured ones."""
    x, y, se = TIED[name](n, np.random.default_rng(seed))
    return x, Sample.from_errors(y, se)
