"""The split of the variance between scenarios and noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deconv.data.precision import noise_of_means, replicate_variances, total_and_noise
from deconv.data.sample import Sample, contents_of
from deconv.distribution import as_points
from deconv.fits.fit import Fit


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


def split_variance(sample: Sample, fit: Fit) -> VarianceSplit:
    """The split, with the noise measured from the replicates wherever there are two."""
    contents = contents_of(sample)
    unseen = fit.mean_variance()
    total, noise = total_and_noise(sample.means, noise_of_means(contents, unseen), sample.weights)
    average = float(np.average(replicate_variances(contents, unseen), weights=sample.weights))
    return VarianceSplit(fit.law.var(), total - noise, noise, average, total)


def variance_function(fit: Fit, x: ArrayLike) -> Any:
    """h(x) in the user's units, for any `x` that a user may give."""
    at = as_points(x)
    variance = fit.variance_function(np.nan_to_num(at).clip(*fit.grid[[0, -1]]))
    return np.where(np.isnan(at), np.nan, variance)[()]
