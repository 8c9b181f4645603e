"""The one objective, against cvxpy's solution of each of its terms written out."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from support import normal

import deconv
from deconv.fitting.anchor import Anchor
from deconv.fitting.centres import Centre


@pytest.fixture(scope="module")
def fitted():
    return deconv.fit(normal(), grid_size=30)._fitted


def misfit(objective, shares, p):
    data = objective.data
    unbiased = data.unbiased.moved(shares - data.observed)
    moments = unbiased.design @ p - unbiased.values - unbiased.shifts
    of_histogram = cp.sum_squares(cp.multiply(data.precision**0.5, shares - data.design @ p))
    return of_histogram + unbiased.weights @ cp.square(moments)


@pytest.mark.parametrize("anchored", [False, True])
@pytest.mark.parametrize("noise_changes", [False, True])
def test_each_resample_solves_its_own_program(fitted, noise_changes, anchored):
    rng, root, mesh = np.random.default_rng(0), fitted.density.root, fitted.shape.mesh
    anchor = fitted.density.objective.anchor if anchored else Anchor()
    kept = replace(fitted.density.objective, anchor=anchor)
    for _ in range(3):  # so that factors which are kept by mistake would show
        data, offset = fitted.noise.resample(rng)[1], rng.normal(size=len(root))
        objective = kept.under(data.convolution, fitted.masses) if noise_changes else kept
        p = cp.Variable(root.shape[1], nonneg=True)
        total = misfit(objective, data.observed, p) + cp.sum_squares(root @ p - offset)
        constraints = [cp.sum(p) == 1]
        if anchored:
            gaps = cp.cumsum(data.observed - objective.data.design @ p)
            total += cp.sum_squares(cp.multiply(anchor.cdf_weights**0.5, gaps))
            constraints += [mesh.hat_means @ p == anchor.positions @ data.observed]
        cp.Problem(cp.Minimize(total), constraints).solve(solver=cp.CLARABEL)
        masses = objective.solve(
            data.observed, objective.data.score_of(data.observed) + offset @ root
        )[0]
        np.testing.assert_allclose(masses, p.value, atol=1e-5)


def test_a_centre_is_what_the_penalty_smooths_toward(fitted):
    objective = replace(fitted.density.objective, line=0.0)
    shares, root = fitted.noise.binned.observed, fitted.density.root
    centre = Centre(np.roll(fitted.masses, 1), 30.0)
    p = cp.Variable(len(centre.masses))
    roughness = centre.multiple * cp.sum_squares(root @ (p - centre.masses))
    cp.Problem(cp.Minimize(misfit(objective, shares, p) + roughness)).solve(solver=cp.CLARABEL)
    found = objective.about(centre, objective.data.score, np.zeros(p.size))
    np.testing.assert_allclose(found, p.value, atol=1e-5)


@pytest.mark.parametrize("method", ["qp", "qp-plain", "logspline"])
def test_every_density_follows_the_data_that_it_is_given(method):
    fitted = deconv.fit(normal(), {"unimodal": True}, method=method, grid_size=40)._fitted
    rng, x = np.random.default_rng(0), fitted.shape.mesh.hat_means
    data = fitted.noise.resample(rng)[1]
    for shift in -2, 2:
        wanted = np.roll(fitted.masses, shift)
        masses, _ = fitted.density.resample(data._replace(observed=data.convolution @ wanted), rng)
        assert masses.min() >= 0 and masses.sum() == pytest.approx(1)
        assert masses @ x == pytest.approx(wanted @ x, abs=0.05)
