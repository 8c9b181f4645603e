"""Test normal noise where only each scenario's mean and S² were kept."""

import numpy as np
from scipy import special

from deconv.grid.binned_model import BinnedModel
from deconv.grid.noise_law import NoiseLaw
from deconv.grid.observations import Observations
from deconv.noise.evidence import NoiseTest
from variance.arrays import Floats
from variance.numerics import LEVEL

# A skewness of one in X moves its 99% quantile by 0.74 sds, and chance moves it by 3.7/√n.
SHIFT_OVER_CHANCE = 0.74 / 3.7


def compare_variances(
    data: Observations, law: NoiseLaw, binned: BinnedModel, masses: Floats
) -> tuple[NoiseTest, float]:
    """Whether S² scatters as normal replicates' does, and the skewness that may lie unseen.

    An excess shows a kurtosis, which may come with a gamma law's skewness. The test is whether
    that skewness, less its doubt, would move a tail quantile by more than chance does.
    """
    mesh = binned.mesh
    prior = mesh.spreading @ masses
    h = law.variance(mesh.points) + 1e-12
    kurtosis, error = _kurtosis(data, binned, binned.posterior(law, masses), h)
    significance = (kurtosis / error) ** 2
    # A gamma law's kurtosis is 1.5 times its squared skewness.
    skewness = np.sqrt(kurtosis * max(1 - 4 / significance, 0) / 1.5) if kurtosis else 0.0
    # The third cumulant of a mean's noise, γh^1.5/m², would be taken for X's own.
    factor = float(np.mean(1 / data.counts))
    signal = prior @ (mesh.points - prior @ mesh.points) ** 2
    false_skewness = skewness * factor**2 * (prior @ h**1.5) / signal**1.5
    harm = SHIFT_OVER_CHANCE * false_skewness * np.sqrt(data.effective_n)
    statistic = min(significance, special.chdtri(1, LEVEL) * harm)
    return NoiseTest(float(statistic), 1), float(skewness)


def _kurtosis(
    data: Observations, binned: BinnedModel, posterior: Floats, h: Floats
) -> tuple[float, float]:
    """The size of the excess kurtosis κ and its error, from Var(S²/h) = 2/(m − 1) + κ/m."""
    rows = data.counts > 1
    place = binned.place_of(data, rows)
    first = (posterior @ h)[place]
    second = (posterior @ h**2)[place]
    m = data.counts[rows]
    ratios = data.cumulants[0, rows] / data.scale.spread**2 / first
    normal = (1 + 2 / (m - 1)) * second / first**2  # E[ratio²], with X unknown within its bin
    excess = m * (ratios**2 / normal - 2 * ratios + 1)
    weights = (m - 1) * (1.0 if data.weights is None else data.weights[rows])
    weights = weights / weights.sum()
    error = np.linalg.norm(weights * m * np.sqrt(8 + 48 / (m - 1)) / (m - 1))
    return abs(float(weights @ excess)), float(error)
