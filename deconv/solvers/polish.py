"""Turn an iterative solver's near-optimum into the exact one, on its active constraints."""

import numpy as np
from scipy import linalg

from deconv.errors import SolverError
from deconv.solvers.program import Solution
from variance.numerics import MOST_STEPS


def polish(rough: Solution) -> Solution | None:
    """The optimum, if it lies on or near the constraints that `rough` holds active."""
    from scipy.optimize import nnls

    scaled = rough.program.scaled
    root = rough.program.hessian.root
    rows = scaled.all_rows()
    lower = scaled.lower
    upper = scaled.upper
    if not (np.isfinite(rough.point).all() and np.isfinite(rough.multipliers).all()):
        return None
    equal = lower == upper
    whitened = linalg.solve_triangular(root, rows.T, lower=True).T
    norms = np.maximum(np.linalg.norm(whitened, axis=1), 1e-300)
    free = linalg.solve_triangular(root, scaled.linear, lower=True)
    whitened, needed = whitened / norms[:, None], (lower - whitened @ free) / norms
    reach = max(float(np.linalg.norm(root.T @ rough.point - free)), 1.0)
    active = equal | ((rows @ rough.point - lower) / norms < rough.multipliers * norms + 1e-9)
    for _ in range(MOST_STEPS):
        # The least-distance program of Lawson and Hanson copes with redundant constraints.
        index = np.concatenate([np.flatnonzero(active), np.flatnonzero(equal)])
        sign = np.where(np.arange(len(index)) < active.sum(), 1.0, -1.0)
        multipliers = np.zeros(len(lower))
        if len(index):
            system = np.vstack([whitened[index].T, needed[index] / reach]) * sign
            try:
                dual, _ = nnls(system, np.append(0 * free, 1), maxiter=50 * len(index))
            except RuntimeError:
                return None
            np.add.at(multipliers, index, sign * dual * reach / max(1 - system[-1] @ dual, 1e-12))
        point = linalg.solve_triangular(root.T, free + multipliers @ whitened)
        violated = ~active & (rows @ point - lower < -1e-12 * np.abs(point).max())
        if not violated.any():
            break
        active |= violated
    exact = Solution(rough.program, point, multipliers / norms, rough.solver)
    try:
        exact.check()
    except SolverError:
        return None
    return exact
