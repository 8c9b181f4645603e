"""The deconvoluting kernel of Stefanski and Carroll 1990.

Unequal errors follow Delaigle and Meister 2008, and the bandwidth is the two-stage plug-in of
Delaigle and Gijbels 2002. The kernel's transform is (1 − t²)³ on [−1, 1].
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from deconv import InputError
from deconv.errors import check_choice, warn
from deconv.parallel import single_threaded
from estimators.inputs import Means, sample_of
from estimators.smoothing.axis import Axis
from estimators.smoothing.estimate import KernelEstimate
from estimators.smoothing.fit import standardised
from estimators.smoothing.kernels import normal_roughness
from variance.arrays import Floats, Ints

NOISES = ("normal", "laplace")
MOMENT = 6  # the kernel's second moment
CELLS = 8  # in a bandwidth; the kernel is about 2.4 bandwidths wide
REACH = 150  # bandwidths; the kernel's tails fall as x⁻⁴, to 1e-7 of its peak here
GROUP_RATIO = 1.1  # errors whose variances are within this ratio share one transform
NODES = (np.arange(200) + 0.5) / 200  # the midpoint rule over the transform's support
SEARCH = np.geomspace(1e-4, 1e4, 81)  # bandwidths, in units of the means' spread
BANDS, LEVEL = 5, 1e-3  # of the test for noise that depends on the mean
LATTICE_GAPS = 0.2  # above 1 / 2π, the kernel passes none of a lattice's frequencies


def deconvoluting_kernel(
    data: Any, *, bandwidth: float | None = None, noise: str = "normal"
) -> KernelEstimate:
    """The classical Fourier deconvolution estimator.

    It takes the noise to be independent of the true mean. Known standard errors are used as given.
    Otherwise the replicates' variances are pooled, and divided by each scenario's count.

    Parameters
    ----------
    data : Sample or array_like of shape (n, m)
        A `deconv.Sample` or anything that it takes.
    bandwidth : float, optional
        In the data's units. The default is a plug-in rule.
    noise : {"normal", "laplace"}, default "normal"
        The law of a mean's error: "normal" or "laplace".

    Returns
    -------
    deconv.Distribution
        It also has `bandwidth(x)`, `n` and `m`.

    Examples
    --------
    >>> import deconv, estimators
    >>> sample = deconv.simulate(deconv.models.portfolio_loss(), rng=0)
    >>> round(float(estimators.deconvoluting_kernel(sample).ppf(0.5)), 1)
    0.5
    """
    check_choice("noise", noise, NOISES)
    with single_threaded():
        means = Means.of(sample_of(data))
        problem = _Problem.of(means, noise)
        if bandwidth is None:
            width = _guarded(problem, problem.plug_in())
        else:
            width = standardised(bandwidth, means)
            _check_stability(problem, width)
        axis, spectrum = problem.spectrum(width)
        widths = np.full(len(axis.points), width)
        return KernelEstimate(means, axis.points, axis.curve(spectrum), widths)


@dataclass(frozen=True)
class _Problem:
    means: Means
    noise: str
    groups: Ints  # of each scenario
    variances: Floats  # of each group's errors
    shares: Floats
    squared_shares: Floats

    @classmethod
    def of(cls, means: Means, noise: str) -> "_Problem":
        variances = _error_variances(means)
        classes = np.round(np.log(np.clip(variances, 1e-10, 1e10)) / math.log(GROUP_RATIO))
        groups = np.unique(classes, return_inverse=True)[1]
        shares, squares = (np.bincount(groups, means.shares**k).astype(float) for k in (1, 2))
        pooled = np.bincount(groups, means.shares * variances) / shares
        return cls(means, noise, groups, pooled, shares, squares)

    def gains(self, t: Floats) -> Floats:
        """What each group's transform is multiplied by, φ / Σ share·φ², a row for each group."""
        half = self.variances[:, None] * t**2 / 2
        logs = -half if self.noise == "normal" else -np.log1p(half)
        top = logs.max(axis=0)
        relative = np.exp(logs - top)
        gains: Floats = relative / (self.shares @ relative**2) * np.exp(np.minimum(-top, 100))
        return gains

    def variance(self, h: float, derivative: int = 0) -> float:
        """The integrated variance of the estimate of this derivative."""
        t = NODES / h
        spread = self.squared_shares @ self.gains(t) ** 2
        return float(np.mean(t ** (2 * derivative) * (1 - NODES**2) ** 6 * spread) / (np.pi * h))

    def spectrum(self, h: float) -> tuple[Axis, Floats]:
        means = self.means
        axis = Axis([means.values], h / CELLS, REACH * h)
        t = axis.frequencies()
        passed = t[t * h < 1]
        total: Any = np.zeros(len(t), dtype=complex)
        for group, gain in enumerate(self.gains(passed)):
            rows = self.groups == group
            part = axis.spectrum(means.values[rows], means.shares[rows])
            total[: len(passed)] += gain * part[: len(passed)]
        # Linear binning has smoothed with a triangle, whose transform is sinc².
        total *= np.maximum(1 - (t * h) ** 2, 0) ** 3 / np.sinc(t * axis.step / (2 * np.pi)) ** 2
        return axis, total

    def plug_in(self) -> float:
        roughness = normal_roughness(4) / self._signal_sd() ** 9
        for r in (3, 2):
            axis, spectrum = self.spectrum(self._pilot(r, roughness))
            roughness = axis.integrate(np.abs(spectrum) ** 2 * axis.frequencies() ** (2 * r))
        return self._least(lambda h: (MOMENT * h**2 / 2) ** 2 * roughness + self.variance(h))

    def _pilot(self, r: int, next_roughness: float) -> float:
        """The bandwidth at which variance cancels smoothing bias in the integral of f⁽ʳ⁾²."""
        bias = MOMENT * next_roughness
        return self._least(lambda h: abs(math.log(self.variance(h, r) / (bias * h**2))))

    def _least(self, loss: Callable[[float], float]) -> float:
        trials = SEARCH
        for _ in range(3):
            best = int(np.argmin([loss(h) for h in trials]))
            trials = np.geomspace(
                trials[max(best - 1, 0)], trials[min(best + 1, len(trials) - 1)], 11
            )
        return max(float(trials[5]), LATTICE_GAPS * self.means.spacing)

    def _signal_sd(self) -> float:
        """The true means' sd, for the normal reference."""
        means = self.means
        total = float(np.cov(means.values, aweights=means.shares, ddof=0))
        share = 1 - self.shares @ self.variances / total
        resolution = np.sqrt(2 / means.size)  # the relative error of a variance
        if share < resolution / 2:
            warn(
                "The noise accounts for all the spread of the means, or nearly, so the estimate "
                "mostly shows the kernel. Run more replicates of each scenario."
            )
        return float(np.sqrt(max(share, min(resolution / 2, 0.5))))


def _error_variances(means: Means) -> Floats:
    sample = means.sample
    squares, counts = (sample.sds[means.rows] / means.scale) ** 2, sample.counts[means.rows]
    if sample.kind in ("errors", "events"):
        return np.asarray(squares)
    freedom = means.shares * (counts - 1)
    if not freedom.any():
        raise InputError(
            "With one replicate of each scenario the noise is unknown. Run at least two, or give "
            "known standard errors with Sample.from_errors."
        )
    pooled: Floats = freedom @ np.nan_to_num(squares) / freedom.sum() / counts
    return pooled


def _guarded(problem: _Problem, h: float) -> float:
    """Hold h at σ/√log n or more if the noise depends on the mean.

    Where the noise is low, the means then show detail that the pooled noise would have erased. The
    plug-in rule takes it for a very rough density, and collapses.
    """
    means = problem.means
    if means.sample.kind in ("errors", "events") or not problem.variances.all():
        return h
    variance = 1 / (problem.shares @ (1 / problem.variances))
    least = math.sqrt(variance / math.log(means.size + 2))
    if h >= least or not _noise_follows_mean(means):
        return h
    warn(
        "The replicates' variance changes with the mean, which the deconvoluting kernel does not "
        "model. Its bandwidth was widened to keep it stable; deconv.fit suits such data better."
    )
    return least


def _noise_follows_mean(means: Means) -> bool:
    """An analysis of variance of the sds over bands of the means."""
    sds = means.sample.sds[means.rows] / means.scale
    values, sds = means.values[~np.isnan(sds)], sds[~np.isnan(sds)]
    edges = np.quantile(values, np.linspace(0, 1, BANDS + 1)[1:-1])
    band = np.unique(np.searchsorted(edges, values), return_inverse=True)[1]
    fitted, bands = (np.bincount(band, sds) / np.bincount(band))[band], int(band.max()) + 1
    if bands < 2 or len(sds) <= bands or not fitted.var() > 1e-12 * sds.mean() ** 2:
        return False
    unexplained = min(np.var(sds - fitted) / sds.var(), 1)
    return bool(special.betainc((len(sds) - bands) / 2, (bands - 1) / 2, unexplained) < LEVEL)


def _check_stability(problem: _Problem, h: float) -> None:
    """Compare the estimate's variance with the square of a density that has the means' spread."""
    excess = problem.variance(h) / normal_roughness(0)
    message = (
        "At this bandwidth, deconvolution amplifies the sampling error past the density itself. "
        "Use a larger one, or leave it to the default."
    )
    if excess > 1e4:
        raise InputError(message)
    if excess > 1:
        warn(message)
