"""Where grid points go: dense in the bulk and at ties, ever wider through tails and gaps."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from variance.arrays import Floats, Ints

# The spacing at x follows the distance within which x finds a share of the sample. The widest
# window sets the pace; the narrower ones, handicapped, take over only in a sharp cluster.
WINDOWS = ((32, 1.0), (16, 3.0), (8, 8.0), (4, 20.0), (2, 50.0))  # (quantile steps, handicap)
CLUSTER = 10  # means in a window; fewer crowd together by chance
FINEST = 1e-3  # of the bulk's spread: the width into which tied means are resolved
NORMAL_LENGTH = 2.6  # the length of a normal sample's range in this measure


@dataclass(frozen=True)
class Spacing:
    """A coordinate in which grid points are evenly spaced. It has slope 1/`widths` at `knots`."""

    knots: Floats
    widths: Floats
    lengths: Floats

    def forward(self, x: Floats) -> Floats:
        """From the standard scale to the even coordinate."""
        anchor, slope = self._piece(np.searchsorted(self.knots, x))
        step = (x - self.knots[anchor]) / self.widths[anchor]
        return self.lengths[anchor] + step * _log_ratio(step * slope)

    def backward(self, u: Floats) -> Floats:
        """The inverse of `forward`."""
        anchor, slope = self._piece(np.searchsorted(self.lengths, u))
        step = u - self.lengths[anchor]
        x: Floats = self.knots[anchor] + self.widths[anchor] * step * special.exprel(step * slope)
        return x

    def length(self, low: float, high: float) -> float:
        """The distance between two points in the even coordinate."""
        start, end = self.forward(np.array([low, high]))
        return float(end - start)

    def divide(self, low: float, high: float, cells: int) -> Floats:
        """`cells` + 1 points from exactly `low` to exactly `high`."""
        start, end = self.forward(np.array([low, high]))
        points = self.backward(np.linspace(start, end, cells + 1))
        points[0] = low
        points[-1] = high
        return points

    def _piece(self, after: Ints) -> tuple[Ints, Floats]:
        """The narrow end of the piece before each knot, which rounds best, and its slope."""
        cell = np.minimum(np.maximum(after, 1), len(self.knots) - 1) - 1
        slope = self._slopes[cell]
        return cell + (slope < 0), slope

    @cached_property
    def _slopes(self) -> Floats:
        return np.diff(self.widths) / np.diff(self.knots)


def adaptive_spacing(quantiles: Floats, n: int, cell: float, reach: float) -> Spacing:
    """Spacing for `n` means with these quantiles and lattice `cell`, valid out to ±`reach`."""
    knots = np.concatenate([[-reach, reach], quantiles, (quantiles[1:] + quantiles[:-1]) / 2])
    knots = np.sort(knots)
    knots = knots[np.diff(knots, prepend=-np.inf) > 1e-9]
    widths = np.full(len(knots), np.inf)
    usable = [window for window in WINDOWS if window[0] * n >= CLUSTER * (len(quantiles) - 1)]
    for steps, handicap in usable or WINDOWS[:1]:
        low = quantiles[:-steps]
        high = quantiles[steps:]
        distance = np.maximum(knots - low[:, None], high[:, None] - knots).min(axis=0)
        widths = np.minimum(widths, handicap * (distance + max(cell / 2, FINEST)))
    narrow = np.minimum(widths[:-1], widths[1:])
    pieces = np.diff(knots) / narrow * _log_ratio(np.abs(np.diff(widths)) / narrow)
    return Spacing(knots, widths, np.concatenate([[0], np.cumsum(pieces)]))


def even_spacing(quantiles: Floats) -> Spacing:
    """The paper's even grid."""
    width = float(np.ptp(quantiles)) / NORMAL_LENGTH
    return Spacing(quantiles[[0, -1]], np.full(2, width), np.array([0, NORMAL_LENGTH]))


def _log_ratio(t: Floats) -> Floats:
    """log(1 + t)/t, which is 1 at 0."""
    safe = np.where(np.abs(t) < 1e-12, 1e-12, t)
    ratio: Floats = np.log1p(safe) / safe
    return ratio
