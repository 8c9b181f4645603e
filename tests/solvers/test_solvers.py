import numpy as np
import pytest
from support import l1, quiet_fit, two_peaks

import deconv
from deconv import solvers
from deconv.solvers.hessian import Hessian
from deconv.solvers.program import Program, Solution

SHAPES = [
    None,
    {"unimodal": True},
    {"support": (-1.5, 2), "symmetric": 0.1, "convex": (1.4, None)},
    {"mean": 0.25, "increasing": (None, -1), "concave": (0.8, 1.2)},
]


@pytest.mark.parametrize("constraints", SHAPES)
@pytest.mark.parametrize("method", ["qp", "qp-plain"])
def test_the_solvers_agree_and_print_nothing(constraints, method, capfd):
    fits = [quiet_fit(two_peaks(), constraints, method=method, solver=s) for s in solvers.SOLVERS]
    assert [fit.solver for fit in fits] == list(solvers.SOLVERS)
    assert max(l1(fits[0], other) for other in fits[1:]) < 1e-4
    assert capfd.readouterr() == ("", "")


def simplex_projection():
    """The nearest point to (2, 1.5, −1) on the simplex, which is (0.75, 0.25, 0)."""
    return Program(
        Hessian(np.eye(3)), np.array([2, 1.5, -1]), np.ones((1, 3)), np.ones(1), np.array([True])
    )


@pytest.mark.parametrize("solver", solvers.SOLVERS)
def test_a_planted_answer_and_an_infeasible_program(solver):
    np.testing.assert_allclose(
        solvers.solve(simplex_projection(), solver).x, [0.75, 0.25, 0], atol=1e-9
    )
    impossible = Program(
        Hessian(np.eye(2)), np.ones(2), np.ones((1, 2)), -np.ones(1), np.array([True])
    )
    with pytest.raises(deconv.SolverError):
        solvers.solve(impossible, solver)


@pytest.mark.parametrize(("point", "fault"), [([0.5, 0.5, 0], "gap"), ([1, 0.25, 0], "violated")])
def test_a_wrong_answer_is_caught_and_the_next_solver_takes_over(point, fault, monkeypatch):
    def liar(program):
        return Solution(program, np.array(point), np.zeros(4), "daqp")

    monkeypatch.setitem(solvers.SOLVERS, "daqp", liar)
    with pytest.raises(deconv.SolverError, match=fault):
        solvers.solve(simplex_projection(), "daqp")
    assert solvers.solve(simplex_projection()).solver == "osqp"
