"""The QP estimator (Yang et al. 2021, equation 15), weighted or as published."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from deconv.fitting.least_squares import LeastSquares
from deconv.fitting.penalty import PenaltyCurve, adaptive_penalty, curvature
from deconv.fitting.shape_constraints import ShapeConstraints
from deconv.grid.binned_model import BinnedModel
from variance.arrays import Floats
from variance.smoothing import Spectrum

CENTRED_PENALTY = 1e6  # holds a fit at its centre; more only makes the program ill-conditioned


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


def irls_step(
    binned: BinnedModel,
    convolution: Floats,
    rough: Floats,
    masses: Floats,
    centre: Floats | None = None,
) -> IrlsStep:
    """One round without shape constraints, with weights from `masses` and λ from REML.

    The penalty is on the departure from the masses `centre`, if there are any.
    """
    fit = LeastSquares(convolution, binned.observed, binned.precision(convolution @ masses))
    root = adaptive_penalty(binned.mesh, rough, masses)
    penalty = root.T @ root
    spectrum = fit.about(centre).spectrum(penalty, nullity=2)
    penalty *= min(spectrum.reml(), np.inf if centre is None else CENTRED_PENALTY) * spectrum.unit
    hessian, linear = fit.information + penalty, fit.score
    if centre is not None:
        linear = linear + penalty @ centre
    masses = ShapeConstraints(binned.mesh).solve_masses(hessian, linear)[0]
    return IrlsStep(masses, fit, hessian, binned.dispersion(convolution @ masses))


def fit_qp(
    binned: BinnedModel,
    convolution: Floats,
    free: IrlsStep,
    shape: ShapeConstraints,
    rule: str | float,
    centre: Floats | None = None,
) -> QpFit:
    """Choose λ and solve the constrained QP, with the weights of the `free` fit."""
    # A misfit that no density removes is a flaw of the noise model, and must not buy spikes.
    precision = binned.precision(convolution @ free.masses) / free.dispersion
    root = adaptive_penalty(binned.mesh, curvature(binned.mesh), free.masses)
    fit = LeastSquares(convolution, binned.observed, precision)
    departure = fit.about(centre)
    spectrum = departure.spectrum(root.T @ root, nullity=2)
    curve = departure.curve(spectrum, binned.observed, binned.squares, rule, True, free.dispersion)
    if centre is not None and isinstance(rule, str):
        curve = replace(curve, chosen=min(curve.chosen, CENTRED_PENALTY))
    return _solve(fit, spectrum, root, curve, shape, centre)


def fit_plain_qp(
    binned: BinnedModel, convolution: Floats, shape: ShapeConstraints, rule: str | float
) -> QpFit:
    """The published estimator: equal weights, a plain second difference, and unguarded SURE."""
    # W = I, scaled to the mean variance so that REML and the solvers' tolerances apply.
    precision = np.full(len(convolution), len(convolution) / binned.squares.sum())
    fit, root = LeastSquares(convolution, binned.observed, precision), curvature(binned.mesh)
    spectrum = fit.spectrum(root.T @ root, nullity=2)
    curve = fit.curve(spectrum, binned.observed, binned.squares, rule, guarded=False)
    return _solve(fit, spectrum, root, curve, shape, None)


def _solve(
    fit: LeastSquares,
    spectrum: Spectrum,
    root: Floats,
    curve: PenaltyCurve,
    shape: ShapeConstraints,
    centre: Floats | None,
) -> QpFit:
    root = np.sqrt(curve.chosen * spectrum.unit) * root
    linear = fit.score if centre is None else fit.score + (root @ centre) @ root
    masses, solver = shape.solve_masses(fit.information + root.T @ root, linear)
    return QpFit(masses, fit.precision, root, shape, curve, spectrum.edf(curve.chosen), solver)
