import numpy as np
import pytest
from support import assert_obeys, count_modes, l1, normal, portfolio, quiet_fit, two_peaks

import deconv
from deconv import InputError
from deconv.solvers.hessian import Hessian

LOG_LINEAR = [
    {"support": (-1.2, None)},
    {"support": (None, 1.3)},
    {"unimodal": True},
    {"unimodal": -0.37},
    {"increasing": (None, 0.4)},
    {"decreasing": [(-1.3, -0.2), (0.7, None)]},
    {"support": (-1, 1.5), "decreasing": (None, None)},
    {"support": (-1.4, 2), "unimodal": True, "decreasing": (0.5, None)},
    {"support": (-1, None), "unimodal": -1},
]
OTHERS = [
    {"convex": [(None, -0.9), (0.8, None)]},
    {"concave": (-1.1, 1.1)},
    {"symmetric": True},
    {"symmetric": 0.3},
    {"mean": -0.1},
    {"symmetric": True, "unimodal": True, "support": (-1.6, None)},
    {"symmetric": True, "mean": 0.05, "convex": (1.2, None), "increasing": (-3, -1.03)},
    {"support": (-2, 2), "unimodal": 0.5, "mean": 0.1, "convex": (1.1, 2), "concave": (0, 1)},
]


@pytest.mark.parametrize("method", ["qp", "qp-plain"])
@pytest.mark.parametrize("constraints", LOG_LINEAR + OTHERS, ids=str)
def test_constraints_hold_even_against_the_data(constraints, method):
    assert_obeys(quiet_fit(two_peaks(), constraints, method=method), constraints)


@pytest.mark.parametrize("constraints", LOG_LINEAR, ids=str)
def test_logspline_constraints(constraints):
    assert_obeys(quiet_fit(two_peaks(), constraints, method="logspline"), constraints)


@pytest.mark.parametrize("method", ["qp", "logspline"])
def test_resamples_keep_the_constraints(method):
    constraints = {"support": (-1.5, 2), "unimodal": True}
    for resample in (
        quiet_fit(two_peaks(), constraints, method=method).bootstrap(20, rng=0).resamples
    ):
        assert_obeys(resample, constraints)


def test_a_bound_is_a_grid_edge_to_the_last_bit():
    estimate = deconv.fit(portfolio(), {"support": (0.03, 0.97)})
    assert estimate.grid[[0, -1]].tolist() == [0.03, 0.97]


def test_a_distant_bound_changes_nothing(portfolio_fit):
    assert l1(deconv.fit(portfolio(), {"support": (-1e9, np.inf)}), portfolio_fit) < 1e-9


def test_the_mode_search_finds_the_best_of_all_modes():
    assert count_modes(deconv.fit(two_peaks())) == 2
    fitted = quiet_fit(two_peaks(), {"unimodal": True}, grid_size=40)._fitted
    solution = fitted.density
    weighted = fitted.noise.convolution.T * solution.objective.data.precision
    hessian = weighted @ fitted.noise.convolution + solution.root.T @ solution.root
    hessian += solution.objective.data.unbiased.information
    design = fitted.noise.convolution.cumsum(axis=0)
    hessian += design.T * solution.objective.anchor.cdf_weights @ design
    linear = hessian @ deconv.fit(two_peaks(), grid_size=40)._fitted.masses
    programs = [fitted.shape.program(Hessian(hessian), linear, mode) for mode in range(1, 39)]
    best = min(program.objective(deconv.solvers.solve(program).x) for program in programs)
    assert programs[0].objective(fitted.masses) == pytest.approx(best, abs=1e-4)


def test_custom_constraints_are_in_the_users_units():
    values = 100 + 10 * normal()
    capped = quiet_fit(
        values, {"custom": lambda f, x: [f <= 0.03, f[x > 115] == 0], "unimodal": True}
    )
    assert capped.density.max() == pytest.approx(0.03, rel=1e-6)
    assert capped.density[capped.grid > 115].max() < 1e-9
    assert l1(deconv.fit(values, {"custom": lambda f, x: []}), deconv.fit(values)) < 1e-4


@pytest.mark.parametrize(
    ("constraints", "named"),
    [
        ({"support": (0, 1), "mean": 2}, ["support", "mean"]),
        ({"support": (0, 1), "unimodal": -1}, ["support", "unimodal"]),
        ({"symmetric": 0, "mean": 0.5}, ["symmetric", "mean"]),
        (
            {"support": (-1, 1), "decreasing": (-1, 1), "mean": 0.5, "convex": (0, 1)},
            ["decreasing", "mean"],
        ),
        (
            {"increasing": (0, None), "decreasing": (None, 0)},
            ["increasing", "decreasing"],
        ),
        (
            {"custom": lambda f, x: [f[x > -0.5] == 0], "mean": 1, "unimodal": True},
            ["mean", "custom"],
        ),
    ],
)
def test_contradictions_are_named(constraints, named):
    with pytest.raises(InputError, match="contradict") as caught:
        deconv.fit(normal(), constraints)
    assert [key for key in constraints if key in str(caught.value) and key not in named] in (
        [],
        ["support"],
    )
    assert all(key in str(caught.value) for key in named)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"constraints": {"unimodel": True}}, "Did you mean 'unimodal'"),
        ({"constraints": ["unimodal"]}, "must be a dict"),
        ({"constraints": {"support": (1, 0)}}, "low < high"),
        ({"constraints": {"convex": True}}, "low < high"),
        ({"constraints": {"mean": "zero"}}, "finite number"),
        ({"constraints": {"decreasing": (None, None)}}, "needs a support bound"),
        ({"constraints": {"decreasing": (None, 0)}, "method": "logspline"}, "support bound"),
        ({"constraints": {"custom": lambda f, x: [True]}}, "cvxpy constraints"),
        ({"constraints": {"custom": lambda f, x: [f**2 >= 1]}}, "not convex"),
        ({"constraints": {"custom": lambda f, x: []}, "solver": "daqp"}, "cvxpy"),
        ({"constraints": {"convex": (0, 1)}, "method": "logspline"}, "cannot impose convex"),
        ({"method": "QP"}, "Did you mean 'qp'"),
        ({"penalty": -1}, "between 0 and"),
        ({"grid_size": 10**6}, "10 to 1,000"),
        ({"variance": -1}, "negative"),
        ({"variance": lambda x: -1}, "invalid over most"),
        ({"noise": "binomial"}, "0 or 1"),
        ({"noise": "poisson"}, "counts"),
        ({"noise": 3}, "frozen scipy law"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(InputError, match=words):
        deconv.fit(normal(200), **options)
