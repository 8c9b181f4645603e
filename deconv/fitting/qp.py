"""The QP estimator (Yang et al. 2021, equation 15), weighted or as published."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from deconv.fitting.least_squares import LeastSquares
from deconv.fitting.penalty import PenaltyCurve, adaptive_penalty, curvature
from deconv.fitting.shape import Shape
from deconv.grid.convolution import Layout
from variance.arrays import Floats


@dataclass(frozen=True)
class QpFit:
    """A solved QP, with what it takes to solve it again for other data."""

    masses: Floats
    precision: Floats
    penalty: Floats  # λ·D₂ᵀD₂
    shape: Shape
    curve: PenaltyCurve
    freedom: float
    solver: str

    def refit(self, convolution: Floats, observed: Floats, relax: float) -> Floats:
        """The masses for other data, with the same weights and with λ divided by `relax`."""
        fit = LeastSquares(convolution, observed, self.precision)
        return self.shape.solve_masses(fit.information + self.penalty / relax, fit.score)[0]


class Round(NamedTuple):
    """An unconstrained fit: its masses, its fit term and the Hessian of its objective."""

    masses: Floats
    term: LeastSquares
    hessian: Floats


def refresh(layout: Layout, convolution: Floats, rough: Floats, masses: Floats) -> Round:
    """One round without shape constraints, with weights from `masses` and λ from REML."""
    fit = LeastSquares(convolution, layout.observed, layout.precision(convolution @ masses))
    penalty = adaptive_penalty(layout.mesh, rough, masses)
    spectrum = fit.spectrum(penalty, nullity=2)
    hessian = fit.information + (spectrum.reml() * spectrum.unit) * penalty
    return Round(Shape(layout.mesh).solve_masses(hessian, fit.score)[0], fit, hessian)


def fit_qp(
    layout: Layout,
    convolution: Floats,
    start: Floats,
    shape: Shape,
    rule: str | float,
    *,
    plain: bool,
) -> QpFit:
    """Choose λ and solve the constrained QP. The weights are refreshed once from `start`."""
    rough = curvature(layout.mesh)
    if plain:
        # W = I, scaled to the mean variance so that REML and the solvers' tolerances apply.
        precision = np.full(len(convolution), len(convolution) / layout.squares.sum())
        penalty = rough.T @ rough
    else:
        masses = refresh(layout, convolution, rough, start).masses
        precision = layout.precision(convolution @ masses)
        penalty = adaptive_penalty(layout.mesh, rough, masses)
    fit = LeastSquares(convolution, layout.observed, precision)
    spectrum = fit.spectrum(penalty, nullity=2)
    curve = fit.curve(spectrum, layout.observed, layout.squares, rule, guarded=not plain)
    penalty = (curve.chosen * spectrum.unit) * penalty
    masses, solver = shape.solve_masses(fit.information + penalty, fit.score)
    return QpFit(masses, precision, penalty, shape, curve, spectrum.freedom(curve.chosen), solver)
