"""With the noise added back, the estimate must match the histogram of the means."""

from typing import NamedTuple

import numpy as np
from scipy import special

from deconv.checks.check import Check
from deconv.checks.deconvolution import Deconvolution
from deconv.grid.binned_model import BinnedModel
from deconv.noise.fitted import NoiseFit
from variance.arrays import Floats, Ints
from variance.numerics import LEVEL
from variance.ranks import mid_ranks

NAME = "fit to the means"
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
    significant = p_value < LEVEL
    failed = significant and distance > FIT_DISTANCE
    given = fit.noise.layout.constraints.given
    suspect = f"the constraints ({', '.join(given)}), " if given else ""
    warning = (
        f"With the noise added back, the estimate does not match the sample means (p = "
        f"{p_value:.1g}). Check {suspect}the variance, the noise law and any outliers."
    )
    detail = f"p = {p_value:.2g}" + ", but the misfit is slight" * (significant and not failed)
    return Check.of(NAME, failed, warning, detail, p_value=p_value, distance=distance)


def residuals(noise: NoiseFit, masses: Floats, grouped_as: Floats | None = None) -> Residuals:
    """Observed against expected shares. Other masses may set the groups, so that two compare."""
    binned = noise.binned
    expected = _expected(noise, masses)
    observed = binned.histogram.shares.sum(axis=0)
    unit = binned.unit_weights[: len(observed)]
    group = _groups(binned, expected if grouped_as is None else _expected(noise, grouped_as))
    presence = np.bincount(group, expected + observed)
    used = presence > 1e-12
    # Poisson's variance, and a little more where a scenario lies against all expectation.
    variances = np.bincount(group, unit * expected + unit**2 * (observed > 0) / len(observed))
    centres = np.bincount(group, (expected + observed) * binned.mesh.bin_centres)[used]
    errors = np.bincount(group, observed - expected)[used] / np.sqrt(variances[used])
    return Residuals(noise.model.scale.outward(centres / presence[used]), errors)


def _expected(noise: NoiseFit, masses: Floats) -> Floats:
    """Each bin's share, over all classes."""
    bins = noise.binned.histogram.shares.shape[1]
    return np.asarray((noise.convolution @ masses).reshape(-1, bins).sum(axis=0))


def _groups(binned: BinnedModel, expected: Floats) -> Ints:
    """Even in arccos(1 − 2F), and so finer in the tails, with five scenarios in the smallest."""
    size = int(np.clip(0.7 / np.sqrt(binned.squares.sum()), 2, MOST_GROUPS))
    rank = np.clip(mid_ranks(expected), 0, 1 - 1e-12)
    group: Ints = (size * np.arccos(1 - 2 * rank) / np.pi).astype(int)
    if not binned.cells.any():
        return group
    # A smooth noise law spills past a bounded scale; that share belongs to the scale's end.
    ends = np.flatnonzero(binned.histogram.shares.sum(axis=0))[[0, -1]]
    first, last = np.where(binned.mesh.pinned[[0, -1]], group[[0, -1]], group[ends])
    return group.clip(first, last)
