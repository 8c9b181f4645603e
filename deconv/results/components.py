"""The split of the variance between scenarios and noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deconv.data.sample import Sample, contents_of
from deconv.distribution import as_points
from deconv.learning.variance_function import VarianceSource
from deconv.results.fitted import Fitted
from variance.arrays import Floats


@dataclass(frozen=True)
class VarianceSplit:
    """Where the variance of the sample means comes from.

    Attributes
    ----------
    scenarios : float
        The variance of the fitted distribution.
    scenarios_anova : float
        The unbiased analysis-of-variance estimate of the same thing. It can be negative.
    noise : float
        The average noise variance of a sample mean.
    noise_per_replicate : float
        The average noise variance of one replicate.
    total : float
        The variance of the sample means: ``scenarios_anova + noise``.

    Examples
    --------
    >>> import deconv
    >>> estimate = deconv.fit(deconv.simulate(deconv.models.portfolio_loss(), rng=0))
    >>> split = estimate.variance_split()
    >>> round(split.noise / split.total, 1)
    0.3
    """

    scenarios: float
    scenarios_anova: float
    noise: float
    noise_per_replicate: float
    total: float


def split_variance(sample: Sample, fitted: Fitted, fitted_variance: float) -> VarianceSplit:
    """The split, with the noise measured from the replicates wherever it was not given."""
    per_replicate = replicate_variances(sample, fitted)
    total, noise = total_and_noise(sample.means, per_replicate / sample.counts, sample.weights)
    average = float(np.average(per_replicate, weights=sample.weights))
    return VarianceSplit(fitted_variance, total - noise, noise, average, total)


def replicate_variances(sample: Sample, fitted: Fitted) -> Floats:
    """Each scenario's S², or the model's mean variance where there is none."""
    variances: Floats = contents_of(sample).moments.cumulants[0]
    if sample.kind in ("errors", "events") or sample.counts.min() > 1:
        return variances
    return np.where(sample.counts > 1, variances, mean_variance(fitted))


def variance_function(fitted: Fitted, x: ArrayLike) -> Any:
    """h(x) in the user's units; with known errors, their mean square."""
    at = as_points(x)
    binned = fitted.binned
    nodes = fitted.binned.mesh.nodes
    z = np.clip(np.nan_to_num(fitted.scale.inward(at)), nodes[0], nodes[-1])
    variance = fitted.noise.law.variance(z)
    if fitted.noise.variance_source is VarianceSource.KNOWN_ERRORS:
        squares = binned.factors @ binned.class_given_x[:, 0] * np.ones(len(binned.mesh.points))
        variance = np.interp(z, *binned.mesh.in_order(squares))
    return np.where(np.isnan(at), np.nan, variance * fitted.scale.spread**2)[()]


def mean_variance(fitted: Fitted) -> float:
    """The mean of h(X) under the fit, in the user's units."""
    mesh = fitted.binned.mesh
    average = fitted.noise.law.variance(mesh.points) @ mesh.spreading @ fitted.masses
    return float(average * fitted.scale.spread**2) * fitted.screening.noisy_share


def total_and_noise(means: Floats, noises: Floats, weights: Floats | None) -> tuple[float, float]:
    """The unbiased variance of the means, and their average noise variance."""
    if weights is None:
        return float(means.var(ddof=1)), float(noises.mean())
    shares = weights / weights.sum()
    total = shares @ (means - shares @ means) ** 2 / (1 - shares @ shares)
    return float(total), float(shares @ noises)
