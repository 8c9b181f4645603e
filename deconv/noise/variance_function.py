"""Where the variance function h(x) comes from, and its value where it is not to be corrected."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from deconv.data.sample import Sample
from deconv.distribution import evaluate
from deconv.errors import InputError
from deconv.grid.observations import Observations, Scale
from variance import LoessVariance, loess_on_extra, loess_on_sample
from variance.arrays import Floats


class VarianceSource(Enum):
    """Where h comes from, in the summary's words."""

    CORRECTED = "corrected"
    CONSTANT = "constant"
    LOESS_ON_SAMPLE = "loess on the sample"
    LOESS_ON_EXTRA = "loess on the extra replicates"
    GIVEN = "given"


@dataclass(frozen=True)
class Rescaled:
    """A variance function in the user's units, seen from the standard scale."""

    function: Callable[[Any], Any]
    scale: Scale

    def raw(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return evaluate("variance", self.function, self.scale.outward(x)) / self.scale.spread**2

    def __call__(self, x: Floats) -> Floats:
        return np.clip(np.nan_to_num(self.raw(x)), 0, 1e100)


class VarianceFunction(NamedTuple):
    """h on the standard scale: a `curve`, or else a constant `level`."""

    source: VarianceSource
    level: float = 1.0
    curve: Rescaled | None = None
    error: Callable[[Floats], Floats] | None = None  # h's standard error, if it was estimated

    @staticmethod
    def of_loess(source: VarianceSource, loess: LoessVariance, scale: Scale) -> "VarianceFunction":
        errors = Rescaled(loess.standard_error, scale)
        return VarianceFunction(source, curve=Rescaled(loess, scale), error=errors)


def choose_variance(sample: Sample, data: Observations, variance: Any) -> VarianceFunction:
    """The function that `variance`, which is not "auto", asks for."""
    unit = data.scale.spread**2
    if callable(variance):
        curve = _checked_curve(Rescaled(variance, data.scale), data)
        return VarianceFunction(VarianceSource.GIVEN, curve=curve)
    if not isinstance(variance, str):
        return VarianceFunction(VarianceSource.GIVEN, float(variance) / unit)
    single = data.counts.max() == 1
    if sample.extra and (variance == "loess" or single):
        loess = loess_on_extra(sample.extra.means, sample.extra.sds)
        return VarianceFunction.of_loess(VarianceSource.LOESS_ON_EXTRA, loess, data.scale)
    if single and sample.block > 1:
        raise InputError(
            f"Every row is one block of {sample.block:,}, so it has no independent replicates, and "
            "the noise cannot be measured. Run two or more blocks a scenario, such as several "
            "scrambles of a smaller Sobol set; or give the scenarios' inputs."
        )
    if single:
        raise InputError(
            "Every scenario has one replicate, so the noise cannot be measured. Give "
            "variance= (a number or a function), use Sample.from_errors, or run two or more."
        )
    if variance == "corrected":
        return VarianceFunction(VarianceSource.CORRECTED)
    rows = data.counts > 1
    weights = (data.counts[rows] - 1) * (1.0 if data.weights is None else data.weights[rows])
    variances = data.cumulants[0, rows]
    if variance == "constant":
        pooled = float(np.average(variances, weights=weights))
        error = variances.std() / np.sqrt(len(variances)) / unit
        errors = partial(np.full_like, fill_value=error)
        return VarianceFunction(VarianceSource.CONSTANT, pooled / unit, error=errors)
    loess = loess_on_sample(data.scale.outward(data.means[rows]), np.sqrt(variances), weights)
    return VarianceFunction.of_loess(VarianceSource.LOESS_ON_SAMPLE, loess, data.scale)


def _checked_curve(curve: Rescaled, data: Observations) -> Rescaled:
    values = curve.raw(data.quantiles)
    bad = ~((values >= 0) & (values < np.inf))
    if bad.mean() > 0.5:
        raise InputError(
            f"variance gave {values[bad][0] * data.scale.spread**2:g} at "
            f"x = {data.scale.outward(data.quantiles[bad][0]):g}, and is invalid over most of the "
            "data. It must give the variance of one replicate: finite, and 0 or more."
        )
    return curve
