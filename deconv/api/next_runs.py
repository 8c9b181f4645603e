"""`next_runs`: one aimed stage, for a simulator outside Python."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from deconv.data.inputs import Inputs, as_inputs
from deconv.data.sample import Sample, as_sample, contents_of
from deconv.design.outlook import Choice, Outlook
from deconv.design.poor_inputs import CONVINCING, MOST_UNEXPLAINED, evidence_against
from deconv.design.target import Target
from deconv.errors import InputError, warn
from deconv.limits import MAX_AIMED, check_integer, check_rng
from deconv.parallel import single_threaded
from deconv.regression.given_inputs import regress_on_inputs
from variance.numerics import FEWEST_SCENARIOS, MANY_ROWS

if TYPE_CHECKING:
    import pandas as pd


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

    Warns
    -----
    DeconvWarning
        If the inputs say too little of the figure to aim by.

    Examples
    --------
    >>> import deconv
    >>> model = deconv.models.spike()
    >>> sample = deconv.simulate(model, 500, 4, rng=0, inputs=True, population=5000)
    >>> asked = deconv.next_runs(sample, quantile=0.99, budget=2000)
    >>> 1900 < int(asked.runs.sum()) <= 2000
    True
    """
    target = Target.checked(tail, quantile=quantile, shortfall=shortfall, threshold=threshold)
    inputs = contents_of(sample).inputs if isinstance(sample, Sample) else None
    if inputs is None:
        raise InputError("next_runs needs a sample with inputs. Give inputs= (--inputs).")
    if sample.n < FEWEST_SCENARIOS:
        raise InputError(f"Run at least {FEWEST_SCENARIOS} scenarios first, and better a thousand.")
    blocks = check_integer("budget", budget, 2 * sample.block, MAX_AIMED) // sample.block
    candidates = as_inputs(population, name="population") or contents_of(sample).population
    if candidates is None:
        raise InputError("There are no scenarios to choose from. Give population= (--population).")
    candidates = candidates.like(inputs, "the population")
    generator = check_rng(rng)
    with single_threaded():
        outlook = Outlook.of(target, sample, candidates, generator)
        choice = outlook.choose(blocks, generator)
        _warn_of_poor_inputs(target, sample, inputs, candidates.take(outlook.rows[:MANY_ROWS]))
    return _as_frame(choice, sample.block, candidates)


def _warn_of_poor_inputs(target: Target, sample: Sample, inputs: Inputs, some: Inputs) -> None:
    """Earlier rounds may have been aimed, so the runs are weighted to be like `some` scenarios."""
    given, weights = regress_on_inputs(sample, inputs, some, None, quick=True)
    if evidence_against(given, target, as_sample(sample, weights)) > CONVINCING:
        warn(
            f"The inputs leave over {MOST_UNEXPLAINED:.0%} of X's variance or of its tail "
            "unexplained, so runs that are aimed by them may miss the tail. Add the inputs that "
            "are missing, or spread the runs evenly and fit with regression=None."
        )


def _as_frame(choice: Choice, block: int, population: Inputs) -> pd.DataFrame:
    import pandas as pd

    rows, times = np.unique(choice.rows, return_counts=True)
    asked = pd.DataFrame({"row": rows, "runs": times * choice.m * block})
    inputs = pd.DataFrame(population.take(rows).as_given())
    if not population.names:
        inputs = inputs.add_prefix("input")
    return asked.join(inputs.rename(columns={name: f"{name}_input" for name in asked}))
