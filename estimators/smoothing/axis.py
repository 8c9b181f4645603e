"""An even grid with its empty stretches cut out, so that outliers cost no resolution."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from deconv import InputError
from estimators.smoothing.kernels import Kernel
from variance.arrays import Floats

UNCUT_CELLS = 1 << 12  # a shorter grid is not worth cutting
MAX_CELLS = 1 << 23
MAX_OFFSET = 2.0**46  # cells from the origin; further out, a float cannot place a point in its cell
TOO_FINE = (
    "The bandwidth is too small for the range of the means. Use a larger one, or look for an "
    "outlier many orders of magnitude from the rest."
)


class Axis:
    """Points `step` apart that cover everything within `reach` of the given values.

    Any stretch left out is at least `reach` from every value. So a convolution over the remaining
    cells, laid end to end or in a circle, equals the one over the whole line.
    """

    def __init__(self, sets: Sequence[Floats], step: float, reach: float) -> None:
        self.step, self._width = step, math.ceil(reach / step) + 2  # cells in a block
        low, high = min(part.min() for part in sets), max(part.max() for part in sets)
        if max(-low, high) > MAX_OFFSET * step:
            raise InputError(TOO_FINE)
        if high - low < UNCUT_CELLS * step:
            first, last = self._block(np.array([low, high]) / step)
            used = np.arange(first, last + 1)
        else:
            used = np.concatenate([np.unique(self._block(part / step)) for part in sets])
        self._blocks = np.unique(used[:, None] + [-1, 0, 1])
        if len(self._blocks) * self._width > MAX_CELLS:
            raise InputError(TOO_FINE)
        self.points: Floats = (
            step * (self._blocks[:, None] * self._width + np.arange(self._width)).ravel()
        )
        self.length: int = fft.next_fast_len(len(self.points), real=True)

    def spectrum(self, values: Floats, shares: Floats) -> Floats:
        """The transform of the density of `values`, each split between its two nearest points."""
        places = values / self.step
        block = self._block(places)
        if self._blocks[-1] - self._blocks[0] < len(self._blocks):
            places -= self._blocks[0] * self._width
        else:
            places += (np.searchsorted(self._blocks, block) - block) * self._width
        left = places.astype(np.intp)
        right = shares * (places - left)
        masses = np.bincount(left, shares - right, self.length)
        masses[1:] += np.bincount(left, right, self.length)[:-1]
        return np.asarray(fft.rfft(masses / self.step))

    def frequencies(self) -> Floats:
        """The angular frequency of each entry of a spectrum."""
        return np.asarray(2 * np.pi * fft.rfftfreq(self.length, self.step))

    def response(self, kernel: Kernel, bandwidth: float) -> Floats:
        """What smoothing with this kernel multiplies a spectrum by."""
        weights = kernel.weights(bandwidth / self.step)
        circle = np.roll(np.pad(weights, (0, self.length - len(weights))), -(len(weights) // 2))
        return np.asarray(fft.rfft(circle).real)

    def curve(self, spectrum: Floats) -> Floats:
        """The values at `points` of the curve with this spectrum."""
        return np.asarray(fft.irfft(spectrum, self.length)[..., : len(self.points)])

    def integrate(self, power: Floats) -> float:
        """The integral of a curve's square, from the squared modulus of its spectrum."""
        return float((2 * power.sum() - power[0]) * self.step / self.length)

    def _block(self, places: Floats) -> Floats:
        return np.floor(places / self._width)
