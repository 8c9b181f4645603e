"""A fit as plain values in the user's units: all that text, plots and the report may know of it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from deconv.data.sample import Sample, contents_of
from deconv.data.table_checks import column_effect
from deconv.distribution import Distribution
from deconv.fitting.constraints import Bounds
from deconv.fitting.penalty import PenaltyCurve
from deconv.learning.specification import NoiseFamily
from deconv.learning.variance_function import VarianceSource
from deconv.results.components import VarianceSplit, split_variance, variance_function
from deconv.results.diagnostics import Diagnostics, Residuals, residuals
from deconv.results.fitted import Fitted
from deconv.results.input_record import InputRecord, record_inputs
from deconv.results.resampling import Interval

NOISE_NAMES = {
    NoiseFamily.NORMAL: "normal",
    NoiseFamily.SKEWED: "skewed (skewness {law.moments.skewness:.2f})",
    NoiseFamily.HEAVY_TAILED: "heavy-tailed",
    NoiseFamily.ASSUMED_NORMAL: "normal (assumed: these data cannot show a skewness)",
    NoiseFamily.LAPLACE: "laplace",
    NoiseFamily.STUDENT: "Student's t, for estimated errors ({law.known.frozen.df:.3g} df)",
    NoiseFamily.SCIPY: "scipy.stats.{law.known.frozen.dist.name}",
    NoiseFamily.BINOMIAL: "binomial",
    NoiseFamily.POISSON: "poisson",
    NoiseFamily.LEARNED: "learned from the replicates",
}
VARIANCE_NAMES = {
    VarianceSource.CORRECTED: "corrected",
    VarianceSource.CONSTANT: "constant",
    VarianceSource.LOESS_ON_SAMPLE: "loess on the sample",
    VarianceSource.LOESS_ON_EXTRA: "loess on the extra replicates",
    VarianceSource.GIVEN: "given",
    VarianceSource.KNOWN_ERRORS: "known errors",
    VarianceSource.LEARNED: "that of the learned law",
    VarianceSource.EXACT: "exact",
}


@dataclass(frozen=True)
class FitRecord:
    """What was fitted to which data, what came out, and what the checks found."""

    sample: Sample
    law: Distribution
    method: str
    noise_name: str
    variance_name: str
    constraints: str
    bounds: Bounds
    lattice_step: float  # between the possible sample means, or zero
    penalty_curve: PenaltyCurve
    variance_function: Callable[[ArrayLike], Any]
    variance_split: VarianceSplit
    residuals: Residuals
    diagnostics: Diagnostics
    columns_tested: bool  # whether the check for shared random numbers could run
    inputs: InputRecord | None
    set_aside: int  # rows beside those of `sample`, with no weight or a huge error


class Resamples(Protocol):
    """What output asks of a bootstrap."""

    @property
    def resamples(self) -> tuple[Distribution, ...]: ...

    def interval(self, statistic: Callable[[Distribution], Any]) -> Interval: ...

    def band(self, kind: str, x: ArrayLike) -> Interval: ...


def record_fit(sample: Sample, fitted: Fitted, diagnostics: Diagnostics) -> FitRecord:
    """Gather the record."""
    law = fitted.law()
    constraints = fitted.constraints
    return FitRecord(
        sample=sample,
        law=law,
        method=fitted.method,
        noise_name=NOISE_NAMES[fitted.noise.family].format(law=fitted.noise.law),
        variance_name=VARIANCE_NAMES[fitted.noise.variance_source],
        constraints=constraints.describe(list(constraints.given)),
        bounds=fitted.bounds,
        lattice_step=float(np.median(fitted.binned.cells)) * fitted.scale.spread,
        penalty_curve=fitted.penalty_curve,
        variance_function=partial(variance_function, fitted),
        variance_split=split_variance(sample, fitted, law.var()),
        residuals=residuals(fitted),
        diagnostics=diagnostics,
        inputs=record_inputs(sample, fitted.with_inputs) if fitted.with_inputs else None,
        set_aside=int(np.count_nonzero(~fitted.screening.informative)),
        columns_tested=column_effect(contents_of(sample).moments).tested,
    )
