"""DAQP: a dense dual active-set method, exact and the fastest on these programs."""

import daqp
import numpy as np

from deconv.errors import SolverError
from deconv.solvers.program import Program, Solution

EQUALITY = 5  # DAQP's code for a row that must hold with equality
UNBOUNDED = 1e30  # DAQP's infinity


def solve_with_daqp(program: Program) -> Solution:
    """Solve, without checking the answer."""
    linear, rows, lower, upper, bounds = program.scaled
    # DAQP would whiten the variables itself, but LAPACK is many times faster at that.
    whitening = program.hessian.whitening
    white, _, status, info = daqp.solve(
        np.eye(len(linear)),
        -linear @ whitening,
        np.concatenate([whitening[:bounds], rows @ whitening]),
        np.minimum(upper, UNBOUNDED),
        lower,
        (lower == upper) * np.intc(EQUALITY),
        primal_tol=1e-11,
        iter_limit=50 * len(lower) + 100,
    )
    if status < 1:
        raise SolverError(f"exit flag {status}")
    point = whitening @ white
    multipliers = -np.asarray(info["lam"])
    point[:bounds][multipliers[:bounds] > 0] = 0  # exactly, which the way back does not keep
    return Solution(program, point, multipliers, "daqp")
