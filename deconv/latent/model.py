"""A latent-score model of the replicates, with no family assumed.

A scenario has a score θ, on a grid, and a hidden state s. The log ratio of a replicate's law to the
pooled one is a sum of the cells' features, whose coefficients are smooth in θ and linear in s. Each
state is then tilted to the mean of the middle one. So θ alone fixes X, and whatever else makes
replicates alike goes to s. θ is standard normal, times a smooth factor.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from deconv.latent.cells import Cells
from variance.arrays import Floats, Ints
from variance.numerics import MOST_STEPS
from variance.smoothing import differences

REACH = 4.5  # of θ
DENSE = 721  # points of θ on which its functions are defined; a model takes every so many
LAW_TERMS, PRIOR_TERMS = 6, 12  # smooth functions of θ, for a replicate's law and for θ's own
STATE_TERMS = 2
# A tilt solves miss = GIVE × tilt, so it stays finite where none brings a state to its mean.
GIVE = 1e-6


class Group(IntEnum):
    """Coefficients that share a prior variance."""

    LEVEL = 0
    SLOPE = 1
    CURVE = 2
    WIGGLE = 3
    STATE = 4
    PRIOR = 5


class Types(NamedTuple):
    """Each (state, θ): its natural parameters, their log normaliser, its law, its log share."""

    natural: Floats
    normaliser: Floats
    probabilities: Floats
    log_shares: Floats


@dataclass(frozen=True)
class LatentModel:
    """The map from coefficients to types, on every `stride`-th point of θ, with so many states."""

    cells: Cells
    stride: int
    states: int

    @cached_property
    def scores(self) -> Floats:
        """The grid of θ."""
        return np.linspace(-REACH, REACH, DENSE)[:: self.stride]

    @cached_property
    def state_rule(self) -> tuple[Floats, Floats]:
        """The states' values and probabilities: Gauss's rule for a normal variable."""
        points, weights = np.polynomial.hermite_e.hermegauss(self.states)
        return points, weights / weights.sum()

    @cached_property
    def basis(self) -> Floats:
        """The functions of (state, θ) that multiply each feature, a row for each type."""
        smooth = _smooth_functions()[0][:: self.stride]
        of_state = np.kron(
            self.state_rule[0][:, None], smooth[:, : STATE_TERMS * (self.states > 1)]
        )
        return np.hstack([np.tile(smooth[:, :LAW_TERMS], (self.states, 1)), of_state])

    @cached_property
    def prior_basis(self) -> Floats:
        """The functions in the log of θ's density, beyond the normal's."""
        return np.tile(_smooth_functions()[0][:: self.stride, 3:], (self.states, 1))

    @cached_property
    def prior(self) -> tuple[Ints, Floats]:
        """Each coefficient's `Group`, and its variance relative to that group's."""
        sizes = _smooth_functions()[1]
        features = self.cells.variances
        of_state = self.basis.shape[1] - LAW_TERMS
        rows: list[int] = [
            *np.minimum(np.arange(LAW_TERMS), Group.WIGGLE),
            *[Group.STATE] * of_state,
        ]
        groups = np.repeat(rows, len(features)).reshape(-1, len(features))
        groups[Group.SLOPE, 1] = Group.LEVEL
        variances = np.outer([*sizes[:LAW_TERMS], *0.1 ** np.arange(of_state)], features)
        return np.append(groups, np.full(PRIOR_TERMS, Group.PRIOR)), np.append(variances, sizes[3:])

    def precisions(self, variances: Floats) -> Floats:
        """Of each coefficient a priori, when the groups have these `variances`."""
        groups, sizes = self.prior
        return np.asarray(1 / (sizes * variances[groups]))

    def types(self, coefficients: Floats) -> Types:
        """The laws that these coefficients give."""
        features = self.cells.features
        natural = self.basis @ coefficients[:-PRIOR_TERMS].reshape(-1, features.shape[1])
        logs = natural @ features.T + np.log(self.cells.shares)
        value = features[:, 0]
        if self.states > 1:
            middle = np.split(logs, self.states)[self.states // 2]
            targets = np.tile(_normalised(middle)[0] @ value, self.states)
            tilts = _tilts(logs, value, targets)
            natural[:, 0] += tilts
            logs += tilts[:, None] * value
        probabilities, normaliser = _normalised(logs)
        shares: Floats = np.log(self.state_rule[1])[:, None] - self.scores**2 / 2
        shares = shares.ravel() + self.prior_basis @ coefficients[-PRIOR_TERMS:]
        shares -= np.logaddexp.reduce(shares)
        return Types(natural, normaliser, probabilities, shares)

    def tilt_gradients(self, types: Types) -> Floats:
        """The derivative of each type's tilt in each coefficient of the law."""
        features = self.cells.features
        probabilities = types.probabilities
        offsets = features[:, 0] - (probabilities @ features[:, 0])[:, None]
        covariances = (probabilities * offsets) @ features
        own = (self.basis[:, :, None] * covariances[:, None, :]).reshape(len(offsets), -1)
        middle = np.tile(np.split(own, self.states)[self.states // 2], (self.states, 1))
        return np.asarray((middle - own) / (covariances[:, :1] + GIVE))

    def law_of_x(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """X at dense points of θ, and their masses."""
        dense = LatentModel(self.cells, 3, 1)
        law = coefficients[: LAW_TERMS * len(self.cells.variances)]
        types = dense.types(np.append(law, coefficients[-PRIOR_TERMS:]))
        return types.probabilities @ self.cells.values, np.exp(types.log_shares)


def _normalised(logs: Floats) -> tuple[Floats, Floats]:
    """Each row as probabilities, and the log of its total."""
    top = logs.max(axis=1)
    probabilities = np.exp(np.maximum(logs - top[:, None], -200))
    totals = probabilities.sum(axis=1)
    probabilities /= totals[:, None]
    return probabilities, top + np.log(totals)


def _tilts(logs: Floats, value: Floats, targets: Floats) -> Floats:
    """The t for which each row's law, times exp(t × value), has its target as its mean."""
    tilts = np.zeros(len(logs))
    rows = np.arange(len(logs))  # those that still miss
    for _ in range(MOST_STEPS):
        tilted = logs[rows] + tilts[rows, None] * value
        probabilities = _normalised(tilted)[0]
        means = probabilities @ value
        miss = targets[rows] - means - GIVE * tilts[rows]
        # Newton's step, shortened where it would move far into an unbounded tail.
        offsets = value - means[:, None]
        step = miss / (np.einsum("tk,tk,tk->t", probabilities, offsets, offsets) + GIVE)
        gain = (tilted + step[:, None] * offsets).max(axis=1) - tilted.max(axis=1)
        tilts[rows] += step / np.maximum(gain / 2, 1)
        rows = rows[np.abs(miss) > 1e-7]
        if not len(rows):
            break
    return tilts


@cache
def _smooth_functions() -> tuple[Floats, Floats]:
    """Three Hermite polynomials, then ever rougher functions; and their variances a priori."""
    from scipy.interpolate import CubicSpline

    knots = np.linspace(-REACH, REACH, 46)
    dense = np.linspace(-REACH, REACH, DENSE)
    third = differences(knots, 3)
    weights = special.softmax(-(knots**2) / 2) + 0.002
    roughness, vectors = linalg.eigh(third.T @ third, np.diag(weights))
    rough = slice(3, 3 + PRIOR_TERMS)
    polynomials = [np.ones(DENSE), dense, (dense**2 - 1) / 2]
    functions = np.column_stack([*polynomials, CubicSpline(knots, vectors[:, rough])(dense)])
    return functions, np.append(np.ones(3), roughness[3] / roughness[rough])
