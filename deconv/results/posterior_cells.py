"""Each scenario's cells of X, with their prior probabilities and those given its mean."""

from typing import Any, NamedTuple

import numpy as np

from deconv.data.sample import Sample, contents_of
from deconv.learning.given_inputs import RESIDUAL_EDGES
from deconv.results.fitted import Fitted
from deconv.results.input_law import InputLaw
from variance.arrays import Floats

LOCAL = np.linspace(-6, 6, 49)  # extra points around each mean, in its sds: for narrow noise
LEAST_SD = 1e-7  # on the standard scale: an exact measurement


class Statistics(NamedTuple):
    """Of each scenario, as columns on the standard scale."""

    means: Floats
    factors: Floats
    variances: Floats
    centres: Floats  # of the prior, from the inputs
    spreads: Floats

    def take(self, rows: Any) -> "Statistics":
        return Statistics(*(column[rows] for column in self))


def given_means(seen: Statistics, fitted: Fitted) -> tuple[Floats, Floats, Floats]:
    """The cells' edges, middles, and probabilities given each scenario's mean."""
    (y, factors, *_) = seen
    (edges, x, prior, cell, sd) = cells_of(seen, fitted)
    half = np.where(cell > 0, cell / 2, sd / 20)
    ends = np.array([y + half, y - half])
    upper, lower = fitted.noise.law.cdf(ends, x, factors, cell=cell, least_sd=LEAST_SD)
    joint = np.maximum(upper - lower, 0) * prior
    # A mean that nothing on the grid can explain goes to the nearest point of it.
    lost = np.flatnonzero(joint.sum(axis=1) <= 0)
    joint[lost, np.where(prior > 0, np.abs(x - y), np.inf)[lost].argmin(axis=1)] = 1
    return edges, x, joint / joint.sum(axis=1, keepdims=True)


def priors(sample: Sample, fitted: Fitted) -> tuple[Floats, Floats]:
    """Each scenario's mean and sd given its inputs, with the regression's own error."""
    if not ((law := fitted.with_inputs) and (inputs := contents_of(sample).inputs)):
        return np.zeros(sample.n), np.zeros(sample.n)
    given = law.given
    calibration = law.given.calibration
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
    residual = inputs.given.residual
    mesh = fitted.binned.mesh
    own = centres + spreads * residual
    atoms = np.tile(mesh.atoms, (len(local), 2))
    edges = np.hstack([own, local.clip(own[:, :1], own[:, -1:]), atoms])
    edges = np.sort(edges, axis=1).clip(*fitted.constraints.support)
    x = (edges[:, 1:] + edges[:, :-1]) / 2
    widths = np.diff(edges)
    below = np.interp((edges - centres) / spreads, residual, RESIDUAL_EDGES)
    prior = np.diff(below) * fitted.masses[: len(mesh.areas)].sum() + 1e-300
    for atom, mass in zip(mesh.atoms, fitted.masses[len(mesh.areas) :], strict=True):
        near = np.exp(-(((atom - centres) / spreads)[:, 0] ** 2) / 2)
        prior[np.arange(len(x)), ((x == atom) & (widths == 0)).argmax(axis=1)] += mass * near
    return edges, x, prior


def cells_of(seen: Statistics, fitted: Fitted) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Each scenario's cells of x: edges, middles and prior; and its mean's lattice step and sd."""
    y, factors, _, centres, spreads = seen
    binned = fitted.binned
    noise = fitted.noise.law
    nodes = binned.mesh.nodes
    nearest = np.abs(factors - binned.factors).argmin(axis=1)
    cell = binned.cells[nearest, None]
    if binned.cells.any() and np.ptp(binned.cells) > 0:  # each count has its own lattice
        cell = cell * factors / binned.factors[nearest, None]
    sd = np.maximum(np.sqrt(noise.variance(y) * factors), np.maximum(cell / 2, LEAST_SD))
    mesh = binned.mesh
    atom_masses = fitted.masses[len(binned.mesh.areas) :]
    if inputs := fitted.with_inputs:
        edges, x, prior = _cells_given_inputs(y + sd * LOCAL, centres, spreads, inputs, fitted)
        return edges, x, prior, cell, sd
    shared = np.concatenate([nodes, mesh.points, mesh.atoms])  # each atom twice: a cell of no width
    fixed = np.broadcast_to(shared, (len(y), len(shared)))
    edges = np.sort(np.hstack([fixed, np.clip(y + sd * LOCAL, nodes[0], nodes[-1])]), axis=1)
    x = (edges[:, 1:] + edges[:, :-1]) / 2
    widths = np.diff(edges)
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
        below = np.minimum(rank.astype(int), len(order) - 2)
        logs = np.log(of_class[order] + 1e-6)
        prior *= np.exp(logs[below, place] + (rank - below) * np.diff(logs, axis=0)[below, place])
    return edges, x, prior, cell, sd
