"""With the noise added back, the estimate must match the histogram of the means."""

from typing import NamedTuple

import numpy as np
from scipy import special

from deconv.checks.check import Check
from deconv.checks.deconvolution import Deconvolution
from deconv.noise.fitted import NoiseFit
from variance.arrays import Floats
from variance.ranks import mid_ranks

NAME = "fit to the means"
FIT_LEVEL = 0.005  # of the χ² test
FIT_DISTANCE = 0.04  # a smaller relative misfit is significant in a huge sample, but harmless
MOST_GROUPS = 24  # of bins in the test; more would dilute a broad misfit


class Residuals(NamedTuple):
    """Groups of neighbouring bins: their positions, and their Pearson residuals."""

    positions: Floats
    values: Floats


def check_means(fit: Deconvolution) -> Check:
    """Pearson's test, which must find a misfit that is both significant and large."""
    errors = residuals(fit.noise, fit.masses).values
    statistic = float(errors @ errors)
    df = max(len(errors) - fit.density.edf, len(errors) / 2)
    p_value = float(special.chdtrc(df, statistic))
    # The excess of χ² over its mean is n times the mean squared relative error of the shares.
    distance = float(np.sqrt(max(statistic - df, 0) * fit.noise.binned.squares.sum()))
    significant = p_value < FIT_LEVEL
    failed = significant and distance > FIT_DISTANCE
    given = fit.noise.layout.constraints.given
    suspect = f"the constraints ({', '.join(given)}), " if given else ""
    warning = (
        f"With the noise added back, the estimate does not match the sample means (p = "
        f"{p_value:.1g}). Check {suspect}the variance, the noise law and any outliers."
    )
    detail = f"p = {p_value:.2g}" + ", but the misfit is slight" * (significant and not failed)
    return Check.of(NAME, failed, warning, detail, p_value=p_value, distance=distance)


def residuals(noise: NoiseFit, masses: Floats) -> Residuals:
    """Observed against expected shares, in groups that are finer in the tails."""
    binned = noise.binned
    bins = binned.histogram.shares.shape[1]
    expected = (noise.convolution @ masses).reshape(-1, bins).sum(axis=0)
    observed = binned.histogram.shares.sum(axis=0)
    unit = binned.unit_weights[:bins]
    size = int(np.clip(0.7 / np.sqrt(binned.squares.sum()), 2, MOST_GROUPS))  # five in the least
    rank = np.clip(mid_ranks(expected), 0, 1 - 1e-12)
    group = (size * np.arccos(1 - 2 * rank) / np.pi).astype(int)
    if binned.cells.any():
        # A smooth noise law spills past a bounded scale; that share belongs to the scale's end.
        ends = np.flatnonzero(observed)[[0, -1]]
        group = group.clip(*np.where(binned.mesh.pinned[[0, -1]], group[[0, -1]], group[ends]))
    presence = np.bincount(group, expected + observed)
    used = presence > 1e-12
    variances = (
        np.bincount(group, unit * expected) + np.bincount(group, unit**2 * (observed > 0)) / bins
    )
    centres = np.bincount(group, (expected + observed) * binned.mesh.bin_centres)[used]
    errors = np.bincount(group, observed - expected)[used] / np.sqrt(variances[used])
    return Residuals(noise.model.scale.outward(centres / presence[used]), errors)
