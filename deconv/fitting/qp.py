"""The QP estimator (Yang et al. 2021, equation 15), weighted or as published."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special

from deconv.fitting.anchor import Anchor, AnchoredProgram
from deconv.fitting.centres import MULTIPLES, FamilyFits, Whitened, fit_families
from deconv.fitting.constraints import Bounds
from deconv.fitting.least_squares import LeastSquares
from deconv.fitting.penalty import PenaltyCurve, adaptive_penalty, curvature, with_rule
from deconv.fitting.shape_constraints import ShapeConstraints
from deconv.grid.binned_model import BinnedModel
from deconv.solvers.hessian import Hessian
from variance.arrays import Floats

MOST_CENTRED = 0.85  # of the fit under estimated noise, which the likelihood takes for exact
SETTLED = 0.25  # in χ²: weights that would move the fit by half a standard error are not final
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
    """Choose the weights, λ and the penalty's centre, from the `free` fit, and solve the QP.

    A given `centre` takes the place of the families.
    """
    root = adaptive_penalty(binned.mesh, curvature(binned.mesh), free.masses)
    penalty = root.T @ root
    support = shape.constraints.support
    most = 1 if exact_noise else MOST_CENTRED

    def fitted_from(masses: Floats) -> _LinearFits:
        term = LeastSquares(convolution, binned.observed, precision_of(masses))
        return _linear_fits(binned, term, penalty, masses, free.dispersion, support, centre, most)

    def precision_of(masses: Floats) -> Floats:
        # A misfit that no density removes is a flaw of the noise model, and must not buy spikes.
        return binned.precision(convolution @ masses) / free.dispersion

    # Weights that follow the data favour the bins that fell short by chance, which thins a long
    # tail. So if those of the smoother, centred fit would move it, they take their place.
    fits = fitted_from(free.masses)
    spectrum = fits.whitened.spectrum
    chosen = fits.curve.chosen
    hessian, linear = fits.objective(penalty, chosen)
    masses = ShapeConstraints(binned.mesh).solve_masses(Hessian(hessian), linear)[0]
    pull = (precision_of(masses) - fits.term.precision) * (binned.observed - convolution @ masses)
    if np.sum((pull @ convolution * (masses > 0) @ spectrum.spread(chosen)) ** 2) > SETTLED:
        fits = fitted_from(masses)

    whitened = fits.whitened
    curve = with_rule(fits.curve, rule)
    hessian, linear = fits.objective(penalty, curve.chosen)
    program = AnchoredProgram(anchor, shape, hessian, convolution)
    masses, solver = program.solve(linear, binned.observed)
    return QpFit(
        masses,
        fits.term.precision,
        np.sqrt(curve.chosen * whitened.spectrum.unit) * root,
        shape,
        curve,
        fits.share * fits.edf + (1 - fits.share) * whitened.spectrum.edf(curve.chosen),
        solver,
        fits.families,
        fits.share,
        fits.multiple,
        anchor,
        curve.chosen * whitened.line_root.T @ whitened.line_root,
    )


class _LinearFits(NamedTuple):
    """Without constraints: the fits about the `centres`, which have `share`, and the plain one."""

    term: LeastSquares
    whitened: Whitened
    curve: PenaltyCurve
    families: FamilyFits | None
    centres: Floats
    shares: Floats
    edf: float
    share: float = 1.0
    multiple: float = 1.0

    def objective(self, penalty: Floats, chosen: float) -> tuple[Floats, Floats]:
        """H and g at λ = `chosen`. The optimum is the fits' average, if no constraint binds."""
        whitened = self.whitened
        centred = whitened.average(self.centres, self.shares, chosen / whitened.penalty)
        average = self.share * centred + (1 - self.share) * whitened.spectrum.solve(chosen)
        hessian = self.term.information + chosen * whitened.spectrum.unit * penalty
        return hessian, hessian @ average


def _linear_fits(
    binned: BinnedModel,
    term: LeastSquares,
    penalty: Floats,
    start: Floats,
    dispersion: float,
    support: Bounds,
    centre: Floats | None,
    most_centred: float,
) -> _LinearFits:
    spectrum = term.spectrum(penalty, binned.mesh.nullity)
    curve = term.curve(spectrum, binned.observed, binned.squares, "sure", True, dispersion)
    whitened = Whitened(spectrum, curve.chosen)
    if centre is None:
        found = fit_families(whitened, binned.mesh, start, support)
        share = _centred_share(whitened, found) * most_centred
        return _LinearFits(
            term, whitened, curve, found, found.centres, found.shares, found.edf, share
        )
    best = int(whitened.deviances(centre[None]).argmin())
    shares = np.eye(len(MULTIPLES))[[best]]
    multiple = float(MULTIPLES[best])
    edf = spectrum.edf(multiple * whitened.penalty)
    return _LinearFits(term, whitened, curve, None, centre[None], shares, edf, multiple=multiple)


def _centred_share(whitened: Whitened, families: FamilyFits) -> float:
    """By SURE, against the uncentred fit, which is the safer where no family is near the truth."""
    spectrum = whitened.spectrum
    penalty = whitened.penalty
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
    fit = LeastSquares(convolution, binned.observed, precision)
    root = curvature(binned.mesh)
    spectrum = fit.spectrum(root.T @ root, binned.mesh.nullity)
    curve = fit.curve(spectrum, binned.observed, binned.squares, rule, guarded=False)
    root = np.sqrt(curve.chosen * spectrum.unit) * root
    masses, solver = shape.solve_masses(Hessian(fit.information + root.T @ root), fit.score)
    return QpFit(masses, precision, root, shape, curve, spectrum.edf(curve.chosen), solver)
