"""The matrix of a quadratic objective, with its factors, which several programs may share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from deconv.errors import SolverError
from variance.arrays import Floats
from variance.numerics import RIDGE


@dataclass(frozen=True)
class Hessian:
    """H. The factors are those of `scaled`."""

    matrix: Floats

    @cached_property
    def scale(self) -> Floats:
        """x = scale × the variables of `scaled`."""
        return 1 / np.sqrt(self.matrix.diagonal())

    @cached_property
    def scaled(self) -> Floats:
        """With a unit diagonal, and the ridge."""
        scaled = self.matrix * self.scale
        scaled *= self.scale[:, None]
        scaled.flat[:: len(scaled) + 1] += RIDGE
        return scaled

    @cached_property
    def root(self) -> Floats:
        """The lower Cholesky factor."""
        root: Floats
        root, failed = lapack.dpotrf(self.scaled, lower=True)
        if failed:
            raise SolverError("the objective is not convex to working precision")
        return root

    @cached_property
    def whitening(self) -> Floats:
        """The inverse of the upper factor: from variables whose Hessian is the identity."""
        whitening: Floats = lapack.dtrtri(self.root, lower=True)[0].T
        return whitening

    def solve(self, linear: Floats) -> Floats:
        """The optimum without constraints, in the program's own variables."""
        solved: Floats = lapack.dpotrs(self.root, self.scale * linear, lower=True)[0]
        return self.scale * solved
