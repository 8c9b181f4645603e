"""Each scenario's true mean given its own replicates, with the estimate as the prior."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from deconv.data.precision import variance_factors
from deconv.data.sample import Sample, contents_of
from deconv.data.subsample import Rows
from deconv.learning.given_inputs import RESIDUAL_EDGES
from deconv.limits import check_positive
from deconv.noise.continuous import Continuous
from deconv.noise.learned import Learned
from deconv.parallel import progress
from deconv.results.fitted import Fitted
from deconv.results.input_law import InputLaw
from deconv.results.variance_likelihood import VarianceLikelihood, fit_variance_likelihood
from variance.arrays import Floats

Summary = Callable[[Floats, Floats], Floats]  # of cell edges and cell probabilities, a row each

LOCAL = np.linspace(-6, 6, 49)  # extra points around each mean, in its sds: for narrow noise
BLOCK = 128  # scenarios at a time
TABLE, TABLE_VARIANCES = 601, 33  # with one count, a summary is a smooth function of Ȳ and S²
SURFACE = 170, 26  # means and log variances, at which those of unequal errors are worked out
SMOOTH = 0.025  # in sds of the error: a larger gap between a linear and a cubic fit is not trusted
VAGUEST = 1e16  # a variance that stands for an infinite one
LEAST_SD = 1e-7  # on the standard scale: an exact measurement
FEWEST_ROWS = 30
CALIBRATION_ROWS, CALIBRATION_POINTS = 2100, 32  # that fit the likelihood of S²


class Statistics(NamedTuple):
    """Of each scenario, as columns on the standard scale."""

    means: Floats
    factors: Floats
    variances: Floats
    centres: Floats  # of the prior, from the inputs
    spreads: Floats

    def take(self, rows: Any) -> "Statistics":
        return Statistics(*(column[rows] for column in self))


def summarise(sample: Sample, fitted: Fitted, summaries: Sequence[Summary]) -> Floats:
    """A row for each summary of the scenarios' posteriors, on the standard scale."""
    if (law := fitted.with_inputs) and not law.checked:  # X is the regression itself
        centres, spreads = _priors(sample, fitted)
        edges = centres[:, None] + spreads[:, None] * law.given.residual
        shares = np.broadcast_to(np.diff(RESIDUAL_EDGES), (sample.n, len(RESIDUAL_EDGES) - 1))
        return np.array([summary(edges, shares / shares[0].sum()) for summary in summaries])
    found, on_atom = _of_noisy(sample, fitted, summaries), fitted.screening.on_atom(sample)
    edges = fitted.scale.inward(sample.means[on_atom])[:, None] * np.ones(2)
    found[:, on_atom] = [summary(edges, np.ones((len(edges), 1))) for summary in summaries]
    return found


def _of_noisy(sample: Sample, fitted: Fitted, summaries: Sequence[Summary]) -> Floats:
    unit = fitted.scale.spread**2
    factors = variance_factors(contents_of(sample)) / (unit if sample.kind == "errors" else 1)
    columns = fitted.scale.inward(sample.means), np.minimum(factors, VAGUEST), sample.sds**2 / unit
    seen = Statistics(*(column[:, None] for column in (*columns, *_priors(sample, fitted))))
    law, rows = fitted.noise.law, contents_of(sample).rows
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


def mean_of(edges: Floats, probabilities: Floats) -> Floats:
    """The posterior mean."""
    mean: Floats = np.einsum("ij,ij->i", edges[:, 1:] + edges[:, :-1], probabilities) / 2
    return mean


def atom_probability(edges: Floats, probabilities: Floats) -> Floats:
    """The posterior probability of lying on an atom: in a cell without width."""
    return np.asarray(np.einsum("ij,ij->i", np.diff(edges) == 0, probabilities))


def exceedance_of(threshold: float) -> Summary:
    """The posterior probability of lying above `threshold`."""

    def summary(edges: Floats, probabilities: Floats) -> Floats:
        with np.errstate(over="ignore"):
            above = (edges[:, 1:] - threshold) / np.maximum(np.diff(edges), 1e-300)
        total: Floats = np.minimum(np.einsum("ij,ij->i", np.clip(above, 0, 1), probabilities), 1)
        return total

    return summary


def ends_of(confidence_level: float) -> tuple[Summary, Summary]:
    """The ends of an equal-tailed interval."""
    tail = (1 - check_positive("confidence_level", confidence_level, below=1)) / 2
    return _quantile_of(tail), _quantile_of(1 - tail)


def _quantile_of(level: float) -> Summary:
    def summary(edges: Floats, probabilities: Floats) -> Floats:
        missing = level - (np.cumsum(probabilities, axis=1) - probabilities)
        covered = np.clip(missing / np.maximum(probabilities, 1e-300), 0, 1)
        quantile: Floats = edges[:, 0] + np.einsum("ij,ij->i", covered, np.diff(edges))
        return quantile

    return summary


def _from_replicates(
    sample: Sample,
    rows: Rows,
    seen: Statistics,
    fitted: Fitted,
    law: Learned,
    summaries: Sequence[Summary],
) -> Floats:
    found, starts = np.empty((len(summaries), sample.n)), np.cumsum(sample.counts) - sample.counts
    for m in np.unique(sample.counts):
        scenarios = np.flatnonzero(sample.counts == m)
        for block in (scenarios[part] for part in _blocks(len(scenarios))):
            edges, x, prior, _, _ = _cells(seen.take(block), fitted)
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
        edges, x, probabilities = _given_means(part, fitted)
        expected = of_variance.expected(x, y, factors) if of_variance else x
        for k, column in enumerate(variances.T[:, :, None]):
            logs = of_variance.log_density(column, expected, factors) if of_variance else 0 * y
            updated = _updated(probabilities, logs)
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
    table, across = seen.take(slice(TABLE))._replace(means=spots[:, None]), 0 * place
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

    y, logs = seen.means[:, 0], np.log(seen.factors[:, 0] + LEAST_SD**2)
    spots = [np.unique(_spots(*pair)) for pair in zip((y, logs), SURFACE, strict=True)]
    found, doubtful = np.empty((len(summaries), len(y))), np.ones(len(y), bool)
    if min(map(len, spots)) > 3:
        means, at = (part.reshape(-1, 1) for part in np.meshgrid(*spots, indexing="ij"))
        table = seen.take([0] * len(means))._replace(means=means, factors=np.exp(at))
        surfaces = _from_statistics(table, fitted, None, summaries)
        sds = np.sqrt(np.minimum(fitted.noise.law.variance(y) * np.exp(logs), 0.25))
        doubtful[:] = False
        for row, surface in zip(found, surfaces.reshape(-1, *map(len, spots)), strict=True):
            row[:], linear = (
                RectBivariateSpline(*spots, surface, kx=k, ky=k).ev(y, logs) for k in (3, 1)
            )
            doubtful |= np.abs(row - linear) > SMOOTH * sds
            np.clip(row, surface.min(), surface.max(), out=row)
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
    _, x, probabilities = _given_means(some := seen.take(rows), fitted)
    below, levels = np.cumsum(probabilities, axis=1), np.arange(0.5, CALIBRATION_POINTS)
    places = np.column_stack([(below < level / CALIBRATION_POINTS).sum(axis=1) for level in levels])
    return fit_variance_likelihood(law, np.take_along_axis(x, places, axis=1), *some[:3])


def _blocks(size: int) -> Iterable[slice]:
    return progress([slice(k, k + BLOCK) for k in range(0, size, BLOCK)], "posteriors")


def _updated(probabilities: Floats, log_likelihood: Floats) -> Floats:
    logs = np.where(probabilities > 0, log_likelihood, -np.inf)
    joint: Floats = probabilities * np.exp(logs - logs.max(axis=1, keepdims=True))
    return np.asarray(joint / joint.sum(axis=1, keepdims=True))


def _given_means(seen: Statistics, fitted: Fitted) -> tuple[Floats, Floats, Floats]:
    """The cells' edges, middles, and probabilities given each scenario's mean."""
    (y, factors, *_), (edges, x, prior, cell, sd) = seen, _cells(seen, fitted)
    half = np.where(cell > 0, cell / 2, sd / 20)
    ends = np.array([y + half, y - half])
    upper, lower = fitted.noise.law.cdf(ends, x, factors, cell=cell, least_sd=LEAST_SD)
    joint = np.maximum(upper - lower, 0) * prior
    # A mean that nothing on the grid can explain goes to the nearest point of it.
    lost = np.flatnonzero(joint.sum(axis=1) <= 0)
    joint[lost, np.where(prior > 0, np.abs(x - y), np.inf)[lost].argmin(axis=1)] = 1
    return edges, x, joint / joint.sum(axis=1, keepdims=True)


def _priors(sample: Sample, fitted: Fitted) -> tuple[Floats, Floats]:
    """Each scenario's mean and sd given its inputs, with the regression's own error."""
    if not ((law := fitted.with_inputs) and (inputs := contents_of(sample).inputs)):
        return np.zeros(sample.n), np.zeros(sample.n)
    given, calibration = law.given, law.given.calibration
    predictions = given.predictions
    if len(predictions) < sample.n:  # some rows were screened out
        predictions = given.regression.predict(inputs, np.zeros(sample.n, int))
    own = np.sqrt(given.own_error) * calibration.scale(predictions)
    sd = np.maximum(
        calibration.sd(predictions, cautious=True),
        np.maximum(own, calibration.mean_error(predictions)),
    )
    centres = fitted.scale.inward(given.scale.outward(calibration.mean(predictions)))
    return centres, sd * given.scale.spread / fitted.scale.spread + LEAST_SD


def _cells_given_inputs(
    local: Floats, centres: Floats, spreads: Floats, inputs: InputLaw, fitted: Fitted
) -> tuple[Floats, Floats, Floats]:
    """The prior is the residual's law about each centre, cut to the support, and any atoms."""
    residual, mesh = inputs.given.residual, fitted.binned.mesh
    own, atoms = centres + spreads * residual, np.tile(mesh.atoms, (len(local), 2))
    edges = np.hstack([own, local.clip(own[:, :1], own[:, -1:]), atoms])
    edges = np.sort(edges, axis=1).clip(*fitted.constraints.support)
    x, widths = (edges[:, 1:] + edges[:, :-1]) / 2, np.diff(edges)
    below = np.interp((edges - centres) / spreads, residual, RESIDUAL_EDGES)
    prior = np.diff(below) * fitted.masses[: len(mesh.areas)].sum() + 1e-300
    for atom, mass in zip(mesh.atoms, fitted.masses[len(mesh.areas) :], strict=True):
        near = np.exp(-(((atom - centres) / spreads)[:, 0] ** 2) / 2)
        prior[np.arange(len(x)), ((x == atom) & (widths == 0)).argmax(axis=1)] += mass * near
    return edges, x, prior


def _cells(seen: Statistics, fitted: Fitted) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Each scenario's cells of x: edges, middles and prior; and its mean's lattice step and sd."""
    y, factors, _, centres, spreads = seen
    binned, noise = fitted.binned, fitted.noise.law
    nodes = binned.mesh.nodes
    nearest = np.abs(factors - binned.factors).argmin(axis=1)
    cell = binned.cells[nearest, None]
    if binned.cells.any() and np.ptp(binned.cells) > 0:  # each count has its own lattice
        cell = cell * factors / binned.factors[nearest, None]
    sd = np.maximum(np.sqrt(noise.variance(y) * factors), np.maximum(cell / 2, LEAST_SD))
    mesh, atom_masses = binned.mesh, fitted.masses[len(binned.mesh.areas) :]
    if inputs := fitted.with_inputs:
        edges, x, prior = _cells_given_inputs(y + sd * LOCAL, centres, spreads, inputs, fitted)
        return edges, x, prior, cell, sd
    shared = np.concatenate([nodes, mesh.points, mesh.atoms])  # each atom twice: a cell of no width
    fixed = np.broadcast_to(shared, (len(y), len(shared)))
    edges = np.sort(np.hstack([fixed, np.clip(y + sd * LOCAL, nodes[0], nodes[-1])]), axis=1)
    x, widths = (edges[:, 1:] + edges[:, :-1]) / 2, np.diff(edges)
    prior = np.interp(x, nodes, fitted.density + 1e-12 / np.ptp(nodes)) * widths
    for atom, mass in zip(mesh.atoms, atom_masses, strict=True):
        prior[np.arange(len(y)), ((x == atom) & (widths == 0)).argmax(axis=1)] += mass
    if binned.class_probabilities is not None:
        points, of_class = mesh.in_order(binned.class_probabilities)
        place = np.minimum(np.searchsorted(points, x), len(points) - 1)
        # Between two classes, so that a posterior changes smoothly with its error.
        order = np.argsort(binned.factors)
        rank = np.interp(
            np.log(factors + 1e-300), np.log(binned.factors[order] + 1e-300), range(len(order))
        )
        below, logs = np.minimum(rank.astype(int), len(order) - 2), np.log(of_class[order] + 1e-6)
        prior *= np.exp(logs[below, place] + (rank - below) * np.diff(logs, axis=0)[below, place])
    return edges, x, prior, cell, sd
