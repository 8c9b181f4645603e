"""The population as groups of like predictions, and how much it errs as a sample of scenarios."""

import numpy as np
from scipy import special

from deconv.data.clusters import ClusterTable
from deconv.data.inputs import Inputs
from variance.arrays import Floats, Ints
from variance.numerics import FALSE_CLAIMS

GROUPS = 600  # the outermost hold single scenarios
STRIDE = 4  # ranks to a spacing


def grouped(
    predictions: Floats, weights: Floats, clusters: Ints | None
) -> tuple[Floats, Floats, Floats, ClusterTable | None]:
    """Each group's mean prediction, its share, and the sum of its scenarios' squared shares."""
    order = np.argsort(predictions)
    order = order[weights[order] > 0]
    predictions = predictions[order]
    shares = weights[order] / weights.sum()
    reach = -special.ndtri(0.5 / max(len(order), 2))
    starts = np.unique((special.ndtr(np.linspace(-reach, reach, GROUPS)) * len(order)).astype(int))
    totals, sums, squares = np.add.reduceat([shares, shares * predictions, shares**2], starts, 1)
    table = None
    if clusters is not None:
        groups = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(order)))
        table = ClusterTable.of(clusters[order], groups, shares, len(starts))
    return sums / totals, totals, squares + 1e-300, table


def design_effect(population: Inputs) -> float:
    """The variance of the population's shares, over that of a random sample of its size.

    It is one, unless a lone input is spread more evenly than chance allows, as quantiles, strata
    and Sobol points are. In several inputs, even margins say little of the tail.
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
