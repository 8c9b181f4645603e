"""The variance function, skewness and kurtosis from stored replicates alone.

A scenario's S² is unbiased for h(X), but it is filed under Ȳ, which is not X, and which skewed
noise correlates with S². Both effects can be written down. With e = Ȳ − x, gamma replicates of sd σ
and skewness γ have exactly

    E[S² | Ȳ, X = x] = (σ + γe/2)² / (1 + γ²/4m),

and any other law agrees to second order in e once a term for its kurtosis is added. Averaging over
the posterior of X in each bin of Ȳ leaves a small regression for σ(x). The third and fourth
cumulants give the skewness and kurtosis in the same way. The caller alternates `update_noise` with
a density fit.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from variance.arrays import Floats
from variance.cumulants import BinnedCumulants
from variance.curves import Curve, LinearModel, fit_curve, shrinkage
from variance.family import NoiseMoments
from variance.numerics import BELIEVED
from variance.posterior import BinPosterior, ExpectedCumulants, Sensitivity
from variance.sd_regression import ExtraVariances, sd_regression
from variance.smoothing import blur

SD_THRESHOLD = 1.5  # χ² per degree of freedom before the sd may vary with x
MOST_SKEWNESS = 30.0  # one event in a thousand replicates; unbounded, the iteration can run away
STIFF_EDF = 3.0  # of the sd: a line and a bend, while the density is still far off
MAX_EDF = 8.0  # more only chases what the noise model leaves out


class NoiseUpdate(NamedTuple):
    """New noise moments, and how far they can be trusted."""

    moments: NoiseMoments
    sd_covariance_root: Floats  # a square root of the sd's covariance
    skewness_error: float


def first_guess(nodes: Floats, centres: Floats, cumulants: BinnedCumulants) -> NoiseMoments:
    """The moments as they look against Ȳ, uncorrected; `centres` are the bins' positions."""
    weights = cumulants.precisions[0] @ cumulants.weights
    totals = cumulants.precisions[0] @ (cumulants.weights * cumulants.means[0])
    smooth = blur(len(centres), len(centres) / 10)
    sd = np.interp(nodes, centres, np.sqrt((smooth @ totals) / (smooth @ weights)))
    shares = cumulants.counts[1] * cumulants.precisions[1][:, None]
    apparent = cumulants.means[1] / np.maximum(cumulants.means[0], 1e-100) ** 1.5
    skewness = float(np.sum(shares * apparent) / max(shares.sum(), 1e-300))
    return NoiseMoments(nodes, sd, skewness).floored()


def update_noise(
    moments: NoiseMoments,
    cumulants: BinnedCumulants,
    bins: BinPosterior,
    sensitivity: Sensitivity | None,
    extra_variances: ExtraVariances | None,
    *,
    learn_higher_moments: bool,
    force_skewness: bool,
    stiff: bool,
) -> NoiseUpdate:
    """One scoring step for the sd (unless `sensitivity` is None), and then for the higher moments.

    Those are left alone without `learn_higher_moments`. With `force_skewness`, the skewness is
    kept even if it is not significant. A `stiff` step keeps the sd nearly straight, and leaves out
    the kurtosis.
    """
    curve = Curve(moments.sd, np.zeros((len(moments.nodes), 0)))
    skewness_error = 0.0
    if sensitivity:
        rows = sd_regression(
            cumulants,
            ExpectedCumulants(moments, cumulants.factors, bins),
            sensitivity,
            extra_variances,
        )
        curve = _sd_curve(moments, cumulants, bins, rows, STIFF_EDF if stiff else MAX_EDF)
        moments = replace(moments, sd=curve.values)
    if learn_higher_moments and cumulants.precisions[1].any():
        current = ExpectedCumulants(moments, cumulants.factors, bins)
        if moments.skewness and not stiff:
            moments = replace(moments, skewness_exponent=_skewness_exponent(cumulants, current))
            if moments.skewness_exponent != current.moments.skewness_exponent:
                current = ExpectedCumulants(moments, cumulants.factors, bins)
        step, skewness_error = _matching_step(cumulants, current, 3, *current.third())
        skewness = moments.skewness + step
        kurtosis_over_gamma = 0.0
        skewness = skewness if force_skewness else _thresholded(skewness, skewness_error)
        skewness = float(np.clip(skewness, -MOST_SKEWNESS, MOST_SKEWNESS))
        if not stiff and cumulants.precisions[2].any():
            step, error = _matching_step(cumulants, current, 4, *current.fourth(skewness))
            kurtosis_over_gamma = _thresholded(moments.kurtosis_over_gamma + step, error)
            kurtosis_over_gamma = max(kurtosis_over_gamma, -2.0)  # no law has less
        moments = replace(moments, skewness=skewness, kurtosis_over_gamma=kurtosis_over_gamma)
    return NoiseUpdate(moments, curve.spread, min(skewness_error, 1.0))


def _sd_curve(
    moments: NoiseMoments,
    cumulants: BinnedCumulants,
    bins: BinPosterior,
    rows: LinearModel,
    most: float,
) -> Curve:
    design = rows.design @ bins.interpolation
    size = np.maximum(moments.sd, 0.5 * moments.typical_sd)
    rows = LinearModel(design, rows.observed + design @ moments.sd)
    curve = fit_curve(moments.nodes, rows, size, SD_THRESHOLD, most)
    # No bin's mean S² falls far below the smallest h, so a fraction of the least is a safe floor.
    least = np.sqrt(cumulants.means[0][cumulants.counts[0] > 0].min())
    return curve._replace(values=np.maximum(curve.values, max(0.2 * least, moments.floor)))


def _matching_step(
    cumulants: BinnedCumulants,
    current: ExpectedCumulants,
    order: int,
    values: Floats,
    slope: Floats,
) -> tuple[float, float]:
    """The change in a moment that matches a cumulant's total, and its standard error.

    Totals, unlike single bins, hardly depend on how well the gamma model fits the noise.
    """
    bins = current.bins
    weights = _weights(cumulants, current, order)
    return cumulants.matching_step(order, bins.average(values), bins.average(slope), weights)


def _weights(cumulants: BinnedCumulants, current: ExpectedCumulants, order: int) -> Floats:
    bins = current.bins
    # The calm bins must not weigh most: a rare large error from elsewhere lands in them.
    variance = np.maximum(
        bins.posterior @ current.sd**2, float(bins.prior @ current.sd) ** 2 + 1e-30
    )
    return cumulants.weights_for(order, variance)


def _skewness_exponent(cumulants: BinnedCumulants, current: ExpectedCumulants) -> float:
    """How fast the skewness falls as the sd grows, from the calm bins against the noisy ones."""
    bins = current.bins
    moments = current.moments
    (third, part) = current.third()
    logs = np.log(moments.sd_ratio(current.sd))
    weights = _weights(cumulants, current, 3)
    log_ratio = bins.posterior @ logs
    level = bins.average(part)
    # Centred, so that an error in the skewness itself cancels.
    weights = weights * (
        log_ratio - np.vdot(weights * level, log_ratio) / (np.vdot(weights, level) + 1e-300)
    )
    sign = np.sign(moments.skewness)
    slope = abs(moments.skewness) * bins.average(part * logs)
    step, error = cumulants.matching_step(3, bins.average(third), slope, weights)
    skewness_exponent = max(moments.skewness_exponent + sign * step, 0.0)
    return min(_thresholded(skewness_exponent, error), 1.0)


def _thresholded(level: float, error: float) -> float:
    return level * shrinkage((level / error) ** 2, BELIEVED)
