"""The law of a scenario's precision given X, for counts or errors that depend on the value."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import linalg, special

from deconv.fitting.qp import IrlsStep
from deconv.grid.binned_model import BinnedModel
from deconv.grid.mesh import Mesh
from variance.arrays import Floats
from variance.smoothing import differences

LEVEL = 0.002  # a link that is not there costs accuracy, so ask for clear signs
STEPS = 3  # of scoring, to each round of the pilot fit
BEND = 0.05  # the tilt's likely second difference between nodes, relative to its size


def classes_depend_on_x(binned: BinnedModel, kernel: Floats, masses: Floats) -> bool:
    """A score test of low-order association between the class's rank and the rank of X."""
    shares, squares = binned.histogram.shares, binned.histogram.squares
    prior = binned.mesh.spreading @ masses
    by_class = shares.sum(axis=1)
    of_class, of_x = _contrasts(by_class, min(len(by_class) - 1, 2)), _contrasts(prior, 3)
    posterior = (kernel @ (prior[:, None] * of_x)) / np.maximum(kernel @ prior, 1e-300)[:, :, None]
    terms = (of_class[:, None, :, None] * posterior[:, :, None, :]).reshape(shares.size, -1)
    score = shares.ravel() @ terms
    covariance = (terms.T * squares.ravel()) @ terms
    statistic = score @ np.linalg.pinv(covariance, 1e-10, hermitian=True) @ score
    return bool(special.chdtrc(len(score), statistic) < LEVEL)


@dataclass(frozen=True)
class Association:
    """P(class c | x) ∝ exp(levels[c] + tilts(x) · scores[c]), with `tilts` given at the nodes.

    The scores are the classes' log precisions. This spans independence, a loose link, and a count
    that is all but a function of x.
    """

    scores: Floats
    levels: Floats
    tilts: Floats

    @staticmethod
    def none(binned: BinnedModel) -> "Association":
        """Independence."""
        shares = binned.histogram.shares.sum(axis=1)
        logs = np.log(np.maximum(binned.factors, 1e-6 * binned.factors.max()))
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


def update_association(
    association: Association, binned: BinnedModel, kernel: Floats, fit: IrlsStep
) -> Association:
    """A few damped scoring steps on the likelihood, with the density free to move too."""
    mesh, masses = binned.mesh, fit.masses
    classes, nodes = len(association.levels), len(association.tilts)
    observed, units = binned.histogram.shares.ravel(), binned.unit_weights
    free, floors = np.flatnonzero(masses), binned.floors
    bend = differences(mesh.nodes, 2)
    roughness = fit.hessian - fit.term.information

    def deviance(trial: Association, p: Floats, stiffness: Floats) -> float:
        joint = trial.at(mesh.interpolation) * (mesh.spreading @ p)
        expected = np.einsum("cbq,cq->cb", kernel, joint).ravel() + floors
        value = (expected - (observed + floors) * np.log(expected)) @ (2 / units)
        return float(value + p @ roughness @ p + trial.tilts @ stiffness @ trial.tilts)

    for _ in range(STEPS):
        class_probabilities, prior = association.at(mesh.interpolation), mesh.spreading @ masses
        joint = (kernel * class_probabilities[:, None, :]).reshape(len(observed), -1)
        expected, weighted = joint @ prior, joint * prior
        own = np.repeat(np.eye(classes), kernel.shape[1], axis=0)
        by_tilt = weighted * (
            own @ (association.scores[:, None] - association.scores @ class_probabilities)
        )
        by_level = own * expected[:, None] - weighted @ class_probabilities.T
        design = np.hstack(
            [by_tilt @ mesh.interpolation, by_level, joint @ mesh.spreading[:, free]]
        )
        # The tilt may bend in proportion to its size, which grows as the link sharpens.
        size = 1 + np.sqrt(np.cov(mesh.interpolation @ association.tilts, aweights=prior, ddof=0))
        stiffness = bend.T @ bend / (BEND * size) ** 2
        precision = 1 / (units * (expected + floors))
        penalty = linalg.block_diag(
            stiffness, np.zeros((classes, classes)), roughness[np.ix_(free, free)]
        )
        hessian = (design.T * precision) @ design + penalty
        now = np.concatenate([association.tilts, association.levels, masses[free]])
        gradient = (precision * (observed - expected)) @ design - penalty @ now
        ridge = np.where(np.arange(len(now)) < nodes + classes, 1 / (3 * size) ** 2, 0)
        step = np.linalg.solve(hessian + np.diag(ridge + 1e-10 * hessian.diagonal()), gradient)
        before = deviance(association, masses, stiffness)
        for share in 0.5 ** np.arange(6):
            tilts, levels, moved = np.split(now + share * step, [nodes, nodes + classes])
            trial, p = Association(association.scores, levels, tilts), np.zeros(len(masses))
            p[free] = np.maximum(moved, masses[free] / 10)
            if deviance(trial, p, stiffness) < before:
                association, masses = trial, p
                break
    return association


def _contrasts(probabilities: Floats, degree: int) -> Floats:
    ranks = np.cumsum(probabilities) - probabilities / 2
    values = legvander(2 * ranks - 1, degree)[:, 1:]
    centred: Floats = values - probabilities @ values
    return centred
