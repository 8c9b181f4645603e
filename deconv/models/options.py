"""A book of European options, whose true loss in each scenario comes from Black–Scholes."""

import numpy as np
from scipy import special

from deconv.models.truths import normal_image
from deconv.simulation.model import Model
from variance.arrays import Floats

SPOT, VOLATILITY, DRIFT, INTEREST = 100.0, 0.25, 0.08, 0.03
HORIZON, MATURITY = 1 / 12, 0.5  # years
CALL, PUT = 1, -1
# (kind, strike, quantity). Every position gains with the stock, so the loss is monotone in it.
BOOK = ((PUT, 90.0, -2.0), (PUT, 100.0, -1.0), (CALL, 110.0, 1.0))


def option_portfolio() -> Model:
    """The one-month loss on a book of six-month options, priced by simulation.

    The book is short two puts at 90 and one at 100, and long one call at 110, on a stock at 100
    with volatility 25%, drift 8% and interest 3%. A scenario is the stock's price in a month. A
    replicate is today's value of the book less one risk-neutral payoff, discounted to that date.
    """
    return Model(_prices, _losses, truth=normal_image(_true_loss))


def _grow(prices: Floats | float, drift: float, years: float, scores: Floats) -> Floats:
    trend = (drift - VOLATILITY**2 / 2) * years
    grown: Floats = prices * np.exp(trend + VOLATILITY * np.sqrt(years) * scores)
    return grown


def _value(prices: Floats, years: float) -> Floats:
    spread, total = VOLATILITY * np.sqrt(years), np.zeros(prices.shape)
    for kind, strike, quantity in BOOK:
        owed = strike * np.exp(-INTEREST * years)
        d1 = np.log(prices / owed) / spread + spread / 2
        price = prices * special.ndtr(kind * d1) - owed * special.ndtr(kind * (d1 - spread))
        total += quantity * kind * price
    return total


def _value_today() -> float:
    return float(_value(np.array(SPOT), MATURITY))


def _prices(n: int, rng: np.random.Generator) -> Floats:
    return _grow(SPOT, DRIFT, HORIZON, rng.standard_normal(n))


def _losses(prices: Floats, m: int, rng: np.random.Generator) -> Floats:
    years = MATURITY - HORIZON
    final = _grow(prices[:, None], INTEREST, years, rng.standard_normal((len(prices), m)))
    payoff = sum(count * np.maximum(kind * (final - strike), 0) for kind, strike, count in BOOK)
    losses: Floats = _value_today() - np.exp(-INTEREST * years) * payoff
    return losses


def _true_loss(scores: Floats) -> Floats:
    return _value_today() - _value(_grow(SPOT, DRIFT, HORIZON, scores), MATURITY - HORIZON)
