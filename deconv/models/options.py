"""Books of European options, whose true loss in each scenario comes from Black–Scholes."""

from dataclasses import dataclass

import numpy as np

from deconv.models.stocks import CALL, PUT, SPOT, Market
from deconv.models.truths import normal_image
from deconv.simulation.model import Model
from variance.arrays import Floats


@dataclass(frozen=True)
class Book:
    """The same `positions`, each a kind, a strike and a quantity, on every stock of a market."""

    market: Market
    positions: tuple[tuple[int, float, float], ...]

    def replicates(self, prices: Floats, m: int, rng: np.random.Generator) -> Floats:
        """Today's value less one payoff, discounted to the horizon."""
        final = self.market.at_maturity(prices, m, rng)
        payoff = sum(n * np.maximum(kind * (final - k), 0) for kind, k, n in self.positions)
        return self.market.total(np.asarray(self._today() - self.market.discount * payoff))

    def loss(self, prices: Floats) -> Floats:
        """The true loss on one stock, at these prices at the horizon."""
        return self._today() - self._value(prices, self.market.remaining)

    def monotone_model(self) -> Model:
        """The model of a book on one stock whose loss only rises, or only falls, with the price."""
        truth = normal_image(lambda scores: self.loss(self.market.at_horizon(scores)))
        return Model(self.market.draw, self.replicates, truth=truth)

    def _today(self) -> float:
        return float(self._value(np.array(SPOT), self.market.maturity))

    def _value(self, prices: Floats, years: float) -> Floats:
        values = (n * self.market.option(kind, k, prices, years) for kind, k, n in self.positions)
        return np.asarray(sum(values))


def option_portfolio() -> Model:
    """The one-month loss on a book of six-month options, priced by simulation.

    The book is short two puts at 90 and one at 100, and long one call at 110, on a stock at 100
    with volatility 25%, drift 8% and interest 3%. A scenario is the stock's price in a month. A
    replicate is today's value of the book less one risk-neutral payoff, discounted to that date.

    Returns
    -------
    deconv.Model
        With the law of the true mean as its `truth`.

    Examples
    --------
    >>> from deconv import models
    >>> round(float(models.option_portfolio().truth.ppf(0.9)), 2)
    11.07
    """
    positions = (PUT, 90.0, -2.0), (PUT, 100.0, -1.0), (CALL, 110.0, 1.0)
    return Book(Market(0.25, 0.03, 1 / 12, 0.5), positions).monotone_model()


def put() -> Model:
    """The one-week loss on a three-month put at 95 (Broadie, Du and Moallemi 2011).

    The stock is at 100, with volatility 20%, drift 8% and interest 3%. A scenario is its price in a
    week. About seven payoffs in ten are zero.

    Returns
    -------
    deconv.Model
        With the law of the true mean as its `truth`.

    Examples
    --------
    >>> from deconv import models
    >>> round(float(models.put().truth.ppf(0.9)), 2)
    0.86
    """
    return Book(Market(0.2, 0.03, 1 / 52, 0.25), ((PUT, 95.0, 1.0),)).monotone_model()


def straddle() -> Model:
    """The three-month loss on a short six-month call and put, both at the stock's price of 100.

    The volatility is 25%, the drift 8% and the interest 3%. A scenario is the stock's price in
    three months. The loss has a least value, where its density is infinite.

    Returns
    -------
    deconv.Model
        With the law of the true mean as its `truth`.

    Examples
    --------
    >>> from deconv import models
    >>> round(float(models.straddle().truth.ppf(0.9)), 2)
    7.79
    """
    return _straddles(1)


def straddles() -> Model:
    """One `straddle` on each of 20 stocks with correlation 0.3. A scenario is their 20 prices.

    Returns
    -------
    deconv.Model
        With the law of the true mean as its `truth`.

    Examples
    --------
    >>> from deconv import models
    >>> round(float(models.straddles().truth.ppf(0.9)), 2)
    65.2
    """
    return _straddles(20)


def _straddles(stocks: int) -> Model:
    market = Market(0.25, 0.03, 0.25, 0.5, stocks)
    book = Book(market, ((CALL, 100.0, -1.0), (PUT, 100.0, -1.0)))
    return Model(market.draw, book.replicates, truth=market.law_of_total(book.loss))
