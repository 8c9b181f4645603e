"""The stochastic activity network of Nakayama 2011, section 4."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from deconv.limits import check_positive
from deconv.models.truths import tabulate
from deconv.simulation.model import Model
from variance.arrays import Floats

PATHS = np.array([[1, 1, 0, 0, 0], [1, 0, 1, 0, 1], [0, 0, 0, 1, 1]], dtype=float)
LONGEST = 36.0  # a project takes longer with probability 2e-13


def activity_network(tilt: float | None = None) -> Model:
    """The time to finish a project of five exponential activities on three paths.

    A scenario is the five durations. There is no inner noise, so simulate it with ``m=1``.

    Parameters
    ----------
    tilt : float, optional
        A probability such as 0.99. Scenarios are then drawn by importance sampling aimed at that
        quantile, from a mixture that tilts one path at a time, and they carry likelihood ratios.

    Returns
    -------
    deconv.Model
        With the law of the true mean as its `truth`.

    Examples
    --------
    >>> from deconv import models
    >>> round(float(models.activity_network().truth.ppf(0.9)), 2)
    5.72
    """
    truth = tabulate(_pdf, 0.0, LONGEST)
    if tilt is None:
        return Model(_durations, _longest_path, truth=truth)
    mixture = _aim(check_positive("tilt", tilt, below=1))
    return Model(mixture.draw, _longest_path, truth=truth, weight=mixture.likelihood_ratio)


@dataclass(frozen=True)
class _Tilted:
    tilts: Floats  # by path: its activities have rate 1 − tilt
    shares: Floats

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        path = rng.choice(len(PATHS), n, p=self.shares)
        durations: Floats = _durations(n, rng) / (1 - self.tilts[path, None] * PATHS[path])
        return durations

    def likelihood_ratio(self, durations: Floats) -> Floats:
        logs = self.tilts * (durations @ PATHS.T) + PATHS.sum(axis=1) * np.log1p(-self.tilts)
        ratios: Floats = 1 / (np.exp(logs) @ self.shares)
        return ratios


def _aim(p: float) -> _Tilted:
    """Tilt each path until its Chernoff bound is 1 − p, and share draws by the paths' bounds."""
    sizes = PATHS.sum(axis=1)
    # A tilted activity's mean s solves s − 1 − log s = −log(1 − p) / size.
    stretch = -special.lambertw(-np.exp(np.log1p(-p) / sizes - 1), -1).real
    tilts = 1 - 1 / stretch
    bounds = np.exp(sizes * np.log(stretch) - tilts * (sizes * stretch).max())
    return _Tilted(tilts, bounds / bounds.sum())


def _durations(n: int, rng: np.random.Generator) -> Floats:
    return rng.standard_exponential((n, PATHS.shape[1]))


def _longest_path(durations: Floats, m: int, rng: np.random.Generator) -> Floats:
    return np.repeat((durations @ PATHS.T).max(axis=1)[:, None], m, axis=1)


def _pdf(x: Floats) -> Floats:
    decay = np.exp(-x)
    density: Floats = (x**2 / 2 + 2 * x - 6) * decay + (3 + 7 * x - x**2) * decay**2 + 3 * decay**3
    return density
