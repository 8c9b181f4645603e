"""`simulate`: run a model, in parallel and resumably, and add the extra replicates."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from deconv.data.arrays import as_weights
from deconv.data.contents import KEPT_VALUES, Contents, contents_of_rows, join_stream
from deconv.data.sample import Sample
from deconv.errors import InputError
from deconv.limits import MAX_REPLICATES, MAX_SCENARIOS, check_integer, check_positive
from deconv.parallel import draw_entropy, run_tasks, share_out, single_threaded
from deconv.simulation.checkpoint import Checkpoint
from deconv.simulation.chunks import Design, check_run
from deconv.simulation.model import Model
from deconv.simulation.scenario_inputs import draw_inputs
from variance.arrays import Floats
from variance.refinement import ExtraReplicates, choose_extra_replicates

TYPICAL_RULE_COUNT = 40  # stands in for a rule's unknown counts when memory is budgeted


@dataclass(frozen=True, kw_only=True)
class Refinement:
    """Settings for the extra replicates of Yang et al. 2021, section 2.3.

    Attributes
    ----------
    mean_tolerance : float, default 0.03
        Each refined mean's standard error must fall below this share of the range of the means.
    curve_tolerance : float, default 0.03
        The standard error of the fitted sd curve must fall below this share of its maximum.
    max_cost : float, default 0.1
        The cap on the extra replicates, as a share of the main design's cost.

    Examples
    --------
    >>> import deconv
    >>> cheap = deconv.Refinement(max_cost=0.05)
    >>> sample = deconv.simulate(deconv.models.portfolio_loss(), rng=0, refine=cheap)
    >>> sample.extra_cost <= 2000
    True
    """

    mean_tolerance: float = 0.03
    curve_tolerance: float = 0.03
    max_cost: float = 0.1

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check_positive(name, value)


def simulate(
    model: Model,
    n: int = 2000,
    m: int | Callable[[Any], Any] = 20,
    *,
    rng: Any = None,
    refine: bool | Refinement = True,
    first_stage: int = 4,
    n_jobs: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    keep_replicates: bool | None = None,
    inputs: bool | Callable[[Any], Any] = False,
    population: int | None = None,
) -> Sample:
    """Draw `n` scenarios and `m` replicates of each.

    Parameters
    ----------
    model : deconv.Model
        The simulator.
    n : int, default 2000
        The number of scenarios.
    m : int or callable, default 20
        The number of replicates of each; or a rule, from a scenario's first-stage mean to that
        number. With a model's `block`, a number must be a multiple of it, and a rule's counts and
        the first stage are rounded up to one.
    rng : int or numpy.random.Generator, optional
        A seed or a generator. One seed gives one sample, whatever the number of workers.
    refine : bool or Refinement, default True
        Whether to run extra replicates of a few scenarios, for the variance function. A
        `Refinement` adjusts the rules. `Sample.extra_cost` and `Sample.extra.capped` report on it.
    first_stage : int, default 4
        The replicates behind the mean that a rule sees. They count in `Sample.cost` but stay out of
        the sample: they chose the count, so they would bias the mean.
    n_jobs : int, optional
        joblib's number of workers. The default is one, or what ``joblib.parallel_config`` sets.
    checkpoint : str or path, optional
        A folder for finished chunks. The same call resumes from it.
    keep_replicates : bool, optional
        As for `Sample`.
    inputs : bool or callable, default False
        True keeps the scenarios as the sample's inputs, on which `fit` regresses. A function of the
        scenarios, or of one with ``vectorized=False``, keeps what it returns.
    population : int, optional
        The number of further scenarios to draw, which get inputs but no replicates.

    Returns
    -------
    Sample
        The replicates, or past four million of them, what `fit` needs of them.

    Examples
    --------
    >>> import deconv
    >>> deconv.simulate(deconv.models.portfolio_loss(), n=100, m=8, rng=0, refine=False)
    Sample(replicates, n=100, m=8)
    """
    if not isinstance(model, Model):
        raise InputError("simulate needs a deconv.Model(outer, inner) as its first argument.")
    if not isinstance(refine, bool | Refinement):
        raise InputError(f"refine must be True, False or a deconv.Refinement, not {refine!r}.")
    n = check_integer("n", n, 1, MAX_SCENARIOS)
    rule = m if callable(m) else None
    count = check_integer(*(("first_stage", first_stage) if rule else ("m", m)), 1, MAX_REPLICATES)
    check_run(n, count)
    if count % model.block and not rule:
        raise InputError(
            f"m = {count:,} does not make whole blocks of {model.block:,}. Give a multiple of that."
        )
    count = -(-count // model.block)
    whole_chunks = bool(keep_replicates)
    if keep_replicates is None:
        keep_replicates = n * (TYPICAL_RULE_COUNT if rule else count) <= KEPT_VALUES
    design = Design(model, n, count, rule, draw_entropy(rng), keep_replicates, whole_chunks)
    store = None if checkpoint is None else Checkpoint(checkpoint, design, seeded=rng is not None)
    design = store.design if store else design
    drawn = design.draw()
    own, further = draw_inputs(design, drawn, inputs, population)
    contents = _run_chunks(design, drawn, n_jobs, store)
    contents = replace(contents, inputs=own, population=further, block=model.block)
    as_weights(contents.weights, n)  # a chunk's weights may all be zero, but not a run's
    if refine:
        settings = Refinement() if refine is True else refine
        contents = replace(
            contents, extra=_refine(design, drawn, contents, settings, n_jobs, store)
        )
    return Sample._of(contents)


def _run_chunks(
    design: Design, drawn: Any, n_jobs: int | None, store: Checkpoint | None
) -> Contents:
    chunks = design.chunks()
    stored = {rows for rows in chunks if store and store.holds(f"chunk-{rows.start}")}
    waiting = [rows for rows in chunks if rows not in stored]
    arguments = (
        (rows, None if drawn is None else design.scenarios(drawn, np.array(rows)))
        for rows in waiting
    )
    done = len(stored)
    results = run_tasks(
        design.run_chunk, arguments, total=len(chunks), done=done, n_jobs=n_jobs, label="simulate"
    )

    def parts() -> Iterator[Contents]:
        for rows in chunks:
            if store and rows in stored:
                yield store.load(f"chunk-{rows.start}")
                continue
            part = next(results)
            if store:
                store.save(f"chunk-{rows.start}", part)
            yield part
        yield from results  # none are left, but this lets the workers and the bar finish

    return join_stream(parts())


def _refine(
    design: Design,
    drawn: Any,
    main: Contents,
    settings: Refinement,
    n_jobs: int | None,
    store: Checkpoint | None,
) -> ExtraReplicates | None:
    batches = 0

    def run(scenario: int, m: int) -> Floats:
        nonlocal batches
        batches += 1
        name = f"extra-{batches}-{scenario}-{m}"
        if store and store.holds(name) and (stored := store.load(name).values) is not None:
            return stored
        task = partial(design.run_extra, drawn, scenario, batches)
        values = np.concatenate(share_out(task, design.extra_pieces(m), n_jobs))
        if store:
            store.save(name, contents_of_rows(values, np.array([m]), None, None, keep=True))
        return values

    with single_threaded():
        return choose_extra_replicates(
            main.moments.means,
            run,
            budget=int(settings.max_cost * (main.moments.counts.sum() + main.first_stage_cost)),
            mean_tolerance=settings.mean_tolerance,
            curve_tolerance=settings.curve_tolerance,
        )
