"""Intervals need many independent scenarios, or many clusters of them."""

import numpy as np
from scipy import special

from deconv.checks.check import Check
from deconv.data.precision import effective_size
from deconv.data.sample import Sample
from variance.numerics import FALSE_CLAIMS, FEWEST_SCENARIOS, MANY_ROWS

NAME = "independent scenarios"
FEWEST_CLUSTERS = 25  # a bootstrap's 95% interval from so many covers about 93%
LEAST_CORRELATION = 0.1  # of neighbours; alone, it widens an interval by a tenth


def check_clusters(sample: Sample) -> Check:
    """Declared clusters must be many. Without any, neighbouring rows must not be alike."""
    if sample.clusters is None:
        return _check_neighbours(sample)
    codes = np.unique(sample.clusters, return_inverse=True)[1]
    count = effective_size(np.bincount(codes, sample.weights).astype(float))
    warning = (
        f"The scenarios are worth only {count:.0f} independent clusters, so the intervals are too "
        f"narrow. Draw {FEWEST_CLUSTERS} or more, of like size."
    )
    return Check.of(NAME, count < FEWEST_CLUSTERS, warning, f"{codes.max() + 1:,} clusters")


def _check_neighbours(sample: Sample) -> Check:
    """In a sorted table or a sweep, rows are alike at a distance too, and that does no harm."""
    means = sample.means[:MANY_ROWS]
    n = len(means)
    lag = n // FEWEST_SCENARIOS
    if lag < 2:
        return Check.not_applicable(NAME, "")
    ends = np.partition(means, [lag, n - 1 - lag])[[lag, n - 1 - lag]]
    y = means.clip(*ends)  # so that two outliers side by side cannot decide
    y = (y - y.mean()) / (y.std() or 1)
    products = y[1:] * y[:-1]
    near = products.mean()
    totals = np.cumsum(y)
    far = np.mean(y[: -2 * lag] * (totals[2 * lag :] - totals[lag:-lag])) / lag
    significant = near > -special.ndtri(FALSE_CLAIMS) * max(products.std(), 1) / np.sqrt(n)
    warning = (
        f"Neighbouring scenarios have like means (a correlation of {near:.2f}), as when several "
        "rows reuse one draw. If they do, the intervals are too narrow: name the rows that were "
        "drawn together with clusters= (--clusters). If the rows are only sorted, no harm is done."
    )
    failed = significant and near > max(LEAST_CORRELATION, 4 * far)
    return Check.of(NAME, bool(failed), warning)
