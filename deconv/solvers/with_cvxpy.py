"""cvxpy with Clarabel: slower, but it takes any convex constraint."""

from typing import Any

import numpy as np

from deconv.errors import InputError, SolverError, silenced
from deconv.solvers.polish import polish
from deconv.solvers.program import Program, Solution
from variance.arrays import Floats

TOLERANCES = (1e-12, 1e-9)  # Clarabel stalls short of the first on some programs


def solve_with_cvxpy(program: Program) -> Solution:
    """Solve, without vouching for the answer."""
    import cvxpy as cp

    scaled = program.scaled
    root = program.hessian.root
    rows = scaled.all_rows()
    lower = scaled.lower
    upper = scaled.upper
    equal = lower == upper
    point = cp.Variable(len(scaled.linear))
    twin = cp.Variable(len(scaled.linear))
    parts = [
        (equal, -1, rows[equal] @ point == lower[equal]),
        (~equal, 1, rows[~equal] @ point >= lower[~equal]),
    ]
    constraints = [constraint for chosen, _, constraint in parts if chosen.any()]
    # Custom constraints act on a twin, so that one multiplier holds their whole gradient.
    tie = point == twin
    if program.custom:
        constraints += [tie, *program.custom(cp.multiply(program.hessian.scale, twin))]
    target = np.linalg.solve(root, scaled.linear)
    objective = cp.Minimize(cp.sum_squares(root.T @ point - target) / 2)
    problem = cp.Problem(objective, constraints)
    if not problem.is_dcp():
        raise InputError("The custom constraints are not convex by cvxpy's rules. Restate them.")
    if problem.is_mixed_integer():
        raise InputError("Custom constraints cannot have integer variables. Use continuous ones.")
    if any(np.isnan(np.sum(constant.value)) for constant in problem.constants()):
        raise InputError("The custom constraints hold NaN. Give them finite numbers.")
    _run(problem)
    multipliers = np.zeros(len(lower))
    for chosen, sign, constraint in parts:
        if chosen.any():
            multipliers[chosen] = sign * constraint.dual_value
    if program.custom:
        gradient_offset: Floats = -np.asarray(tie.dual_value)
        return Solution(program, np.asarray(point.value), multipliers, "cvxpy", gradient_offset)
    rough = Solution(program, np.asarray(point.value), multipliers, "cvxpy")
    return polish(rough) or rough


def _run(problem: Any) -> None:
    import cvxpy as cp

    for tolerance in TOLERANCES:
        settings = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
        # The optimality check speaks instead.
        with silenced(module="cvxpy"), silenced(message="Solution may be inaccurate"):
            try:
                problem.solve(solver=cp.CLARABEL, **settings)
            except cp.SolverError:
                continue
        if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            return
    raise SolverError(f"status {problem.status}")
