"""How far each round of the noise iteration steps, and when the iteration ends."""

from dataclasses import replace

import numpy as np

from deconv.grid.binned_model import BinnedModel
from variance.arrays import Floats
from variance.family import NoiseMoments

SMALL_STEP = 0.015  # a relative change in the sd this small moves no quantile visibly
LONG_STEP = 0.25  # after a step this long, the iteration has not yet found its way


class StepControl:
    """Full steps, which are halved whenever one undoes the last.

    The first stage is `stiff`, with a nearly straight sd and no kurtosis. Freedom that is granted
    too early goes to fit the density's errors.
    """

    def __init__(self) -> None:
        self.stiff = True
        self.done = False
        self._share = 1.0
        self._last: Floats | None = None
        self._length = np.inf

    @property
    def converged(self) -> bool:
        """Whether the last step was short enough for the result to be used."""
        return self._length < LONG_STEP

    def advance(
        self, old: NoiseMoments, new: NoiseMoments, binned: BinnedModel, masses: Floats
    ) -> NoiseMoments:
        """Go from `old` toward `new`."""
        step = _scaled_step(old, new, binned, masses)
        if self._last is not None and step @ self._last < -0.5 * (self._last @ self._last):
            self._share /= 2
        self._last = step
        self._length = float(np.sqrt(step @ step))
        blend = _blend(old, new, self._share)
        self.done = not self.stiff and self._length * self._share < SMALL_STEP
        if self.stiff and self._length * self._share < LONG_STEP / 2:
            self.stiff = False
            self._share = 1.0
            self._last = None
        return blend


def _scaled_step(
    old: NoiseMoments, new: NoiseMoments, binned: BinnedModel, masses: Floats
) -> Floats:
    """The change in the noise, scaled so that its length is the rms change in a mean's law."""
    relative = (new.sd - old.sd) / np.maximum(old.sd, 0.3 * old.typical_sd)
    mesh = binned.mesh
    factor = float(binned.factors[len(binned.factors) // 2])
    skewness = factor**0.5 * (new.skewness - old.skewness) / 6
    kurtosis = factor * (new.kurtosis_over_gamma - old.kurtosis_over_gamma) / 24
    # Sds vary by about a third.
    exponent = factor**0.5 * new.skewness * (new.skewness_exponent - old.skewness_exponent) / 18
    at_masses = np.append(relative[mesh.free], np.interp(mesh.atoms, mesh.nodes, relative))
    return np.append(np.sqrt(masses) * at_masses, [skewness, kurtosis, exponent])


def _blend(old: NoiseMoments, new: NoiseMoments, share: float) -> NoiseMoments:
    # Moments that the data no longer show are dropped at once, which keeps the kernel cheap.
    blend = old.towards(new, share)
    return replace(
        blend,
        skewness=blend.skewness * bool(new.skewness),
        kurtosis_over_gamma=blend.kurtosis_over_gamma * bool(new.kurtosis_over_gamma),
        skewness_exponent=blend.skewness_exponent * bool(new.skewness_exponent),
    )
