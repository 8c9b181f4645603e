import cvxpy as cp
import numpy as np
import pytest
from support import normal

import deconv
from deconv.fitting.refit import Refit


@pytest.mark.parametrize("noise_changes", [False, True])
def test_each_refit_solves_its_own_program(noise_changes):
    fitted = deconv.fit(normal(), method="qp-plain", penalty=1.0, grid_size=30)._fitted
    fit, observed, rng = fitted.solution, fitted.binned.observed, np.random.default_rng(0)
    refit = Refit.of(fit, fitted.convolution, observed, relax=2.0)
    for _ in range(3):  # so that factors which are kept by mistake would show
        law = fitted.noise.draw(rng)
        design = fitted.binned.convolution_under(law) if noise_changes else fitted.convolution
        shares, offset = rng.multinomial(2000, observed) / 2000, rng.normal(size=len(fit.root))
        p = cp.Variable(design.shape[1], nonneg=True)
        misfit = cp.sum_squares(cp.multiply(fit.precision**0.5, shares - design @ p))
        roughness = cp.sum_squares(fit.root / 2**0.5 @ p - offset)
        cp.Problem(cp.Minimize(misfit + roughness), [cp.sum(p) == 1]).solve(solver=cp.CLARABEL)
        masses = refit.draw(design if noise_changes else None, shares, offset, rng)
        np.testing.assert_allclose(masses, p.value, atol=1e-5)
