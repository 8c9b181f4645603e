"""A fit as plain values in the user's units: all that text, plots and the report may know of it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from deconv.checks.check import Check
from deconv.checks.means import Residuals, residuals
from deconv.data.sample import Sample
from deconv.dependence.working import Working
from deconv.distribution import Distribution
from deconv.fits.fit import Fit
from deconv.fitting.constraints import Bounds
from deconv.fitting.penalty import PenaltyCurve
from deconv.results.components import VarianceSplit, split_variance, variance_function
from deconv.results.diagnostics import Diagnostics
from deconv.results.input_record import InputRecord, record_inputs
from deconv.results.resampling import Interval


@dataclass(frozen=True)
class FitRecord:
    """What was fitted to which data, what came out, and what the checks found.

    A regression has no `penalty_curve`. With one replicate, it has no `noise` or `residuals`.
    """

    sample: Sample
    fitted_sample: Sample  # with independent replicates
    dependence: str  # that was found and allowed for, if any
    law: Distribution
    method: str
    means_share: float  # of the law, that comes from deconvolving the means
    noise: str | None
    constraints: str
    bounds: Bounds
    lattice_step: float  # between the possible sample means, or zero
    penalty_curve: PenaltyCurve | None
    variance_function: Callable[[ArrayLike], Any]
    variance_split: VarianceSplit
    residuals: Residuals | None
    checks: list[Check]
    diagnostics: Diagnostics
    inputs: InputRecord | None
    set_aside: int  # rows beside those of `sample`, with no weight or a huge error


class Resamples(Protocol):
    """What output asks of a bootstrap."""

    @property
    def resamples(self) -> tuple[Distribution, ...]: ...

    def interval(self, statistic: Callable[[Distribution], Any]) -> Interval: ...

    def band(self, kind: str, x: ArrayLike) -> Interval: ...


def record_fit(
    working: Working, fit: Fit, checks: list[Check], diagnostics: Diagnostics
) -> FitRecord:
    """Gather the record."""
    sample = working.sample
    described = fit.describe()
    constraints = fit.shape.constraints
    noise = fit.noise
    given = fit.regression
    return FitRecord(
        sample=working.given,
        fitted_sample=sample,
        dependence=working.describe(),
        law=fit.law,
        method=described.method,
        means_share=described.means_share,
        noise=noise.model.describe() if noise else None,
        constraints=constraints.describe(list(constraints.given)),
        bounds=fit.bounds,
        lattice_step=noise.lattice_step if noise else 0.0,
        penalty_curve=described.penalty_curve,
        variance_function=partial(variance_function, fit),
        variance_split=split_variance(sample, fit),
        residuals=residuals(noise, fit.masses_under(noise)) if noise else None,
        checks=checks,
        diagnostics=diagnostics,
        inputs=record_inputs(sample, given, checked=noise is not None) if given else None,
        set_aside=int(np.count_nonzero(~fit.screening.informative)),
    )
