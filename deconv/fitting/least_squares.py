"""The fit term (p̂ − Cp)ᵀW(p̂ − Cp), which every method shares."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from deconv.fitting.penalty import PenaltyCurve, penalty_curve
from variance.arrays import Floats
from variance.smoothing import Spectrum

TOTAL_WEIGHT = 100.0  # holds the total mass at one in the linear fit, ten times tighter than data


@dataclass(frozen=True)
class LeastSquares:
    """Weighted least squares of `observed` on `design`, with a row for each bin.

    With `hold_total`, one heavy pseudo-observation holds the fitted total at the observed one.
    """

    design: Floats
    observed: Floats
    precision: Floats
    hold_total: bool = True

    @cached_property
    def weighted(self) -> Floats:
        """CᵀW."""
        return self.design.T * self.precision

    @cached_property
    def information(self) -> Floats:
        """CᵀWC."""
        return self.weighted @ self.design

    @cached_property
    def score(self) -> Floats:
        """CᵀWp̂."""
        return self.weighted @ self.observed

    def spectrum(self, penalty: Floats, nullity: int) -> Spectrum:
        """The linear fit at every λ."""
        totals, weight = self.design.sum(axis=0), self._total_weight
        information = self.information + weight * np.outer(totals, totals)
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
        influence = self.weighted.T @ spectrum.vectors
        # The covariance of a self-normalised histogram; the multinomial's for equal weights.
        variances = squares @ (influence - shares @ influence) ** 2 / (1 - squares.sum())
        total = self.precision @ self.observed**2 + self._total_weight * self.observed.sum() ** 2
        return penalty_curve(spectrum, dispersion * variances, float(total), rule, guarded=guarded)

    @cached_property
    def _total_weight(self) -> float:
        return self.hold_total * TOTAL_WEIGHT / float(np.sum(1 / self.precision))
