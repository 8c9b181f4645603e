"""Each scenario's true mean given its own sample mean, with the estimate as the prior."""

from collections.abc import Callable, Sequence

import numpy as np

from deconv.data.sample import Sample
from deconv.limits import check_positive
from deconv.results.fitted import Fitted
from variance.arrays import Floats

Summary = Callable[[Floats, Floats], Floats]  # of cell edges and cell probabilities, a row each

LOCAL = np.linspace(-6, 6, 49)  # extra points around each mean, in its sds: for narrow noise
BLOCK = 1024  # scenarios at a time
TABLE = 2001  # with one precision, the summary is a smooth function of the mean alone
LEAST_SD = 1e-7  # on the standard scale: an exact measurement


def summarise(sample: Sample, fitted: Fitted, summaries: Sequence[Summary]) -> Floats:
    """A row for each summary of the scenarios' posteriors, on the standard scale."""
    means = fitted.scale.inward(sample.means)
    known = sample.kind == "errors"
    factors = (sample.sds / fitted.scale.spread) ** 2 if known else 1 / sample.counts
    if sample.n > 2 * TABLE and np.ptp(factors) == 0 and not fitted.binned.cells.any():
        spots = np.quantile(means, np.sin(np.linspace(0, np.pi / 2, TABLE)) ** 2)
        table = _summarise(spots, factors[:TABLE], fitted, summaries, known)
        return np.array([np.interp(means, spots, row) for row in table])
    distinct, inverse = np.unique(means + 1j * factors, return_inverse=True)
    return _summarise(distinct.real, distinct.imag, fitted, summaries, known)[:, inverse]


def mean_of(edges: Floats, probabilities: Floats) -> Floats:
    """The posterior mean."""
    mean: Floats = np.einsum("ij,ij->i", edges[:, 1:] + edges[:, :-1], probabilities) / 2
    return mean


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


def _summarise(
    means: Floats, factors: Floats, fitted: Fitted, summaries: Sequence[Summary], known: bool
) -> Floats:
    blocks = [slice(start, start + BLOCK) for start in range(0, len(means), BLOCK)]
    posteriors = (_posterior(means[b, None], factors[b, None], fitted, known) for b in blocks)
    return np.hstack([[summary(*cells) for summary in summaries] for cells in posteriors])


def _posterior(y: Floats, factors: Floats, fitted: Fitted, known: bool) -> tuple[Floats, Floats]:
    binned, noise = fitted.binned, fitted.noise.law
    nodes = binned.mesh.nodes
    nearest = np.abs(factors - binned.factors).argmin(axis=1)
    cell = binned.cells[nearest, None]
    if binned.cells.any() and np.ptp(binned.cells) > 0:  # each count has its own lattice
        cell = cell * factors / binned.factors[nearest, None]
    sd = np.maximum(np.sqrt(noise.variance(y) * factors), np.maximum(cell / 2, LEAST_SD))
    fixed = np.broadcast_to(np.union1d(nodes, binned.mesh.points), (len(y), 3 * len(nodes) - 2))
    edges = np.sort(np.hstack([fixed, np.clip(y + sd * LOCAL, nodes[0], nodes[-1])]), axis=1)
    x = (edges[:, 1:] + edges[:, :-1]) / 2
    half = np.where(cell > 0, cell / 2, sd / 20)
    upper, lower = (
        noise.cdf(y + side * half, x, factors, cell=cell, least_sd=LEAST_SD) for side in (1, -1)
    )
    prior = np.interp(x, nodes, fitted.density + 1e-12 * fitted.density.max()) * np.diff(edges)
    if binned.class_probabilities is not None:
        place = np.minimum(np.searchsorted(binned.mesh.points, x), len(binned.mesh.points) - 1)
        prior *= binned.class_probabilities[nearest[:, None], place] + 1e-6
    joint = np.maximum(upper - lower, 0) * prior
    # A mean that nothing on the grid can explain goes to the nearest point of it.
    lost = np.flatnonzero(joint.sum(axis=1) <= 0)
    joint[lost, np.abs(x[lost] - y[lost]).argmin(axis=1)] = 1
    return edges, joint / joint.sum(axis=1, keepdims=True)
