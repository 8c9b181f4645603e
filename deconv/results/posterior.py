"""Each scenario's true mean given its own replicates, with the estimate as the prior."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy import special

from deconv.data.sample import Sample, contents_of
from deconv.data.subsample import Rows
from deconv.fits.fit import Fit
from deconv.fits.priors import Prior
from deconv.grid.mesh import SAME_POINT
from deconv.grid.observations import MAX_RANGE
from deconv.parallel import progress
from deconv.results.posterior_cells import Bayes, Statistics
from deconv.results.posterior_summaries import Summary
from deconv.results.variance_likelihood import VarianceLikelihood, fit_variance_likelihood
from variance.arrays import Bools, Floats
from variance.numerics import BLOCK, FEW_ROWS, FEWEST_SCENARIOS

TABLE, TABLE_VARIANCES = 601, 33  # with one count, a summary is a smooth function of Ȳ and S²
SURFACE = 170, 26  # means and log variances, at which those of unequal errors are worked out
PROBES = np.array([0.1, 0.5, 0.9])  # where in a cell of that table two splines are compared
SMOOTH = 0.005  # in sds of the error: with a larger gap between them, neither is trusted
OWN_LEVELS = np.linspace(0, 1, 41).clip(1e-3, 1 - 1e-3)
CALIBRATION_POINTS = 32  # of each scenario's X, for fitting the likelihood of S²


def summarise(sample: Sample, fit: Fit, prior: Prior, summaries: Sequence[Summary]) -> Floats:
    """A row for each summary of the scenarios' posteriors, on the prior's scale."""
    if fit.noise is None:
        return _from_prior(sample, prior, summaries)
    on_atom = fit.screening.on_atom(sample)
    found = _of_noisy(sample, Bayes(prior, fit.noise), on_atom, summaries)
    # A row on an atom has no error, or a negligible one that needs no prior.
    reach = special.ndtri(OWN_LEVELS) if (sample.sds[on_atom] > 0).any() else np.zeros(2)
    errors = np.nan_to_num(sample.sds[on_atom, None])
    edges = prior.scale.inward(sample.means[on_atom, None] + errors * reach)
    probabilities = np.full((len(edges), len(reach) - 1), 1 / (len(reach) - 1))
    found[:, on_atom] = [summary(edges, probabilities) for summary in summaries]
    return found


def _from_prior(sample: Sample, prior: Prior, summaries: Sequence[Summary]) -> Floats:
    """Without a noise model, a scenario's own replicate says nothing of it."""
    found = np.empty((len(summaries), sample.n))
    for block in _blocks(sample.n):
        rows = np.arange(*block.indices(sample.n))
        edges, _, masses = prior.cells(rows, np.ones((len(rows), 1)), np.empty((len(rows), 0)))
        masses = masses / masses.sum(axis=1, keepdims=True)
        found[:, block] = [summary(edges, masses) for summary in summaries]
    return found


def _of_noisy(sample: Sample, bayes: Bayes, on_atom: Bools, summaries: Sequence[Summary]) -> Floats:
    model = bayes.noise.model
    factors = np.minimum(model.factors(sample), MAX_RANGE)  # and not infinite
    columns = model.scale.inward(sample.means), factors, (sample.sds / model.scale.spread) ** 2
    means, factors, variances = (column[:, None] for column in columns)
    seen = Statistics(means, factors, variances, np.arange(sample.n))
    rows = contents_of(sample).rows
    if model.log_likelihood and rows and len(rows.positions) == sample.n:
        return _from_replicates(sample, rows, seen, bayes, model.log_likelihood, summaries)
    telling = (sample.counts > 1) & ~on_atom
    telling &= True if sample.weights is None else sample.weights > 0
    of_variance = _variance_likelihood(seen.take(telling), bayes)
    if not bayes.prior.alike:
        return _from_statistics(seen, bayes, of_variance, summaries)
    smooth = not bayes.noise.binned.cells.any()
    size = TABLE * (TABLE_VARIANCES if of_variance else 2)
    if smooth and sample.n > size and np.ptp(factors) == 0:
        return _from_table(seen, bayes, of_variance, summaries)
    if smooth and sample.n > 3 * np.prod(SURFACE) and not of_variance:
        return _from_surface(seen, bayes, summaries)
    keys = np.nan_to_num(np.hstack([means, factors, variances][: 3 if of_variance else 2]))
    _, first, inverse = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return _from_statistics(seen.take(first), bayes, of_variance, summaries)[:, inverse.ravel()]


def _from_replicates(
    sample: Sample,
    rows: Rows,
    seen: Statistics,
    bayes: Bayes,
    log_likelihood: Callable[[Floats, Floats], Floats],
    summaries: Sequence[Summary],
) -> Floats:
    found = np.empty((len(summaries), sample.n))
    starts = np.cumsum(sample.counts) - sample.counts
    for m in np.unique(sample.counts):
        scenarios = np.flatnonzero(sample.counts == m)
        for block in (scenarios[part] for part in _blocks(len(scenarios))):
            edges, x, prior = bayes.before(seen.take(block))
            values = bayes.prior.scale.inward(rows.values[starts[block, None] + np.arange(m)])
            probabilities = _updated(prior, log_likelihood(values, x))
            found[:, block] = [summary(edges, probabilities) for summary in summaries]
    return found


def _from_statistics(
    seen: Statistics,
    bayes: Bayes,
    of_variance: VarianceLikelihood | None,
    summaries: Sequence[Summary],
) -> Floats:
    """A row for each summary; `seen` may hold several values of S² for each mean, side by side."""
    found = np.empty((len(summaries), *seen.variances.shape))
    for block in _blocks(len(seen.means)):
        y, factors, variances, _ = part = seen.take(block)
        edges, x, probabilities = bayes.given_means(part)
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
    bayes: Bayes,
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
    found = _from_statistics(table, bayes, of_variance, summaries).reshape(
        len(summaries), TABLE, -1
    )
    return np.array(
        [map_coordinates(row, [place, across], order=1, mode="nearest") for row in found]
    )


def _from_surface(seen: Statistics, bayes: Bayes, summaries: Sequence[Summary]) -> Floats:
    """Interpolated in the mean and its variance, and row by row wherever that is in doubt."""
    from scipy.interpolate import RectBivariateSpline

    y = seen.means[:, 0]
    logs = np.log(seen.factors[:, 0] + SAME_POINT**2)
    spots = [np.unique(_spots(*pair)) for pair in zip((y, logs), SURFACE, strict=True)]
    found = np.empty((len(summaries), len(y)))
    doubtful = np.ones(len(y), bool)
    if min(map(len, spots)) > 3:
        means, at = (part.reshape(-1, 1) for part in np.meshgrid(*spots, indexing="ij"))
        table = seen.take([0] * len(means))._replace(means=means, factors=np.exp(at))
        surfaces = _from_statistics(table, bayes, None, summaries)
        probes = [(s[:-1, None] + np.diff(s)[:, None] * PROBES).ravel() for s in spots]
        gaps = np.zeros((len(probes[0]), len(probes[1])))
        for row, surface in zip(found, surfaces.reshape(-1, *map(len, spots)), strict=True):
            cubic, quadratic = (RectBivariateSpline(*spots, surface, kx=k, ky=k) for k in (3, 2))
            row[:] = cubic.ev(y, logs).clip(surface.min(), surface.max())
            gaps = np.maximum(gaps, np.abs(cubic(*probes) - quadratic(*probes)))
        # A whole cell is in doubt, since the two cross where a quantile jumps between modes.
        worst = gaps.reshape(len(spots[0]) - 1, len(PROBES), -1, len(PROBES)).max(axis=(1, 3))
        cells = np.searchsorted(spots[0][1:-1], y), np.searchsorted(spots[1][1:-1], logs)
        sds = np.sqrt(np.minimum(bayes.noise.model.law.variance(y) * np.exp(logs), 0.25))
        doubtful = worst[cells] > SMOOTH * sds
    found[:, doubtful] = _from_statistics(seen.take(doubtful), bayes, None, summaries)
    return found


def _spots(values: Floats, size: int) -> Floats:
    """Even in rank and in value together, so that neither the bulk nor a tail is coarse."""
    knots = np.quantile(values, np.linspace(0, 1, size))
    ranks = np.linspace(0, 1, size) + (knots - knots[0]) / (np.ptp(knots) + 1e-300)
    return np.asarray(np.interp(np.linspace(0, ranks[-1], size), ranks, knots))


def _variance_likelihood(seen: Statistics, bayes: Bayes) -> VarianceLikelihood | None:
    """None where S² says nothing of X that the mean does not."""
    expected = bayes.noise.model.expected_variance
    if expected is None or len(seen.means) < FEWEST_SCENARIOS:
        return None
    rows = np.argsort(seen.means[:, 0])[:: len(seen.means) // FEW_ROWS + 1]
    _, x, probabilities = bayes.given_means(some := seen.take(rows))
    below = np.cumsum(probabilities, axis=1)
    levels = np.arange(0.5, CALIBRATION_POINTS)
    places = np.column_stack([(below < level / CALIBRATION_POINTS).sum(axis=1) for level in levels])
    x = np.take_along_axis(x, places, axis=1)
    return fit_variance_likelihood(expected, x, some.means, some.factors, some.variances)


def _blocks(size: int) -> Iterable[slice]:
    step = BLOCK // 1024  # a scenario has up to so many cells
    return progress([slice(k, k + step) for k in range(0, size, step)], "posteriors")


def _updated(probabilities: Floats, log_likelihood: Floats) -> Floats:
    logs = np.where(probabilities > 0, log_likelihood, -np.inf)
    joint: Floats = probabilities * np.exp(logs - logs.max(axis=1, keepdims=True))
    return np.asarray(joint / joint.sum(axis=1, keepdims=True))
