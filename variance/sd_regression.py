"""The rows of the regression for the sd: the bins, the total, the histogram, the extras."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from variance.arrays import Floats
from variance.cumulants import BinnedCumulants
from variance.curves import LinearModel
from variance.numerics import RIDGE
from variance.posterior import ExpectedCumulants, Sensitivity

SKEWNESS_ERROR, KURTOSIS_ERROR = 0.1, 0.5  # their likely relative errors
DIRECTIONS = 10  # of the sd that the histogram may speak of; the curve has fewer


@dataclass(frozen=True)
class ExtraVariances:
    """Extra replicates: variances, counts, and at each point the posterior and the mean's error."""

    variances: Floats
    counts: Floats
    posterior: Floats
    errors: Floats


def sd_regression(
    cumulants: BinnedCumulants,
    current: ExpectedCumulants,
    sensitivity: Sensitivity,
    extra_variances: ExtraVariances | None,
) -> LinearModel:
    """Residuals of S² against a change in the sd at each point."""
    parts = [
        _bins(cumulants, current, sensitivity),
        _total(cumulants, current, sensitivity),
        _histogram(sensitivity),
    ]
    if extra_variances is not None:
        parts.append(_extra(extra_variances, current))
    return LinearModel(
        np.concatenate([part.design for part in parts]),
        np.concatenate([part.observed for part in parts]),
    )


def _bins(
    cumulants: BinnedCumulants, current: ExpectedCumulants, sensitivity: Sensitivity
) -> LinearModel:
    """A row for each bin.

    A tail bin's prediction hangs on the tail of the fitted density and on the noise's shape. So
    their errors join the residuals' covariance, and the density's response to the sd joins the
    slope. Without them the iteration overshoots when replicates are few.
    """
    bins = current.bins
    factors = cumulants.factors[:, None]
    values, slope = current.second()
    expected = bins.average(values)
    noise = bins.posterior @ current.sd**2 * factors + 1e-100
    surprise = bins.average(bins.errors**2 + bins.scatter) - noise
    # A bin that the model thinks noiseless must not get an infinite weight.
    typical = np.maximum(expected, cumulants.means[0] / 4) + current.floor**2
    rows = cumulants.rows(expected, typical)

    contrast = (values - expected[:, :, None]) / bins.marginal
    by_prior = rows.design(bins.likelihood * contrast)
    design = rows.design(
        bins.posterior * slope + sensitivity.likelihood_slope * bins.prior * contrast
    )
    design += by_prior @ sensitivity.prior_response

    # Whiten the rows, whose covariance is their own plus what they inherit from those errors.
    # A moment that the replicates are too few to show may be a gamma law's, with skewness one.
    unseen = cumulants.precisions.max(axis=1) == 0
    skewness = 1.0 if unseen[1] else SKEWNESS_ERROR * abs(current.moments.skewness)
    seen_error = KURTOSIS_ERROR * (abs(current.moments.kurtosis_over_gamma) + 0.5)
    kurtosis = 1.5 if unseen[2] else seen_error
    by_moments = [skewness * bins.average(current.local * bins.errors), kurtosis * surprise / 2]
    by_moments_pooled = np.einsum("cb,kcb->bk", rows.shares, by_moments)
    root = np.sqrt(rows.precision)[:, None]
    inherited = root * np.hstack([by_prior @ sensitivity.prior_spread, by_moments_pooled])
    factor = lapack.dpotrf(np.eye(len(root)) + inherited @ inherited.T, lower=True)[0]
    whitened = lapack.dtrtrs(factor, root * np.column_stack([design, rows.residual]), lower=True)[0]
    return LinearModel(whitened[:, :-1], whitened[:, -1])


def _total(
    cumulants: BinnedCumulants, current: ExpectedCumulants, sensitivity: Sensitivity
) -> LinearModel:
    """The mean of S² is the mean of h, whatever the law of the noise."""
    bins = current.bins
    means = cumulants.means[0]
    weights = cumulants.precisions[0][:, None] * cumulants.weights
    weights /= weights.sum()
    # Classes with more replicates weigh more, and they may favour some x.
    favour = weights.sum(axis=1) @ (bins.likelihood.sum(axis=1) / bins.marginal.sum(axis=1))
    observed = float(np.vdot(weights, means))
    scatter = np.maximum(cumulants.mean_squares[0] - 2 * observed * means + observed**2, 0)
    variance = np.vdot(weights**2 / np.maximum(cumulants.counts[0], 1), scatter)
    error = np.sqrt(variance) + current.floor**2
    squares = favour * current.sd**2
    design = 2 * favour * bins.prior * current.sd + squares @ sensitivity.prior_response
    return LinearModel(design[None, :] / error, np.array([observed - squares @ bins.prior]) / error)


def _histogram(sensitivity: Sensitivity) -> LinearModel:
    """A wrong sd leaves a misfit in the histogram of the means, which rules out false solutions."""
    # The information's rank is low, so its leading directions are found from a short root of it.
    information = sensitivity.information
    least = RIDGE * information.diagonal().max()
    factor, pivots, rank, _ = lapack.dpstrf(information, tol=least)
    root = np.zeros((max(rank, DIRECTIONS), len(pivots)))
    root[:rank, pivots - 1] = np.triu(factor[:rank])
    values, vectors = np.linalg.eigh(root @ root.T)
    rows = vectors[:, -DIRECTIONS:].T @ root
    return LinearModel(rows, rows @ sensitivity.score / np.maximum(values[-DIRECTIONS:], 1e-100))


def _extra(extra_variances: ExtraVariances, current: ExpectedCumulants) -> LinearModel:
    local = np.maximum(current.sd + current.skew / 2 * extra_variances.errors, current.floor)
    expected = np.einsum("aq,aq->a", extra_variances.posterior, local**2)
    kurtosis = max(current.moments.kurtosis_over_gamma + 1.5 * current.moments.skewness**2, 0)
    # Where the mean leaves x open, so it does h.
    slack = np.einsum("aq,aq->a", extra_variances.posterior, local**4) / expected**2 - 1
    errors = np.sqrt((2 + kurtosis) / (extra_variances.counts - 1) + slack)
    errors *= np.maximum(expected, extra_variances.variances / 2)
    design = extra_variances.posterior * (2 * local) / errors[:, None]
    return LinearModel(design, (extra_variances.variances - expected) / errors)
