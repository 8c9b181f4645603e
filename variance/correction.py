"""The variance function, skewness and kurtosis from stored replicates alone.

A scenario's S² is unbiased for h(X), but it is filed under Ȳ, which is not X, and which skewed
noise correlates with S². Both effects can be written down. With e = Ȳ − x, gamma replicates of sd σ
and skewness γ have exactly

    E[S² | Ȳ, X = x] = (σ + γe/2)² / (1 + γ²/4m),

and any other law agrees to second order in e once a term for its kurtosis is added. Averaging over
the posterior of X in each bin of Ȳ leaves a small regression for σ(x). The third and fourth
cumulants give the shape in the same way. The caller alternates `correct_noise` with a density fit.
"""

from dataclasses import dataclass, replace
from enum import Enum
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from variance.arrays import Floats
from variance.curves import Curve, Regression, fit_constant, fit_curve, shrinkage
from variance.evidence import Evidence
from variance.family import NoiseShape
from variance.links import Links, Prediction
from variance.smoothing import blur

SD_DOUBT = 1.5  # χ² per degree of freedom before the sd may vary with x
SHAPE_DOUBT = 4.0  # two standard errors before a skewness or kurtosis is believed
TREND_DOUBT = 6.0  # more before the skewness may vary with x: third cumulants are wild
MAX_SKEWNESS, MAX_SURPLUS = 30.0, 200.0  # one rare event among a thousand replicates
STIFF_FREEDOM = 3.0  # a line and a bend, while the density is still far off
MAX_INHERITED = 1e4  # times a row's own error: it counts for nothing by then
MAX_GROWTH = 3.0  # of the sd in one step: the linearisation holds no further


class Stage(Enum):
    """How much the noise model may bend. Freedom granted too early fits the density's errors."""

    STIFF = "a nearly straight sd and one skewness"
    FLEXIBLE = "any smooth sd, one skewness and a kurtosis"
    FREE = "a skewness that varies with x too"


@dataclass(frozen=True)
class Anchors:
    """Extra replicates: their variances, their counts and each one's posterior on the points."""

    variances: Floats
    counts: Floats
    posterior: Floats


class Correction(NamedTuple):
    """A new noise shape, and square roots of the covariances of its sd and its skewness."""

    shape: NoiseShape
    sd_spread: Floats
    skewness_spread: Floats


def first_guess(nodes: Floats, centres: Floats, evidence: Evidence, skewed: bool) -> NoiseShape:
    """The shape as it looks against Ȳ, uncorrected; `centres` are the bins' positions."""
    weights = evidence.precisions[0] @ evidence.weights
    totals = evidence.precisions[0] @ (evidence.weights * evidence.means[0])
    smooth = blur(len(centres), len(centres) / 10)
    sd = np.interp(nodes, centres, np.sqrt((smooth @ totals) / (smooth @ weights)))
    shares = evidence.counts[1] * evidence.precisions[1][:, None] * skewed
    apparent = evidence.means[1] / np.maximum(evidence.means[0], 1e-100) ** 1.5
    skewness = np.sum(shares * apparent) / max(shares.sum(), 1e-300)
    return NoiseShape(nodes, np.maximum(sd, _floor(sd)), np.full(len(nodes), skewness))


def correct_noise(
    shape: NoiseShape,
    evidence: Evidence,
    links: Links,
    anchors: Anchors | None = None,
    *,
    vary: bool,
    skewed: bool | None,
    stage: Stage,
) -> Correction:
    """One scoring step for the sd (if `vary`), and then for the higher moments.

    `skewed` is False to leave those alone, and None to keep a skewness only if the data show it.
    """
    sd_spread: Floats = np.zeros((len(shape.nodes), 0))
    skewness_spread = sd_spread
    now = Prediction(shape, evidence, links)
    second, slope = now.second()
    # A bin that the model thinks noiseless must not get an infinite weight.
    typical = np.maximum(links.average(second), evidence.means[0] / 4) + _floor(shape.sd) ** 2
    if vary:
        rows = _compare(evidence, links, 2, second, slope, typical)
        if anchors is not None:
            rows = _with_anchors(rows, anchors, now)
        sd, sd_spread = _sd_curve(shape, evidence, rows, links.interpolation, stage)
        shape = replace(shape, sd=sd)
    if skewed is not False and evidence.precisions[1].any():
        now = Prediction(shape, evidence, links)
        rows = _compare(evidence, links, 3, *now.third(), typical)
        skewness, skewness_spread = _skewness_curve(shape, rows, links, stage, bool(skewed))
        surplus = 0.0
        if stage is not Stage.STIFF:
            rows = _compare(
                evidence, links, 4, *now.fourth(links.interpolation @ skewness), typical
            )
            step, error = fit_constant(*rows)
            level = shape.surplus + step
            surplus = min(
                max(level * shrinkage((level / error) ** 2, SHAPE_DOUBT), -2), MAX_SURPLUS
            )
        shape = replace(shape, skewness=skewness, surplus=surplus)
    return Correction(shape, sd_spread, skewness_spread)


def _floor(sd: Floats) -> float:
    return 1e-6 * float(sd[len(sd) // 2]) + 1e-9


def _compare(
    evidence: Evidence, links: Links, order: int, values: Floats, slope: Floats, typical: Floats
) -> Regression:
    """The regression of a cumulant's residuals on the parameter in which it has this `slope`.

    A tail bin's prediction hangs on the tail of the fitted density. So that density's error joins
    the residuals' covariance, and its response to the sd joins the slope: without them the
    iteration overshoots when replicates are few.
    """
    expected = links.average(values)
    rows = evidence.rows(order, expected, typical)
    contrast = (values - expected[:, :, None]) / links.marginal
    by_prior = rows.design(links.likelihood * contrast)
    if order == 2:
        design = rows.design(
            links.posterior * slope + links.likelihood_slope * links.prior * contrast
        )
        design += by_prior @ links.prior_response
    else:
        design = rows.design(links.posterior * slope)
    root = np.sqrt(rows.precision)[:, None]
    inherited = root * (by_prior @ links.prior_spread)
    inherited /= np.maximum(np.linalg.norm(inherited, axis=1, keepdims=True) / MAX_INHERITED, 1)
    factor = lapack.dpotrf(np.eye(len(root)) + inherited @ inherited.T, lower=True)[0]
    whitened = lapack.dtrtrs(factor, root * np.column_stack([design, rows.residual]), lower=True)[0]
    return Regression(whitened[:, :-1], whitened[:, -1])


def _with_anchors(rows: Regression, anchors: Anchors, now: Prediction) -> Regression:
    expected = anchors.posterior @ now.sd**2
    kurtosis = np.maximum(now.surplus + 1.5 * anchors.posterior @ now.skew**2, 0)
    errors = np.sqrt((2 + kurtosis) / (anchors.counts - 1))
    errors *= np.maximum(expected, (expected + anchors.variances) / 2)
    return Regression(
        np.vstack([rows.design, anchors.posterior * (2 * now.sd) / errors[:, None]]),
        np.concatenate([rows.observed, (anchors.variances - expected) / errors]),
    )


def _sd_curve(
    shape: NoiseShape, evidence: Evidence, rows: Regression, interpolation: Floats, stage: Stage
) -> tuple[Floats, Floats]:
    design = rows.design @ interpolation
    size = np.maximum(shape.sd, 0.5 * shape.sd[len(shape.sd) // 2])
    most = STIFF_FREEDOM if stage is Stage.STIFF else np.inf
    rows = Regression(design, rows.observed + design @ shape.sd)
    curve = fit_curve(shape.nodes, rows, size, SD_DOUBT, most)
    # No bin's mean S² falls far below the smallest h, so a fraction of the least is a safe floor.
    least = np.sqrt(evidence.means[0][evidence.counts[0] > 0].min())
    lowest = np.maximum(shape.sd / MAX_GROWTH**2, max(0.2 * least, _floor(shape.sd)))
    return np.maximum(np.minimum(curve.values, MAX_GROWTH * size), lowest), curve.spread


def _skewness_curve(
    shape: NoiseShape, rows: Regression, links: Links, stage: Stage, insist: bool
) -> tuple[Floats, Floats]:
    design = rows.design @ links.interpolation
    rows = Regression(design, rows.observed + design @ shape.skewness)
    ones = np.ones(len(shape.nodes))
    level, error = fit_constant(*rows)
    curve = Curve(level * ones, min(error, 1.0) * ones[:, None])
    if stage is Stage.FREE:
        varying = fit_curve(shape.nodes, rows, ones, TREND_DOUBT)
        curve = varying if np.ptp(varying.values) > 0 else curve
    doubted = 0.0 if insist else level * (1 - shrinkage((level / error) ** 2, SHAPE_DOUBT))
    return np.clip(curve.values - doubted, -MAX_SKEWNESS, MAX_SKEWNESS), curve.spread
