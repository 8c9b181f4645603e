"""X's mean and variance given a prediction of it, whatever made that prediction."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from deconv.regression.flats import FittedRows, Flat, find_flats
from deconv.regression.smoothing import Curve, Smoothing, mean_curve
from deconv.regression.splines import MOST_TERMS, SplineBasis, spline_basis
from variance.arrays import Floats, Ints
from variance.curves import shrinkage
from variance.numerics import BELIEVED, LEVEL
from variance.smoothing import blur

VARIANCE_TERMS = 3
NEIGHBOURS = 150  # rows' worth of a wider average in each local one
NEAR = 2.5  # knots: the width of the finest running mean
LEAST_SCATTER = 0.02  # of the average: no stretch may take all the weight


class Means(NamedTuple):
    """Each scenario's mean, its variance factor, and an unbiased estimate of its noise variance."""

    values: Floats
    factors: Floats
    noises: Floats  # NaN where there is none
    clusters: Ints | None = None
    zero: float = np.nan  # the user's, on this scale


class Scatter(NamedTuple):
    """At each knot: the variance of a mean's noise per unit of its factor, and of the rest."""

    knots: Floats
    noise: Floats
    rest: Floats

    def at(self, predictions: Floats, factors: Floats | float) -> Floats:
        """The variance of a residual."""
        noise, rest = (np.interp(predictions, self.knots, x) for x in (self.noise, self.rest))
        return np.asarray(noise * factors + rest)


@dataclass(frozen=True)
class Calibration:
    """The prediction's `bias`, and X's unexplained variance as a `share` of a typical `scatter`.

    That share is a smooth curve. At each knot, any further variance that is `evident` is added.
    Where there is none, either end of the mean may be one of the `flats`.
    """

    basis: SplineBasis
    bias: Curve
    scatter: Scatter
    typical_factor: float
    share: Curve
    evident: Curve
    flats: tuple[Flat, ...]

    def mean(self, predictions: Floats) -> Floats:
        """E[X | prediction]."""
        level, curve = np.split(self.bias.coefficients, [1])
        means = predictions + level + self.basis(predictions, curve[:, None])[:, 0]
        for flat in self.flats:
            means = np.where(flat.holds(predictions, means), flat.level, means)
        return np.asarray(means)

    def mean_error(self, predictions: Floats) -> Floats:
        """Its standard error."""
        design = _design(self.basis, predictions)
        return np.asarray(np.linalg.norm(design @ self.bias.root, axis=1))

    def scale(self, predictions: Floats) -> Floats:
        """The sd of a typical mean about that."""
        return np.sqrt(self.scatter.at(predictions, self.typical_factor))

    def sd(self, predictions: Floats, *, cautious: bool = False) -> Floats:
        """The sd of X given the prediction; if `cautious`, with its variance's error added."""
        design = _design(self.basis, predictions.clip(*self.basis.knots[[1, -2]]), VARIANCE_TERMS)
        shares = design @ self.share.coefficients
        if cautious:
            shares = np.maximum(shares + design @ self.share.bias, 0)
            shares = np.hypot(shares, 2 * np.linalg.norm(design @ self.share.root, axis=1))
        smooth = self.scale(predictions) ** 2 * shares.clip(0, 1.5)
        evident = np.interp(predictions, self.basis.knots, self.evident.coefficients)
        variances = smooth + evident.clip(0)
        for flat in () if cautious else self.flats:
            variances[flat.holds(predictions, self.mean(predictions))] = 0
        return np.asarray(np.sqrt(variances))

    def draw(self, rng: np.random.Generator) -> "Calibration":
        """About the fitted curves or the freer ones, so that their disagreement counts as error."""
        freer = bool(rng.integers(2))
        bias, share, evident = (
            curve.draw(rng, freer=freer) for curve in (self.bias, self.share, self.evident)
        )
        flats = tuple(flat.draw(rng) for flat in self.flats)
        return replace(self, bias=bias, share=share, evident=evident, flats=flats)


def calibrate(
    predictions: Floats, means: Means, importance: Floats | None = None, *, shrunk: bool = True
) -> Calibration:
    """Smooth the residuals, and then their squares less the noise, against the predictions.

    Each row counts by its `importance`, if there is any, as well as by its precision.
    Predictions that are `shrunk` already, as the default regression's are, get a freer curve.
    """
    importance = np.ones(len(predictions)) if importance is None else importance
    basis = _basis_of(predictions)
    residuals = errors = means.values - predictions
    curves = basis.values.shape[1] - 1
    typical = float(np.median(means.factors))
    # Where the noise is large, so may a bias be: a second set of curves grows with it.
    logs = np.log(local_scatter(predictions, errors, means, basis).at(basis.knots, typical)) / 2
    growth = np.exp(blur(len(logs), 4.0) @ (logs - logs.max()))[:, None]
    lower, upper = _hinges(basis)
    splines = np.hstack([basis.values, growth * basis.values[:, 1:], lower, upper])
    blocks = np.repeat(range(7), [1, 1, curves, curves, lower.shape[1], upper.shape[1], 1])
    for _ in range(2):
        scatter = local_scatter(predictions, errors, means, basis)
        variances = scatter.at(predictions, means.factors)
        # Under skewed noise, these weights are low just where the noise fell high. A free term in
        # the variance undoes that: its normal equation makes the plain residuals sum to zero.
        term = scatter.at(basis.knots, typical)
        basis = replace(basis, values=np.column_stack([splines, term / term.max()]))
        design = _design(basis, predictions)
        weights = importance / variances
        smoothing = Smoothing(design, residuals, weights, means.clusters)
        bias = mean_curve(smoothing, blocks, relaxed=shrunk)
        errors = residuals - design @ bias.coefficients
    doubts = np.sum((design @ bias.root) ** 2, axis=1)
    rows = FittedRows(means.values, weights / importance.mean(), means.values - errors, doubts)
    known = ~np.isnan(means.noises)
    design = _design(basis, predictions[known].clip(*basis.knots[[1, -2]]), VARIANCE_TERMS)
    unit = scatter.at(predictions[known], typical)
    excess = (errors**2 - means.noises)[known] / unit
    weights = importance[known] * (unit / variances[known]) ** 2
    clusters = None if means.clusters is None else means.clusters[known]
    share = _unexplained(design, excess, weights, clusters)
    beyond = unit * (excess - (design @ share.coefficients).clip(0))
    evident = _evident(_knots_of(basis, predictions[known]), beyond, weights, basis)
    # Whatever the inputs leave would blur a flat.
    blurred = share.coefficients.any() or evident.coefficients.any()
    flats = () if blurred else find_flats(basis.knots, predictions, rows, means.zero)
    return Calibration(basis, bias, scatter, typical, share, evident, flats)


def precision_follows_residual(calibration: Calibration, predictions: Floats, means: Means) -> bool:
    """Whether the less precise means lie to one side, so that weights by precision bias the fit.

    That is so of errors from a few skewed replicates, and of counts that were chosen by X.
    """
    if np.ptp(means.factors) == 0:
        return False
    precisions = 1 / calibration.scatter.at(predictions, means.factors)
    logs = np.log(precisions * calibration.scale(predictions) ** 2)
    logs -= np.average(logs, weights=precisions)
    terms = precisions * logs * (means.values - calibration.mean(predictions))
    return bool(special.chdtrc(1, terms.sum() ** 2 / (terms @ terms + 1e-300)) < LEVEL)


def local_scatter(
    predictions: Floats, residuals: Floats, means: Means, basis: SplineBasis | None = None
) -> Scatter:
    """Running means of the noise and of the squared residuals, for weights."""
    basis = basis or _basis_of(predictions)
    knot = _knots_of(basis, predictions)
    size = len(basis.knots)

    def running(values: Floats, weights: Floats) -> Floats:
        known = ~np.isnan(values)
        sums, counts = (
            np.bincount(knot[known], x[known], size) for x in (weights * values, weights)
        )
        overall = level = sums.sum() / max(counts.sum(), 1e-300)
        for width in 8.0, NEAR:
            near = blur(size, width) * width * 2.5
            level = (near @ sums + NEIGHBOURS * level / width) / (
                near @ counts + NEIGHBOURS / width
            )
        return np.asarray(np.maximum(level, LEAST_SCATTER * max(overall, 0)))

    typical = np.median(means.factors) or means.factors.max() or 1.0
    noise = running(means.noises / np.maximum(means.factors, 1e-100), np.ones(len(knot)))
    expected = noise[knot] * means.factors
    rest = running(residuals**2 - expected, 1 / np.maximum(means.factors / typical, 1) ** 2)
    return Scatter(basis.knots, noise, rest + 1e-12)


def _knots_of(basis: SplineBasis, predictions: Floats) -> Ints:
    left, share = basis.locate(predictions)
    return left + (share > 0.5)


def _basis_of(predictions: Floats) -> SplineBasis:
    """Constant predictions get a basis of zeros."""
    flat = SplineBasis(predictions[0] + np.array([-1.0, 0, 1]), np.zeros((3, 1)))
    basis = spline_basis(predictions, MOST_TERMS) or flat
    if len(basis.knots) > 2:
        return basis
    halves = np.array([[1, 0], [0.5, 0.5], [0, 1]])
    return SplineBasis(halves @ basis.knots, halves @ basis.values)


def _hinges(basis: SplineBasis) -> tuple[Floats, Floats]:
    """Lines that start at every third knot of the lower tail, and of the upper.

    With a penalty of their own, a floor or a jump there does not make the whole curve rough.
    """
    x = basis.values[:, :1]
    starts = np.arange(len(x) // 8, 3 * len(x) // 8, 3)  # the outermost knots have too few rows
    return np.maximum(x[starts].T - x, 0), np.maximum(x - x[-1 - starts].T, 0)


def _design(basis: SplineBasis, predictions: Floats, terms: int | None = None) -> Floats:
    splines = basis(predictions) if terms is None else basis.leading(predictions, terms + 1)
    return np.column_stack([np.ones(len(predictions)), splines])


def _unexplained(design: Floats, excess: Floats, weights: Floats, clusters: Ints | None) -> Curve:
    """The share of the scatter that is not noise: none, unless the data show some."""
    size = design.shape[1]
    if len(excess) < 2:
        return Curve(np.zeros(size), np.zeros(size), np.zeros((size, 1)))
    level = float(np.average(excess, weights=weights))
    # Scaled so that their sum is the level's precision, however unequally the rows scatter.
    weights = weights / (np.sum((weights * (excess - level)) ** 2) / weights.sum() + 1e-12)
    kept = shrinkage(max(level, 0) ** 2 * weights.sum(), BELIEVED)
    smoothing = Smoothing(design, excess - level, weights, clusters)
    shape = smoothing.curve(*smoothing.precisions(np.minimum(np.arange(size), 1)))
    coefficients = shape.coefficients + level * np.eye(size)[0]
    # Where none was believed, its level and its trend are in doubt. A whole curve would be cut at
    # zero somewhere in every draw, and so widen them all.
    errors = 1 / np.sqrt(weights @ design**2 + 1e-300) * (np.arange(size) < 2) * design.any(axis=0)
    root = kept * shape.root + (1 - kept) * np.diag(errors)
    return Curve(
        kept * coefficients, kept * shape.bias + (1 - kept) * level * np.eye(size)[0], root
    )


def _evident(knots: Ints, excess: Floats, weights: Floats, basis: SplineBasis) -> Curve:
    """The running mean of the `excess` where it is clear of chance, as about a jump; else zero."""
    size = len(basis.knots)
    near = blur(size, NEAR)
    terms = weights * excess
    sums = near @ np.bincount(knots, terms, size)
    squares = np.bincount(knots, terms**2, size)
    statistics = np.maximum(sums, 0) ** 2 / (near**2 @ squares + 1e-300)
    threshold = special.chdtri(1, LEVEL)
    kept = np.array([shrinkage(statistic, threshold) for statistic in statistics])
    factors = kept / (near @ np.bincount(knots, weights, size) + 1e-300)
    return Curve(factors * sums, np.zeros(size), factors[:, None] * near * np.sqrt(squares))
