"""Run a fit's resamples, and make simultaneous bands from them."""

from typing import Any, NamedTuple

import numpy as np

from deconv.dependence.shared_numbers import SharedNumbers, Shift
from deconv.errors import warn
from deconv.fits.fit import TAIL_SCENARIOS, Fit
from deconv.limits import MAX_RESAMPLES, MIN_RESAMPLES, check_integer
from deconv.parallel import draw_entropy, run_tasks, single_threaded, stream
from variance.arrays import Floats

BATCH = 25  # resamples to a task


class Interval(NamedTuple):
    """The ends of an interval or a band: scalars or arrays.

    Attributes
    ----------
    low : float or ndarray
        The lower end.
    high : float or ndarray
        The upper end.

    Examples
    --------
    >>> from deconv import Interval
    >>> low, high = Interval(1.0, 2.0)
    """

    low: Any
    high: Any


def simultaneous_band(
    point: Floats, curves: Floats, level: float, unseen: float
) -> tuple[Floats, Floats]:
    """The band about `point` that holds this share of the `curves`, widened by `unseen`."""
    spread = np.sqrt(np.mean((curves - point) ** 2, axis=0) + unseen**2)
    worst = np.nan_to_num(np.abs(curves - point) / spread).max(axis=1, initial=0)
    reach = np.quantile(worst, level, method="weibull") * spread + unseen
    return point - reach, point + reach


def unseen_mass(fit: Fit) -> float:
    """The probability that may lie where the sample shows none."""
    return TAIL_SCENARIOS * fit.scenario_weight()


class Resample(NamedTuple):
    """A fit to resampled data, and the `shift` that shared random numbers add to its error."""

    fit: Fit
    shift: Shift | None


def resample(
    fit: Fit, shared: SharedNumbers | None, n_resamples: int, rng: Any, n_jobs: int | None
) -> list[Resample]:
    """Fits to resampled data. Each has its own seed, so the workers cannot change them."""
    total = check_integer("n_resamples", n_resamples, MIN_RESAMPLES, MAX_RESAMPLES)
    constraints = fit.shape.constraints
    if constraints.centre_error and not constraints.movable:
        warn(
            "The intervals take the estimated centre of symmetry as known, so they are too narrow. "
            "Give the centre, or drop symmetric or the constraints that fix a location."
        )
    entropy = draw_entropy(rng)
    batches = [
        (fit, shared, entropy, range(i, min(i + BATCH, total))) for i in range(0, total, BATCH)
    ]
    results = run_tasks(_batch, batches, total=len(batches), n_jobs=n_jobs, label="bootstrap")
    return [draw for batch in results for draw in batch]


def _batch(fit: Fit, shared: SharedNumbers | None, entropy: int, indices: range) -> list[Resample]:
    draws = []
    with single_threaded():
        for index in indices:
            rng = stream(entropy, index)
            drawn = fit.resample(rng)
            drawn.heights()  # a fit keeps what this works out, which belongs in the worker
            draws.append(Resample(drawn, shared.draw(rng) if shared else None))
    return draws
