"""`Bootstrap`: intervals and simultaneous bands."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from deconv.distribution import as_points
from deconv.errors import InputError, check_choice, warn
from deconv.limits import check_positive
from deconv.results.resampling import Interval, simultaneous_band, unseen_mass

if TYPE_CHECKING:
    from deconv.api.estimate import Estimate


@dataclass(frozen=True, repr=False)
class Bootstrap:
    """Resamples of an estimate, as `Estimate.bootstrap` returns them.

    Attributes
    ----------
    estimate : Estimate
        The estimate from the data themselves.
    resamples : tuple of Estimate
        Estimates that the data support about as well. Each obeys the constraints.

    Examples
    --------
    >>> import deconv
    >>> estimate = deconv.fit(deconv.simulate(deconv.models.portfolio_loss(), rng=0))
    >>> resamples = estimate.bootstrap(rng=0)
    >>> len(resamples.resamples)
    200
    """

    estimate: Estimate
    resamples: tuple[Estimate, ...]

    def interval(
        self, statistic: Callable[[Estimate], Any], confidence_level: float = 0.95
    ) -> Interval:
        """A percentile interval for ``statistic(estimate)``, which may be a number or an array.

        Parameters
        ----------
        statistic : callable
            From an estimate to a number or an array.
        confidence_level : float, default 0.95
            The probability that the interval is to hold.

        Returns
        -------
        Interval
            Its `low` and `high` have the shape of the statistic.

        Examples
        --------
        >>> import deconv
        >>> estimate = deconv.fit(deconv.simulate(deconv.models.portfolio_loss(), rng=0))
        >>> resamples = estimate.bootstrap(rng=0)
        >>> low, high = resamples.interval(lambda e: e.expected_shortfall(0.975))
        >>> bool(low < 0.85 < high)  # the true shortfall
        True
        """
        tail = self._tail(confidence_level)
        if not callable(statistic):
            raise InputError("statistic must be a function, such as lambda e: e.ppf(0.99).")
        point = np.asarray(statistic(self.estimate._extrapolation_checked()), dtype=float)
        values = np.array([statistic(resample) for resample in self.resamples], dtype=float)
        low, high = np.quantile(values, [tail, 1 - tail], axis=0, method="weibull")
        return Interval(np.minimum(low, point)[()], np.maximum(high, point)[()])

    def band(self, kind: str, x: ArrayLike, confidence_level: float = 0.95) -> Interval:
        """A band that holds the whole "cdf" or "pdf" at all the points `x` together.

        Parameters
        ----------
        kind : {"cdf", "pdf"}
            The curve.
        x : array_like
            Values of X.
        confidence_level : float, default 0.95
            The probability that the interval is to hold.

        Returns
        -------
        Interval
            Its `low` and `high` have the shape of `x`.

        Examples
        --------
        >>> import deconv
        >>> estimate = deconv.fit(deconv.simulate(deconv.models.portfolio_loss(), rng=0))
        >>> resamples = estimate.bootstrap(rng=0)
        >>> resamples.band("cdf", [0.3, 0.5, 0.7]).low.shape
        (3,)
        """
        check_choice("kind of band", kind, ("cdf", "pdf"))
        level = 1 - 2 * self._tail(confidence_level)
        at = as_points(x)
        curves = np.array([getattr(e, kind)(at.ravel()) for e in (self.estimate, *self.resamples)])
        point = curves[0]
        curves = curves[1:]
        unseen = unseen_mass(self.estimate._fitted) / (self.estimate.std() if kind == "pdf" else 1)
        ends = simultaneous_band(point, curves, level, unseen)
        ceiling = 1 if kind == "cdf" else np.inf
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
