"""What smoothing may not change: the mean, and the cdf as far as the noise is slight."""

from dataclasses import dataclass

import numpy as np

from deconv.grid.binned_model import BinnedModel
from variance.arrays import Floats

# The cdf's misfit counts as Cramér and von Mises' statistic would for this many scenarios, over the
# noise's share of the variance. So it holds a small sample's fit, which is smoothed the most.
SCENARIOS = 600
LEAST_SHARE = 0.02


@dataclass(frozen=True)
class Anchor:
    """The weight of the cdf's misfit in each bin, and what gives the mean."""

    cdf_weights: Floats | None = None
    positions: Floats | None = None  # of the bins, if the mean is held


def anchor_of(binned: BinnedModel, noise_variance: float, *, hold_mean: bool) -> Anchor:
    """For means with this average noise variance."""
    shares = binned.histogram.shares.sum(axis=0)
    centres = binned.mesh.bin_centres
    below = np.cumsum(shares)
    binned_mean = shares @ centres
    # Half by mass and half by length, since mass that crosses a gap moves far.
    lengths = binned.mesh.bin_widths * ((below > 0.01) & (below < 0.99)) + 1e-300
    weights = (shares + lengths / lengths.sum()) / 2
    noise_share = noise_variance / (shares @ (centres - binned_mean) ** 2 + 1e-300)
    positions = binned.positions if hold_mean else None
    return Anchor(weights * SCENARIOS / (noise_share + LEAST_SHARE), positions)
