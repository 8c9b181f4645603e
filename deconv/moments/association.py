"""The law of a scenario's precision given X, for counts or errors that depend on the value."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import linalg, special

from deconv.fitting.line_search import halve_until_better
from deconv.fitting.qp import IrlsStep
from deconv.grid.binned_model import BinnedModel
from deconv.grid.mesh import Mesh
from deconv.grid.noise_law import NoiseLaw
from variance.arrays import Floats, Ints
from variance.numerics import LEVEL
from variance.ranks import mid_ranks
from variance.smoothing import differences

BEND = 0.05  # the tilt's likely second difference between nodes, relative to its size
DOUBT = 10.0  # the χ² that a sharp link must gain: a few scenarios can fit any
TELLING = 50.0  # exact values of X beyond a precision, at which the link has half its slope there


def classes_depend_on_x(binned: BinnedModel, kernel: Floats, masses: Floats) -> bool:
    """A score test of low-order association between the class's rank and the rank of X."""
    shares = binned.histogram.shares
    squares = binned.histogram.squares
    prior = binned.mesh.spreading @ masses
    by_class = shares.sum(axis=1)
    of_class = _contrasts(by_class, min(len(by_class) - 1, 2))
    of_x = _contrasts(prior, 3)
    posterior = (kernel @ (prior[:, None] * of_x)) / np.maximum(kernel @ prior, 1e-300)[:, :, None]
    terms = (of_class[:, None, :, None] * posterior[:, :, None, :]).reshape(shares.size, -1)
    score = shares.ravel() @ terms
    covariance = (terms.T * squares.ravel()) @ terms
    statistic = score @ np.linalg.pinv(covariance, 1e-10, hermitian=True) @ score
    return bool(special.chdtrc(len(score), statistic) < LEVEL)


@dataclass(frozen=True)
class Association:
    """P(class c | x) ∝ exp(levels[c] + tilts(x) · scores[c]), with `tilts` given at the nodes.

    The scores are the classes' log factors, which level off where the data end. This spans
    independence, a loose link, and a count that is all but a function of x.
    """

    scores: Floats
    levels: Floats
    tilts: Floats

    @staticmethod
    def none(binned: BinnedModel, law: NoiseLaw, masses: Floats) -> "Association":
        """Independence, under a fit with these `masses`."""
        shares = binned.histogram.shares.sum(axis=1)
        logs = _levelled_logs(binned, law, masses)
        logs -= shares @ logs
        scores = logs / (np.sqrt(shares @ logs**2) + 1e-100)
        return Association(scores, np.log(shares), np.zeros(len(binned.mesh.nodes)))

    def at(self, interpolation: Floats) -> Floats:
        """The probabilities, indexed [class, point]."""
        logits = self.levels[:, None] + np.outer(self.scores, interpolation @ self.tilts)
        class_probabilities: Floats = special.softmax(logits, axis=0) + 1e-10
        return class_probabilities

    def on(self, old: Mesh, new: Mesh) -> Floats:
        """The probabilities at another mesh's points."""
        carried = replace(self, tilts=np.interp(new.nodes, old.nodes, self.tilts))
        return carried.at(new.interpolation)


def _levelled_logs(binned: BinnedModel, law: NoiseLaw, masses: Floats) -> Floats:
    """Vague scenarios say little of X, so they must not inherit the slope of the precise ones."""
    points = binned.mesh.points
    prior = binned.mesh.spreading @ masses
    signal = prior @ (points - prior @ points) ** 2
    order = np.argsort(binned.factors)
    factors = binned.factors[order]
    reliabilities = signal / (signal + factors * (prior @ law.variance(points)))
    shares = binned.histogram.shares.sum(axis=1)[order]
    worth = reliabilities * shares / binned.squares.sum()
    beyond = np.cumsum(worth[::-1])[::-1][1:]
    steps = np.diff(np.log(np.maximum(factors, 1e-6 * factors[-1]))) * beyond / (beyond + TELLING)
    logs = np.zeros(len(order))
    logs[order[1:]] = np.cumsum(steps)
    return logs


def update_association(
    association: Association, binned: BinnedModel, kernel: Floats, fit: IrlsStep
) -> tuple[Association, float]:
    """A scoring step in the tilts, the levels and the masses above zero; and its gain in χ²."""
    masses = fit.masses
    mesh = binned.mesh
    free = np.flatnonzero(fit.masses)
    observed = binned.histogram.shares.ravel()
    floors = binned.floors
    classes = len(association.levels)
    nodes = len(association.tilts)
    prior = mesh.spreading @ masses

    # The tilt may bend in proportion to its size, which grows as the link sharpens.
    spread = np.cov(mesh.interpolation.T, aweights=prior, ddof=0)
    size = 1 + np.sqrt(np.abs(association.tilts @ spread @ association.tilts))
    bend = differences(mesh.nodes, 2)
    stiffness = (bend.T @ bend / BEND**2 + DOUBT * spread) / size**2
    roughness = (fit.hessian - fit.term.information)[np.ix_(free, free)]
    penalty = linalg.block_diag(stiffness, np.zeros((classes, classes)), roughness)

    def unpacked(unknowns: Floats) -> tuple[Association, Floats]:
        tilts, levels, moved = np.split(unknowns, [nodes, nodes + classes])
        kept = np.zeros(len(masses))
        kept[free] = np.maximum(moved, masses[free] / 10)
        return Association(association.scores, levels, tilts), kept

    def deviance(unknowns: Floats) -> float:
        """Poisson's, of the rows' shares, and the two penalties."""
        trial, p = unpacked(unknowns)
        joint = trial.at(mesh.interpolation) * (mesh.spreading @ p)
        expected = np.einsum("cbq,cq->cb", kernel, joint).ravel() + floors
        value = (expected - (observed + floors) * np.log(expected)) @ (2 / binned.unit_weights)
        return float(value + p[free] @ roughness @ p[free] + trial.tilts @ stiffness @ trial.tilts)

    expected, design = _linearised(association, mesh, kernel, prior, free)
    precision = 1 / (binned.unit_weights * (expected + floors))
    hessian = (design.T * precision) @ design + penalty
    now = np.concatenate([association.tilts, association.levels, masses[free]])
    gradient = (precision * (observed - expected)) @ design - penalty @ now
    # A softmax is unchanged by a common shift, so its parameters need a ridge.
    ridge = np.where(np.arange(len(now)) < nodes + classes, 1 / (3 * size) ** 2, 0)
    step = np.linalg.solve(hessian + np.diag(ridge + 1e-10 * hessian.diagonal()), gradient)
    reached, gain = halve_until_better(deviance, now, step)
    return unpacked(reached)[0], gain


def _linearised(
    association: Association, mesh: Mesh, kernel: Floats, prior: Floats, free: Ints
) -> tuple[Floats, Floats]:
    """The expected share of each (class, bin), and its slopes in the unknowns."""
    probabilities = association.at(mesh.interpolation)
    joint = (kernel * probabilities[:, None, :]).reshape(-1, len(prior))
    expected = joint @ prior
    weighted = joint * prior
    own = np.repeat(np.eye(len(probabilities)), kernel.shape[1], axis=0)
    # A log softmax changes by the class's own term, less that term's mean over the classes.
    by_tilt = weighted * (own @ (association.scores[:, None] - association.scores @ probabilities))
    by_level = own * expected[:, None] - weighted @ probabilities.T
    by_mass = joint @ mesh.spreading[:, free]
    return expected, np.hstack([by_tilt @ mesh.interpolation, by_level, by_mass])


def _contrasts(probabilities: Floats, degree: int) -> Floats:
    ranks = mid_ranks(probabilities)
    values = legvander(2 * ranks - 1, degree)[:, 1:]
    centred: Floats = values - probabilities @ values
    return centred
