"""DAQP: a dense dual active-set method, exact and the fastest on these programs."""

import daqp
import numpy as np

from deconv.errors import SolverError
from deconv.solvers.program import Program, Solution

EQUALITY = 5  # DAQP's code for a row that must hold with equality
UNBOUNDED = 1e30  # DAQP's infinity


def solve_with_daqp(program: Program) -> Solution:
    """Solve, without checking the answer."""
    scaled = program.scaled
    lower, upper = scaled.limits()
    sense = np.where(lower == upper, EQUALITY, 0).astype(np.intc)
    point, _, status, info = daqp.solve(
        scaled.hessian,
        -scaled.linear,
        np.ascontiguousarray(scaled.rows),
        np.minimum(upper, UNBOUNDED),
        lower,
        sense,
        primal_tol=1e-11,
        iter_limit=50 * len(lower) + 100,
    )
    if status < 1:
        raise SolverError(f"exit flag {status}")
    return Solution(program, np.asarray(point), -np.asarray(info["lam"]), "daqp")
