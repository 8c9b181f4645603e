"""The value of perfect information. The replicates' noise would inflate it, and is removed."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from deconv.decisions.problem import Worth, gains_of, value_of
from deconv.distribution import Distribution
from variance.arrays import Floats

# From draws by replicates to the law of their true means, and its resamples.
Deconvolve = Callable[[Floats], tuple[Distribution, list[Distribution]]]


class Perfect(NamedTuple):
    """The `naive` value takes each draw's means as exact. `chances` are of being the best."""

    worth: Worth
    naive: float
    chances: Floats
    naive_chances: Floats


def perfect(benefits: Floats, deconvolve: Deconvolve) -> Perfect:
    """Of `benefits` indexed [draw, option, replicate]."""
    means = benefits.mean(axis=2)
    naive = value_of(means)
    # Noise that the options share, through their patients, cancels in the differences.
    best = int(means.mean(axis=0).argmax())
    differences = benefits - benefits[:, best : best + 1]
    noisy = np.flatnonzero(np.ptp(differences, axis=2).max(axis=0) > 1e-12 * np.abs(benefits).max())
    if not len(noisy):
        margin = gains_of(means.argmax(axis=1), means)[1]
        worth = Worth(naive, max(naive - margin, 0), naive + margin)
        return Perfect(worth, naive, _chances(means), _chances(means))

    # Each difference gets its deconvolved law, and keeps its rank among the denoised vectors.
    ranks = _with_true_covariance(differences).argsort(axis=0).argsort(axis=0)
    levels = (np.arange(len(means)) + 0.5) / len(means)
    true = differences.mean(axis=2)
    drawn = {}
    for k in noisy:
        law, resamples = deconvolve(differences[:, k])
        true[:, k] = law.ppf(levels)[ranks[:, k]]
        quantiles = np.array([one.ppf(levels) for one in resamples])
        # In the order of their own values, so that all the differences err together.
        own = np.maximum(quantiles, 0).mean(axis=1) - np.maximum(quantiles.mean(axis=1), 0)
        drawn[k] = quantiles[np.argsort(own)]
    values = []
    resampled = true.copy()
    for columns in zip(*drawn.values(), strict=True):
        resampled[:, noisy] = np.take_along_axis(np.transpose(columns), ranks[:, noisy], axis=0)
        values.append(value_of(resampled))
    value = value_of(true)
    low, high = np.quantile([value, *values], [0.025, 0.975], method="weibull")
    worth = Worth(value, min(float(low), value), max(float(high), value))
    return Perfect(worth, naive, _chances(true), _chances(means))


def _with_true_covariance(differences: Floats) -> Floats:
    """The centred means, mapped linearly to the covariance that they would have without noise."""
    draws, _, m = differences.shape
    means = differences.mean(axis=2)
    errors = differences - means[:, :, None]
    noise = np.einsum("ijr,ikr->jk", errors, errors) / (draws * m * (m - 1))
    centred = means - means.mean(axis=0)
    sizes, vectors = np.linalg.eigh(centred.T @ centred / (draws - 1))
    kept = sizes > 1e-12 * sizes.max()
    root = vectors[:, kept] * np.sqrt(sizes[kept])
    whitening = np.linalg.pinv(root)
    shares, axes = np.linalg.eigh(whitening @ noise @ whitening.T)
    signal = np.sqrt(np.maximum(1 - shares, 1e-6))
    return np.asarray(centred @ whitening.T @ (axes * signal) @ axes.T @ root.T)


def _chances(benefits: Floats) -> Floats:
    """Options that tie share the draw."""
    best = benefits == benefits.max(axis=1, keepdims=True)
    return np.asarray((best / best.sum(axis=1, keepdims=True)).mean(axis=0))
