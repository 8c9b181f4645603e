"""How far each round of the noise iteration steps, and when the iteration ends."""

from dataclasses import replace

import numpy as np

from deconv.grid.binned_model import BinnedModel
from variance.arrays import Floats
from variance.family import NoiseMoments

STIFF_ROUNDS = 4
DAMPING = 0.8  # full steps overshoot when the noise is wider than X
SETTLED = 0.015  # a relative change in the sd this small moves no quantile visibly
NEAR = 0.1  # a step this short, and the sd is let bend
DIVERGED = 0.25  # a last step this long, and the iteration has not found its way


class StepControl:
    """The stage and the step length. The first stage is `stiff`: the sd is nearly straight."""

    def __init__(self) -> None:
        self.stiff = True
        self.damping = DAMPING
        self.change = np.inf
        self.done = False
        self.last: Floats | None = None

    @property
    def converged(self) -> bool:
        """Whether the last step was short enough for the result to be used."""
        return self.change < DIVERGED

    def advance(
        self, old: NoiseMoments, new: NoiseMoments, binned: BinnedModel, masses: Floats, turn: int
    ) -> NoiseMoments:
        """Go part of the way from `old` to `new`, and less far if that undoes the last step."""
        step = _scaled_step(old, new, binned, masses)
        self.change = float(np.sqrt(step @ step))
        if self.last is not None and step @ self.last < -0.5 * (self.last @ self.last):
            self.damping /= 2
        self.last = step
        self.done = not self.stiff and self.change * self.damping < SETTLED * DAMPING
        if self.stiff and (self.change < NEAR or turn >= STIFF_ROUNDS):
            self.stiff = False
            self.damping = DAMPING
            self.last = None
        return _blend(old, new, self.damping)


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
