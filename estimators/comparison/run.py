"""`compare`: run estimators on common draws at one total budget, and tabulate their errors."""

import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from deconv import DeconvError, InputError, Model, Sample, simulate
from deconv.data.sample import contents_of
from deconv.errors import check_choice, warn
from deconv.limits import MIN_SCENARIOS, check_integer
from deconv.parallel import draw_entropy, run_tasks, single_threaded, stream
from estimators.comparison.scores import PROBABILITIES, Scorer
from estimators.inputs import check_model, floats
from variance.arrays import Floats

MAX_BUDGET, MAX_REPEATS = 10**10, 100_000
MAIN, TOP_UP = range(2)  # random streams


def compare(
    model: Model,
    estimators: Mapping[str, Callable[[Sample], Any]],
    *,
    budget: int = 50_000,
    m: int | Collection[int] = 20,
    repeats: int = 30,
    refine: Collection[str] = (),
    probabilities: Collection[float] = PROBABILITIES,
    rng: Any = None,
    n_jobs: int | None = None,
    inputs: bool | Callable[[Any], Any] = False,
    population: int | None = None,
) -> Any:
    """Score estimators against a model's truth, on common draws.

    Parameters
    ----------
    model : deconv.Model
        A model with a `truth`.
    estimators : dict
        Functions by name. Each takes a `deconv.Sample` and returns an object with `pdf`, `cdf` and
        `ppf`.
    budget, m : int, int or list of int, default 50000 and 20
        Each draw has ``budget // m`` scenarios of m replicates. `m` may be a list.
    repeats : int, default 30
        The number of draws at each m.
    refine : collection of str, default ()
        The names of the estimators that get the extra replicates of ``simulate(refine=True)``. The
        others get further scenarios of the same cost instead.
    probabilities : collection of float, default 0.01 to 0.99
        The cdf is scored at the true quantiles of these.
    rng : int or numpy.random.Generator, optional
        A seed or a generator. One seed gives one table, times apart, for any number of workers.
    n_jobs : int, optional
        joblib's number of workers. The default is one, or what ``joblib.parallel_config`` sets.
    inputs : bool or callable, default False
        As for `deconv.simulate`. `regression` needs them, and `deconv.fit` uses them.
    population : int, optional
        Likewise.

    Returns
    -------
    pandas.DataFrame
        A row for each (estimator, m): the median `l1`; the means `mise`, `tail_error`, `seconds`
        and `mse_<p>`; a standard error `<column>_se` for each; the mean total `cost`; and the
        number of draws on which the estimator `failed` with a `DeconvError`.

    Examples
    --------
    >>> import deconv, estimators
    >>> named = {"ours": deconv.fit, "naive": estimators.empirical}
    >>> table = estimators.compare(deconv.models.spike(), named, budget=5000, repeats=2, rng=0)
    >>> table.index.get_level_values("estimator").tolist()
    ['ours', 'naive']
    """
    import pandas as pd

    functions = list(estimators.values()) if isinstance(estimators, Mapping) else []
    if not (functions and all(map(callable, functions))):
        raise InputError('estimators must map names to functions, as in {"naive": empirical}.')
    refined = [refine] if isinstance(refine, str) else refine
    if not isinstance(refined, Collection):
        raise InputError("refine must list the names of the estimators that get extra replicates.")
    names = {check_choice("name in refine", name, list(map(str, estimators))) for name in refined}
    budget = check_integer("budget", budget, MIN_SCENARIOS, MAX_BUDGET)
    repeats = check_integer("repeats", repeats, 1, MAX_REPEATS)
    asked = m if isinstance(m, Collection) and not isinstance(m, str) else [m]
    counts = sorted({check_integer("m", one, 1, budget // MIN_SCENARIOS) for one in asked})
    levels = np.unique(floats(probabilities))
    if not (counts and levels.size and ((levels > 0) & (levels < 1)).all()):
        raise InputError("Give at least one m, and probabilities strictly between 0 and 1.")
    scorer = Scorer.of(check_model(model).truth, levels)
    simulator = partial(simulate, model, inputs=inputs, population=population)
    trial = _Trial(simulator, dict(estimators), frozenset(names), scorer, budget, draw_entropy(rng))
    tasks = [(count, repeat) for count in counts for repeat in range(repeats)]
    results = list(run_tasks(trial, tasks, total=len(tasks), n_jobs=n_jobs, label="compare"))
    rows = {}
    for name in estimators:
        for i, count in enumerate(counts):
            draws = [result[name] for result in results[i * repeats : (i + 1) * repeats]]
            rows[name, count] = _row(name, count, draws, scorer)
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["estimator", "m"])


class _Outcome(NamedTuple):
    scores: Floats | None
    seconds: float
    cost: int
    failure: str


@dataclass(frozen=True, eq=False)  # dask hashes its tasks, and hangs on one that it cannot
class _Trial:
    """One draw and every estimator's scores on it. The seed depends on m and the repeat alone."""

    simulator: Callable[..., Sample]
    estimators: dict[str, Callable[[Sample], Any]]
    refined: frozenset[str]
    scorer: Scorer
    budget: int
    entropy: int

    def __call__(self, m: int, repeat: int) -> dict[str, _Outcome]:
        import joblib

        # The draws fill the workers already, so nothing within one is shared out again.
        with single_threaded(), joblib.parallel_config(backend="sequential"):
            main = self._simulate(self.budget // m, m, (MAIN, m, repeat), bool(self.refined))
            plain = self._topped_up(main, m, repeat) if main.extra else main
            return {
                name: self._score(name, main if str(name) in self.refined else plain)
                for name in self.estimators
            }

    def _simulate(self, n: int, m: int, key: tuple[int, ...], refine: bool) -> Sample:
        rng, keep = stream(self.entropy, *key), True if self.refined else None
        return self.simulator(n, m, rng=rng, refine=refine, keep_replicates=keep)

    def _topped_up(self, main: Sample, m: int, repeat: int) -> Sample:
        """The main design without its extra replicates, and with scenarios that cost as much."""
        parts = [Sample._of(replace(contents_of(main), extra=None))]
        if more := round(main.extra_cost / m):
            parts.append(self._simulate(more, m, (TOP_UP, m, repeat), False))
        return Sample.concatenate(parts)

    def _score(self, name: str, sample: Sample) -> _Outcome:
        cost, start = sample.cost + sample.extra_cost, time.perf_counter()
        try:
            estimate = self.estimators[name](sample)
            seconds = time.perf_counter() - start
            scores = self.scorer(estimate)
        except DeconvError as error:
            return _Outcome(None, np.nan, cost, str(error))
        except Exception as error:
            raise InputError(
                f"Estimator {name!r} raised {type(error).__name__}: {error}. It must take a Sample "
                "and return an object with pdf, cdf and ppf."
            ) from error
        if not np.isfinite(scores).all():
            return _Outcome(None, np.nan, cost, "Its pdf or cdf is not finite.")
        return _Outcome(scores, seconds, cost, "")


def _row(name: str, m: int, draws: list[_Outcome], scorer: Scorer) -> dict[str, float]:
    failures = [draw.failure for draw in draws if draw.scores is None]
    if failures:
        warn(
            f"{name} failed on {len(failures)} of {len(draws)} draws at m = {m}, which its row "
            f"leaves out. The first time: {failures[0]}"
        )
    sound = [draw for draw in draws if draw.scores is not None]
    scores = np.array([draw.scores for draw in sound]).reshape(-1, 2 + len(scorer.probabilities))
    row = scorer.summarise(scores, np.array([draw.seconds for draw in sound]))
    return row | {"cost": float(np.mean([draw.cost for draw in draws])), "failed": len(failures)}
