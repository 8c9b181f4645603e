"""The problems on which aimed runs are scored, each with its true figures."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special
from simulators import simulator

import deconv
from deconv.models.stocks import CALL, PUT, Market
from deconv.models.truths import valley_image

KINDS = "quantile", "shortfall", "threshold"


class Case(NamedTuple):
    """A model's name, a tolerance in sds of X, and the arguments of `aim`."""

    name: str
    tolerance: float
    inputs: Any = True
    population: Any = 10**6
    budget: int = 10**5
    level: float = 0.995

    @property
    def model(self):
        return _model(self.name)

    def figure(self, kind):
        """The value of that keyword of `aim`, the true figure, and the unit of its error."""
        truth = self.model.truth
        chance = 1 - self.level
        quantile = float(truth.ppf(self.level))
        if kind == "threshold":
            return quantile, chance, chance
        if kind == "quantile":
            return self.level, quantile, truth.std()
        tail = self.level + chance * (np.arange(2000) + 0.5) / 2000
        return self.level, truth.ppf(tail).mean(), truth.std()

    def tolerance_for(self, kind):
        """For a chance, that which the tolerance makes when it moves the threshold."""
        truth = self.model.truth
        tolerance = self.tolerance * truth.std()
        if kind != "threshold":
            return tolerance
        ends = truth.ppf(self.level) + np.array([-tolerance, tolerance])
        return float(np.ptp(truth.cdf(ends))) / 2


@cache
def _model(name):
    return published_straddle() if name == "published" else simulator(name)


def stock_at(scores):
    """The price at the horizon, in Feng and Song 2025, table 1."""
    return 100 * np.exp((0.05 - 0.3**2 / 2) / 4 + 0.3 * scores / 2)


def published_straddle():
    """Their model: the value of a call and a put at 110."""
    market = Market(volatility=0.3, interest=0.02, horizon=0.25, maturity=2)

    def payoff(stocks, m, rng):
        return market.discount * np.abs(market.at_maturity(stocks, m, rng) - 110)

    def value(scores):
        stocks = stock_at(scores)
        return sum(market.option(kind, 110, stocks, market.remaining) for kind in (CALL, PUT))

    def draw(n, rng):
        return stock_at(rng.normal(size=n))

    return deconv.Model(draw, payoff, truth=valley_image(value))


def useless(z):
    """Five columns that depend on the scenarios only through their last digits."""
    digits = np.abs(np.reshape(z, (len(z), -1))[:, :1]) * 10.0 ** np.arange(5, 10)
    return special.ndtri(np.clip(digits % 1, 1e-6, 1 - 1e-6))


GOOD = {
    "put": Case("put", 0.04),
    "book": Case("book", 0.07),
    "straddle": Case("straddle", 0.08),
    "straddles": Case("straddles", 0.08),
    "queue": Case("queue", 0.13),
}
POOR = {
    "hidden": Case("hidden", 0.2, lambda z: z[:, :8], 300_000),
    "straddles, half of the inputs": Case("straddles", 0.35, lambda z: z[:, ::2], 300_000),
    "put, useless inputs": Case("put", 0.09, useless, 300_000),
    "put, no inputs": Case("put", 0.09, False),
    "book, no inputs": Case("book", 0.2, False),
}
EVENLY_SPACED = stock_at(special.ndtri((np.arange(4096) + 0.5) / 4096))
PUBLISHED = Case("published", 1.0, population=EVENLY_SPACED, budget=9534, level=0.99)
CASES = GOOD | POOR | {"Feng and Song": PUBLISHED}
