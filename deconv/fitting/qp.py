"""The QP estimator (Yang et al. 2021, equation 15), weighted or as published."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special

from deconv.fitting.anchor import Anchor, AnchoredProgram
from deconv.fitting.centres import MULTIPLES, FamilyFits, Whitened, fit_families
from deconv.fitting.least_squares import LeastSquares
from deconv.fitting.penalty import PenaltyCurve, adaptive_penalty, curvature, with_rule
from deconv.fitting.shape_constraints import ShapeConstraints
from deconv.grid.binned_model import BinnedModel
from deconv.solvers.hessian import Hessian
from variance.arrays import Floats

MOST_CENTRED = 0.85  # of the fit under estimated noise, which the likelihood takes for exact
TEMPERATURE = 4.0  # of weights exp(−SURE/T), at which their risk is bounded (Leung and Barron 2006)


@dataclass(frozen=True)
class QpFit:
    """A solved QP, with what it takes to solve it again for other data.

    The `families` have the share `centred_share` of the fit. A centre that was given is held by
    `multiple` times λ.
    """

    masses: Floats
    precision: Floats
    root: Floats  # √λ·D₂
    shape: ShapeConstraints
    curve: PenaltyCurve
    edf: float
    solver: str
    families: FamilyFits | None = None
    centred_share: float = 0.0
    multiple: float = 1.0
    anchor: Anchor = field(default_factory=Anchor)
    line_penalty: Floats | float = 0.0  # which only a centred fit has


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
    spectrum = fit.spectrum(penalty, binned.mesh.nullity)
    hessian = fit.information + (spectrum.reml() * spectrum.unit) * penalty
    masses = ShapeConstraints(binned.mesh).solve_masses(Hessian(hessian), fit.score)[0]
    return IrlsStep(masses, fit, hessian, binned.dispersion(convolution @ masses))


def fit_qp(
    binned: BinnedModel,
    convolution: Floats,
    free: IrlsStep,
    shape: ShapeConstraints,
    rule: str | float,
    *,
    centre: Floats | None = None,
    anchor: Anchor,
    exact_noise: bool = False,
) -> QpFit:
    """Choose λ and the penalty's centre, with the weights of the `free` fit, and solve the QP.

    A given `centre` takes the place of the families.
    """
    # A misfit that no density removes is a flaw of the noise model, and must not buy spikes.
    mesh, precision = binned.mesh, binned.precision(convolution @ free.masses) / free.dispersion
    root = adaptive_penalty(mesh, curvature(mesh), free.masses)
    fit, penalty = LeastSquares(convolution, binned.observed, precision), root.T @ root
    spectrum = fit.spectrum(penalty, mesh.nullity)
    curve = fit.curve(spectrum, binned.observed, binned.squares, "sure", True, free.dispersion)
    whitened, curve = Whitened(spectrum, curve.chosen), with_rule(curve, rule)
    families, share, multiple = None, 1.0, 1.0
    if centre is None:
        families = fit_families(whitened, mesh, free.masses, shape.constraints.support)
        centres, shares, edf = families.centres, families.shares, families.edf
        share = _centred_share(whitened, families) * (1 if exact_noise else MOST_CENTRED)
    else:
        centres, best = centre[None], int(whitened.deviances(centre[None]).argmin())
        shares, multiple = np.eye(len(MULTIPLES))[[best]], float(MULTIPLES[best])
        edf = spectrum.edf(multiple * whitened.penalty)
    target = share * whitened.average(centres, shares, curve.chosen / whitened.penalty)
    target += (1 - share) * spectrum.solve(curve.chosen)
    # This program's optimum is that average, unless a constraint is in the way.
    weight = curve.chosen * spectrum.unit
    hessian = fit.information + weight * penalty
    program = AnchoredProgram(anchor, shape, hessian, convolution)
    masses, solver = program.solve(hessian @ target, binned.observed)
    edf = share * edf + (1 - share) * spectrum.edf(curve.chosen)
    root, line = np.sqrt(weight) * root, curve.chosen * whitened.line_root.T @ whitened.line_root
    return QpFit(
        masses,
        precision,
        root,
        shape,
        curve,
        edf,
        solver,
        families,
        share,
        multiple,
        anchor,
        line,
    )


def _centred_share(whitened: Whitened, families: FamilyFits) -> float:
    """By SURE, against the uncentred fit, which is the safer where no family is near the truth."""
    spectrum, penalty = whitened.spectrum, whitened.penalty
    fits = np.array([whitened.average(families.centres, families.shares), spectrum.solve(penalty)])
    residuals = np.sum((whitened.data - fits @ whitened.design.T) ** 2, axis=1)
    centred, plain = residuals + 2 * np.array([families.edf, spectrum.edf(penalty)])
    return float(special.expit((plain - centred) / TEMPERATURE))


def fit_plain_qp(
    binned: BinnedModel, convolution: Floats, shape: ShapeConstraints, rule: str | float
) -> QpFit:
    """The published estimator: equal weights, a plain second difference, and unguarded SURE."""
    # W = I, scaled to the mean variance so that REML and the solvers' tolerances apply.
    precision = np.full(len(convolution), len(convolution) / binned.squares.sum())
    fit, root = LeastSquares(convolution, binned.observed, precision), curvature(binned.mesh)
    spectrum = fit.spectrum(root.T @ root, binned.mesh.nullity)
    curve = fit.curve(spectrum, binned.observed, binned.squares, rule, guarded=False)
    root = np.sqrt(curve.chosen * spectrum.unit) * root
    masses, solver = shape.solve_masses(Hessian(fit.information + root.T @ root), fit.score)
    return QpFit(masses, precision, root, shape, curve, spectrum.edf(curve.chosen), solver)
