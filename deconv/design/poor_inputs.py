"""Whether the inputs say too little of X, or of its tail, to aim by.

Weigh each replicate by a function of its row's other replicates. Its own noise then plays no part
in its weight, so its weighted residual and its weighted distance from the mean are, on average,
those of its X. Their ratio is the share that the inputs leave:

- of X's variance, if the weight is the others' distance from the mean;
- of the tail, if it says whether the others lie there.

Under a joint normal law the two are equal. But a rare event that the inputs do not show can make
the tail, and yet little of the variance.
"""

import numpy as np

from deconv.data.sample import Sample, contents_of
from deconv.design.target import Target
from deconv.regression.given_inputs import GivenInputs
from variance.arrays import Floats, Ints
from variance.numerics import FEWEST_SCENARIOS

MOST_UNEXPLAINED = 0.6  # past this share, a few replicates tell more than the inputs
SUSPECT, CONVINCING, BEYOND_DOUBT = 1.0, 2.0, 4.0  # standard errors of evidence


def evidence_against(given: GivenInputs, target: Target, sample: Sample) -> float:
    """By how many standard errors either share is over `MOST_UNEXPLAINED`, in random scenarios."""
    owners, values = _replicates(sample)
    if not len(owners):
        return -np.inf
    counts = sample.counts[owners]
    others = (counts * sample.means[owners] - values) / (counts - 1)
    shares = (1 if sample.weights is None else sample.weights[owners] + 1e-300) / counts
    shares = shares / shares.sum()
    mean = shares @ values
    expected = given.scale.outward(given.calibration.mean(given.predictions))
    excess = shares * (values - expected[owners] - MOST_UNEXPLAINED * (values - mean))

    chance = max(target.tail_of(*given.points())[1], FEWEST_SCENARIOS / len(np.unique(owners)))
    edge = target.start_of(chance, others, shares)
    # Rounding error does follow the replicate's own value, and must not split a tie.
    in_tail = target.sign * (others - edge) > -1e-9 * given.scale.spread

    of_variance = _standard_score(owners, (others - mean) * excess)
    of_tail = _standard_score(owners, target.sign * in_tail * excess)
    return max(of_variance, of_tail)


def _replicates(sample: Sample) -> tuple[Ints, Floats]:
    """Those at hand that have others in their row: each one's row, and its value."""
    rows = contents_of(sample).rows
    if rows is None:
        return np.empty(0, int), np.empty(0)
    owners = np.repeat(rows.positions, sample.counts[rows.positions])
    usable = sample.counts[owners] > 1
    return owners[usable], rows.values[usable]


def _standard_score(owners: Ints, terms: Floats) -> float:
    """Of the terms' sum. Only the rows are independent."""
    by_row = np.bincount(owners, terms)
    return float(by_row.sum() / (np.linalg.norm(by_row) + 1e-300))
