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
    root: Floats  # √λ·D₂
    shape: Shape
    curve: PenaltyCurve
    freedom: float
    solver: str

    def refit(self, convolution: Floats, observed: Floats, relax: float, bends: Floats) -> Floats:
        """The masses for other data, with λ over `relax` and the penalty centred on `bends`."""
        fit, root = LeastSquares(convolution, observed, self.precision), self.root / relax**0.5
        return self.shape.solve_masses(fit.information + root.T @ root, fit.score + bends @ root)[0]


class Round(NamedTuple):
    """An unconstrained fit: its masses, its fit term, its Hessian, and its excess misfit."""

    masses: Floats
    term: LeastSquares
    hessian: Floats
    dispersion: float


def refresh(layout: Layout, convolution: Floats, rough: Floats, masses: Floats) -> Round:
    """One round without shape constraints, with weights from `masses` and λ from REML."""
    fit = LeastSquares(convolution, layout.observed, layout.precision(convolution @ masses))
    root = adaptive_penalty(layout.mesh, rough, masses)
    penalty = root.T @ root
    spectrum = fit.spectrum(penalty, nullity=2)
    hessian = fit.information + (spectrum.reml() * spectrum.unit) * penalty
    masses = Shape(layout.mesh).solve_masses(hessian, fit.score)[0]
    return Round(masses, fit, hessian, layout.dispersion(convolution @ masses))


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
    precision: Floats
    if plain:
        # W = I, scaled to the mean variance so that REML and the solvers' tolerances apply.
        precision = np.full(len(convolution), len(convolution) / layout.squares.sum())
        root, dispersion = rough, 1.0
    else:
        masses, _, _, dispersion = refresh(layout, convolution, rough, start)
        # A misfit that no density removes is a flaw of the noise model, and must not buy spikes.
        precision = layout.precision(convolution @ masses) / dispersion
        root = adaptive_penalty(layout.mesh, rough, masses)
    fit = LeastSquares(convolution, layout.observed, precision)
    spectrum = fit.spectrum(root.T @ root, nullity=2)
    curve = fit.curve(spectrum, layout.observed, layout.squares, rule, not plain, dispersion)
    root = np.sqrt(curve.chosen * spectrum.unit) * root
    masses, solver = shape.solve_masses(fit.information + root.T @ root, fit.score)
    return QpFit(masses, precision, root, shape, curve, spectrum.freedom(curve.chosen), solver)
