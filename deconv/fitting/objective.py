"""The objective that a fit and each of its resamples minimise, over the masses p:

    (p̂ − Cp)ᵀW(p̂ − Cp)    the data, with the unbiased estimates of the mean and the variance
    + pᵀPp                 the roughness, with λ in P
    − 2·pullᵀp             the centre: it moves the point about which p is smoothed
    + the anchor           the misfit of the cdf, with the mean held

A fit and a resample differ only in the values of these terms.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from deconv.fitting.anchor import Anchor
from deconv.fitting.centres import Centre
from deconv.fitting.constraints import Constraints
from deconv.fitting.least_squares import LeastSquares
from deconv.fitting.shape_constraints import ShapeConstraints
from deconv.solvers.hessian import Hessian
from variance.arrays import Floats


@dataclass(frozen=True)
class Objective:
    """The terms and the constraints. Each matrix is factorised once, for any data."""

    data: LeastSquares
    roughness: Floats
    shape: ShapeConstraints
    anchor: Anchor = field(default_factory=Anchor)
    line: Floats | float = 0.0  # the roughness of a straight line, which counts only about a centre
    _stiffened: dict[float, Hessian] = field(default_factory=dict, init=False)

    def solve(self, observed: Floats, linear: Floats | None = None) -> tuple[Floats, str]:
        """The masses and the solver. The constraints come last, and may rule the mean out.

        `linear` is CᵀWp̂ + pull. Times the `hessian`, any masses give the one that leads to them.
        """
        shape = self.shape
        linear = self.data.score_of(observed) if linear is None else linear
        shares = observed.reshape(-1, len(shape.mesh.bin_centres)).sum(axis=0)
        if self.anchor.cdf_weights is not None:
            linear = linear + (self.anchor.cdf_weights * shares.cumsum()) @ self._cdf_design
        mean = np.nan if self.anchor.positions is None else float(self.anchor.positions @ shares)
        if shape.mesh.hat_means[1] < mean < shape.mesh.hat_means[-2]:
            held = ShapeConstraints(shape.mesh, Constraints(mean=mean), solver=shape.solver)
            masses, solver = held.solve_masses(self._anchored, linear)
            if not shape.constraints.of_shape:
                return masses, solver
            linear = self._anchored.matrix @ masses
        return shape.solve_masses(self._anchored, linear)

    def about(self, centre: Centre, score: Floats, offset: Floats) -> Floats:
        """The masses whose departure d from `centre` has k times the penalty, for this CᵀWp̂.

        That is ``(CᵀWC + kP) d = CᵀW(p̂ − C·centre) + √k·offset``.
        """
        k = centre.multiple
        if k not in self._stiffened:
            self._stiffened[k] = Hessian(self.data.information + k * (self.roughness + self.line))
        score = score - self.data.information @ centre.masses
        return centre.masses + self._stiffened[k].solve(score + k**0.5 * offset)

    def under(self, convolution: Floats, masses: Floats) -> "Objective":
        """For another noise law, when X has about these `masses`."""
        if convolution is self.data.design:
            return self
        return replace(self, data=self.data.under(convolution, masses))

    @cached_property
    def hessian(self) -> Floats:
        """Of the data and the roughness."""
        return self.data.information + self.roughness

    @cached_property
    def _cdf_design(self) -> Floats:
        """From the masses to the cdf of the means, at each bin's upper edge."""
        design = self.data.design
        by_class = design.reshape(-1, len(self.shape.mesh.bin_centres), design.shape[1])
        return np.asarray(by_class.sum(axis=0).cumsum(axis=0))

    @cached_property
    def _anchored(self) -> Hessian:
        if (weights := self.anchor.cdf_weights) is None:
            return Hessian(self.hessian)
        return Hessian(self.hessian + self._cdf_design.T * weights @ self._cdf_design)
