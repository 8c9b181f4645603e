"""The QP estimator (Yang et al. 2021, equation 15), weighted or as published."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from deconv.fitting.anchor import Anchor
from deconv.fitting.centres import MULTIPLES, Centre, FamilyFits, Whitened, fit_families
from deconv.fitting.constraints import Bounds
from deconv.fitting.density import RELAX, Redrawn
from deconv.fitting.least_squares import LeastSquares
from deconv.fitting.objective import Objective
from deconv.fitting.penalty import (
    PenaltyCurve,
    adaptive_penalty,
    curvature,
    random_offset,
    with_rule,
)
from deconv.fitting.shape_constraints import ShapeConstraints
from deconv.grid.binned_model import BinnedModel
from variance.arrays import Floats
from variance.numerics import SETTLED

TEMPERATURE = 4.0  # of weights exp(−SURE/T), at which their risk is bounded (Leung and Barron 2006)


@dataclass(frozen=True)
class QpFit:
    """A solved QP, with what it takes to solve it again for other data.

    The `families` have the share `centred_share` of the fit. A centre that the noise model gave is
    held by `multiple` times λ.
    """

    masses: Floats
    binned: BinnedModel
    objective: Objective
    root: Floats  # of the roughness
    curve: PenaltyCurve
    edf: float
    solver: str
    families: FamilyFits | None = None
    centred_share: float = 0.0
    multiple: float | None = None

    def resample(self, data: Redrawn, rng: np.random.Generator) -> Floats:
        """The masses for other data, about a drawn centre."""
        objective = self._relaxed.under(data.convolution)
        pull = random_offset(self.root / RELAX**0.5, self.masses, self.binned, rng)
        if centre := self._draw_centre(data, rng):
            pull = objective.pull_about(centre, data.observed, pull)
        return objective.solve(data.observed, pull)[0]

    @cached_property
    def _relaxed(self) -> Objective:
        fitted = self.objective
        # A centre's draws carry the error of the tails already, and the anchor would add it again.
        anchor = fitted.anchor if self.multiple is None else Anchor()
        return replace(
            fitted, roughness=fitted.roughness / RELAX, line=fitted.line / RELAX, anchor=anchor
        )

    def _draw_centre(self, data: Redrawn, rng: np.random.Generator) -> Centre | None:
        if self.multiple is not None and data.centre is not None:
            return Centre(data.centre, self.multiple)
        if not (self.families and rng.random() < self.centred_share):
            return None
        # To first order, another noise law is the same as other data under the fitted one.
        fitted = self.objective.data
        as_if = data.observed - (data.convolution @ self.masses - fitted.design @ self.masses)
        return self.families.draw(fitted.score_of(as_if) - fitted.score, rng)


class IrlsStep(NamedTuple):
    """An unconstrained fit: its masses, its fit term, its Hessian, and its excess misfit."""

    masses: Floats
    term: LeastSquares
    hessian: Floats
    dispersion: float


def irls_step(binned: BinnedModel, convolution: Floats, rough: Floats, masses: Floats) -> IrlsStep:
    """One round without shape constraints, with weights from `masses` and λ from REML."""
    term = LeastSquares(convolution, binned.observed, binned.precision(convolution @ masses))
    root = adaptive_penalty(binned.mesh, rough, masses)
    penalty = root.T @ root
    spectrum = term.spectrum(penalty, binned.mesh.nullity)
    roughness = (spectrum.reml() * spectrum.unit) * penalty
    objective = Objective(term, roughness, ShapeConstraints(binned.mesh))
    masses = objective.solve(binned.observed)[0]
    return IrlsStep(masses, term, objective.hessian, binned.dispersion(convolution @ masses))


def fit_qp(
    binned: BinnedModel,
    convolution: Floats,
    free: IrlsStep,
    shape: ShapeConstraints,
    rule: str | float,
    *,
    centre: Floats | None = None,
    anchor: Anchor,
) -> QpFit:
    """Choose the weights, λ and the penalty's centre, from the `free` fit, and solve the QP.

    A given `centre` takes the place of the families.
    """
    observed = binned.observed
    root = adaptive_penalty(binned.mesh, curvature(binned.mesh), free.masses)
    penalty = root.T @ root
    support = shape.constraints.support

    def precision_of(masses: Floats) -> Floats:
        # A misfit that no density removes is a flaw of the noise model, and must not buy spikes.
        return binned.precision(convolution @ masses) / free.dispersion

    def fitted_from(masses: Floats) -> _LinearFits:
        term = LeastSquares(convolution, observed, precision_of(masses))
        return _linear_fits(binned, term, penalty, masses, free.dispersion, support, centre)

    def solved(objective: Objective, fits: _LinearFits, chosen: float) -> tuple[Floats, str]:
        return objective.solve(observed, objective.pull_to(fits.average(chosen), observed))

    # Weights that follow the data favour the bins that fell short by chance, which thins a long
    # tail. So if those of the smoother, centred fit would move it, they take their place.
    fits = fitted_from(free.masses)
    spectrum = fits.whitened.spectrum
    chosen = fits.curve.chosen
    first = Objective(fits.term, chosen * spectrum.unit * penalty, ShapeConstraints(binned.mesh))
    masses = solved(first, fits, chosen)[0]
    change = (precision_of(masses) - fits.term.precision) * (observed - convolution @ masses)
    if np.sum((change @ convolution * (masses > 0) @ spectrum.spread(chosen)) ** 2) > SETTLED:
        fits = fitted_from(masses)

    spectrum = fits.whitened.spectrum
    curve = with_rule(fits.curve, rule)
    weight = curve.chosen * spectrum.unit
    line = curve.chosen * fits.whitened.line_root.T @ fits.whitened.line_root
    objective = Objective(fits.term, weight * penalty, shape, anchor, line)
    masses, solver = solved(objective, fits, curve.chosen)
    return QpFit(
        masses=masses,
        binned=binned,
        objective=objective,
        root=np.sqrt(weight) * root,
        curve=curve,
        edf=fits.share * fits.edf + (1 - fits.share) * spectrum.edf(curve.chosen),
        solver=solver,
        families=fits.families,
        centred_share=fits.share,
        multiple=fits.multiple,
    )


class _LinearFits(NamedTuple):
    """Without constraints: the fits about the `centres`, with their `share`, and about zero."""

    term: LeastSquares
    whitened: Whitened
    curve: PenaltyCurve
    families: FamilyFits | None
    centres: Floats
    shares: Floats
    edf: float
    share: float = 1.0
    multiple: float | None = None

    def average(self, chosen: float) -> Floats:
        """The mean of those fits at λ = `chosen`."""
        whitened = self.whitened
        centred = whitened.average(self.centres, self.shares, chosen / whitened.penalty)
        return self.share * centred + (1 - self.share) * whitened.spectrum.solve(chosen)


def _linear_fits(
    binned: BinnedModel,
    term: LeastSquares,
    penalty: Floats,
    start: Floats,
    dispersion: float,
    support: Bounds,
    centre: Floats | None,
) -> _LinearFits:
    spectrum = term.spectrum(penalty, binned.mesh.nullity)
    curve = term.curve(spectrum, binned.observed, binned.squares, "sure", True, dispersion)
    whitened = Whitened(spectrum, curve.chosen)
    if centre is None:
        found = fit_families(whitened, binned.mesh, start, support)
        share = _centred_share(whitened, found)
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
    centred, uncentred = residuals + 2 * np.array([families.edf, spectrum.edf(penalty)])
    return float(special.expit((uncentred - centred) / TEMPERATURE))


def fit_published_qp(
    binned: BinnedModel, convolution: Floats, shape: ShapeConstraints, rule: str | float
) -> QpFit:
    """The published estimator: equal weights, a plain second difference, and unguarded SURE."""
    # W = I, scaled to the mean variance so that REML and the solvers' tolerances apply.
    precision = np.full(len(convolution), len(convolution) / binned.squares.sum())
    term = LeastSquares(convolution, binned.observed, precision)
    root = curvature(binned.mesh)
    spectrum = term.spectrum(root.T @ root, binned.mesh.nullity)
    curve = term.curve(spectrum, binned.observed, binned.squares, rule, guarded=False)
    root = np.sqrt(curve.chosen * spectrum.unit) * root
    objective = Objective(term, root.T @ root, shape)
    masses, solver = objective.solve(binned.observed)
    return QpFit(masses, binned, objective, root, curve, spectrum.edf(curve.chosen), solver)
