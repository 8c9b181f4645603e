"""Stocks in geometric Brownian motion, and the Black–Scholes value of options on them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from deconv.distribution import Distribution
from deconv.models.truths import one_factor_sum, valley_image
from variance.arrays import Floats

SPOT, DRIFT, CORRELATION = 100.0, 0.08, 0.3
CALL, PUT = 1, -1


@dataclass(frozen=True)
class Market:
    """Prices drift at `DRIFT` up to the horizon, and at the interest rate after it. In years."""

    volatility: float
    interest: float
    horizon: float
    maturity: float
    stocks: int = 1

    @property
    def remaining(self) -> float:
        """The time from the horizon to maturity."""
        return self.maturity - self.horizon

    @property
    def discount(self) -> float:
        """From maturity to the horizon."""
        return float(np.exp(-self.interest * self.remaining))

    def at_horizon(self, scores: Floats) -> Floats:
        """The prices at the horizon, from standard normal scores."""
        return self._grow(SPOT, DRIFT, self.horizon, scores)

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        """`n` scenarios: a price each, or a row of them for several stocks."""
        return self.at_horizon(self._scores((n,), rng))

    def at_maturity(self, prices: Floats, m: int, rng: np.random.Generator) -> Floats:
        """`m` risk-neutral final prices, indexed [scenario, replicate] and then by any stock."""
        scores = self._scores((len(prices), m), rng)
        return self._grow(prices[:, None], self.interest, self.remaining, scores)

    def total(self, by_stock: Floats) -> Floats:
        """The sum over the stocks."""
        return by_stock if self.stocks == 1 else np.asarray(by_stock.sum(axis=-1))

    def option(self, kind: int, strike: float, prices: Floats, years: float) -> Floats:
        """The value of a European `CALL` or `PUT` with this long to run."""
        spread, owed = self.volatility * np.sqrt(years), strike * np.exp(-self.interest * years)
        d1 = np.log(prices / owed) / spread + spread / 2
        value: Floats = prices * special.ndtr(kind * d1) - owed * special.ndtr(kind * (d1 - spread))
        return kind * value

    def law_of_total(self, loss: Callable[[Floats], Floats]) -> Distribution:
        """The law of the sum of each stock's `loss`, which falls and then rises with its price."""

        def of_score(scores: Floats) -> Floats:
            return loss(self.at_horizon(scores))

        if self.stocks == 1:
            return valley_image(of_score)
        return one_factor_sum(of_score, self.stocks, CORRELATION)

    def _scores(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        if self.stocks == 1:
            return rng.standard_normal(shape)
        common, own = rng.standard_normal((*shape, 1)), rng.standard_normal((*shape, self.stocks))
        return np.asarray(CORRELATION**0.5 * common + (1 - CORRELATION) ** 0.5 * own)

    def _grow(self, prices: Floats | float, drift: float, years: float, scores: Floats) -> Floats:
        trend = (drift - self.volatility**2 / 2) * years
        grown: Floats = prices * np.exp(trend + self.volatility * np.sqrt(years) * scores)
        return grown
