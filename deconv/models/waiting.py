"""The mean wait in an M/M/1 queue whose rates are uncertain."""

import numpy as np
from scipy import special

from deconv.models.truths import POINTS, from_cdf
from deconv.simulation.model import Model
from variance.arrays import Floats

SHAPE, ARRIVAL_SCALE, SERVICE_SCALE = 100, 0.007, 0.01  # of the rates' gamma laws
MAX_LOAD, CUSTOMERS = 0.93, 40


def queue() -> Model:
    """The long-run mean wait before service in an M/M/1 queue.

    A scenario is an arrival rate from Gamma(100, scale 0.007) and a service rate from Gamma(100,
    scale 0.01), kept if the load is under 0.93. A replicate is the mean wait of 40 customers, from
    the steady state.

    Returns
    -------
    deconv.Model
        With the law of the true mean as its `truth`.

    Examples
    --------
    >>> from deconv import models
    >>> round(float(models.queue().truth.ppf(0.9)), 2)
    5.24
    """
    waits = np.geomspace(0.05, 28, POINTS // 2)
    return Model(_rates, _mean_waits, truth=from_cdf(waits, _cdf(waits)))


def _rates(n: int, rng: np.random.Generator) -> Floats:
    kept = np.empty((0, 2))
    while len(kept) < n:
        rates = rng.gamma(SHAPE, (ARRIVAL_SCALE, SERVICE_SCALE), (n, 2))
        kept = np.vstack([kept, rates[rates[:, 0] < MAX_LOAD * rates[:, 1]]])
    return kept[:n]


def _mean_waits(rates: Floats, m: int, rng: np.random.Generator) -> Floats:
    arrival, service, shape = rates[:, :1], rates[:, 1:], (len(rates), m)
    busy = rng.random(shape) < arrival / service
    wait: Floats = busy * rng.standard_exponential(shape) / (service - arrival)
    total = wait.copy()
    for _ in range(CUSTOMERS - 1):  # Lindley's recursion
        work, gap = rng.standard_exponential((2, *shape))
        wait = np.maximum(wait + work / service - gap / arrival, 0)
        total += wait
    return total / CUSTOMERS


def _cdf(waits: Floats) -> Floats:
    """At service rate μ, the mean wait is under w when the arrival rate is under wμ²/(1 + wμ)."""
    service = np.linspace(0.5, 1.7, 300)
    weights = np.exp((SHAPE - 1) * np.log(service) - (service - 1) / SERVICE_SCALE)
    load = np.minimum(1 - 1 / (1 + waits[:, None] * service), MAX_LOAD)
    below: Floats = special.gammainc(SHAPE, load * service / ARRIVAL_SCALE) @ weights
    return below / float(below[-1])
