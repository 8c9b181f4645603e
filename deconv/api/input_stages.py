"""The stages of a fit with inputs: the regression, the residual's fit, the plain fit, their mix."""

from dataclasses import replace

import numpy as np

from deconv.api.options import FitOptions
from deconv.api.stages import fit_sample, user_grid
from deconv.data.sample import Sample, as_sample, contents_of
from deconv.distribution import NO_ATOMS
from deconv.errors import InputError
from deconv.fitting.constraints import Constraints
from deconv.learning.given_inputs import GivenInputs, regress_on_inputs
from deconv.learning.screening import screen
from deconv.learning.specification import NoiseFamily, NoiseOptions
from deconv.results.fitted import Fitted
from deconv.results.input_law import InputLaw, input_shape

FEWEST_SCENARIOS = 20


def fit_any(sample: Sample, options: FitOptions) -> Fitted:
    """With the sample's inputs, if it has any and they are wanted."""
    inputs = contents_of(sample).inputs
    if inputs is None or not options.use_inputs:
        if options.population or options.regressor is not None:
            raise InputError(
                "population= and regression= need a sample with inputs, and a regression. Give "
                "Sample(values, inputs=z) or simulate(inputs=True)."
            )
        return fit_sample(sample, options)
    screening, rows, _ = screen(sample, options.constraints, seek_atoms=False)
    if rows.n < FEWEST_SCENARIOS:
        raise InputError(
            f"A regression needs at least {FEWEST_SCENARIOS} scenarios, not {rows.n}. Draw more, "
            "or give regression=None."
        )
    population = options.population or contents_of(sample).population
    population = population and population.like(inputs, "the population")
    given, weights = regress_on_inputs(
        rows, inputs.take(screening.informative), population, options.regressor
    )
    checked = sample.kind in ("errors", "events") or rows.counts.max() > 1
    if checked and given.calibration.share.coefficients.any():
        given = given.with_residual(fit_sample(given.residual_sample(rows), FitOptions()).law())
    # The plain fit needs no model of the residual, so it counts for more as that grows.
    share = 1 - (1 - given.unexplained) ** 2 if checked else 0.0
    plain = _plain_fit(as_sample(rows, weights), given, options, share, checked)
    informative = screening.informative.copy()
    informative[informative] = plain.screening.informative
    plain = replace(plain, screening=replace(plain.screening, informative=informative))

    law, low, high = plain.law(), *map(plain.scale.outward, plain.constraints.support)
    rest = replace(plain.screening, atoms=law.atoms).constraints_on_the_rest(options.constraints)
    shape = input_shape(given, law, share, rest, (low, high), options.solver)
    exact = [*filter(np.isfinite, options.constraints.support), *options.constraints.points()]
    grid = user_grid(shape.mesh, shape.scale, [*exact, *plain.grid[[0, -1]]])
    unmixed = InputLaw(given, shape, grid, np.empty(0), NO_ATOMS, share, checked)
    return replace(plain, with_inputs=unmixed.mixed(given, law, share))


def _plain_fit(
    sample: Sample, given: GivenInputs, options: FitOptions, share: float, checked: bool
) -> Fitted:
    """The fit without the inputs. With one replicate a scenario, that of the predictions."""
    if checked:
        return fit_sample(sample, options)
    predictions = given.scale.outward(given.calibration.mean(given.predictions))
    # A jitter far below any digit that matters keeps ties from becoming atoms or errors.
    predictions += 1e-6 * given.scale.spread * np.linspace(-1, 1, sample.n)
    exact = Sample.from_errors(predictions, 0, weights=sample.weights)
    support = Constraints(support=options.constraints.support)
    return fit_sample(
        exact, FitOptions(constraints=support, noise=NoiseOptions(NoiseFamily.NORMAL))
    )
