"""The variance function, skewness and kurtosis from stored replicates alone.

A scenario's S² is unbiased for h(X), but it is filed under Ȳ, which is not X, and which skewed
noise correlates with S². Both effects can be written down. With e = Ȳ − x, gamma replicates of sd σ
and skewness γ have exactly

    E[S² | Ȳ, X = x] = (σ + γe/2)² / (1 + γ²/4m),

and any other law agrees to second order in e once a term for its kurtosis is added. Averaging over
the posterior of X in each bin of Ȳ leaves a small regression for σ(x). The third and fourth
cumulants give the shape in the same way. The caller alternates `correct_noise` with a density fit.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from variance.arrays import Floats
from variance.curves import Curve, Regression, fit_curve, shrinkage
from variance.evidence import Evidence
from variance.family import NoiseShape
from variance.links import Links, Prediction, Sensitivity
from variance.regression import Anchors, sd_regression
from variance.smoothing import blur

SD_DOUBT = 1.5  # χ² per degree of freedom before the sd may vary with x
SHAPE_DOUBT = 4.0  # two standard errors before a skewness or kurtosis is believed
DECLINE_DOUBT = 9.0  # three before the skewness may vary with the sd
MAX_SKEWNESS, MAX_SURPLUS = 30.0, 200.0  # one rare event among a thousand replicates
STIFF_FREEDOM = 3.0  # of the sd: a line and a bend, while the density is still far off
MOST_FREEDOM = 8.0  # more only chases what the noise model leaves out
MAX_GROWTH = 3.0  # of the sd in one step: the linearisation holds no further


class Correction(NamedTuple):
    """A new noise shape, and how far it can be trusted."""

    shape: NoiseShape
    sd_spread: Floats  # a square root of the sd's covariance
    skewness_error: float


def first_guess(nodes: Floats, centres: Floats, evidence: Evidence) -> NoiseShape:
    """The shape as it looks against Ȳ, uncorrected; `centres` are the bins' positions."""
    weights = evidence.precisions[0] @ evidence.weights
    totals = evidence.precisions[0] @ (evidence.weights * evidence.means[0])
    smooth = blur(len(centres), len(centres) / 10)
    sd = np.interp(nodes, centres, np.sqrt((smooth @ totals) / (smooth @ weights)))
    shares = evidence.counts[1] * evidence.precisions[1][:, None]
    apparent = evidence.means[1] / np.maximum(evidence.means[0], 1e-100) ** 1.5
    skewness = float(np.sum(shares * apparent) / max(shares.sum(), 1e-300))
    return NoiseShape(nodes, sd, skewness).floored()


def cautious_guess(shape: NoiseShape, evidence: Evidence, links: Links) -> NoiseShape:
    """The mean S² of the bins that each x sends its means to: too flat, but it cannot diverge."""
    weights = evidence.precisions[0][:, None] * evidence.weights
    reach = links.likelihood / links.marginal * weights[:, :, None]
    totals = np.einsum("cbq,cb->q", reach, evidence.means[0]) @ links.interpolation
    sd = np.sqrt(totals / (reach.sum(axis=(0, 1)) @ links.interpolation))
    return replace(shape, sd=sd).floored()


def correct_noise(
    shape: NoiseShape,
    evidence: Evidence,
    links: Links,
    moves: Sensitivity | None,
    anchors: Anchors | None,
    *,
    skewed: bool | None,
    stiff: bool,
) -> Correction:
    """One scoring step for the sd (unless `moves` is None), and then for the higher moments.

    `skewed` is False to leave those alone, and None to keep a skewness only if the data show it.
    Start `stiff`, with a nearly straight sd and no kurtosis: freedom that is granted too early
    goes to fit the density's errors.
    """
    curve, skewness_error = Curve(shape.sd, np.zeros((len(shape.nodes), 0))), 0.0
    if moves:
        rows = sd_regression(evidence, Prediction(shape, evidence.factors, links), moves, anchors)
        curve = _sd_curve(shape, evidence, links, rows, STIFF_FREEDOM if stiff else MOST_FREEDOM)
        shape = replace(shape, sd=curve.values)
    if skewed is not False and evidence.precisions[1].any():
        now = Prediction(shape, evidence.factors, links)
        if shape.skewness and not stiff:
            shape = replace(shape, decline=_decline(evidence, now))
            if shape.decline != now.shape.decline:
                now = Prediction(shape, evidence.factors, links)
        step, skewness_error = _matching_step(evidence, now, 3, *now.third())
        skewness, surplus = shape.skewness + step, 0.0
        skewness = skewness if skewed else _believed(skewness, skewness_error)
        skewness = min(max(skewness, -MAX_SKEWNESS), MAX_SKEWNESS)
        if not stiff and evidence.precisions[2].any():
            step, error = _matching_step(evidence, now, 4, *now.fourth(skewness))
            surplus = min(max(_believed(shape.surplus + step, error), -2.0), MAX_SURPLUS)
        shape = replace(shape, skewness=skewness, surplus=surplus)
    return Correction(shape, curve.spread, min(skewness_error, 1.0))


def _sd_curve(
    shape: NoiseShape, evidence: Evidence, links: Links, rows: Regression, most: float
) -> Curve:
    design = rows.design @ links.interpolation
    size = np.maximum(shape.sd, 0.5 * shape.middle)
    rows = Regression(design, rows.observed + design @ shape.sd)
    curve = fit_curve(shape.nodes, rows, size, SD_DOUBT, most)
    # No bin's mean S² falls far below the smallest h, so a fraction of the least is a safe floor.
    least = np.sqrt(evidence.means[0][evidence.counts[0] > 0].min())
    lowest = np.maximum(shape.sd / MAX_GROWTH**2, max(0.2 * least, shape.floor))
    return curve._replace(values=np.maximum(np.minimum(curve.values, MAX_GROWTH * size), lowest))


def _matching_step(
    evidence: Evidence, now: Prediction, order: int, values: Floats, slope: Floats
) -> tuple[float, float]:
    """The change in a moment that matches a cumulant's total, and its standard error.

    Totals, unlike single bins, hardly depend on how well the gamma model fits the noise.
    """
    links, weights = now.links, _weights(evidence, now, order)
    return evidence.pooled(order, links.average(values), links.average(slope), weights)


def _weights(evidence: Evidence, now: Prediction, order: int) -> Floats:
    links = now.links
    # The calm bins must not weigh most: a rare large error from elsewhere lands in them.
    variance = np.maximum(links.posterior @ now.sd**2, float(links.prior @ now.sd) ** 2 + 1e-30)
    return evidence.weights_for(order, variance)


def _decline(evidence: Evidence, now: Prediction) -> float:
    """How fast the skewness falls as the sd grows, from the calm bins against the noisy ones."""
    links, shape, (third, part) = now.links, now.shape, now.third()
    logs = np.log(shape.calm(now.sd))
    weights, calm, level = _weights(evidence, now, 3), links.posterior @ logs, links.average(part)
    # Centred, so that an error in the skewness itself cancels.
    weights = weights * (calm - np.vdot(weights * level, calm) / (np.vdot(weights, level) + 1e-300))
    sign = np.sign(shape.skewness)
    slope = abs(shape.skewness) * links.average(part * logs)
    step, error = evidence.pooled(3, links.average(third), slope, weights)
    decline = max(shape.decline + sign * step, 0.0)
    return min(decline * shrinkage((decline / error) ** 2, DECLINE_DOUBT), 1.0)


def _believed(level: float, error: float) -> float:
    return level * shrinkage((level / error) ** 2, SHAPE_DOUBT)
