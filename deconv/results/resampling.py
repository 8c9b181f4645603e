"""Resamples of the binned data and of the noise law, and simultaneous bands from them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from deconv.errors import warn
from deconv.fitting.anchor import Anchor
from deconv.fitting.centres import Centre
from deconv.fitting.logspline import LogSplineFit
from deconv.fitting.penalty import random_penalty_offset
from deconv.fitting.refit import Refit
from deconv.grid.binned_model import BinnedModel
from deconv.learning.noise_check import NoiseCheck
from deconv.limits import MAX_RESAMPLES, MIN_RESAMPLES, check_integer
from deconv.parallel import draw_entropy, run_tasks, single_threaded, stream
from deconv.results.fitted import Fitted
from variance.arrays import Floats

RELAX = 2.0  # resamples use λ/2, which shrinks the smoothing bias and allows for the error in λ
UNSEEN = 3.0  # scenarios that may lie where a sample shows none: the rule of three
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


def unseen_mass(fitted: Fitted) -> float:
    """The probability that may lie where the sample shows none."""
    return UNSEEN * float(fitted.binned.squares.sum())


def resample(fitted: Fitted, n_resamples: int, rng: Any, n_jobs: int | None) -> list[Fitted]:
    """Fits to resampled data. Each has its own seed, so the workers cannot change them."""
    total = check_integer("n_resamples", n_resamples, MIN_RESAMPLES, MAX_RESAMPLES)
    if fitted.centre_error and not fitted.shift_invariant:
        warn(
            "The intervals take the estimated centre of symmetry as known, so they are too narrow. "
            "Give the centre, or drop symmetric or the constraints that fix a location."
        )
    entropy = draw_entropy(rng)
    with single_threaded():
        refit = _refit_of(fitted)
    starts = range(0, total, BATCH)
    batches = [(fitted, refit, entropy, range(i, min(i + BATCH, total))) for i in starts]
    results = run_tasks(_batch, batches, total=len(batches), n_jobs=n_jobs, label="bootstrap")
    return [draw for batch in results for draw in batch]


def _refit_of(fitted: Fitted) -> Refit | LogSplineFit:
    solution = fitted.solution
    if isinstance(solution, LogSplineFit):
        return solution
    if fitted.reference:  # the learned law errs with it, so the means must not undo that error
        solution = replace(solution, anchor=Anchor())
    return Refit.of(solution, fitted.convolution, fitted.binned.observed, RELAX)


def _batch(
    fitted: Fitted, refit: Refit | LogSplineFit, entropy: int, indices: range
) -> list[Fitted]:
    with single_threaded():
        return [_resample(fitted, refit, stream(entropy, index)) for index in indices]


def _resample(fitted: Fitted, refit: Refit | LogSplineFit, rng: np.random.Generator) -> Fitted:
    """With inputs, a draw of one of the two parts: so their disagreement counts as error too."""
    if not (law := fitted.with_inputs):
        return fitted.with_draw(*_draw(fitted, refit, rng))
    plain = replace(fitted, with_inputs=None)
    given = law.given
    if from_plain := rng.random() < law.plain_share:
        plain = plain.with_draw(*_draw(plain, refit, rng))
    else:
        plain = replace(plain, screening=plain.screening.draw(rng))
        given = given.draw(rng)
    return replace(plain, with_inputs=law.mixed(given, plain.law(), float(from_plain)))


def _draw(fitted: Fitted, refit: Refit | LogSplineFit, rng: np.random.Generator) -> tuple[Any, ...]:
    binned = fitted.binned
    reference = fitted.reference
    noise = fitted.noise.law
    convolution = fitted.convolution
    if reference:
        drawn = reference.draw(rng)
    elif not fitted.noise.certain:
        noise = fitted.noise.draw(rng)
        convolution = binned.convolution_under(noise)
    shares = _resampled_shares(fitted, rng)
    if fitted.noise_check and fitted.noise_check.cdf_error.any():
        shares = shares + _without_shift(binned, _form_error(binned, fitted.noise_check, rng))
    if reference:
        # The draw of the reference carries the error in the mean already.
        shares = binned.observed + _without_shift(binned, shares - binned.observed)
        shares = shares + convolution @ (drawn - reference.masses)
    # A random offset of the penalty's centre carries the smoothing bias that remains.
    hats = fitted.masses[: len(binned.mesh.areas)]
    penalty_offset = random_penalty_offset(
        len(fitted.solution.root), hats, float(binned.unit_weights.min()), rng
    )
    if isinstance(refit, LogSplineFit):
        masses = refit.refit(convolution, shares, RELAX, penalty_offset)
    elif reference and fitted.method == "qp" and not binned.mesh.atoms:
        masses = refit.about(Centre(drawn, refit.fit.multiple), shares, penalty_offset)
    else:
        changed = None if noise is fitted.noise.law else convolution
        masses = refit.draw(changed, shares, penalty_offset, rng)
    shift = rng.normal(0, fitted.centre_error) * fitted.shift_invariant
    return masses, noise, shift, fitted.screening.draw(rng)


def _form_error(binned: BinnedModel, check: NoiseCheck, rng: np.random.Generator) -> Floats:
    """An error in the shares of the size that the check found. Its pattern is only a guide."""
    error = check.cdf_error
    error = rng.normal() * error + rng.normal() * np.gradient(np.append(0, error))[1:]
    table = binned.observed.reshape(-1, binned.histogram.shares.shape[1])
    below = np.cumsum(table.sum(axis=0))
    moved = below + np.interp(below, [0, *check.levels, 1], [0, *error, 0])
    changes = np.diff(moved - below, prepend=0) / np.maximum(table.sum(axis=0), 1e-300)
    return np.asarray(table * changes).ravel()


def _without_shift(binned: BinnedModel, change: Floats) -> Floats:
    """A change in the shares, less the part that moves their mean."""
    y = np.resize(binned.positions, len(change))
    y = y - binned.observed @ y
    return np.asarray(change - binned.squares * y * (change @ y) / (binned.squares @ y**2))


def _resampled_shares(fitted: Fitted, rng: np.random.Generator) -> Floats:
    """A multinomial draw of each bin's effective number of scenarios."""
    observed = fitted.binned.observed
    squares = fitted.binned.squares
    unit = squares / np.maximum(observed, 1e-300)
    counts = observed / np.maximum(unit, 1e-300)
    drawn = rng.multinomial(round(counts.sum()), counts / counts.sum())
    # A resample never reaches past its sample, which makes tail intervals too short. So each end
    # may gain a scenario at the sample's extreme, or lose its own outermost one.
    bins = np.arange(len(drawn)) % fitted.binned.histogram.shares.shape[1]
    for side, change in zip((1, -1), rng.integers(-1, 2, size=2), strict=True):
        present = np.flatnonzero(observed if change > 0 else drawn)
        if drawn.sum() > 2:
            drawn[present[np.argmax(side * bins[present])]] += change
    resampled: Floats = unit * drawn / (unit @ drawn)
    return resampled
