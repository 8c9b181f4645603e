"""The shape of the noise, where only each scenario's mean and S² are known.

These cannot tell the noise's skewness from X's own, so two guesses are weighed by their errors.
"""

from typing import NamedTuple

import numpy as np

from deconv.grid.observations import Observations
from variance.curves import shrinkage
from variance.numerics import BELIEVED

FAMILY_DOUBT = 0.4  # a skewness errs by so much from its family's, per root of the kurtosis
X_SKEWNESS = 1.5  # the sd of X's own skewness, a priori


class Guess(NamedTuple):
    """One replicate's `skewness` and its `error`; and the kurtosis of X that may be the noise's."""

    skewness: float = 0.0
    error: float = 0.0
    false_kurtosis: float = 0.0


def guess_shape(data: Observations) -> Guess:
    """There is no skewness if S² is like that of normal replicates of one variance."""
    rows = data.counts > 1
    if not rows.any():
        return Guess()
    shares = np.ones(rows.sum()) if data.weights is None else data.weights[rows]
    shares = shares / shares.sum()
    m = data.counts[rows]
    variances = data.cumulants[0, rows] / data.scale.spread**2
    offsets = data.means[rows] - shares @ data.means[rows]
    h = shares @ variances
    if not (h > 0 and offsets.any()):
        return Guess()

    # In a natural exponential family, such as Poisson's or the gamma laws, the third cumulant is
    # h·h′, and h′ is about the slope of S² against Ȳ.
    slope = shares @ (offsets * variances) / (shares @ offsets**2)
    by_family = slope / np.sqrt(h)

    # Var(S²/h) = 2/(m − 1) + κ/m, for an excess kurtosis κ.
    line = h + slope * offsets
    excess = m * ((variances - line) ** 2 - 2 / (m - 1) * line**2) / (shares @ line**2)
    kurtosis = shares @ excess
    chance = shares**2 @ (
        m**2 * (8 + 48 / (m - 1)) / (m - 1) ** 2
    )  # its variance, were they normal
    family_variance = FAMILY_DOUBT**2 * np.sqrt(kurtosis**2 + chance) + (by_family / 3) ** 2

    # E[(Ȳ − μ)³ − 3(Ȳ − μ)S²/m] is X's third cumulant, less twice the noise's over m².
    unit = 2 * h**1.5 * (shares @ m**-2.0)
    terms = (3 * offsets * variances / m - offsets**3) / unit
    by_means = shares @ terms
    squares = offsets**2 - variances / m
    signal = max(shares @ squares, np.linalg.norm(shares * squares))
    means_variance = (X_SKEWNESS * signal**1.5 / unit) ** 2 + shares**2 @ (terms - by_means) ** 2

    trust = family_variance / (family_variance + means_variance)
    skewness = by_family + trust * (by_means - by_family)
    trend = shares * offsets * (variances - h)
    believed = shrinkage(
        max(kurtosis**2 / chance, trend.sum() ** 2 / (trend @ trend + 1e-300)), BELIEVED
    )
    # A mean's noise has the fourth cumulant κh²/m³.
    false_kurtosis = believed * max(kurtosis, 0) * (h / signal) ** 2 * (shares @ m**-3.0)
    error = np.sqrt(trust * means_variance)
    return Guess(float(believed * skewness), float(error), float(false_kurtosis))
