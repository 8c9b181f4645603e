"""Intervals and simultaneous bands, from resamples of the binned data and of the noise model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from deconv.errors import InputError, check_choice, warn
from deconv.fitting.fitted import Fitted
from deconv.fitting.penalty import random_bends
from deconv.limits import MAX_RESAMPLES, MIN_RESAMPLES, check_integer, check_positive
from deconv.parallel import draw_entropy, run_tasks, single_threaded, stream
from deconv.results.distribution import as_points
from variance.arrays import Floats

if TYPE_CHECKING:
    from deconv.results.estimate import Estimate

RELAX = 2.0  # resamples use λ/2, which shrinks the smoothing bias and allows for the error in λ
UNSEEN = 3.0  # scenarios that may lie where a sample shows none: the rule of three
BATCH = 25  # resamples to a task


class Interval(NamedTuple):
    """The ends of an interval or a band: scalars or arrays."""

    low: Any
    high: Any


@dataclass(frozen=True, repr=False)
class Bootstrap:
    """Resamples of an estimate, as `Estimate.bootstrap` returns them.

    Attributes
    ----------
    estimate
        The estimate from the data themselves.
    resamples
        Estimates that the data support about as well. Each obeys the constraints.
    """

    estimate: Estimate
    resamples: tuple[Estimate, ...]

    def interval(
        self, statistic: Callable[[Estimate], Any], confidence_level: float = 0.95
    ) -> Interval:
        """A percentile interval for ``statistic(estimate)``, which may be a number or an array."""
        tail = self._tail(confidence_level)
        if not callable(statistic):
            raise InputError("statistic must be a function, such as lambda e: e.ppf(0.99).")
        point = np.asarray(statistic(self.estimate._wary()), dtype=float)
        values = np.array([statistic(resample) for resample in self.resamples], dtype=float)
        low, high = np.quantile(values, [tail, 1 - tail], axis=0, method="weibull")
        return Interval(np.minimum(low, point)[()], np.maximum(high, point)[()])

    def band(self, kind: str, x: ArrayLike, confidence_level: float = 0.95) -> Interval:
        """A band that holds the whole "cdf" or "pdf" at all the points `x` together."""
        check_choice("kind of band", kind, ("cdf", "pdf"))
        level, at = 1 - 2 * self._tail(confidence_level), as_points(x)
        curves = np.array([getattr(e, kind)(at.ravel()) for e in (self.estimate, *self.resamples)])
        point, curves = curves[0], curves[1:]
        unseen = UNSEEN * float(self.estimate._fitted.layout.squares.sum())
        if kind == "pdf":
            unseen /= self.estimate.std()
        spread = np.sqrt(np.mean((curves - point) ** 2, axis=0) + unseen**2)
        worst = np.nan_to_num(np.abs(curves - point) / spread).max(axis=1, initial=0)
        reach = np.quantile(worst, level, method="weibull") * spread + unseen
        ceiling = 1 if kind == "cdf" else np.inf
        ends = point - reach, point + reach
        first, last = self.estimate._fitted.bounds
        outside = (at.ravel() < first) | (at.ravel() > last) | np.isinf(at.ravel())
        low, high = (np.where(outside, point, np.clip(end, 0, ceiling)) for end in ends)
        return Interval(low.reshape(at.shape)[()], high.reshape(at.shape)[()])

    def __repr__(self) -> str:
        return f"Bootstrap({len(self.resamples)} resamples of {self.estimate!r})"

    def _tail(self, confidence_level: float) -> float:
        tail = (1 - check_positive("confidence_level", confidence_level, below=1)) / 2
        if tail * (len(self.resamples) + 1) < 1:
            warn(
                f"{len(self.resamples)} resamples are too few for a level of {confidence_level}, "
                f"so the interval is too narrow. Set n_resamples to {round(1 / tail)} or more."
            )
        return tail


def resample(fitted: Fitted, n_resamples: int, rng: Any, n_jobs: int | None) -> list[Fitted]:
    """Fits to resampled data. Each has its own seed, so the workers cannot change them."""
    total = check_integer("n_resamples", n_resamples, MIN_RESAMPLES, MAX_RESAMPLES)
    if fitted.centre_error and not fitted.floating:
        warn(
            "The intervals take the estimated centre of symmetry as known, so they are too narrow. "
            "Give the centre, or drop symmetric or the constraints that fix a location."
        )
    entropy = draw_entropy(rng)
    batches = [(fitted, entropy, range(i, min(i + BATCH, total))) for i in range(0, total, BATCH)]
    results = run_tasks(_batch, batches, total=len(batches), n_jobs=n_jobs, label="bootstrap")
    return [fitted.with_draw(*draw) for batch in results for draw in batch]


def _batch(fitted: Fitted, entropy: int, indices: range) -> list[tuple[Any, ...]]:
    with single_threaded():
        return [_draw(fitted, stream(entropy, index)) for index in indices]


def _draw(fitted: Fitted, rng: np.random.Generator) -> tuple[Any, ...]:
    layout = fitted.layout
    noise = fitted.noise.draw(rng)
    convolution = fitted.convolution
    if not fitted.noise.certain:
        convolution = layout.convolution(layout.kernel(noise))
    # Random bends in the penalty's centre carry the smoothing bias that remains.
    bends = random_bends(
        len(fitted.solution.root), fitted.masses, float(layout.unit_weights.min()), rng
    )
    masses = fitted.solution.refit(convolution, _resampled_shares(fitted, rng), RELAX, bends)
    return masses, noise, rng.normal(0, fitted.centre_error) * fitted.floating


def _resampled_shares(fitted: Fitted, rng: np.random.Generator) -> Floats:
    """A multinomial draw of each bin's effective number of scenarios."""
    observed, squares = fitted.layout.observed, fitted.layout.squares
    unit = squares / np.maximum(observed, 1e-300)
    counts = observed / np.maximum(unit, 1e-300)
    drawn = rng.multinomial(round(counts.sum()), counts / counts.sum())
    # A resample never reaches past its sample, which makes tail intervals too short. So each end
    # may gain a scenario at the sample's extreme, or lose its own outermost one.
    bins = np.arange(len(drawn)) % fitted.layout.histogram.shares.shape[1]
    for side, change in zip((1, -1), rng.integers(-1, 2, size=2), strict=True):
        present = np.flatnonzero(observed if change > 0 else drawn)
        if drawn.sum() > 2:
            drawn[present[np.argmax(side * bins[present])]] += change
    resampled: Floats = unit * drawn / (unit @ drawn)
    return resampled
