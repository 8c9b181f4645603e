"""`aim` and `next_runs`: spend a budget on one figure."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from deconv.api.aiming import FEWEST_FIRST, FIRST_COUNT, FIRST_SHARE, Aiming, Answer
from deconv.api.estimate import Estimate, record_of
from deconv.data.inputs import as_inputs
from deconv.data.sample import Sample, contents_of
from deconv.design.outlook import Outlook
from deconv.design.runner import Runner
from deconv.design.target import Target
from deconv.errors import InputError, warn
from deconv.limits import MAX_AIMED, MAX_SCENARIOS, check_integer, check_positive, check_rng
from deconv.output import aimed
from deconv.parallel import draw_entropy, single_threaded
from deconv.results.resampling import Interval
from deconv.simulation.checkpoint import SCALAR_PROBES, VECTOR_PROBES, Checkpoint
from deconv.simulation.chunks import Design
from deconv.simulation.model import Model, take
from deconv.simulation.scenario_inputs import inputs_of
from variance.numerics import FEWEST_SCENARIOS

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

USUAL_POPULATION = 1_000_000


@dataclass(frozen=True, repr=False)
class AimedRun:
    """The result of `aim`.

    Attributes
    ----------
    value : float
        The figure.
    interval : Interval
        Its 95% interval.
    cost : int
        The inner runs that were spent.
    sample : Sample
        The runs, with their inputs and the population. Its labels are places in the population.
        After a screening it has only the first round, since the later ones would bias the means.
    estimate : Estimate
        The fit to them. Away from the figure it rests on few runs.

    Examples
    --------
    >>> import deconv
    >>> run = deconv.aim(deconv.models.spike(), quantile=0.9, budget=2000, population=5000, rng=0)
    >>> run.interval.low < run.value < run.interval.high
    True
    """

    value: float
    interval: Interval
    cost: int
    sample: Sample
    estimate: Estimate
    _course: aimed.Course = field(compare=False)

    def summary(self) -> str:
        """The figure, how the budget was spent, and the checks.

        Returns
        -------
        str
            Lines of text.

        Examples
        --------
        >>> import deconv
        >>> model = deconv.models.spike()
        >>> deconv.aim(model, quantile=0.9, budget=2000, population=5000, rng=0).summary()[:12]
        '90% quantile'
        """
        return aimed.summary(self._course, record_of(self.estimate))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Where the runs went and, in an inset, how the interval narrowed.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The main axes.

        Examples
        --------
        >>> import deconv
        >>> model = deconv.models.spike()
        >>> ax = deconv.aim(model, quantile=0.9, budget=2000, population=5000, rng=0).plot()
        """
        places = self._course.runs.means
        if (inputs := self.sample.inputs) is not None:
            places = self.estimate.predict(inputs)
        return aimed.plot(self._course, self.estimate._fitted.law, places, ax)

    def __repr__(self) -> str:
        low, high = self.interval
        name = self._course.target.name
        return f"AimedRun({name} {self.value:.4g}, {low:.4g} to {high:.4g}, cost={self.cost})"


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
        Stop once the 95% interval's half-width is this small, in the figure's own units.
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
    everyone = None
    if inputs:
        weights = runner.weights(np.arange(size))
        everyone = replace(inputs_of(design, runner.scenarios, inputs), weights=weights)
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
    if given is not None and (isinstance(given, dict) or not hasattr(given, "__len__")):
        raise InputError("population must be a count, or an array, a list or a frame of scenarios.")
    size = USUAL_POPULATION if population is None else population if given is None else len(given)
    return check_integer("The population's size", size, FEWEST_FIRST, MAX_SCENARIOS)


def _fingerprint(given: Any) -> str | None:
    """Of the first and the last scenarios, where they are numbers."""
    if given is None:
        return None
    ends = np.asarray(take(given, np.arange(-FEWEST_SCENARIOS, FEWEST_SCENARIOS) % len(given)))
    return hashlib.sha256(ends.tobytes()).hexdigest() if ends.dtype.kind in "biuf" else "objects"


def _scenarios(design: Design, given: Any, *, with_inputs: bool) -> Any:
    """A scalar model draws all of them only if their inputs are wanted."""
    drawn = design.draw() if given is None else given
    return design.scenarios(None, np.arange(design.n)) if with_inputs and drawn is None else drawn


def _result(aiming: Aiming, answer: Answer) -> AimedRun:
    warnings = [*answer.warnings, *filter(None, [_tolerance_warning(aiming, answer)])]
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


def _tolerance_warning(aiming: Aiming, answer: Answer) -> str:
    """Each part's square falls as one over its runs, or its scenarios."""
    tolerance = aiming.tolerance
    if tolerance is None or answer.half_width <= tolerance:
        return ""
    of_population = min(aiming.population_part, answer.half_width) * (aiming.route == "inputs")
    growth = max(2 * (of_population / tolerance) ** 2, 1)  # to leave the runs half of the variance
    room = tolerance**2 - of_population**2 / growth
    budget = aiming.runner.cost * max((answer.half_width**2 - of_population**2) / room, 1)
    needs = f"a budget of about {float(f'{budget:.2g}'):,.0f}"
    if growth > 1:
        needs += (
            f" and a population of about {float(f'{growth * aiming.runner.design.n:.2g}'):,.0f}"
        )
    return (
        f"The budget ended at a half-width of {answer.half_width:.3g}, above the tolerance of "
        f"{tolerance:g}. That would take {needs}."
    )


def next_runs(
    sample: Sample,
    *,
    quantile: float | None = None,
    shortfall: float | None = None,
    threshold: float | None = None,
    budget: float = 20_000,
    tail: str = "upper",
    population: Any = None,
    rng: Any = 0,
) -> pd.DataFrame:
    """Which scenarios to run next, and how often, for a simulator outside Python.

    Run them, add the results to the sample, and ask again or fit all the runs together.

    Parameters
    ----------
    sample : Sample
        The runs so far, with their inputs.
    quantile, shortfall, threshold : float, optional
        The figure, as for `aim`.
    budget : int, default 20000
        The most inner runs to ask for.
    tail : {"upper", "lower"}, default "upper"
        As for `aim`.
    population : array_like of shape (k,) or (k, d), or DataFrame, optional
        The inputs of the scenarios to choose from. The default is the sample's own population.
    rng : int or numpy.random.Generator, default 0
        A seed or a generator.

    Returns
    -------
    DataFrame
        A row for each scenario: its `row` in the population, counting from 0, the `runs` to make,
        and its inputs.

    Examples
    --------
    >>> import deconv
    >>> model = deconv.models.spike()
    >>> sample = deconv.simulate(model, 500, 4, rng=0, inputs=True, population=5000)
    >>> int(deconv.next_runs(sample, quantile=0.99, budget=2000).runs.sum())
    2000
    """
    import pandas as pd

    target = Target.checked(tail, quantile=quantile, shortfall=shortfall, threshold=threshold)
    if not (isinstance(sample, Sample) and (inputs := contents_of(sample).inputs)):
        raise InputError("next_runs needs a sample with inputs. Give inputs= (--inputs).")
    if sample.n < FEWEST_SCENARIOS:
        raise InputError(f"Run at least {FEWEST_SCENARIOS} scenarios first, and better a thousand.")
    blocks = check_integer("budget", budget, 2 * sample.block, MAX_AIMED) // sample.block
    if not (
        candidates := as_inputs(population, name="population") or contents_of(sample).population
    ):
        raise InputError("There are no scenarios to choose from. Give population= (--population).")
    candidates = candidates.like(inputs, "the population")
    generator = check_rng(rng)
    with single_threaded():
        choice = Outlook.of(target, sample, candidates, generator).choose(blocks, generator)
    rows, times = np.unique(choice.rows, return_counts=True)
    asked = pd.DataFrame({"row": rows, "runs": times * choice.m * sample.block})
    chosen = pd.DataFrame(candidates.take(rows).as_given())
    chosen = chosen if inputs.names else chosen.add_prefix("input")
    return asked.join(chosen.rename(columns={name: f"{name}_input" for name in asked}))
