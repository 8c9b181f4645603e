"""The scenarios must make a fair share of the means' variance, or only that variance is known."""

import numpy as np

from deconv.checks.check import Check
from deconv.checks.deconvolution import Deconvolution
from deconv.data.precision import noise_of_means, total_and_noise
from deconv.data.sample import Sample, contents_of

NAME = "signal"
LEAST_SIGNAL = 0.1


def check_signal(fit: Deconvolution) -> Check:
    """A few very noisy scenarios do not spoil what the precise ones say."""
    overall = share = signal_share(fit.sample, fit.mean_variance)
    if share < LEAST_SIGNAL and len(fit.noise.binned.factors) > 1:
        share = max(share, _among_the_precise(fit))
    warning = (
        f"Noise swamps the signal: only {share:.0%} of the variance of the sample means comes "
        "from the scenarios, so the shape is uncertain. Run more replicates per scenario."
    )
    detail = f"{share:.0%} of the {'more precise ' * (share > overall + 0.01)}means' variance"
    return Check.of(NAME, share < LEAST_SIGNAL, warning, detail, share=share)


def signal_share(sample: Sample, mean_variance: float) -> float:
    """The share of the means' variance that is not noise."""
    noises = noise_of_means(contents_of(sample), mean_variance)
    total, noise = total_and_noise(sample.means, noises, sample.weights)
    return max(1 - noise / total, 0.0)


def _among_the_precise(fit: Deconvolution) -> float:
    sample = fit.sample
    factors = fit.noise.model.factors(sample)
    weights = (factors <= np.median(factors)) * (1.0 if sample.weights is None else sample.weights)
    if np.count_nonzero(weights) < 2 or weights.max() >= 0.9 * weights.sum():
        return 0.0
    noises = noise_of_means(contents_of(sample), fit.mean_variance)
    total, noise = total_and_noise(sample.means, noises, weights)
    return 1 - noise / total if total > 0 else 0.0
