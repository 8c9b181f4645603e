"""What the inputs did for a fit, as plain values in the user's units."""

from dataclasses import dataclass

import numpy as np

from deconv.data.inputs import Inputs
from deconv.data.sample import Sample, contents_of
from deconv.regression.given_inputs import GivenInputs
from variance.arrays import Floats
from variance.ranks import weighted_quantiles

POINTS = 120
ALIKE = 3.0  # a lone input is a proxy if its sd is within this factor of X's, and its mean as near


@dataclass(frozen=True)
class InputRecord:
    """`explained` is the share of X's variance; None if one replicate a scenario cannot tell.

    `proxy` holds the values and weights of a lone input that stands for X. Along it, or else along
    the regression, `at`, X's mean is `bias` higher, to within `bias_error`, and its sd is `sd`.
    """

    count: int
    population: int  # scenarios, or zero
    explained: float | None
    proxy: tuple[Floats, Floats | None] | None
    at: Floats
    bias: Floats
    bias_error: Floats
    sd: Floats


def record_inputs(sample: Sample, given: GivenInputs, *, checked: bool) -> InputRecord:
    """Gather the record. `checked` says whether replicates could test the regression."""
    inputs = contents_of(sample).inputs
    assert inputs
    calibration = given.calibration
    scale = given.scale
    proxy = _proxy(sample, inputs, given)
    levels = np.linspace(0.002, 0.998, POINTS)
    predictions: Floats = weighted_quantiles(given.groups, given.shares, levels)
    at = scale.outward(predictions)
    if proxy:
        at = np.quantile(proxy[0], levels)
        predictions = given.regression.average(Inputs(at[:, None], (), ((),)))
    return InputRecord(
        count=len(inputs.categories),
        population=len(given.population.values) if given.population else 0,
        explained=1 - given.unexplained if checked else None,
        proxy=proxy,
        at=at,
        bias=scale.outward(calibration.mean(predictions)) - at,
        bias_error=scale.spread * calibration.mean_error(predictions),
        sd=scale.spread * calibration.sd(predictions),
    )


def _proxy(
    sample: Sample, inputs: Inputs, given: GivenInputs
) -> tuple[Floats, Floats | None] | None:
    if inputs.categories != ((),):
        return None
    x, masses = given.points()
    mean = masses @ x
    population = given.population
    sd = np.sqrt(masses @ (x - mean) ** 2)
    values = (population or inputs).values[:, 0]
    rises = np.cov(inputs.values[:, 0], sample.means)[0, 1] > 0
    alike = sd / ALIKE < values.std() < sd * ALIKE and abs(values.mean() - mean) < ALIKE * sd
    weights = population.weights if population else sample.weights
    return (values, weights) if rises and alike else None
