"""Check a noise law against the replicates: it must also predict the means of a quarter of them.

A density can bend until a wrong law fits the means. It cannot then fit the quarters' means too,
since their noise is larger and further from normal. Summaries allow only a check on S².
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from deconv.grid.binned_model import GRAIN, BinnedModel
from deconv.grid.observations import Observations
from deconv.grid.ties import clear_of_ties
from deconv.learning.replicates import Replicates
from deconv.noise.law import NoiseLaw
from variance.arrays import Floats, Ints

LEVEL = 0.002
PARTS = 4
SHUFFLED = 1 << 13  # values
FORM_ERROR = 2.0  # the density has absorbed part of the error, so the misfit shows only the rest
MOST_THRESHOLDS = 12
TAIL_ROWS = 25  # beyond the outermost threshold, for its count to be near normal
FINEST = 2e-5  # one over the most rows' worth of precision that a law is held to
# A skewness of one in X moves its 99% quantile by this many sds, and chance by this over √n.
SKEWNESS_SHIFT, CHANCE_SHIFT = 0.74, 3.7


@dataclass(frozen=True)
class NoiseCheck:
    """A χ² test of the noise law, and the error that its outcome makes likely.

    `cdf_error` is that of the cdf of the means, at its `levels`. `skewness_error` is that of a
    replicate's skewness.
    """

    statistic: float
    df: int
    levels: Floats = field(default_factory=lambda: np.empty(0))
    cdf_error: Floats = field(default_factory=lambda: np.empty(0))
    skewness_error: float = 0.0

    @property
    def p_value(self) -> float:
        return float(special.chdtrc(self.df, self.statistic))

    @property
    def failed(self) -> bool:
        return self.p_value < LEVEL

    @property
    def replicates_factor(self) -> float:
        """About how many times more replicates would pass: the misfit falls as 1/m or faster."""
        return float(np.sqrt(self.statistic / special.chdtri(self.df, LEVEL)))


class QuarterMeans:
    """How much wider the quarters' means are than the means, at a few thresholds.

    Arrays with a first axis of two hold the quarters' values, and then the whole rows'.
    """

    def __init__(self, replicates: Replicates, data: Observations) -> None:
        blocks = [block for block in replicates.blocks if block.values.shape[1] > 1]
        means = np.hstack([_split(values) for values, _ in blocks])
        counts = np.concatenate([np.full(len(v), v.shape[1]) for v, _ in blocks])
        weights = np.concatenate([block.weights for block in blocks])
        weights /= weights.sum()
        self.classes, of_row = _classes(counts, data.factors)
        self.shares = np.bincount(of_row, weights)
        full = data.factors[self.classes]
        quarter = np.bincount(of_row, weights / np.maximum(counts // PARTS, 1)) / self.shares
        self.factors = np.array([1 / np.round(1 / quarter) if data.cells.any() else quarter, full])
        self.cells = data.cells[self.classes] * self.factors / full
        unit = float(weights @ weights)
        self.thresholds = self._thresholds(means, unit, data)
        of_part, of_mean = self.thresholds.mT.take(of_row if len(full) > 1 else [0], axis=2)
        below = (means[:-1, None] <= of_part).view(np.int8).sum(axis=0, dtype=np.int8)
        difference = (below - PARTS * (means[-1] <= of_mean).view(np.int8)) / PARTS
        self.levels = np.einsum("kn,n->k", below, weights) / PARTS
        self.observed = difference @ weights
        difference -= self.observed[:, None]
        difference *= weights
        # A misfit within the sampling error of the cdf itself is harmless, so that counts too.
        bridge = np.minimum.outer(self.levels, self.levels) - np.outer(self.levels, self.levels)
        self.covariance = difference @ difference.T + (unit + FINEST) * bridge
        self.covariance += unit**2 * np.eye(len(bridge))

    def check(self, law: NoiseLaw, binned: BinnedModel, masses: Floats) -> NoiseCheck:
        """Compare with what `law` predicts when X has these `masses`."""
        mesh = binned.mesh
        prior = binned.class_given_x[self.classes, 0] * (mesh.spreading @ masses)
        prior *= (self.shares / prior.sum(axis=1))[:, None]
        factors = self.factors[..., None, None]
        cells = self.cells[..., None, None]
        quarter, full = (
            law.cdf(y[..., None], mesh.points, factor, cell=cell, least_sd=GRAIN * mesh.widths)
            for y, factor, cell in zip(self.thresholds, factors, cells, strict=True)
        )
        misfit = self.observed - np.einsum("ckq,cq->k", quarter - full, prior)
        statistic = float(misfit @ np.linalg.solve(self.covariance, misfit))
        df = len(misfit)
        # The part that is no chance, scaled from a quarter's count to the whole row's.
        scale = FORM_ERROR * self.shares @ (self.factors[1] / self.factors[0])
        error = scale * np.sqrt(max(1 - df / (statistic + 1e-300), 0)) * misfit
        return NoiseCheck(statistic, df, self.levels, error)

    def _thresholds(self, means: Floats, unit: float, data: Observations) -> Floats:
        """Indexed [2, class, threshold]: never where means can tie."""
        reach = -special.ndtri(np.clip(TAIL_ROWS * unit, 0.002, 0.3))
        scores = np.linspace(-reach, reach, int(np.clip(4 * reach, 2, MOST_THRESHOLDS)))
        cuts = np.unique(np.sort(means[0])[(special.ndtr(scores) * means.shape[1]).astype(int)])
        if not data.cells.any():
            cuts = clear_of_ties(cuts, means[[0, -1]].ravel())
            return np.broadcast_to(cuts, (*self.cells.shape, len(cuts)))
        cells = self.cells[:, :, None]
        places = (cuts - data.origin) / cells + np.where(cuts > np.median(cuts), -1e-6, 1e-6)
        return np.asarray(data.origin + (np.floor(places) + 0.5) * cells)


def check_variances(
    data: Observations, law: NoiseLaw, binned: BinnedModel, masses: Floats
) -> NoiseCheck:
    """From summaries: whether S² scatters as normal replicates' does, as far as that matters.

    An excess shows a kurtosis, which may come with a gamma law's skewness. The test is whether
    that skewness, less its doubt, would move a tail quantile by more than chance does.
    """
    mesh = binned.mesh
    rows = data.counts > 1
    prior = mesh.spreading @ masses
    h = law.variance(mesh.points) + 1e-12
    joint = (binned.kernel(law) * binned.class_given_x + 1e-12) * (prior + 1e-12)
    classes = 0 if data.classes is None else data.classes[rows]
    place = classes, np.searchsorted(mesh.bin_edges, data.means[rows])
    first, second = ((joint @ h**power / joint.sum(axis=2))[place] for power in (1, 2))
    m = data.counts[rows]
    ratios = data.cumulants[0, rows] / data.scale.spread**2 / first
    normal = (1 + 2 / (m - 1)) * second / first**2
    excess = m * (ratios**2 / normal - 2 * ratios + 1)
    weights = (m - 1) * (1.0 if data.weights is None else data.weights[rows])
    weights = weights / weights.sum()
    kurtosis = abs(float(weights @ excess))
    error = float(np.linalg.norm(weights * m * np.sqrt(8 + 48 / (m - 1)) / (m - 1)))
    significance = (kurtosis / error) ** 2
    skewness = np.sqrt(kurtosis * max(1 - 4 / significance, 0) / 1.5) if kurtosis else 0.0
    factor = float(np.mean(1 / data.counts))
    signal = prior @ (mesh.points - prior @ mesh.points) ** 2
    shift = SKEWNESS_SHIFT * skewness * factor**2 * (prior @ h**1.5) / signal**1.5
    harm = special.chdtri(1, LEVEL) * shift / (CHANCE_SHIFT / np.sqrt(data.effective_n))
    return NoiseCheck(float(min(significance, harm)), 1, skewness_error=float(skewness))


def _split(values: Floats) -> Floats:
    """The means of random quarters of each row, and of the whole. Short rows give single values."""
    m = values.shape[1]
    size = max(m // PARTS, 1)
    parts = np.zeros((PARTS + 1, m))
    for k in range(PARTS):
        parts[k, k * size % m :][:size] = 1 / size
    parts[-1] = 1 / m
    # Shuffling is slow, so one table of shuffles serves each block, relabelled at random.
    rng = np.random.default_rng(m)  # a fixed split, so that a fit repeats
    rows = min(max(SHUFFLED // m, 1), len(values))
    shuffles = rng.random((rows, m)).argsort(axis=1)
    starts = m * np.arange(rows)[:, None]
    means = np.empty((len(parts), len(values)))
    for start in range(0, len(values), rows):
        block = values[start : start + rows]
        places = rng.permutation(m).take(shuffles[: len(block)]) + starts[: len(block)]
        means[:, start : start + rows] = parts @ block.take(places).T
    return means


def _classes(counts: Ints, factors: Floats) -> tuple[Ints, Ints]:
    """The classes that these counts belong to, and each count's place among them."""
    if len(factors) == 1:
        return np.zeros(1, int), np.zeros(len(counts), int)
    distinct, inverse = np.unique(counts, return_inverse=True)
    nearest = np.abs(np.log(distinct[:, None] * factors)).argmin(axis=1)
    classes, places = np.unique(nearest, return_inverse=True)
    return classes, places[inverse]
