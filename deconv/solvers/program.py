"""A quadratic program, and a solution that measures its own distance from the optimum."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import lapack

from deconv.errors import SolverError
from variance.arrays import Floats

RIDGE = 1e-11  # on a unit diagonal: makes the optimum unique where data and penalty are silent
FEASIBILITY = 1e-8  # relative to the size of the solution
GAP = 1e-4  # in χ² units: a hundredth of a standard error in any direction


@dataclass(frozen=True)
class Program:
    """Minimise ``½xᵀHx − gᵀx`` subject to ``rows @ x ≥ lower``, with equality where `equal`.

    The objective is half a χ². With `positive`, x ≥ 0 too. `custom` gives further cvxpy
    constraints on x. Solvers work on `scaled`.
    """

    hessian: Floats
    linear: Floats
    rows: Floats
    lower: Floats
    equal: np.ndarray[Any, np.dtype[np.bool_]]
    positive: bool = True
    custom: Callable[[Any], list[Any]] | None = None

    @cached_property
    def scale(self) -> Floats:
        """x = scale × the variables of `scaled`."""
        return 1 / np.sqrt(self.hessian.diagonal())

    @cached_property
    def scaled(self) -> "Program":
        """The same program with a unit diagonal and rows of unit length."""
        scale = self.scale
        hessian = self.hessian * np.outer(scale, scale)
        hessian.flat[:: len(scale) + 1] += RIDGE
        rows = self.rows * scale
        norms = np.maximum(np.sqrt(np.einsum("ij,ij->i", rows, rows)), 1e-300)
        linear, lower = self.linear * scale, self.lower / norms
        return Program(hessian, linear, rows / norms[:, None], lower, self.equal, self.positive)

    @cached_property
    def root(self) -> Floats:
        """The lower Cholesky factor of the Hessian."""
        root: Floats
        root, failed = lapack.dpotrf(self.hessian, lower=True)
        if failed:
            raise SolverError("the objective is not convex to working precision")
        return root

    def with_bounds_as_rows(self) -> tuple[Floats, Floats, Floats]:
        """(A, lower, upper) for every constraint, x ≥ 0 first."""
        size = len(self.linear) * self.positive
        rows = np.vstack([np.eye(size, len(self.linear)), self.rows])
        return rows, *self.limits()

    def limits(self) -> tuple[Floats, Floats]:
        """The lower and upper limits of x, if it is positive, and then of the rows."""
        size = len(self.linear) * self.positive
        upper = np.concatenate([np.full(size, np.inf), np.where(self.equal, self.lower, np.inf)])
        return np.concatenate([np.zeros(size), self.lower]), upper

    def objective(self, x: Floats) -> float:
        """The value at `x`."""
        return float(x @ (self.hessian @ x / 2 - self.linear))


@dataclass(frozen=True)
class Solution:
    """A candidate optimum of ``program.scaled``.

    `multipliers` follow `Program.limits` and are positive on active inequalities.
    `gradient_offset` is the part of the gradient that custom constraints balance.
    """

    program: Program
    point: Floats
    multipliers: Floats
    solver: str
    gradient_offset: Floats | float = 0.0

    @property
    def x(self) -> Floats:
        """The optimum in the program's own variables."""
        return self.point * self.program.scale

    def check(self) -> None:
        """Raise unless the point is feasible and its duality gap is negligible."""
        scaled, point = self.program.scaled, self.point
        if not (np.isfinite(point).all() and np.isfinite(self.multipliers).all()):
            raise SolverError("the answer is not finite")
        lower, upper = scaled.limits()
        bounds, equal = len(lower) - len(scaled.lower), lower == upper
        slack = np.concatenate([point[:bounds], scaled.rows @ point]) - lower
        violation = np.where(equal, np.abs(slack), -slack).max(initial=0)
        size = max(float(np.abs(point).max()), 1.0)
        if violation > FEASIBILITY * size:
            raise SolverError(f"a constraint is violated by {violation / size:.1e}")
        multipliers = np.where(equal, self.multipliers, np.maximum(self.multipliers, 0))
        residual = scaled.hessian @ point - scaled.linear - multipliers[bounds:] @ scaled.rows
        residual[:bounds] -= multipliers[:bounds]
        whitened = lapack.dtrtrs(scaled.root, residual - self.gradient_offset, lower=True)[0]
        gap = whitened @ whitened / 2 + np.abs(multipliers) @ np.abs(slack)
        if gap > GAP + 1e-9 * abs(scaled.linear @ point):
            raise SolverError(f"the duality gap is {gap:.1e}")
