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

from variance.arrays import Floats
from variance.curves import fit_constant, fit_curve, shrinkage
from variance.evidence import Evidence
from variance.family import NoiseShape
from variance.smoothing import blur

SD_DOUBT = 1.5  # χ² per degree of freedom before the sd may vary with x
SHAPE_DOUBT = 4.0  # two standard errors before a skewness or kurtosis is believed
TREND_DOUBT = 6.0  # more before the skewness may vary with x: third cumulants are wild
MAX_SKEWNESS, MAX_SURPLUS = 30.0, 200.0  # one rare event among a thousand replicates
STIFF_FREEDOM = 3.0  # a line and a bend, while the density is still far off
MAX_GROWTH = 3.0  # of the sd in one step: the linearisation holds no further


class Stage(Enum):
    """How much the noise model may bend. Freedom granted too early fits the density's errors."""

    STIFF = "a nearly straight sd and one skewness"
    FLEXIBLE = "any smooth sd, one skewness and a kurtosis"
    FREE = "a skewness that varies with x too"


@dataclass(frozen=True)
class Links:
    """How each (class, bin) sees X, indexed [class, bin, point].

    `errors` and `scatter` are the mean and variance of Ȳ − x, given x and the bin. `interpolation`
    carries values at the nodes to the points.
    """

    posterior: Floats
    errors: Floats
    scatter: Floats
    interpolation: Floats

    def average(self, values: Floats) -> Floats:
        """The posterior mean in each (class, bin)."""
        average: Floats = np.einsum("cbq,cbq->cb", self.posterior, values)
        return average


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


class Prediction:
    """What a noise shape implies for each (class, bin, point)."""

    def __init__(self, shape: NoiseShape, evidence: Evidence, links: Links) -> None:
        factors = evidence.factors[:, None, None]
        self.sd: Floats = links.interpolation @ shape.sd
        self.skew: Floats = links.interpolation @ shape.skewness
        self.local = np.maximum(self.sd + self.skew / 2 * links.errors, 0)
        self.inflation = self.skew**2 / 4 * factors
        # With heavy tails one replicate makes most of a large error, and S² tends to me².
        heavy = shape.surplus * factors / 2
        heavy = np.maximum(heavy / (1 + np.abs(heavy)), -0.1)
        gamma_share = (1 - heavy) / (1 + self.inflation)
        self.square = self.local**2 + self.skew**2 / 4 * links.scatter
        second = gamma_share * self.square
        if shape.surplus:
            second += heavy / factors * (links.errors**2 + links.scatter)
        self.second = links.average(second)
        self.slope = 2 * gamma_share * np.maximum(self.local, self.sd / 10)
        # A bin that the model thinks noiseless must not get an infinite weight.
        self.typical = np.maximum(self.second, evidence.means[0] / 4) + _floor(shape.sd) ** 2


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
    sd_spread = skewness_spread = np.zeros((len(shape.nodes), 0))
    if vary:
        sd, sd_spread = _sd_curve(shape, evidence, links, anchors, stage)
        shape = replace(shape, sd=sd)
    if skewed is not False and evidence.precisions[1].any():
        now = Prediction(shape, evidence, links)
        skewness, skewness_spread = _skewness_curve(
            shape, evidence, links, now, stage, bool(skewed)
        )
        surplus = 0.0 if stage is Stage.STIFF else _surplus(shape, evidence, links, now, skewness)
        shape = replace(shape, skewness=skewness, surplus=surplus)
    return Correction(shape, sd_spread, skewness_spread)


def _floor(sd: Floats) -> float:
    return 1e-6 * float(sd[len(sd) // 2]) + 1e-9


def _sd_curve(
    shape: NoiseShape, evidence: Evidence, links: Links, anchors: Anchors | None, stage: Stage
) -> tuple[Floats, Floats]:
    now = Prediction(shape, evidence, links)
    rows = evidence.rows(2, now.second, now.typical)
    design, residual, precision = (
        rows.design(links.posterior * now.slope),
        rows.residual,
        rows.precision,
    )
    if anchors is not None:
        expected = anchors.posterior @ now.sd**2
        kurtosis = np.maximum(shape.surplus + 1.5 * anchors.posterior @ now.skew**2, 0)
        variance = (
            (2 + kurtosis) / (anchors.counts - 1) * np.maximum(expected, anchors.variances) ** 2
        )
        design = np.vstack([design, anchors.posterior * (2 * now.sd)])
        residual = np.concatenate([residual, anchors.variances - expected])
        precision = np.concatenate([precision, 1 / variance])
    design = design @ links.interpolation
    size = np.maximum(shape.sd, 0.5 * np.median(shape.sd))
    observed, most = residual + design @ shape.sd, STIFF_FREEDOM if stage is Stage.STIFF else np.inf
    curve = fit_curve(shape.nodes, design, observed, precision, size, SD_DOUBT, most)
    # No bin's mean S² falls far below the smallest h, so a fraction of the least is a safe floor.
    least = np.sqrt(evidence.means[0][evidence.counts[0] > 0].min())
    lowest = np.maximum(shape.sd / MAX_GROWTH**2, max(0.2 * least, _floor(shape.sd)))
    return np.maximum(np.minimum(curve.values, MAX_GROWTH * size), lowest), curve.spread


def _skewness_curve(
    shape: NoiseShape, evidence: Evidence, links: Links, now: Prediction, stage: Stage, insist: bool
) -> tuple[Floats, Floats]:
    cubes = now.local * (now.local**2 + 0.75 * now.skew**2 * links.scatter)
    cubes /= (1 + now.inflation) * (1 + 2 * now.inflation)
    drift = shape.surplus * now.sd**2 * links.errors
    rows = evidence.rows(3, links.average(now.skew * cubes + drift), now.typical)
    design = rows.design(links.posterior * cubes) @ links.interpolation
    observed = rows.residual + design @ shape.skewness
    ones = np.ones(len(shape.nodes))
    level, error = fit_constant(design, observed, rows.precision)
    values, spread = level * ones, min(error, 1.0) * ones[:, None]
    if stage is Stage.FREE:
        curve = fit_curve(shape.nodes, design, observed, rows.precision, ones, TREND_DOUBT)
        values, spread = curve if np.ptp(curve.values) > 0 else (values, spread)
    doubted = 0.0 if insist else level * (1 - shrinkage((level / error) ** 2, SHAPE_DOUBT))
    return np.clip(values - doubted, -MAX_SKEWNESS, MAX_SKEWNESS), spread


def _surplus(
    shape: NoiseShape, evidence: Evidence, links: Links, now: Prediction, skewness: Floats
) -> float:
    fourths = now.square**2 / (
        (1 + now.inflation) * (1 + 2 * now.inflation) * (1 + 3 * now.inflation)
    )
    kurtosis = 1.5 * (links.interpolation @ skewness) ** 2 + shape.surplus
    rows = evidence.rows(4, links.average(kurtosis * fourths), now.typical)
    step, error = fit_constant(
        rows.design(links.posterior * fourths), rows.residual, rows.precision
    )
    level = shape.surplus + step
    return float(np.clip(level * shrinkage((level / error) ** 2, SHAPE_DOUBT), -2, MAX_SURPLUS))
