"""The numerical core against slow, obvious formulas and against cvxpy."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import linalg, stats
from support import l1, normal, portfolio, quiet_fit

import deconv
from deconv.fitting.least_squares import LeastSquares
from deconv.fitting.penalty import adaptive_penalty, curvature, local_scale
from deconv.grid.mesh import Mesh
from variance.smoothing import PENALTIES, Spectrum, differences


def test_qp_plain_solves_equation_15():
    values = normal()
    estimate = deconv.fit(values, method="qp-plain", variance=4, penalty=3.0, grid_size=60)
    x = estimate.grid[1:-1]
    assert np.ptp(np.diff(x)) < 1e-9
    edges = np.concatenate([[-np.inf], (estimate.grid[1:] + estimate.grid[:-1]) / 2, [np.inf]])
    shares = np.histogram(values.mean(axis=1), edges)[0] / len(values)
    sd = np.sqrt(4 / 8 + (x[1] - x[0]) ** 2 / 6)  # a hat adds its own variance
    convolution = np.diff(stats.norm.cdf(edges[:, None], x, sd), axis=0)
    rough = np.diff(np.eye(len(x)), 2, axis=0)
    weight = 3.0 * np.sum(convolution**2) / np.sum(rough**2)
    p = cp.Variable(len(x))
    objective = cp.sum_squares(shares - convolution @ p) + weight * cp.sum_squares(rough @ p)
    cp.Problem(cp.Minimize(1e6 * objective), [p >= 0, cp.sum(p) == 1]).solve()
    assert np.abs(estimate.pdf(x) * (x[1] - x[0]) - p.value).sum() < 1e-4


def test_sure_is_the_slow_formula():
    fitted = deconv.fit(normal(), grid_size=30)._fitted
    c, shares, w = (
        fitted.noise.convolution,
        fitted.noise.binned.observed,
        fitted.density.objective.data.precision,
    )
    rough = differences(np.arange(c.shape[1], dtype=float), 2)
    penalty = rough.T @ rough
    term = LeastSquares(c, shares, w)
    spectrum = term.spectrum(penalty, 2)
    curve = term.curve(spectrum, shares, shares / 2000, "sure", guarded=False)
    covariance = (np.diag(shares) - np.outer(shares, shares)) / 1999
    for i in 50, 70, 90:
        hessian, ones = (
            c.T * w @ c + PENALTIES[i] * spectrum.unit * penalty,
            np.ones((1, c.shape[1])),
        )
        inverse = np.linalg.inv(np.block([[hessian, ones.T], [ones, np.zeros((1, 1))]]))
        linear, offset = inverse[:-1, :-1] @ (c.T * w), inverse[:-1, -1]
        residual = shares - c @ (linear @ shares + offset)
        sure = w @ residual**2 + 2 * np.trace(w[:, None] * c @ linear @ covariance)
        assert curve.sure[i] == pytest.approx(sure, rel=1e-3)


def test_reml_maximises_the_likelihood_of_the_error_contrasts():
    rng = np.random.default_rng(0)
    x = np.linspace(0, 1, 25)
    y = 5 * np.sin(6 * x) + rng.normal(size=25)
    rough = differences(x, 2)
    spectrum = Spectrum(np.eye(25), y, rough.T @ rough, 2)
    contrasts = linalg.null_space(np.vander(x, 2).T)
    prior = np.linalg.pinv(spectrum.unit * rough.T @ rough, 1e-10)
    penalties = PENALTIES[40:110]
    laws = (contrasts.T @ (np.eye(25) + prior / penalty) @ contrasts for penalty in penalties)
    likelihoods = [stats.multivariate_normal(cov=law).logpdf(y @ contrasts) for law in laws]
    assert spectrum.reml() == penalties[np.argmax(likelihoods)]


def test_the_guard_and_the_other_rules(portfolio_fit):
    curve = portfolio_fit.penalty_curve
    assert curve.reml <= portfolio_fit.penalty <= 3.01 * curve.reml
    assert (np.diff(curve.roughness) <= 0).all()
    assert deconv.fit(portfolio(), penalty="reml").penalty == curve.reml
    assert l1(deconv.fit(portfolio(), penalty=portfolio_fit.penalty), portfolio_fit) < 1e-6
    assert l1(quiet_fit(portfolio(), penalty=1e4 * portfolio_fit.penalty), portfolio_fit) > 0.1


def test_plain_sure_warns_exactly_when_it_collapses():
    fits = [quiet_fit(portfolio(seed=s), method="qp-plain", variance=np.square) for s in range(40)]
    warned = np.array([any("collapsed" in w for w in e.diagnostics.warnings) for e in fits])
    errors = np.array([l1(e, stats.beta(4, 4)) for e in fits])
    assert 0 < warned.sum() < 15
    assert errors[~warned].max() < 0.3


@pytest.mark.parametrize("method", ["qp", "qp-plain", "logspline"])
@pytest.mark.parametrize(("a", "b"), [(1e-8, 0), (1e8, -3e8), (-1, 0), (-250, 7), (5e3, 1e9)])
def test_an_affine_map_of_the_data_maps_the_answer(method, a, b):
    values, x = portfolio(1500, 12), np.linspace(0, 1, 41)
    plain, moved = (quiet_fit(v, method=method) for v in (values, a * values + b))
    np.testing.assert_allclose(abs(a) * moved.pdf(a * x + b), plain.pdf(x), atol=1e-4)
    np.testing.assert_allclose(
        moved.variance_function(a * x + b) / a**2, plain.variance_function(x), rtol=1e-4
    )


def test_an_affine_map_with_constraints_and_a_lattice():
    values, x = (10 * portfolio(1500, 6)).round(), np.linspace(0.01, 9.99, 41)
    plain = quiet_fit(values, {"support": (0, 10), "decreasing": (6, None), "mean": 5})
    moved = quiet_fit(3 - 2 * values, {"support": (-17, 3), "increasing": (None, -9), "mean": -7})
    np.testing.assert_allclose(2 * moved.pdf(3 - 2 * x), plain.pdf(x), atol=1e-5)


def test_the_penalty_is_its_integral():
    x = np.linspace(-3, 3, 200)
    mesh, f = Mesh(x, slice(None), x), stats.norm.pdf(x)
    masses = f * mesh.areas
    length, smooth = local_scale(mesh, masses)
    integral = np.trapezoid(length**4 * ((x**2 - 1) * f) ** 2 / smooth, x)
    root = adaptive_penalty(mesh, curvature(mesh), masses)
    assert np.sum((root @ masses) ** 2) == pytest.approx(integral, rel=0.03)


def test_a_misfit_that_no_density_removes_lowers_the_weights():
    fitted = quiet_fit(normal(20_000), variance=16, noise="normal")._fitted
    full = fitted.noise.binned.precision(fitted.noise.convolution @ fitted.masses)
    assert np.median(fitted.density.objective.data.precision / full) < 0.4
