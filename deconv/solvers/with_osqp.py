"""OSQP: a first-order method, run on whitened variables so that it converges."""

import numpy as np

from deconv.errors import SolverError
from deconv.solvers.polish import polish
from deconv.solvers.program import Program, Solution

TOLERANCES = (1e-5, 1e-7, 1e-9, 1e-11)  # tightened, from a warm start, until the check passes


def solve_with_osqp(program: Program) -> Solution:
    """Solve, without vouching for the answer."""
    import osqp
    from scipy import sparse

    scaled = program.scaled
    back = program.hessian.whitening
    rows = scaled.all_rows() @ back
    lower = scaled.lower
    upper = scaled.upper
    norms = np.maximum(np.linalg.norm(rows, axis=1), 1e-300)
    solver = osqp.OSQP()
    # Its own polishing prints to stdout whatever `verbose` says.
    solver.setup(
        sparse.identity(len(back), format="csc"),
        -scaled.linear @ back,
        sparse.csc_matrix(rows / norms[:, None]),
        lower / norms,
        upper / norms,
        verbose=False,
        polishing=False,
        max_iter=10_000,
        adaptive_rho_interval=50,  # the default goes by the clock, which is not repeatable
    )
    for tolerance in TOLERANCES:
        solver.update_settings(eps_abs=tolerance, eps_rel=tolerance)
        result = solver.solve(raise_error=False)
        if result.info.status == "interrupted":  # OSQP takes Ctrl-C for itself
            raise KeyboardInterrupt
        if "infeasible" in result.info.status:
            raise SolverError(result.info.status)
        if exact := polish(Solution(program, back @ result.x, -result.y / norms, "osqp")):
            return exact
    return Solution(program, back @ result.x, -result.y / norms, "osqp")
