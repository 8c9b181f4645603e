"""How much less than a random sample a population errs, if its scenarios are evenly spread."""

import numpy as np
from scipy import special

from deconv.data.inputs import Inputs
from variance.numerics import FALSE_CLAIMS

STRIDE = 4  # ranks to a spacing


def design_effect(population: Inputs) -> float:
    """The variance of the population's shares, over that of a random sample of its size.

    It is one, unless a scenario is one number, and those are spread more evenly than chance
    allows, as quantiles, strata and Sobol points are. Even margins of several say little of the
    tail. Nor do inputs that were made from the scenarios: their ranks are always even.
    """
    if population.values.shape[1] > 1 or population.weights is not None:
        return 1.0
    points = np.sort(population.values[:, 0])[::STRIDE]
    lows = points[:-2:2]
    spans = points[2::2] - lows
    if not (len(spans) and spans.all()):
        return 1.0
    # In a random sample, a point's place between its neighbours is Beta(STRIDE, STRIDE).
    places = (points[1:-1:2] - lows) / spans
    variance = 1 / (8 * STRIDE + 4)
    statistic = float(np.sum((places - 0.5) ** 2)) / variance
    if special.chdtr(len(places), statistic) > FALSE_CLAIMS:
        return 1.0
    # Half a scenario is in doubt at any cut, however even the rest.
    return max(statistic / len(places), 1 / len(population.values))
