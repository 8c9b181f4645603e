"""`aim`: spend a budget on one figure."""

import hashlib
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from deconv.api.aimed_run import AimedRun
from deconv.api.aiming import FEWEST_FIRST, FIRST_COUNT, FIRST_SHARE, Aiming, Answer
from deconv.data.inputs import Inputs
from deconv.design.evenness import design_effect
from deconv.design.outlook import population_share
from deconv.design.runner import Purpose, Runner
from deconv.design.target import Target
from deconv.errors import InputError, warn
from deconv.limits import MAX_AIMED, MAX_SCENARIOS, check_integer, check_positive
from deconv.output import aimed
from deconv.parallel import draw_entropy, single_threaded
from deconv.simulation.checkpoint import SCALAR_PROBES, VECTOR_PROBES, Checkpoint
from deconv.simulation.chunks import Design
from deconv.simulation.model import Model
from deconv.simulation.scenario_inputs import inputs_of

USUAL_POPULATION = 1_000_000


def aim(
    model: Model,
    *,
    quantile: float | None = None,
    shortfall: float | None = None,
    threshold: float | None = None,
    budget: float = 100_000,
    tolerance: float | None = None,
    tail: str = "upper",
    inputs: bool | Callable[[Any], Any] = True,
    population: Any = USUAL_POPULATION,
    rng: Any = None,
    n_jobs: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> AimedRun:
    """Run a model in stages, each where it most reduces the error of one figure.

    Parameters
    ----------
    model : deconv.Model
        The simulator.
    quantile, shortfall, threshold : float, optional
        Give one: the level of a quantile or of an expected shortfall, or a value of X whose chance
        of being passed is wanted.
    budget : int, default 100000
        The most inner runs to spend.
    tolerance : float, optional
        Stop once the 95% interval's half-width is this small, in the figure's own units. Without
        inputs, or if they leave over a tenth of X's variance, about 40,000 runs (or blocks of
        runs) come first, as far as the budget allows.
    tail : {"upper", "lower"}, default "upper"
        That of a shortfall or a threshold. A quantile's level tells its tail.
    inputs : bool or callable, default True
        As for `simulate`. With False, scenarios are screened by their own replicates.
    population : int or scenarios, default 1000000
        How many scenarios to choose from, or those scenarios, as `outer` would give them.
    rng : int or numpy.random.Generator, optional
        A seed or a generator. One seed gives one result, whatever the number of workers.
    n_jobs : int, optional
        joblib's number of workers, for the simulator.
    checkpoint : str or path, optional
        A folder for finished runs. The same call resumes from it.

    Returns
    -------
    AimedRun
        With `value`, `interval`, `cost`, `sample`, `summary` and `plot`.

    Raises
    ------
    InputError
        If the figure is unclear or the budget too small, before any run. Also if the simulator
        fails; the error's `sample` then holds the finished runs.

    Warns
    -----
    DeconvWarning
        For each check that fails, and if the tolerance was not reached.

    Examples
    --------
    >>> import deconv
    >>> run = deconv.aim(deconv.models.spike(), quantile=0.9, budget=2000, population=5000, rng=0)
    >>> round(run.value), run.cost <= 2000
    (1, True)
    """
    if not isinstance(model, Model):
        raise InputError("aim needs a deconv.Model(outer, inner) as its first argument.")
    if not (isinstance(inputs, bool) or inputs is None or callable(inputs)):
        raise InputError(
            "inputs must be True, False, or a function from scenarios to their inputs."
        )
    target = Target.checked(tail, quantile=quantile, shortfall=shortfall, threshold=threshold)
    tolerance = None if tolerance is None else check_positive("tolerance", tolerance)
    blocks = _blocks_within(budget, model)
    given = None if np.isscalar(population) or population is None else population
    size = _size_of(population, given)
    design = Design(model, size, FIRST_COUNT, None, draw_entropy(rng), keep=True)
    store = None
    if checkpoint is not None:
        settings = {"figure": target.name, "budget": blocks, "tolerance": tolerance}
        settings |= {"inputs": bool(inputs), "population": _fingerprint(given)}
        store = Checkpoint(checkpoint, design, seeded=rng is not None, **settings)
        design = store.design
    runner = Runner(design, _scenarios(design, given, with_inputs=bool(inputs)), store, n_jobs)
    aiming = Aiming(target, runner, blocks, tolerance)
    everyone = _population_inputs(runner, inputs) if inputs else None
    try:
        with single_threaded():
            answer = aiming.run(everyone)
    except InputError as error:
        if runner.batches:
            error.args = (f"{error} The {runner.cost:,} finished runs are this error's `sample`.",)
            vars(error)["sample"] = runner.sample(runner.batches, everyone)
        raise
    return _result(aiming, answer)


def _blocks_within(budget: Any, model: Model) -> int:
    """Less those by which a checkpoint knows the model, so that one does not change the result."""
    runs = check_integer("budget", budget, 1, MAX_AIMED)
    probes = VECTOR_PROBES if model.vectorized else SCALAR_PROBES
    least = (round(FEWEST_FIRST * FIRST_COUNT / FIRST_SHARE) + probes) * model.block
    if runs < least:
        raise InputError(
            f"A budget of {runs:,} is too small for a first stage. Give {least:,} or more."
        )
    return runs // model.block - probes


def _size_of(population: Any, given: Any) -> int:
    if given is None:
        size = USUAL_POPULATION if population is None else population
    elif isinstance(given, dict) or not hasattr(given, "__len__"):
        raise InputError("population must be a count, or an array, a list or a frame of scenarios.")
    else:
        size = len(given)
    return check_integer("The population's size", size, FEWEST_FIRST, MAX_SCENARIOS)


def _fingerprint(given: Any) -> str | None:
    """A checkpoint names scenarios by their places, so it must know the population again."""
    if given is None:
        return None
    try:
        numbers = np.ascontiguousarray(given, float)
    except (TypeError, ValueError):
        numbers = _hashes_of_rows(given)
    return hashlib.sha256(numbers.data).hexdigest()


def _hashes_of_rows(given: Any) -> Any:
    """Of a frame or of records. Objects other than numbers, text and dates have no lasting hash."""
    import pandas as pd

    table = pd.DataFrame(given)
    lasting = [pd.api.types.infer_dtype(column) != "mixed" for _, column in table.items()]
    return pd.util.hash_pandas_object(table.loc[:, lasting].reset_index(drop=True)).to_numpy()


def _scenarios(design: Design, given: Any, *, with_inputs: bool) -> Any:
    """A scalar model draws all of them only if their inputs are wanted."""
    drawn = design.draw() if given is None else given
    return design.scenarios(None, np.arange(design.n)) if with_inputs and drawn is None else drawn


def _population_inputs(runner: Runner, inputs: Any) -> Inputs:
    everyone = inputs_of(runner.design, runner.scenarios, inputs)
    everyone = replace(everyone, weights=runner.weights(np.arange(runner.design.n)))
    if callable(inputs):
        return everyone
    return replace(everyone, design_effect=design_effect(everyone))


def _result(aiming: Aiming, answer: Answer) -> AimedRun:
    warnings = list(answer.warnings)
    if aiming.tolerance and answer.half_width > aiming.tolerance:
        warnings.append(_what_it_would_take(aiming, answer, aiming.tolerance))
    for message in warnings:
        warn(message)
    estimate = answer.estimate
    runner = aiming.runner
    runs = runner.sample(runner.batches, None) if aiming.route == "screening" else estimate.sample
    course = aimed.Course(
        aiming.target,
        answer.value,
        answer.interval,
        aiming.route,
        runs,
        aiming.history,
        aiming.tolerance,
        warnings,
    )
    return AimedRun(
        answer.value, answer.interval, aiming.runner.cost, estimate.sample, estimate, course
    )


def _what_it_would_take(aiming: Aiming, answer: Answer, tolerance: float) -> str:
    """The squared half-width has two parts, which fall as one over the runs and the scenarios."""
    runner = aiming.runner
    excess = (answer.half_width / tolerance) ** 2
    if given := answer.estimate._fitted.regression:
        share = population_share(given, aiming.target, runner.generator(Purpose.POPULATION_PART))
        more_scenarios = max(2 * share * excess, 1)  # so that they take at most half of the square
        more_runs = (1 - share) * excess / (1 - share * excess / more_scenarios)
    else:  # the scenarios that are run must grow with the runs
        more_scenarios = excess * answer.estimate.sample.n / runner.design.n
        more_runs = excess
    needs = f"a budget of about {_rounded(max(more_runs, 1) * runner.cost)}"
    if more_scenarios > 1:
        needs += f" and a population of about {_rounded(more_scenarios * runner.design.n)}"
    return (
        f"The budget ended at a half-width of {answer.half_width:.3g}, above the tolerance of "
        f"{tolerance:g}. That would take {needs}."
    )


def _rounded(count: float) -> str:
    """To two digits."""
    return f"{float(f'{count:.2g}'):,.0f}"
