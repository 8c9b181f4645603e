"""Density and quantile estimates under importance sampling (Nakayama 2011)."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deconv import InputError, Sample
from deconv.errors import check_choice, warn
from deconv.limits import MIN_SCENARIOS, check_positive
from estimators.inputs import Means, floats, sample_of
from estimators.interval import ConfidenceInterval, normal_interval
from estimators.smoothing.axis import Axis
from estimators.smoothing.fit import standardised
from estimators.smoothing.kernels import GAUSSIAN, Kernel, kernel_named, normal_roughness
from estimators.smoothing.plugin import feature_scale, lattice_floor, plug_in
from variance.arrays import Floats

CELLS = 64  # in a bandwidth; fine enough for the uniform kernel's edges
TIE = 1e-12  # a cumulative share this close to p has reached it
MEAN_WEIGHT_SES = 6  # likelihood ratios are skewed, so only a gross miss of 1 is reported
LOCAL_RANGE = (0.125, 2.0)  # in unweighted plug-in bandwidths; equation 26 is infinite if f″ = 0


class ImportanceEstimate:
    """What `importance_sampling` returns. Nothing is normalised: weights count as they are."""

    def __init__(
        self, sample: Sample, kernel: Kernel, bandwidth: float | None, upper: bool
    ) -> None:
        ratios = np.ones(sample.n) if sample.weights is None else sample.weights
        order = np.lexsort((ratios, sample.means))
        self._sample, self._kernel, self._given, self._upper = sample, kernel, bandwidth, upper
        self._values, self._ratios = sample.means[order], ratios[order]
        # Sums of L and of L² over the tail beyond each gap between the values.
        terms = np.array([self._ratios, self._ratios**2]) / sample.n
        sums = np.pad(np.cumsum(terms[:, ::-1] if upper else terms, axis=1), ((0, 0), (1, 0)))
        self._tail, self._tail_squares = sums[:, ::-1] if upper else sums

    def cdf(self, x: ArrayLike) -> Any:
        """Equation 16 for the lower tail, or one less the upper tail's sum, cut to [0, 1]."""
        return 1 - self._tail_mass(x) if self._upper else self._tail_mass(x)

    def sf(self, x: ArrayLike) -> Any:
        """One less `cdf`."""
        return self._tail_mass(x) if self._upper else 1 - self._tail_mass(x)

    def ppf(self, p: ArrayLike) -> Any:
        """Glynn's quantile: the smallest value whose `cdf` reaches `p`; NaN outside [0, 1]."""
        levels = floats(p)
        if self._upper:
            place = np.searchsorted(-self._tail[1:-1], (levels - 1) * (1 + TIE))
        else:
            place = np.searchsorted(self._tail[1:-1], levels * (1 - TIE))
        return np.where((levels >= 0) & (levels <= 1), self._values[place], np.nan)[()]

    def pdf(self, x: ArrayLike) -> Any:
        """The weighted kernel density. Its integral is the mean weight, not exactly one."""
        grid, weighted, _ = self._curves
        return np.interp(floats(x), grid, weighted, left=0, right=0)[()]

    def pdf_interval(self, x: ArrayLike, confidence_level: float = 0.95) -> ConfidenceInterval:
        """The pointwise interval of section 3.4. It ignores the bias, so it needs a small h."""
        spread = self._kernel.roughness / (len(self._values) * self.bandwidth())
        error = np.sqrt(_ratio_times_pdf(floats(x), *self._curves) * spread)
        return normal_interval(self.pdf(x), error, confidence_level, low=0)

    def bandwidth(self) -> float:
        """The bandwidth in use: as given, or else the one of least MISE (equation 27)."""
        return self._best_bandwidth if self._given is None else self._given

    def pointwise_bandwidth(self, x: ArrayLike) -> Any:
        """The bandwidth of least MSE at `x` (equation 26), from pilot estimates."""
        kernel, drawn, n = self._kernel, self._drawn, len(self._values)
        if kernel.order != 2:
            raise InputError("pointwise_bandwidth is for kernels of order two. Choose another.")
        at, features = (floats(x) - drawn.centre) / drawn.scale, feature_scale(drawn)
        usual = features * kernel.normal_reference(n)
        grid, weighted, plain = self._smooth(GAUSSIAN, features * GAUSSIAN.normal_reference(n))
        spread = _ratio_times_pdf(at, grid, weighted, plain) * kernel.roughness / n
        # The normal reference rule for a second derivative.
        width = features * (5 * normal_roughness(2) / normal_roughness(4) / n) ** (1 / 9)
        grid, weighted, _ = self._smooth(GAUSSIAN, width)
        bends = np.interp(at, grid, np.gradient(np.gradient(weighted, grid), grid))
        best = (spread / np.maximum((bends * kernel.moment) ** 2, 1e-100)) ** 0.2
        best = np.clip(np.where(spread == 0, np.inf, best), *(usual * np.array(LOCAL_RANGE)))
        return drawn.scale * np.maximum(best, lattice_floor(drawn, kernel))[()]

    def sparsity(self, p: float, *, method: str = "kernel", step: float | None = None) -> float:
        """1 / f at the p-quantile.

        `method` is "kernel" (theorem 5), by default at the `pointwise_bandwidth`, or "difference"
        (equation 33). That takes the quantiles at p ± `step`, by default 0.5/√n; a step past 0 or
        1 is cut to 90% of the way.
        """
        p, n = check_positive("p", p, below=1), len(self._values)
        if check_choice("method", method, ("kernel", "difference")) == "difference":
            step = 0.5 / np.sqrt(n) if step is None else check_positive("step", step)
            step = step if step < min(p, 1 - p) else 0.9 * min(p, 1 - p)
            return float(np.diff(self.ppf([p - step, p + step]))[0] / (2 * step))
        if step is not None:
            raise InputError('step belongs to method="difference". The kernel has a bandwidth.')
        at, local = self.ppf(p), self._given is None and self._kernel.order == 2
        h = self.pointwise_bandwidth(at) if local else self.bandwidth()
        near = slice(*np.searchsorted(self._values, at + np.array([-h, h]) * self._kernel.reach))
        height = np.sum(self._ratios[near] * self._kernel.pdf((at - self._values[near]) / h))
        if not height > 0:
            raise InputError(f"The density at the {p:g}-quantile is not positive. Use a wider h.")
        return float(n * h / height)

    def quantile_interval(
        self, p: float, confidence_level: float = 0.95, *, sparsity: float | None = None
    ) -> ConfidenceInterval:
        """The p-quantile with its interval (equations 30 to 32).

        `sparsity` defaults to ``self.sparsity(p)``.
        """
        quantile = float(self.ppf(check_positive("p", p, below=1)))
        sparsity = self.sparsity(p) if sparsity is None else check_positive("sparsity", sparsity)
        mass, n = 1 - p if self._upper else p, len(self._values)
        place = int(np.searchsorted(self._values, quantile, side="right"))
        if min(place, n - place) < MIN_SCENARIOS:
            warn(
                f"Fewer than {MIN_SCENARIOS} values lie beyond the {p:g}-quantile, so its interval "
                "is unreliable. Add scenarios, or tilt the sampling towards that tail."
            )
        squares = self._tail_squares[place]
        if squares <= mass**2:  # too few values in the tail; count the quantile's own too
            squares = self._tail_squares[np.searchsorted(self._values, quantile)]
        error = sparsity * np.sqrt(max(squares - mass**2, 0) / n)
        return normal_interval(quantile, float(error), confidence_level)

    def _tail_mass(self, x: ArrayLike) -> Any:
        at = floats(x)
        mass = np.minimum(self._tail[np.searchsorted(self._values, at, side="right")], 1)
        # The sum of all the weights only estimates 1, which is known beyond the far end.
        beyond = at < self._values[0] if self._upper else at >= self._values[-1]
        return np.where(np.isnan(at), np.nan, np.where(beyond, 1.0, mass))[()]

    @cached_property
    def _drawn(self) -> Means:
        """The values without their weights, of which a few huge ones may hide the favoured tail."""
        return Means.of(Sample.from_errors(self._values[self._ratios > 0], 0))

    @cached_property
    def _best_bandwidth(self) -> float:
        means = Means.of(self._sample)  # its size is n / E L²
        return float(means.scale * plug_in(means, self._kernel))

    @cached_property
    def _curves(self) -> tuple[Floats, Floats, Floats]:
        drawn = self._drawn
        points, weighted, plain = self._smooth(self._kernel, standardised(self.bandwidth(), drawn))
        return drawn.centre + drawn.scale * points, weighted / drawn.scale, plain / drawn.scale

    def _smooth(self, kernel: Kernel, h: float) -> tuple[Floats, Floats, Floats]:
        """A grid, and the weighted and the unweighted density on it, on the standardised scale."""
        values, n = (self._values - self._drawn.centre) / self._drawn.scale, len(self._values)
        axis = Axis([values], h / CELLS, kernel.reach * h)
        spectra = np.array([axis.spectrum(values, w / n) for w in (self._ratios, np.ones(n))])
        weighted, plain = np.maximum(axis.curve(spectra * axis.response(kernel, h)), 0)
        return axis.points, weighted, plain


def _ratio_times_pdf(at: Floats, grid: Floats, weighted: Floats, plain: Floats) -> Any:
    """L(x) f(x), with L the ratio of the weighted to the unweighted kernel density."""
    density, sampled = (np.interp(at, grid, f, left=0, right=0) for f in (weighted, plain))
    return density**2 / np.where(sampled > 1e-10 * plain.max(), sampled, np.inf)


def importance_sampling(
    data: Any, *, tail: str = "upper", bandwidth: float | None = None, kernel: str = "gaussian"
) -> ImportanceEstimate:
    """Estimate a density and its quantiles from scenarios whose weights are likelihood ratios.

    The scenario means are taken as exact. Without weights, this is plain Monte Carlo.

    Parameters
    ----------
    data : Sample or array_like of shape (n, m)
        A `deconv.Sample` or anything that it takes. For one value a scenario, use
        ``Sample.from_errors(values, 0, weights=ratios)``.
    tail : {"upper", "lower"}, default "upper"
        The tail that the sampling favours, "upper" or "lower". Probabilities are summed from there.
    bandwidth, kernel : float, str, default None and "gaussian"
        As for `kernel`. The default bandwidth is a plug-in estimate of equation 27.

    Returns
    -------
    ImportanceEstimate
        With `pdf`, `cdf`, `ppf`, `pdf_interval` and `quantile_interval`.

    Examples
    --------
    >>> import deconv, estimators
    >>> tilted = deconv.simulate(deconv.models.activity_network(0.99), m=1, rng=0)
    >>> round(float(estimators.importance_sampling(tilted).ppf(0.99)))
    9
    """
    sample, upper = sample_of(data), check_choice("tail", tail, ("upper", "lower")) == "upper"
    if bandwidth is not None:
        bandwidth = check_positive("bandwidth", bandwidth)
    ratios = np.ones(sample.n) if sample.weights is None else sample.weights
    if np.count_nonzero(ratios) < MIN_SCENARIOS:
        raise InputError(f"Give at least {MIN_SCENARIOS} scenarios with a positive weight.")
    mean, reach = ratios.mean(), MEAN_WEIGHT_SES * ratios.std() / np.sqrt(sample.n)
    if mean - reach > 1 + 1e-9 or (mean + reach < 1 - 1e-9 and ratios.max() < 1):
        warn(
            f"The weights average {mean:.3g}, but likelihood ratios average 1. If they are known "
            "only up to a constant, use estimators.kernel or estimators.empirical."
        )
    return ImportanceEstimate(sample, kernel_named(kernel), bandwidth, upper)
