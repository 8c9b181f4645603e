"""The QP estimator (Yang et al. 2021, equation 15), weighted or as published."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from deconv.fitting.least_squares import LeastSquares
from deconv.fitting.penalty import PenaltyCurve, adaptive_penalty, curvature
from deconv.fitting.shape_constraints import ShapeConstraints
from deconv.grid.binned_model import BinnedModel
from variance.arrays import Floats


@dataclass(frozen=True)
class QpFit:
    """A solved QP, with what it takes to solve it again for other data."""

    masses: Floats
    precision: Floats
    root: Floats  # √λ·D₂
    shape: ShapeConstraints
    curve: PenaltyCurve
    edf: float
    solver: str

    def refit(
        self, convolution: Floats, observed: Floats, relax: float, penalty_offset: Floats
    ) -> Floats:
        """The masses for other data, with λ over `relax` and the penalty's centre offset."""
        fit, root = LeastSquares(convolution, observed, self.precision), self.root / relax**0.5
        return self.shape.solve_masses(
            fit.information + root.T @ root, fit.score + penalty_offset @ root
        )[0]


class IrlsStep(NamedTuple):
    """An unconstrained fit: its masses, its fit term, its Hessian, and its excess misfit."""

    masses: Floats
    term: LeastSquares
    hessian: Floats
    dispersion: float


def irls_step(binned: BinnedModel, convolution: Floats, rough: Floats, masses: Floats) -> IrlsStep:
    """One round without shape constraints, with weights from `masses` and λ from REML."""
    fit = LeastSquares(convolution, binned.observed, binned.precision(convolution @ masses))
    root = adaptive_penalty(binned.mesh, rough, masses)
    penalty = root.T @ root
    spectrum = fit.spectrum(penalty, nullity=2)
    hessian = fit.information + (spectrum.reml() * spectrum.unit) * penalty
    masses = ShapeConstraints(binned.mesh).solve_masses(hessian, fit.score)[0]
    return IrlsStep(masses, fit, hessian, binned.dispersion(convolution @ masses))


def fit_qp(
    binned: BinnedModel,
    convolution: Floats,
    start: Floats,
    shape: ShapeConstraints,
    rule: str | float,
    *,
    plain: bool,
) -> QpFit:
    """Choose λ and solve the constrained QP. The weights are refreshed once from `start`."""
    rough = curvature(binned.mesh)
    precision: Floats
    if plain:
        # W = I, scaled to the mean variance so that REML and the solvers' tolerances apply.
        precision = np.full(len(convolution), len(convolution) / binned.squares.sum())
        root, dispersion = rough, 1.0
    else:
        masses, _, _, dispersion = irls_step(binned, convolution, rough, start)
        # A misfit that no density removes is a flaw of the noise model, and must not buy spikes.
        precision = binned.precision(convolution @ masses) / dispersion
        root = adaptive_penalty(binned.mesh, rough, masses)
    fit = LeastSquares(convolution, binned.observed, precision)
    spectrum = fit.spectrum(root.T @ root, nullity=2)
    curve = fit.curve(spectrum, binned.observed, binned.squares, rule, not plain, dispersion)
    root = np.sqrt(curve.chosen * spectrum.unit) * root
    masses, solver = shape.solve_masses(fit.information + root.T @ root, fit.score)
    return QpFit(masses, precision, root, shape, curve, spectrum.edf(curve.chosen), solver)
