"""Books of up-and-out calls (Liang, Luo and Zhang 2024), with the barrier watched continuously."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from deconv.models.stocks import CALL, SPOT, Market
from deconv.simulation.model import Model
from variance.arrays import Floats

STRIKES, BARRIER = (90.0, 100.0, 110.0), 120.0


def barrier() -> Model:
    """The one-week loss on three one-month up-and-out calls, at 90, 100 and 110.

    The stock is at 100 and the barrier at 120, with volatility 20%, drift 8% and interest 5%. A
    scenario is the stock's price in a week, or 120 if it has been knocked out.

    Returns
    -------
    deconv.Model
        With the law of the true mean as its `truth`.

    Examples
    --------
    >>> from deconv import models
    >>> round(float(models.barrier().truth.ppf(0.9)), 2)
    4.66
    """
    return KnockOutBook(Market(0.2, 0.05, 1 / 52, 1 / 12)).model()


def barriers() -> Model:
    """The calls of `barrier` on each of 10 stocks with correlation 0.3. A scenario is 10 prices.

    Returns
    -------
    deconv.Model
        With the law of the true mean as its `truth`.

    Examples
    --------
    >>> from deconv import models
    >>> round(float(models.barriers().truth.ppf(0.9)), 2)
    26.77
    """
    return KnockOutBook(Market(0.2, 0.05, 1 / 52, 1 / 12, stocks=10)).model()


@dataclass(frozen=True)
class KnockOutBook:
    """The loss is measured from the value at today's prices with the horizon's time to run."""

    market: Market

    def model(self) -> Model:
        """The truth leaves out a knock-out before the horizon, which has a chance of 10⁻¹⁰."""
        truth = self.market.law_of_total(lambda prices: self._today() - self._value(prices))
        return Model(self._scenarios, self._replicates, truth=truth)

    def _scenarios(self, n: int, rng: np.random.Generator) -> Floats:
        prices = self.market.draw(n, rng)
        return np.where(self._survives(SPOT, prices, self.market.horizon, rng), prices, BARRIER)

    def _replicates(self, prices: Floats, m: int, rng: np.random.Generator) -> Floats:
        market = self.market
        final = market.at_maturity(prices, m, rng)
        alive = self._survives(prices[:, None], final, market.remaining, rng)
        payoff = alive * sum(np.maximum(final - strike, 0) for strike in STRIKES)
        return market.total(self._today() - market.discount * payoff)

    def _survives(
        self, start: Floats | float, end: Floats, years: float, rng: np.random.Generator
    ) -> Floats:
        """One draw of whether a Brownian bridge between the prices stays under the barrier."""
        room = np.maximum(np.log(BARRIER / start), 0) * np.maximum(np.log(BARRIER / end), 0)
        crosses = np.exp(-2 * room / (self.market.volatility**2 * years))
        return np.asarray(rng.random(end.shape) >= crosses)

    def _today(self) -> float:
        return float(self._value(np.array(SPOT)))

    def _value(self, prices: Floats) -> Floats:
        """By reflection: the payoffs cut off at the barrier, less their image in it."""
        market, prices = self.market, np.minimum(prices, BARRIER)
        power = 2 * market.interest / market.volatility**2 - 1
        image = (BARRIER / prices) ** power * self._cut_off(BARRIER**2 / prices)
        return np.asarray(self._cut_off(prices) - image)

    def _cut_off(self, prices: Floats) -> Floats:
        market, years = self.market, self.market.remaining
        spread = market.volatility * np.sqrt(years)
        d2 = np.log(prices / (BARRIER * market.discount)) / spread - spread / 2
        above, digital = market.option(CALL, BARRIER, prices, years), special.ndtr(d2)
        values = (
            market.option(CALL, k, prices, years)
            - above
            - (BARRIER - k) * market.discount * digital
            for k in STRIKES
        )
        return np.asarray(sum(values))
