"""Means that come with their standard errors."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from deconv.data.error_shape import ErrorShape
from deconv.data.precision import moderated_errors
from deconv.data.sample import Sample, contents_of
from deconv.errors import InputError
from deconv.grid.binned_model import BinnedModel
from deconv.grid.observations import Scale
from deconv.moments.iteration import pilot_under
from deconv.moments.known import StudentT, standardise_law
from deconv.moments.law import Continuous
from deconv.noise.fitted import NoiseFit
from deconv.noise.model import NoiseModel
from deconv.noise.problem import NoiseProblem
from variance.arrays import Bools, Floats
from variance.family import NoiseMoments


@dataclass(frozen=True)
class KnownErrors(NoiseModel):
    """h is one and a factor is a squared standard error, unless the errors follow their values."""

    name: str
    has_mean: bool = True  # a user's law may have none
    source: str = "known errors"

    exact = True

    def describe(self) -> str:
        return f"{self.name}; variance function: {self.source}"

    def factors(self, sample: Sample) -> Floats:
        return super().factors(sample) / self.scale.spread**2

    def replicate_variance(self, x: Floats, binned: BinnedModel) -> Floats:
        return binned.mean_factor(x) * self.law.variance(x)

    @property
    def unbiased(self) -> bool:
        return self.has_mean

    def draw(self, x: Floats, noisy: Bools, m: int, rng: np.random.Generator) -> Sample:
        raise InputError("A plan needs a pilot with replicates; known errors have no m to choose.")


def propose(problem: NoiseProblem) -> Iterator[NoiseFit]:
    """Normal errors, Student's t if they were estimated, or a shape that the user gave."""
    contents = contents_of(problem.sample)
    options = problem.options
    if contents.kind != "errors" or options.name not in ("auto", "normal", "laplace", "scipy"):
        return
    if options.variance is not None:
        raise InputError("This sample has known standard errors. Leave variance out.")
    shape = options.shape
    name = options.shape_name
    if contents.df is not None:
        if shape is not None:
            raise InputError("Standard errors with df= are those of normal noise. Leave noise out.")
        if np.isfinite(df := moderated_errors(contents)[1]):
            shape = StudentT(df)
            name = f"Student's t, for estimated errors ({df:.3g} df)"
    data = problem.data
    law = unit_law(shape)
    layout = problem.layout
    model = KnownErrors(data.scale, law, name, options.name != "scipy")
    if tied := contents.error_shape:
        law = replace(law, curve=partial(_on_standard_scale, tied, data.scale))
        model = replace(model, law=law, source=f"errors that follow their values ({tied.name})")
        layout = problem.layout_within(tied.bounds)
    pilot = pilot_under(law, data, layout.constraints.extent())
    yield NoiseFit.of(model, data, layout, pilot, quarters=None)


def _on_standard_scale(shape: ErrorShape, scale: Scale, x: Floats) -> Floats:
    return shape(scale.outward(x))


def unit_law(shape: Any) -> Continuous:
    """Errors of this shape, or else normal ones, with h = 1."""
    known = None if shape is None else standardise_law(shape, single=True)[0]
    return Continuous(NoiseMoments(np.zeros(1), np.ones(1)), known=known)
