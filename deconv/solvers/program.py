"""A quadratic program, and a solution that measures its own distance from the optimum."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from deconv.errors import SolverError
from deconv.solvers.hessian import Hessian
from variance.arrays import Floats

FEASIBILITY = 1e-8  # relative to the size of the solution
GAP = 1e-4  # in χ² units: a hundredth of a standard error in any direction


class Scaled(NamedTuple):
    """A program in the variables of `Hessian.scaled`, with rows of unit length.

    The limits are those of the `bounds` variables that must be positive, and then of the rows.
    """

    linear: Floats
    rows: Floats
    lower: Floats
    upper: Floats
    bounds: int

    def all_rows(self) -> Floats:
        """A row for every limit."""
        return np.vstack([np.eye(self.bounds, len(self.linear)), self.rows])


@dataclass(frozen=True)
class Program:
    """Minimise ``½xᵀHx − gᵀx`` subject to ``rows @ x ≥ lower``, with equality where `equal`.

    The objective is half a χ². With `positive`, x ≥ 0 too. `custom` gives further cvxpy
    constraints on x. Solvers work on `scaled`.
    """

    hessian: Hessian
    linear: Floats
    rows: Floats
    lower: Floats
    equal: NDArray[np.bool_]
    positive: bool = True
    custom: Callable[[Any], list[Any]] | None = None

    @cached_property
    def scaled(self) -> Scaled:
        """What the solvers take."""
        scale = self.hessian.scale
        rows = self.rows * scale
        bounds = len(scale) * self.positive
        norms = np.maximum(np.sqrt(np.vecdot(rows, rows)), 1e-300)
        lower = np.concatenate([np.zeros(bounds), self.lower / norms])
        upper = np.full(len(lower), np.inf)
        np.copyto(upper[bounds:], lower[bounds:], where=self.equal)
        return Scaled(self.linear * scale, rows / norms[:, None], lower, upper, bounds)

    def objective(self, x: Floats) -> float:
        """The value at `x`."""
        return float(x @ (self.hessian.matrix @ x / 2 - self.linear))


@dataclass(frozen=True)
class Solution:
    """A candidate optimum of ``program.scaled``.

    `multipliers` follow its limits and are positive on active inequalities.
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
        return self.point * self.program.hessian.scale

    def check(self) -> None:
        """Raise unless the point is feasible and its duality gap is negligible."""
        hessian = self.program.hessian
        point = self.point
        if not (np.isfinite(point).all() and np.isfinite(self.multipliers).all()):
            raise SolverError("the answer is not finite")
        linear, rows, lower, upper, bounds = self.program.scaled
        equal = lower == upper
        slack = np.concatenate([point[:bounds], rows @ point]) - lower
        violation = np.where(equal, np.abs(slack), -slack).max(initial=0)
        size = max(float(np.abs(point).max()), 1.0)
        if violation > FEASIBILITY * size:
            raise SolverError(f"a constraint is violated by {violation / size:.1e}")
        multipliers = np.where(equal, self.multipliers, np.maximum(self.multipliers, 0))
        residual = hessian.scaled @ point - linear - multipliers[bounds:] @ rows
        residual[:bounds] -= multipliers[:bounds]
        whitened = (residual - self.gradient_offset) @ hessian.whitening
        gap = whitened @ whitened / 2 + np.abs(multipliers) @ np.abs(slack)
        if gap > GAP + 1e-9 * abs(linear @ point):
            raise SolverError(f"the duality gap is {gap:.1e}")
