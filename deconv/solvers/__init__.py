"""Quadratic program solvers behind one interface. Every answer is checked, whatever its status."""

from collections.abc import Callable

from deconv.errors import SolverError
from deconv.solvers.program import Program, Solution
from deconv.solvers.with_cvxpy import solve_with_cvxpy
from deconv.solvers.with_daqp import solve_with_daqp
from deconv.solvers.with_osqp import solve_with_osqp

SOLVERS: dict[str, Callable[[Program], Solution]] = {
    "daqp": solve_with_daqp,
    "osqp": solve_with_osqp,
    "cvxpy": solve_with_cvxpy,
}


def solve(program: Program, solver: str = "auto") -> Solution:
    """The optimum. "auto" tries each solver in turn until one meets the optimality conditions."""
    names = [solver] if solver != "auto" else ["cvxpy"] if program.custom else list(SOLVERS)
    faults = []
    for name in names:
        try:
            solution = SOLVERS[name](program)
            solution.check()
        except SolverError as error:
            faults.append(f"{name}: {error}")
        else:
            return solution
    remedy = "solver='auto'" if solver != "auto" else "a smaller grid_size or fewer constraints"
    raise SolverError(f"No optimal solution was found ({'; '.join(faults)}). Try {remedy}.")
