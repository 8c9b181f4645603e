"""`KernelEstimate`: a kernel curve made into a proper distribution."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deconv import Distribution, InputError
from estimators.inputs import Means, floats
from estimators.smoothing.axis import TOO_FINE
from variance.arrays import Floats

ROUND_OFF = 1e-12  # of the peak; the transform leaves about 1e-16 where the curve is zero


class KernelEstimate(Distribution):
    """The `deconv.Distribution` that the kernel estimators return."""

    def __init__(self, means: Means, points: Floats, curve: Floats, bandwidths: Floats) -> None:
        grid = means.centre + means.scale * points
        if not (np.diff(grid) > 0).all():
            raise InputError(TOO_FINE + " Or subtract a constant from the data.")
        if not (density := _proper(points, curve)).any():
            raise InputError(
                "The estimate is lost in rounding error, since the noise dwarfs the bandwidth. "
                "Give a larger bandwidth, or run more replicates."
            )
        super().__init__(grid, density)
        self._bandwidths = means.scale * bandwidths
        self._design = means.sample.n, means.sample.cost

    @property
    def n(self) -> int:
        """The number of scenarios behind the estimate."""
        return self._design[0]

    @property
    def m(self) -> float:
        """The inner runs per scenario."""
        return self._design[1] / self._design[0]

    def bandwidth(self, x: ArrayLike | None = None) -> Any:
        """The bandwidth at `x`, which defaults to the median. Only a local one depends on `x`."""
        at = floats(self.ppf(0.5) if x is None else x)
        return np.interp(at, self.grid, self._bandwidths)[()]


def _proper(points: Floats, curve: Floats) -> Floats:
    """The density of the nearest cdf, in L2, to the integral of a curve that may dip below zero.

    Each dip takes its mass from its neighbours. Cutting the dips and rescaling would move mass
    across the whole range, and bias every tail probability.
    """
    from scipy import optimize

    least = ROUND_OFF * curve.max()
    if curve.min() < -least:
        below = optimize.isotonic_regression(np.cumsum(curve)).x
        curve = np.diff(np.clip(below, 0, curve.sum()), prepend=0)
    gaps = np.diff(points) > 1.5 * np.diff(points).min()
    # The least trace of density beside a stretch cut from the grid would fill that stretch.
    beside = np.append(gaps, True) | np.append(True, gaps)
    return np.where(beside | (curve < least), 0.0, curve)
