"""The rows of the regression for the sd: the bins, the total, the histogram, the extras."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from variance.arrays import Floats
from variance.curves import Regression
from variance.evidence import Evidence
from variance.links import Prediction, Sensitivity

MESH_ERROR = 0.02  # the coarse mesh predicts a bin no better, however many scenarios it has
TOTAL_ERROR = 0.003  # nor the mean of h
LAW_ERROR = 0.5  # what an error of one in the kurtosis does to S², per (z² − 1)/m
UNSEEN_SKEWNESS, UNSEEN_KURTOSIS = 1.0, 2.0  # their likely sizes, with too few replicates to see
SKEWNESS_ERROR, KURTOSIS_ERROR = 0.1, 0.5  # and their likely relative errors otherwise
DIRECTIONS = 10  # of the sd that the histogram may speak of; the curve has fewer
MAX_INHERITED = 1e4  # times a row's own error: the row counts for nothing by then


@dataclass(frozen=True)
class Anchors:
    """Extra replicates: variances, counts, and at each point the posterior and the mean's error."""

    variances: Floats
    counts: Floats
    posterior: Floats
    errors: Floats


def sd_regression(
    evidence: Evidence, now: Prediction, moves: Sensitivity, anchors: Anchors | None
) -> Regression:
    """Residuals of S² against a change in the sd at each point."""
    parts = [_bins(evidence, now, moves), _total(evidence, now, moves), _histogram(moves)]
    if anchors is not None:
        parts.append(_anchored(anchors, now))
    return Regression(
        np.vstack([part.design for part in parts]),
        np.concatenate([part.observed for part in parts]),
    )


def _bins(evidence: Evidence, now: Prediction, moves: Sensitivity) -> Regression:
    """A row for each bin.

    A tail bin's prediction hangs on the tail of the fitted density and on the noise's shape. So
    their errors join the residuals' covariance, and the density's response to the sd joins the
    slope. Without them the iteration overshoots when replicates are few.
    """
    links, factors = now.links, evidence.factors[:, None]
    values, slope = now.second()
    expected = links.average(values)
    noise = links.posterior @ now.sd**2 * factors + 1e-100
    surprise = links.average(links.errors**2 + links.scatter) - noise
    doubt = MESH_ERROR + LAW_ERROR * factors * np.minimum(np.abs(surprise) / noise, 100)
    # A bin that the model thinks noiseless must not get an infinite weight.
    typical = np.maximum(expected, evidence.means[0] / 4) + now.floor**2
    rows = evidence.rows(expected, typical, doubt)

    contrast = (values - expected[:, :, None]) / links.marginal
    by_prior = rows.design(links.likelihood * contrast)
    design = rows.design(links.posterior * slope + moves.likelihood_slope * links.prior * contrast)
    design += by_prior @ moves.prior_response

    seen = [precision.any() for precision in evidence.precisions]
    skewness = SKEWNESS_ERROR * abs(now.shape.skewness) if seen[1] else UNSEEN_SKEWNESS
    kurtosis = KURTOSIS_ERROR * (abs(now.shape.surplus) + 0.5) if seen[2] else UNSEEN_KURTOSIS
    by_shape = [skewness * links.average(now.local * links.errors), kurtosis * surprise / 2]
    root = np.sqrt(rows.precision)[:, None]
    inherited = root * np.hstack(
        [by_prior @ moves.prior_spread, np.einsum("cb,kcb->bk", rows.shares, by_shape)]
    )
    inherited /= np.maximum(np.linalg.norm(inherited, axis=1, keepdims=True) / MAX_INHERITED, 1)
    factor = lapack.dpotrf(np.eye(len(root)) + inherited @ inherited.T, lower=True)[0]
    whitened = lapack.dtrtrs(factor, root * np.column_stack([design, rows.residual]), lower=True)[0]
    return Regression(whitened[:, :-1], whitened[:, -1])


def _total(evidence: Evidence, now: Prediction, moves: Sensitivity) -> Regression:
    """The mean of S² is the mean of h, whatever the law of the noise."""
    links, means = now.links, evidence.means[0]
    weights = evidence.precisions[0][:, None] * evidence.weights
    weights /= weights.sum()
    # Classes with more replicates weigh more, and they may favour some x.
    favour = weights.sum(axis=1) @ (links.likelihood.sum(axis=1) / links.marginal.sum(axis=1))
    observed = float(np.vdot(weights, means))
    scatter = np.maximum(evidence.mean_squares[0] - 2 * observed * means + observed**2, 0)
    variance = np.vdot(weights**2 / np.maximum(evidence.counts[0], 1), scatter)
    error = np.sqrt(variance + (TOTAL_ERROR * observed) ** 2) + now.floor**2
    squares = favour * now.sd**2
    design = 2 * favour * links.prior * now.sd + squares @ moves.prior_response
    return Regression(design[None, :] / error, np.array([observed - squares @ links.prior]) / error)


def _histogram(moves: Sensitivity) -> Regression:
    """A wrong sd leaves a misfit in the histogram of the means, which rules out false solutions."""
    values, vectors = np.linalg.eigh(moves.information)
    roots = np.sqrt(np.maximum(values[-DIRECTIONS:], 1e-100))
    rows = vectors[:, -DIRECTIONS:].T
    return Regression(roots[:, None] * rows, rows @ moves.score / roots)


def _anchored(anchors: Anchors, now: Prediction) -> Regression:
    local = np.maximum(now.sd + now.skew / 2 * anchors.errors, now.floor)
    expected = np.einsum("aq,aq->a", anchors.posterior, local**2)
    kurtosis = max(now.shape.surplus + 1.5 * now.shape.skewness**2, 0)
    # Where the mean leaves x open, so it does h.
    slack = np.einsum("aq,aq->a", anchors.posterior, local**4) / expected**2 - 1
    errors = np.sqrt((2 + kurtosis) / (anchors.counts - 1) + slack)
    errors *= np.maximum(expected, anchors.variances / 2)
    design = anchors.posterior * (2 * local) / errors[:, None]
    return Regression(design, (anchors.variances - expected) / errors)
