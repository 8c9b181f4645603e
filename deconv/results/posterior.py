"""Each scenario's true mean given its own replicates, with the estimate as the prior."""

from collections.abc import Iterable, Sequence

import numpy as np

from deconv.data.precision import variance_factors
from deconv.data.sample import Sample, contents_of
from deconv.data.subsample import Rows
from deconv.learning.given_inputs import RESIDUAL_EDGES
from deconv.noise.continuous import Continuous
from deconv.noise.learned import Learned
from deconv.parallel import progress
from deconv.results.fitted import Fitted
from deconv.results.posterior_cells import LEAST_SD, Statistics, cells_of, given_means, priors
from deconv.results.posterior_summaries import Summary
from deconv.results.variance_likelihood import VarianceLikelihood, fit_variance_likelihood
from variance.arrays import Floats

BLOCK = 64  # scenarios at a time
TABLE, TABLE_VARIANCES = 601, 33  # with one count, a summary is a smooth function of Ȳ and S²
SURFACE = 170, 26  # means and log variances, at which those of unequal errors are worked out
PROBES = np.array([0.1, 0.5, 0.9])  # where in a cell of that table two splines are compared
SMOOTH = 0.005  # in sds of the error: with a larger gap between them, neither is trusted
VAGUEST = 1e16  # a variance that stands for an infinite one
FEWEST_ROWS = 30
CALIBRATION_ROWS, CALIBRATION_POINTS = 2100, 32  # that fit the likelihood of S²


def summarise(sample: Sample, fitted: Fitted, summaries: Sequence[Summary]) -> Floats:
    """A row for each summary of the scenarios' posteriors, on the standard scale."""
    if (law := fitted.with_inputs) and not law.checked:  # X is the regression itself
        centres, spreads = priors(sample, fitted)
        edges = centres[:, None] + spreads[:, None] * law.given.residual
        shares = np.broadcast_to(np.diff(RESIDUAL_EDGES), (sample.n, len(RESIDUAL_EDGES) - 1))
        return np.array([summary(edges, shares / shares[0].sum()) for summary in summaries])
    found = _of_noisy(sample, fitted, summaries)
    on_atom = fitted.screening.on_atom(sample)
    edges = fitted.scale.inward(sample.means[on_atom])[:, None] * np.ones(2)
    found[:, on_atom] = [summary(edges, np.ones((len(edges), 1))) for summary in summaries]
    return found


def _of_noisy(sample: Sample, fitted: Fitted, summaries: Sequence[Summary]) -> Floats:
    unit = fitted.scale.spread**2
    factors = variance_factors(contents_of(sample)) / (unit if sample.kind == "errors" else 1)
    columns = fitted.scale.inward(sample.means), np.minimum(factors, VAGUEST), sample.sds**2 / unit
    seen = Statistics(*(column[:, None] for column in (*columns, *priors(sample, fitted))))
    law = fitted.noise.law
    rows = contents_of(sample).rows
    if isinstance(law, Learned) and rows and len(rows.positions) == sample.n:
        return _from_replicates(sample, rows, seen, fitted, law, summaries)
    telling = (sample.counts > 1) & ~fitted.screening.on_atom(sample)
    telling &= True if sample.weights is None else sample.weights > 0
    of_variance = _variance_likelihood(seen.take(telling), fitted)
    size = TABLE * (TABLE_VARIANCES if of_variance else 2)
    if fitted.with_inputs:
        return _from_statistics(seen, fitted, of_variance, summaries)
    if sample.n > size and np.ptp(factors) == 0 and not fitted.binned.cells.any():
        return _from_table(seen, fitted, of_variance, summaries)
    if sample.n > 3 * np.prod(SURFACE) and not (of_variance or fitted.binned.cells.any()):
        return _from_surface(seen, fitted, summaries)
    keys = np.nan_to_num(np.hstack(seen[: 3 if of_variance else 2]))
    _, first, inverse = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return _from_statistics(seen.take(first), fitted, of_variance, summaries)[:, inverse.ravel()]


def _from_replicates(
    sample: Sample,
    rows: Rows,
    seen: Statistics,
    fitted: Fitted,
    law: Learned,
    summaries: Sequence[Summary],
) -> Floats:
    found = np.empty((len(summaries), sample.n))
    starts = np.cumsum(sample.counts) - sample.counts
    for m in np.unique(sample.counts):
        scenarios = np.flatnonzero(sample.counts == m)
        for block in (scenarios[part] for part in _blocks(len(scenarios))):
            edges, x, prior, _, _ = cells_of(seen.take(block), fitted)
            values = fitted.scale.inward(rows.values[starts[block, None] + np.arange(m)])
            probabilities = _updated(prior, law.log_likelihood(values, x))
            found[:, block] = [summary(edges, probabilities) for summary in summaries]
    return found


def _from_statistics(
    seen: Statistics,
    fitted: Fitted,
    of_variance: VarianceLikelihood | None,
    summaries: Sequence[Summary],
) -> Floats:
    """A row for each summary; `seen` may hold several values of S² for each mean, side by side."""
    found = np.empty((len(summaries), *seen.variances.shape))
    for block in _blocks(len(seen.means)):
        y, factors, variances, _, _ = part = seen.take(block)
        edges, x, probabilities = given_means(part, fitted)
        if not of_variance:
            found[:, block, 0] = [summary(edges, probabilities) for summary in summaries]
            continue
        expected = of_variance.expected(x, y, factors)
        for k, column in enumerate(variances.T[:, :, None]):
            updated = _updated(probabilities, of_variance.log_density(column, expected, factors))
            found[:, block, k] = [summary(edges, updated) for summary in summaries]
    return found.reshape(len(summaries), -1)


def _from_table(
    seen: Statistics,
    fitted: Fitted,
    of_variance: VarianceLikelihood | None,
    summaries: Sequence[Summary],
) -> Floats:
    from scipy.ndimage import map_coordinates

    def axis(values: Floats, size: int) -> tuple[Floats, Floats]:
        spots = _spots(values, size)
        return spots, np.interp(values, spots, np.arange(size))

    spots, place = axis(seen.means[:, 0], TABLE)
    table = seen.take(slice(TABLE))._replace(means=spots[:, None])
    across = 0 * place
    if of_variance:
        at_mean, at_spot = (
            of_variance.expected(s.means, s.means, s.factors) for s in (seen, table)
        )
        ratios = (seen.variances + of_variance.floor) / at_mean
        logs, across = axis(np.log(ratios[:, 0]), TABLE_VARIANCES)
        table = table._replace(variances=at_spot * np.exp(logs) - of_variance.floor)
    found = _from_statistics(table, fitted, of_variance, summaries).reshape(
        len(summaries), TABLE, -1
    )
    return np.array(
        [map_coordinates(row, [place, across], order=1, mode="nearest") for row in found]
    )


def _from_surface(seen: Statistics, fitted: Fitted, summaries: Sequence[Summary]) -> Floats:
    """Interpolated in the mean and its variance, and row by row wherever that is in doubt."""
    from scipy.interpolate import RectBivariateSpline

    y = seen.means[:, 0]
    logs = np.log(seen.factors[:, 0] + LEAST_SD**2)
    spots = [np.unique(_spots(*pair)) for pair in zip((y, logs), SURFACE, strict=True)]
    found = np.empty((len(summaries), len(y)))
    doubtful = np.ones(len(y), bool)
    if min(map(len, spots)) > 3:
        means, at = (part.reshape(-1, 1) for part in np.meshgrid(*spots, indexing="ij"))
        table = seen.take([0] * len(means))._replace(means=means, factors=np.exp(at))
        surfaces = _from_statistics(table, fitted, None, summaries)
        probes = [(s[:-1, None] + np.diff(s)[:, None] * PROBES).ravel() for s in spots]
        gaps = np.zeros((len(probes[0]), len(probes[1])))
        for row, surface in zip(found, surfaces.reshape(-1, *map(len, spots)), strict=True):
            cubic, quadratic = (RectBivariateSpline(*spots, surface, kx=k, ky=k) for k in (3, 2))
            row[:] = cubic.ev(y, logs).clip(surface.min(), surface.max())
            gaps = np.maximum(gaps, np.abs(cubic(*probes) - quadratic(*probes)))
        # A whole cell is in doubt, since the two cross where a quantile jumps between modes.
        worst = gaps.reshape(len(spots[0]) - 1, len(PROBES), -1, len(PROBES)).max(axis=(1, 3))
        cells = np.searchsorted(spots[0][1:-1], y), np.searchsorted(spots[1][1:-1], logs)
        sds = np.sqrt(np.minimum(fitted.noise.law.variance(y) * np.exp(logs), 0.25))
        doubtful = worst[cells] > SMOOTH * sds
    found[:, doubtful] = _from_statistics(seen.take(doubtful), fitted, None, summaries)
    return found


def _spots(values: Floats, size: int) -> Floats:
    """Even in rank and in value together, so that neither the bulk nor a tail is coarse."""
    knots = np.quantile(values, np.linspace(0, 1, size))
    ranks = np.linspace(0, 1, size) + (knots - knots[0]) / (np.ptp(knots) + 1e-300)
    return np.asarray(np.interp(np.linspace(0, ranks[-1], size), ranks, knots))


def _variance_likelihood(seen: Statistics, fitted: Fitted) -> VarianceLikelihood | None:
    """None where S² says nothing of X that the mean does not."""
    law = fitted.noise.law
    if not isinstance(law, Continuous) or len(seen.means) < FEWEST_ROWS:
        return None
    shapeless = not (law.moments.skewness or law.moments.kurtosis_over_gamma)
    if shapeless and np.ptp(law.variance(fitted.binned.mesh.nodes)) < 1e-9:
        return None
    rows = np.argsort(seen.means[:, 0])[:: len(seen.means) // CALIBRATION_ROWS + 1]
    _, x, probabilities = given_means(some := seen.take(rows), fitted)
    below = np.cumsum(probabilities, axis=1)
    levels = np.arange(0.5, CALIBRATION_POINTS)
    places = np.column_stack([(below < level / CALIBRATION_POINTS).sum(axis=1) for level in levels])
    return fit_variance_likelihood(law, np.take_along_axis(x, places, axis=1), *some[:3])


def _blocks(size: int) -> Iterable[slice]:
    return progress([slice(k, k + BLOCK) for k in range(0, size, BLOCK)], "posteriors")


def _updated(probabilities: Floats, log_likelihood: Floats) -> Floats:
    logs = np.where(probabilities > 0, log_likelihood, -np.inf)
    joint: Floats = probabilities * np.exp(logs - logs.max(axis=1, keepdims=True))
    return np.asarray(joint / joint.sum(axis=1, keepdims=True))
