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

from deconv.data.precision import noise_of_means
from deconv.data.sample import Sample, contents_of
from deconv.design.target import Target
from deconv.regression.given_inputs import GivenInputs
from variance.arrays import Floats
from variance.numerics import FEWEST_SCENARIOS

MOST_UNEXPLAINED = 0.6  # past this share, a few replicates tell more than the inputs
SUSPECT, CONVINCING, BEYOND_DOUBT = 1.0, 2.0, 4.0  # standard errors of evidence


def evidence_against(given: GivenInputs, target: Target, sample: Sample) -> float:
    """By how many standard errors either share is over `MOST_UNEXPLAINED`, in random scenarios."""
    weights = np.ones(sample.n) if sample.weights is None else sample.weights + 1e-300
    mean = float(np.average(sample.means, weights=weights))
    expected = given.scale.outward(given.calibration.mean(given.predictions))
    return max(
        _of_variance(sample, weights, expected, mean),
        _of_tail(sample, weights, expected, mean, target, target.tail_of(*given.points())[1]),
    )


def _of_variance(sample: Sample, weights: Floats, expected: Floats, mean: float) -> float:
    """Summed over a row, the terms need only its mean and its variance. So summaries serve too."""
    noises = noise_of_means(contents_of(sample))
    excess = _excess(sample.means, expected, mean)
    terms = (sample.means - mean) * excess - (1 - MOST_UNEXPLAINED) * noises
    return _standard_score((weights * terms)[np.isfinite(noises)])


def _of_tail(
    sample: Sample, weights: Floats, expected: Floats, mean: float, target: Target, chance: float
) -> float:
    """From the replicates that are at hand, and have others in their row."""
    rows = contents_of(sample).rows
    if rows is None or sample.counts[rows.positions].max() == 1:
        return -np.inf
    owners = np.repeat(rows.positions, sample.counts[rows.positions])
    values = rows.values[sample.counts[owners] > 1]
    owners = owners[sample.counts[owners] > 1]
    counts = sample.counts[owners]
    others = (counts * sample.means[owners] - values) / (counts - 1)
    shares = weights[owners] / counts

    chance = max(chance, FEWEST_SCENARIOS / len(np.unique(owners)))
    edge = target.start_of(chance, others, shares / shares.sum())
    # Rounding error does follow the replicate's own value, and must not split a tie.
    in_tail = target.sign * (others - edge) > -1e-9 * others.std()
    terms = target.sign * in_tail * shares * _excess(values, expected[owners], mean)
    return _standard_score(np.bincount(owners, terms).astype(float))


def _excess(values: Floats, expected: Floats, mean: float) -> Floats:
    """The residuals, less `MOST_UNEXPLAINED` of the distances from the mean."""
    return values - expected - MOST_UNEXPLAINED * (values - mean)


def _standard_score(by_row: Floats) -> float:
    """Of the sum of independent terms."""
    return float(by_row.sum() / (np.linalg.norm(by_row) + 1e-300))
