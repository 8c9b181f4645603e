"""The call centre of Yang et al. 2021, section 3.1.2 and appendix C."""

import numpy as np

from deconv.models.queues import Chain
from deconv.models.truths import normal_image
from deconv.simulation.model import Model
from variance.arrays import Floats

LOG_MEAN, LOG_SD = 1.68, 0.3  # of the arrival rate
SERVERS, CAPACITY = 5, 10
PROFIT_SD = 0.05  # of one accepted call, whose mean profit is 1


def call_centre() -> Model:
    """The profit from a sixth server in an M/M/5/10 queue whose arrival rate is uncertain.

    A scenario is a lognormal arrival rate. A replicate simulates both queues independently for one
    unit of time, from their steady states, and takes the difference in profit. The true mean lies
    between 0 and 1, and its density has a sharp peak just above 0.

    Returns
    -------
    deconv.Model
        With the law of the true mean as its `truth`.

    Examples
    --------
    >>> from deconv import models
    >>> round(float(models.call_centre().truth.ppf(0.9)), 2)
    0.8
    """
    return Model(_rates, _extra_profits, truth=normal_image(_expected_extra_profit))


def _queue(servers: int) -> Chain:
    return Chain(np.minimum(np.arange(CAPACITY + 1.0), servers), bounded=True)


def _rates(n: int, rng: np.random.Generator) -> Floats:
    return rng.lognormal(LOG_MEAN, LOG_SD, n)


def _extra_profits(rates: Floats, m: int, rng: np.random.Generator) -> Floats:
    fewer, more = (_queue(c).run(rates, m, 1.0, CAPACITY, rng)[0] for c in (SERVERS, SERVERS + 1))
    return rng.normal(more - fewer, PROFIT_SD * np.sqrt(more + fewer))


def _expected_extra_profit(scores: Floats) -> Floats:
    rates = np.exp(LOG_MEAN + LOG_SD * scores)
    fewer, more = (_queue(c).steady_state(rates)[:, -1] for c in (SERVERS, SERVERS + 1))
    return rates * (fewer - more)
