"""Solve a fitted QP again for resampled data, with its weights and its λ kept."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from deconv.fitting.anchor import AnchoredProgram
from deconv.fitting.centres import Centre
from deconv.fitting.least_squares import LeastSquares
from deconv.fitting.qp import QpFit
from deconv.solvers.hessian import Hessian
from variance.arrays import Floats


@dataclass(frozen=True)
class Refit:
    """`fit` with λ over `relax`. The matrices are factorised once for each convolution matrix."""

    fit: QpFit
    relax: float
    penalty: Floats
    term: LeastSquares
    centred: dict[float, Hessian] = field(default_factory=dict, init=False)  # by multiple of λ

    @staticmethod
    def of(fit: QpFit, convolution: Floats, observed: Floats, relax: float) -> "Refit":
        term = LeastSquares(convolution, observed, fit.precision)
        return Refit(fit, relax, fit.root.T @ fit.root / relax, term)

    def draw(
        self, convolution: Floats | None, observed: Floats, offset: Floats, rng: np.random.Generator
    ) -> Floats:
        """The masses for other data, about a drawn centre. `offset` is that of the penalty.

        A `convolution` is given only if the noise law has changed.
        """
        fit = self.fit
        old = self.term
        refit = self
        if convolution is not None:
            refit = replace(self, term=replace(old, design=convolution))
        score = refit.term.score_of(observed)
        centre = None
        if fit.families and rng.random() < fit.centred_share:
            moved = score
            if convolution is not None:
                moved = old.score_of(observed - (convolution - old.design) @ fit.masses)
            centre = fit.families.draw(moved - old.score, rng)
        return refit._solve(observed, score, offset, centre)

    def about(self, centre: Centre, observed: Floats, offset: Floats) -> Floats:
        """Likewise, about a given centre."""
        return self._solve(observed, self.term.score_of(observed), offset, centre)

    def _solve(
        self, observed: Floats, score: Floats, offset: Floats, centre: Centre | None
    ) -> Floats:
        offset = offset @ self.fit.root / self.relax**0.5
        linear = score + offset
        if centre:
            score = score + centre.multiple**0.5 * offset - self.term.information @ centre.masses
            departure = self._centred(centre.multiple).solve(score)
            linear = self._program.free @ (centre.masses + departure)
        return self._program.solve(linear, observed)[0]

    @cached_property
    def _program(self) -> AnchoredProgram:
        hessian = self.term.information + self.penalty
        return AnchoredProgram(self.fit.anchor, self.fit.shape, hessian, self.term.design)

    def _centred(self, multiple: float) -> Hessian:
        if multiple not in self.centred:
            penalty = multiple * (self.penalty + self.fit.line_penalty / self.relax)
            self.centred[multiple] = Hessian(self.term.information + penalty)
        return self.centred[multiple]
