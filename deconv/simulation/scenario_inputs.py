"""The inputs of a run's scenarios and of further ones. They follow from the seed alone."""

from dataclasses import replace
from typing import Any

import numpy as np

from deconv.data.arrays import as_weights
from deconv.data.inputs import Inputs, as_inputs
from deconv.errors import InputError
from deconv.limits import MAX_SCENARIOS, check_integer
from deconv.parallel import draw_entropy, stream
from deconv.simulation.chunks import POPULATION, Design
from deconv.simulation.model import call


def draw_inputs(
    design: Design, drawn: Any, inputs: Any, population: int | None
) -> tuple[Inputs | None, Inputs | None]:
    """Those of the `drawn` scenarios, and of a `population` of so many more."""
    if not (isinstance(inputs, bool) or inputs is None or callable(inputs)):
        raise InputError("inputs must be True, or a function from scenarios to their inputs.")
    if not inputs:
        if population is not None:
            raise InputError("A population has only inputs. Give inputs=True, or a function.")
        return None, None
    own = inputs_of(design, design.scenarios(drawn, np.arange(design.n)), inputs)
    if population is None:
        return own, None
    size = check_integer("population", population, 1, MAX_SCENARIOS)
    other = replace(design, n=size, entropy=draw_entropy(stream(design.entropy, POPULATION)))
    scenarios = other.scenarios(other.draw(), np.arange(size))
    weights = as_weights(other.weights(scenarios), size)
    return own, replace(inputs_of(other, scenarios, inputs), weights=weights)


def inputs_of(design: Design, scenarios: Any, function: Any) -> Inputs:
    """What `function` makes of the scenarios, or they themselves if it is none."""
    if callable(function) and design.model.vectorized:
        scenarios = call("inputs", function, scenarios)
    elif callable(function):
        scenarios = [call("inputs", function, one) for one in scenarios]
    if (inputs := as_inputs(scenarios, design.n)) is None:
        raise InputError("The function inputs returned None. Return the scenarios' inputs.")
    return inputs
