"""The QP estimator (Yang et al. 2021, equation 15), weighted or as published."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from deconv.distribution import NO_ATOMS, Atoms
from deconv.fitting.anchor import Anchor
from deconv.fitting.blend import Blend
from deconv.fitting.centres import MULTIPLES, Centre, Whitened, fit_families
from deconv.fitting.density import RELAX, Redrawn, Solved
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
from deconv.fitting.unbiased import Unbiased
from deconv.grid.binned_model import BinnedModel
from variance.arrays import Floats
from variance.numerics import SETTLED


@dataclass(frozen=True)
class QpFit:
    """A solved QP, with what it takes to solve it again for other data."""

    masses: Floats
    binned: BinnedModel
    objective: Objective
    root: Floats  # of the roughness
    curve: PenaltyCurve
    edf: float
    solver: str
    blend: Blend | None = None

    @property
    def atoms(self) -> Atoms:
        return self.blend.families.atoms(self.blend.share) if self.blend else NO_ATOMS

    def resample(self, data: Redrawn, rng: np.random.Generator) -> Solved:
        """The masses for other data, about a centre that is drawn by its share of the blend."""
        blend = self.blend
        offset = random_offset(self.root / RELAX**0.5, self.masses, self.binned, rng)
        objective = self._relaxed.under(data.convolution, self.masses)
        score = objective.data.score_of(data.observed)
        centre = None
        if blend and rng.random() < blend.share:
            centre = blend.families.draw(self._score_change(data, score), rng)
        elif blend and blend.centre is not None:
            assert data.centre is not None
            centre = Centre(data.centre, float(rng.choice(MULTIPLES, p=blend.multiples)))
        linear = score + offset
        if centre:
            linear = objective.hessian @ objective.about(centre, score, offset)
        masses = objective.solve(data.observed, linear)[0]
        return Solved(masses, centre.atoms if centre else NO_ATOMS)

    @cached_property
    def _relaxed(self) -> Objective:
        fitted = self.objective
        return replace(fitted, roughness=fitted.roughness / RELAX, line=fitted.line / RELAX)

    def _score_change(self, data: Redrawn, score: Floats) -> Floats:
        """To first order, another noise law is the same as other data under the fitted one."""
        fitted = self.objective.data
        if data.convolution is not fitted.design:
            score = fitted.score_of(
                data.observed - (data.convolution - fitted.design) @ self.masses
            )
        return score - fitted.score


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
    unbiased: Unbiased | None = None,
) -> QpFit:
    """Choose the weights, λ and the penalty's centre, from the `free` fit, and solve the QP.

    A given `centre` competes with the families.
    """
    observed = binned.observed
    root = adaptive_penalty(binned.mesh, curvature(binned.mesh), free.masses)
    penalty = root.T @ root
    support = shape.constraints.support

    def precision_of(masses: Floats) -> Floats:
        # A misfit that no density removes is a flaw of the noise model, and must not buy spikes.
        return binned.precision(convolution @ masses) / free.dispersion

    def fitted_from(
        masses: Floats, unbiased: Unbiased | None
    ) -> tuple[LeastSquares, PenaltyCurve, Blend]:
        term = LeastSquares(convolution, observed, precision_of(masses), unbiased=unbiased)
        spectrum = term.spectrum(penalty, binned.mesh.nullity)
        curve = term.curve(spectrum, observed, binned.squares, "sure", True, free.dispersion)
        whitened = Whitened(spectrum, curve.chosen)
        return term, curve, Blend.of(fit_families(whitened, binned.mesh, masses, support), centre)

    def solved(objective: Objective, blend: Blend, chosen: float) -> tuple[Floats, str]:
        return objective.solve(observed, objective.hessian @ blend.masses(chosen))

    # Weights that follow the data favour the bins that fell short by chance, which thins a long
    # tail. So if those of the smoother, centred fit would move it, they take their place.
    term, curve, blend = fitted_from(free.masses, unbiased)
    spectrum = blend.whitened.spectrum
    chosen = curve.chosen
    first = Objective(term, chosen * spectrum.unit * penalty, ShapeConstraints(binned.mesh))
    masses = solved(first, blend, chosen)[0]
    change = (precision_of(masses) - term.precision) * (observed - convolution @ masses)
    moved = np.sum((change @ convolution * (masses > 0) @ spectrum.spread(chosen)) ** 2)
    heavier = unbiased and unbiased.against(masses)
    if moved > SETTLED or heavier is not unbiased:
        term, curve, blend = fitted_from(masses, heavier)

    whitened = blend.whitened
    curve = with_rule(curve, rule)
    weight = curve.chosen * whitened.spectrum.unit
    line = curve.chosen * whitened.line_root.T @ whitened.line_root
    objective = Objective(term, weight * penalty, shape, anchor, line)
    masses, solver = solved(objective, blend, curve.chosen)
    edf = blend.edf(curve.chosen)
    return QpFit(masses, binned, objective, np.sqrt(weight) * root, curve, edf, solver, blend)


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
