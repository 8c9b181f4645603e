"""Simulators with lumpy noise, beyond those of `deconv.models`. Each has an exact truth."""

import numpy as np
from problems import Mixture, model
from scipy import special, stats

import deconv
from deconv.models.truths import normal_image


def of_score(mean, replicates):
    """A model whose scenario is a normal score z, with a monotone true mean ``mean(z)``."""
    return deconv.Model(
        lambda n, rng: rng.normal(size=n),
        lambda z, m, rng: replicates(z[:, None], (len(z), m), rng),
        truth=normal_image(mean),
    )


def call_value(forward, strike):
    """E max(forward + N(0, 1) − strike, 0)."""
    d = forward - strike
    return d * special.ndtr(d) + stats.norm.pdf(d)


def digitals():
    """Three digital payoffs on one index, so that a replicate has four possible values."""
    terms = (0.3, 1.0), (1.0, np.e), (1.8, 2 * np.pi)

    def payoff(z, shape, rng):
        index = rng.normal(0.45 * z, 1, shape)
        return sum(cash * (index > strike) for strike, cash in terms)

    return of_score(lambda z: sum(c * special.ndtr(0.45 * z - k) for k, c in terms), payoff)


def capped():
    """A call spread: nothing on most paths, and its cap on many of the others."""
    return of_score(
        lambda z: call_value(0.5 * z, 0.4) - call_value(0.5 * z, 1.2),
        lambda z, shape, rng: np.clip(rng.normal(0.5 * z, 1, shape) - 0.4, 0, 0.8),
    )


def deductible():
    """A lognormal claim's excess over a deductible."""

    def mean(z):
        d = (0.35 * z - np.log(2)) / 0.8
        return np.exp(0.35 * z + 0.32) * special.ndtr(d + 0.8) - 2 * special.ndtr(d)

    return of_score(mean, lambda z, s, rng: np.maximum(rng.lognormal(0.35 * z, 0.8, s) - 2, 0))


def credit():
    """Twenty loans with correlated defaults, and a random loss given default."""

    def losses(z, shape, rng):
        defaults = rng.binomial(20, special.ndtr(0.3 * z + rng.normal(-2.2, 0.3, shape)))
        return rng.gamma(3 * defaults, 0.2)

    return of_score(lambda z: 12 * special.ndtr((0.3 * z - 2.2) / np.hypot(1, 0.3)), losses)


def mixed():
    """Long calls on one index and short calls on another: X does not fix the noise's law."""
    scores = stats.norm.ppf((np.arange(1000) + 0.5) / 1000)
    x = call_value(0.5 * scores[:, None], 0.8) - 0.7 * call_value(0.5 * scores, 0.5)
    heights, edges = np.histogram(x, 600)

    def payoff(z, m, rng):
        first, second = rng.normal(0.5 * z.T[:, :, None], 1, (2, len(z), m))
        return np.maximum(first - 0.8, 0) - 0.7 * np.maximum(second - 0.5, 0)

    truth = deconv.Distribution((edges[1:] + edges[:-1]) / 2, heights)
    return deconv.Model(lambda n, rng: rng.normal(size=(n, 2)), payoff, truth=truth)


def regimes():
    """Sums of claims, whose rate has a calm and a stormy regime."""
    truth = Mixture(stats.gamma(12, scale=0.015), stats.gamma(30, scale=0.03))
    return model(truth, lambda x, shape, rng: rng.gamma(4 * rng.poisson(x, shape), 0.25))


def hedged():
    """A hedge whose error, and so the noise, has a cause of its own."""
    scores = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    heights, edges = np.histogram(scores[:, None] + 0.3 * scores**2, 600)

    def payoff(z, m, rng):
        x = z[:, :1] + 0.3 * z[:, 1:2] ** 2
        return rng.normal(x, 2 * np.exp(0.8 * z[:, 2:]), (len(z), m))

    truth = deconv.Distribution((edges[1:] + edges[:-1]) / 2, heights)
    return deconv.Model(lambda n, rng: rng.normal(size=(n, 3)), payoff, truth=truth)


def outbreak():
    """An epidemic dies out, or reaches its final size."""

    def chance_and_size(z):
        growth = 1 + np.exp(0.5 * z - 0.5)
        return 1 - 1 / growth, 1 - np.exp(-1.6 * (growth - 1))

    def final_size(z, shape, rng):
        chance, size = chance_and_size(z)
        return (rng.random(shape) < chance) * rng.normal(size, 0.02, shape)

    return of_score(lambda z: np.multiply(*chance_and_size(z)), final_size)


def rare():
    """Events that seldom cause a loss."""

    def losses(z, shape, rng):
        happened = rng.random(shape) < special.expit(1.5 * z - 3.5)
        return happened * np.exp(0.6 * z) * rng.lognormal(-0.125, 0.5, shape)

    return of_score(lambda z: special.expit(1.5 * z - 3.5) * np.exp(0.6 * z), losses)


def loans():
    """Five loans of each of eight sizes, which default independently given the economy."""
    sizes = np.array([1, 1.3, 1.7, 2.2, 3.1, 4.5, 7.3, 12.9])

    def chance(z):
        return special.ndtr((0.45 * z - 1.8) / 0.89)

    return of_score(
        lambda z: 5 * sizes.sum() * chance(z),
        lambda z, shape, rng: rng.binomial(5, chance(z)[..., None], (*shape, 8)) @ sizes,
    )


BUILT_IN = "put", "book", "straddle", "straddles", "barrier", "barriers", "queue", "hidden"
MAKERS = digitals, capped, deductible, credit, mixed, regimes, hedged, outbreak, rare, loans
OWN = {make.__name__: make for make in MAKERS}


def simulator(name):
    """The model of this name."""
    return (OWN.get(name) or getattr(deconv.models, {"book": "option_portfolio"}.get(name, name)))()
