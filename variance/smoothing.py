"""Penalised least squares for every penalty weight at once, and difference penalties."""

import math
from functools import cache, cached_property

import numpy as np
from scipy.linalg import lapack

from variance.arrays import Floats
from variance.numerics import RIDGE

PENALTIES = np.logspace(-9, 9, 145)  # eight a decade; rounding takes over beyond these


class Spectrum:
    """Minimise ``θᵀHθ − 2gᵀθ + λ·unit·θᵀPθ`` for any λ, after one eigendecomposition.

    By default `unit` is the ratio of the traces of H and P, so that λ has no units. `nullity` is
    the dimension of the null space of P. For REML, the data's weights must be inverse variances.
    """

    def __init__(
        self, information: Floats, score: Floats, penalty: Floats, nullity: int, unit: float = 0.0
    ) -> None:
        self.unit = unit or float(information.trace() / penalty.trace())
        total = information + self.unit * penalty
        scale = 1 / np.sqrt(total.diagonal())
        outer = scale[:, None] * scale
        total *= outer
        total.flat[:: len(scale) + 1] += RIDGE
        rough, vectors, failed = lapack.dsygvd(penalty * (self.unit * outer), total)
        if failed:
            raise np.linalg.LinAlgError("the penalised system is singular")
        rough[:nullity] = 0
        self.rough: Floats = np.minimum(np.maximum(rough, 0), 1 - 1e-15)
        self.informed = 1 - self.rough
        self.vectors: Floats = scale[:, None] * vectors
        self.score = score @ self.vectors
        self.nullity = nullity
        self._scale = scale
        self._total = total

    @cached_property
    def coordinates(self) -> Floats:
        """The inverse of `vectors`."""
        return np.asarray((self.vectors.T / self._scale) @ self._total / self._scale)

    @cached_property
    def variances(self) -> Floats:
        """The posterior variance of each coordinate, with a column for each of the `PENALTIES`."""
        return np.asarray(1 / (self.informed[:, None] + self.rough[:, None] * PENALTIES))

    def solve(self, penalty: float) -> Floats:
        """The minimiser."""
        return np.asarray(self.vectors @ (self.score / self._precision(penalty)))

    def edf(self, penalty: float) -> float:
        """The effective degrees of freedom."""
        return float(self.informed @ (1 / self._precision(penalty)))

    def penalty_for(self, edf: float) -> float:
        """The least λ that leaves at most this many degrees of freedom."""
        left = self.informed @ self.variances
        return float(PENALTIES[min(int(np.count_nonzero(left > edf)), len(PENALTIES) - 1)])

    def spread(self, penalty: float) -> Floats:
        """A square root of the Bayesian covariance, which counts the smoothing bias too."""
        return self.vectors / np.sqrt(self._precision(penalty))

    def reml(self, dispersion: float = 1.0) -> float:
        """The λ of greatest restricted likelihood, with variances scaled by `dispersion`."""
        variances = self.variances[self.nullity :]
        score = self.score[self.nullity :]
        explained = score**2 @ variances / dispersion
        deviance = -np.log(variances * PENALTIES).sum(axis=0) - explained
        # Where the curve is flat to rounding error, take the smoothest fit.
        return float(PENALTIES[deviance <= deviance.min() + 1e-4][-1])

    def residual(self, penalties: Floats) -> Floats:
        """``θᵀHθ − 2gᵀθ`` at each λ: the residual sum of squares, less a constant."""
        inverse = 1 / (self.informed + penalties[:, None] * self.rough)
        residual: Floats = (inverse * (self.informed * inverse - 2)) @ self.score**2
        return residual

    def optimism(self, penalties: Floats, score_variances: Floats) -> Floats:
        """Stein's covariance term at each λ, given the variance of each entry of `score`."""
        optimism: Floats = (2 / (self.informed + penalties[:, None] * self.rough)) @ score_variances
        return optimism

    def _precision(self, penalty: float) -> Floats:
        return np.asarray(self.informed + penalty * self.rough)


def differences(x: Floats, order: int) -> Floats:
    """Divided differences, scaled so that on an even grid they are the plain differences."""
    bands = np.zeros((order + 1, len(x)))
    bands[0] = 1
    for k in range(1, order + 1):
        bands, later = -bands[:, :-1], bands[:-1, 1:]
        bands[1:] += later
        bands /= x[k:] - x[:-k]
    bands *= math.factorial(order) * ((x[order:] - x[:-order]) / order) ** order
    rows = np.arange(bands.shape[1])
    matrix = np.zeros((len(rows), len(x)))
    matrix[rows, rows + np.arange(order + 1)[:, None]] = bands
    return matrix


@cache
def blur(size: int, width: float) -> Floats:
    """A Gaussian moving average over `size` positions, with an sd of `width` positions."""
    position = np.arange(size)
    matrix: Floats = np.exp(-0.5 * np.minimum(((position[:, None] - position) / width) ** 2, 200))
    matrix /= matrix.sum(axis=1, keepdims=True)
    return matrix
