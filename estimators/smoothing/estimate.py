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
        super().__init__(grid, _without_negatives(curve))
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


def _without_negatives(curve: Floats) -> Floats:
    """max(curve − ξ, 0) with the curve's own mass (Glad, Hjort and Ushakov 2003).

    That is the nearest such function in L2, so it cannot be further from the true density.
    """
    ordered = np.sort(curve)[::-1]
    cuts = (np.cumsum(ordered) - curve.sum()) / np.arange(1, len(curve) + 1)
    lowered: Floats = curve - max(cuts.max(), ROUND_OFF * ordered[0])
    return np.maximum(lowered, 0)
