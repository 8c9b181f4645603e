"""The fit term (p̂ − Cp)ᵀW(p̂ − Cp), which every method shares."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from deconv.fitting.penalty import PenaltyCurve, penalty_curve
from deconv.fitting.unbiased import Unbiased
from variance.arrays import Floats
from variance.numerics import BLOCK
from variance.smoothing import Spectrum

TOTAL_WEIGHT = 100.0  # holds the total mass at one in the linear fit, ten times tighter than data


@dataclass(frozen=True)
class LeastSquares:
    """Weighted least squares of `observed` on `design`, with a row for each bin.

    With `hold_total`, one heavy pseudo-observation holds the fitted total at the observed one.
    The `unbiased` estimates are further observations.
    """

    design: Floats
    observed: Floats
    precision: Floats
    hold_total: bool = True
    unbiased: Unbiased | None = None

    @cached_property
    def information(self) -> Floats:
        """CᵀWC."""
        information = _gram(self.design, self.precision)
        if self.unbiased:
            information += self.unbiased.information
        return information

    @cached_property
    def score(self) -> Floats:
        """CᵀWp̂."""
        return self._score(self.observed)

    def score_of(self, observed: Floats) -> Floats:
        """The same for any data."""
        return self.score if observed is self.observed else self._score(observed)

    def under(self, convolution: Floats, masses: Floats) -> "LeastSquares":
        """For another noise law. What that adds to the means of X's `masses` is not X's."""
        added = (convolution - self.design) @ masses
        unbiased = self.unbiased and self.unbiased.moved(-added)
        return replace(self, design=convolution, unbiased=unbiased)

    def spectrum(self, penalty: Floats, nullity: int) -> Spectrum:
        """The linear fit at every λ."""
        totals = np.ones(len(self.design)) @ self.design
        weight = self._total_weight
        information = self.information + weight * totals[:, None] * totals
        score = self.score + weight * self.observed.sum() * totals
        unit = float(self.information.trace() / penalty.trace())
        return Spectrum(information, score, penalty, nullity, unit)

    def curve(
        self,
        spectrum: Spectrum,
        shares: Floats,
        squares: Floats,
        rule: str | float,
        guarded: bool,
        dispersion: float = 1.0,
    ) -> PenaltyCurve:
        """SURE and its kin. `squares` are the sums of squared weights behind the `shares`."""
        # The covariance of a self-normalised histogram; the multinomial's for equal weights.
        mean, by_squares = np.array([shares, squares]) * self.precision @ self.design
        cross = (by_squares - squares.sum() / 2 * mean)[:, None] * mean
        covariance = _gram(self.design, squares * self.precision**2) - cross - cross.T
        variances = np.vecdot(spectrum.vectors.T, spectrum.vectors.T @ covariance)
        variances = np.maximum(variances, 0) / (1 - squares.sum())
        total = self.precision @ self.observed**2 + self._total_weight * self.observed.sum() ** 2
        total += self.unbiased.weights @ self.unbiased.values**2 if self.unbiased else 0
        return penalty_curve(spectrum, dispersion * variances, float(total), rule, guarded=guarded)

    def _score(self, observed: Floats) -> Floats:
        score = (self.precision * observed) @ self.design
        if self.unbiased:
            score += self.unbiased.moved(observed - self.observed).score
        return score

    @cached_property
    def _total_weight(self) -> float:
        return self.hold_total * TOTAL_WEIGHT / float((1 / self.precision).sum())


def _gram(design: Floats, weights: Floats) -> Floats:
    """Cᵀ diag(weights) C."""
    roots = np.sqrt(weights)[:, None]
    size = BLOCK // design.shape[1]
    if len(design) <= size:
        return np.asarray((rows := design * roots).T @ rows)
    used = np.flatnonzero(weights * np.vecdot(design, design))  # a lattice leaves many rows empty
    total = np.zeros((design.shape[1],) * 2)
    for start in range(0, len(used), size):
        rows = design.take(chosen := used[start : start + size], axis=0)
        rows *= roots[chosen]
        total += rows.T @ rows
    return total
