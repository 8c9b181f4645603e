"""Two fits without constraints, averaged by SURE: about the families, and about a rival centre."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from deconv.fitting.centres import FamilyFits, Whitened
from variance.arrays import Floats

TEMPERATURE = 4.0  # of weights exp(−SURE/T), at which their risk is bounded (Leung and Barron 2006)


@dataclass(frozen=True)
class Blend:
    """The `families` have this `share`. Their rival is a noise model's `centre`, or else zero."""

    families: FamilyFits
    centre: Floats | None
    share: float

    @staticmethod
    def of(families: FamilyFits, centre: Floats | None) -> "Blend":
        """Neither is trusted, since either may be far from the truth."""
        about_families = Blend(families, centre, 1.0)
        about_rival = Blend(families, centre, 0.0)
        advantage = about_rival._sure() - about_families._sure()
        return Blend(families, centre, float(special.expit(advantage / TEMPERATURE)))

    @property
    def whitened(self) -> Whitened:
        return self.families.whitened

    @cached_property
    def multiples(self) -> Floats:
        """The chance of each multiple of λ about the `centre`, by its marginal likelihood."""
        assert self.centre is not None
        return np.asarray(special.softmax(-self.whitened.deviances(self.centre[None])[0] / 2))

    def masses(self, penalty: float) -> Floats:
        """The average at λ = `penalty`."""
        whitened = self.whitened
        stiffening = penalty / whitened.penalty
        centred = whitened.average(self.families.centres, self.families.shares, stiffening)
        if self.centre is None:
            rival = whitened.spectrum.solve(penalty)
        else:
            rival = whitened.average(self.centre[None], self.multiples[None], stiffening)
        return self.share * centred + (1 - self.share) * rival

    def edf(self, penalty: float) -> float:
        """A given centre's own parameters cost none: the replicates tell more than their means."""
        if self.centre is None:
            rival = self.whitened.spectrum.edf(penalty)
        else:
            rival = float(self.multiples @ np.sum(1 - self.whitened.weights, axis=1))
        return self.share * self.families.edf + (1 - self.share) * rival

    def _sure(self) -> float:
        whitened = self.whitened
        residuals = whitened.data - whitened.design @ self.masses(whitened.penalty)
        return float(residuals @ residuals + 2 * self.edf(whitened.penalty))
