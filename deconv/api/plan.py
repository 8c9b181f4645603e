"""`plan`: how to split a budget between scenarios and replicates, by simulating from a pilot."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from deconv.api.estimate import Estimate
from deconv.api.fit import fit
from deconv.api.study import simulate_studies, simulate_studies_with_inputs
from deconv.data.sample import Sample, as_sample, contents_of
from deconv.data.table_checks import column_effect
from deconv.distribution import Distribution
from deconv.errors import InputError, warn
from deconv.limits import MAX_SCENARIOS, check_integer, check_number, check_positive
from deconv.output import plots, text
from deconv.parallel import draw_entropy, run_tasks
from variance.arrays import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CANDIDATES = 8  # values of m, evenly spaced on a log scale
FIRST_REPEATS, CONTENDING = 10, 1.6  # after so many, designs this much worse than the best drop out
FIRST_BATCH, BATCH = 5, 10  # repeats to a task: of the first ones, and of the others
NOISE_RANGE = (4.0, 0.05)  # a mean's noise variance against X's, at the least and the most m
FEWEST_SCENARIOS = 30  # of a candidate design
FEWEST_REPLICATES = 3  # the skewness needs three
MAX_BUDGET = 1e15


@dataclass(frozen=True)
class Plan:
    """A recommended design, and the predicted error of each design that was tried.

    Attributes
    ----------
    n, m : int
        The numbers of scenarios and of replicates to run. If the pilot's replicates came in
        pairs or blocks, the plan is for those, and m makes whole ones.
    error : float
        The predicted error of that design.
    measure : str
        What the errors are: the tail error for the whole distribution, or the root mean squared
        error of one quantile.
    ms, ns, errors, standard_errors : ndarray
        Each design that was tried, its error, and that figure's simulation error.
    saving : float or None
        For a pilot with inputs: how many times the budget the same error would take without them.

    Examples
    --------
    >>> import deconv
    >>> sample = deconv.simulate(deconv.models.portfolio_loss(), rng=0)
    >>> plan = deconv.plan(sample, budget=3000, repeats=5)
    >>> plan.n * plan.m <= 3000
    True
    """

    n: int
    m: int
    error: float
    measure: str
    ms: Ints
    ns: Ints
    errors: Floats
    standard_errors: Floats
    saving: float | None = None

    def summary(self) -> str:
        """The recommendation and the table behind it.

        Returns
        -------
        str
            Plain ASCII.

        Examples
        --------
        >>> import deconv
        >>> sample = deconv.simulate(deconv.models.portfolio_loss(), rng=0)
        >>> plan = deconv.plan(sample, budget=3000, repeats=5)
        >>> plan.summary().startswith("Run n =")
        True
        """
        columns = zip(self.ms, self.ns, self.errors, self.standard_errors, strict=True)
        rows = [[f"{m:,}", f"{n:,}", f"{e:.4g}", f"{s:.4g}"] for m, n, e, s in columns]
        table = text.align([["m", "n", self.measure, "standard error"], *rows], right=True)
        advice = f"Run n = {self.n:,} scenarios with m = {self.m:,} replicates each."
        advice += f"\nPredicted {self.measure}: {self.error:.3g}"
        if self.saving is not None:
            advice += (
                f"\nWithout the inputs, it would take about {self.saving:.2g} times the budget."
            )
        return f"{advice}\n\n{table}"

    def plot(self, ax: Axes | None = None) -> Axes:
        """The predicted error against m.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes.

        Examples
        --------
        >>> import deconv
        >>> sample = deconv.simulate(deconv.models.portfolio_loss(), rng=0)
        >>> plan = deconv.plan(sample, budget=3000, repeats=5)
        >>> ax = plan.plot()
        """
        ax = plots.axes(
            ax, xlabel="replicates per scenario, m", ylabel=self.measure, xscale="log", yscale="log"
        )
        ax.errorbar(self.ms, self.errors, self.standard_errors, marker="o", color=plots.CORRECTED)
        ax.axvline(self.m, color=plots.SECOND, label=f"recommended: m = {self.m:,}, n = {self.n:,}")
        ax.set_xticks(self.ms, [f"{m:,}" for m in self.ms])
        ax.set_xticks([], minor=True)
        ax.yaxis.set_major_formatter("{x:g}")
        if self.errors.max() < 10 * self.errors.min():  # too short a span for whole decades
            ax.yaxis.set_minor_formatter("{x:g}")
        ax.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)
        return ax


def plan(
    pilot: Any,
    budget: float,
    outer_cost: float = 0.0,
    *,
    quantile: float | None = None,
    repeats: int = 40,
    rng: Any = 0,
    n_jobs: int | None = None,
) -> Plan:
    """Recommend the numbers of scenarios and replicates for a default `fit`.

    Parameters
    ----------
    pilot : Sample or array_like of shape (n, m)
        A sample of the same simulation, or anything that `Sample` takes.
    budget : float
        The total cost, in replicates: ``n * (m + outer_cost)``.
    outer_cost : float, default 0.0
        The cost of drawing one scenario, in replicates.
    quantile : float, optional
        The level of the one quantile that matters, or None for the whole distribution.
    repeats : int, default 40
        The simulated samples for each candidate m near the best. The others get fewer.
    rng : int or numpy.random.Generator, default 0
        The seed. It is fixed by default, so that one pilot gives one plan.
    n_jobs : int, optional
        joblib's number of workers.

    Returns
    -------
    Plan
        The design, as `n` and `m`, and the predicted errors.

    Examples
    --------
    >>> import deconv
    >>> sample = deconv.simulate(deconv.models.portfolio_loss(), rng=0)
    >>> plan = deconv.plan(sample, budget=3000, repeats=5)
    >>> plan.n * plan.m <= 3000
    True
    """
    budget = check_positive("budget", budget, below=MAX_BUDGET)
    if (outer_cost := check_number("outer_cost", outer_cost)) < 0:
        raise InputError(f"outer_cost cannot be negative, but it is {outer_cost:g}.")
    if quantile is not None:
        check_positive("quantile", quantile, below=1)
    repeats = check_integer("repeats", repeats, 5, 10_000)
    sample = as_sample(pilot)
    if sample.kind in ("errors", "events"):
        raise InputError(
            "A plan needs a pilot with replicates; known errors and events have no m to choose."
        )
    estimate = _fit_pilot(sample)
    # An atom whose place was estimated would make any error in that place a jump in the cdf.
    fitted = replace(estimate._fitted, sharp=False)
    # The studies draw independent replicates, each of which may take several runs.
    runs = estimate._working.runs_per_replicate
    inputs = fitted.regression
    if fitted.noise is None:
        raise InputError("A plan needs two or more replicates of the pilot's scenarios. Run more.")
    noise_ratio = estimate.variance_split().noise_per_replicate / estimate.var()
    ms = _candidates(noise_ratio, budget, outer_cost, runs)
    ns = (budget / (runs * ms + outer_cost)).astype(np.int64)
    designs = [(int(n), int(m)) for m, n in zip(ms, ns, strict=True)]
    entropy = draw_entropy(rng)
    truth = fitted.law
    study = partial(simulate_studies_with_inputs, pilot_cost=sample.cost // runs)
    test = fitted.noise.test
    if test and test.failed and not estimate.diagnostics.noise_misfit:
        # A regression that explains X needs no noise law, but the studies draw from one.
        warn("The plan rests on a noise law that the replicates reject. Run a pilot with more.")

    def losses_of(study: Callable[..., list[Distribution]], chosen: Ints, turns: range) -> Floats:
        size = BATCH if turns.start else FIRST_BATCH
        batches = [turns[k : k + size] for k in range(0, len(turns), size)]
        tasks = [(fitted, *designs[i], entropy, batch) for i in chosen for batch in batches]
        fits = run_tasks(study, tasks, total=len(tasks), n_jobs=n_jobs, label="plan")
        losses = [_loss(one, truth, quantile) for batch in fits for one in batch]
        return np.reshape(losses, (len(chosen), len(turns)))

    main = partial(study, used=True) if inputs else simulate_studies
    errors, spread, counts = _race(partial(losses_of, main), ms, repeats)
    m, error = _best(ms, errors, counts)
    saving = None
    if inputs:  # a squared error falls no faster than one over the budget
        without, _, counts = _race(partial(losses_of, partial(study, used=False)), ms, repeats)
        saving = _best(ms, without, counts)[1] / error
    n = int(budget / (runs * m + outer_cost))
    measure = "tail error"
    if quantile is not None:
        measure = f"rms error of the {100 * quantile:g}% quantile"
        error = error**0.5
        errors = errors**0.5
        spread = spread / (2 * errors + 1e-300)
        estimate.ppf(quantile)  # warns if the pilot cannot speak for that quantile
    return Plan(n, runs * m, error, measure, runs * ms, ns, errors, spread, saving)


def _fit_pilot(sample: Sample) -> Estimate:
    """With a warning of each way in which the planned run is to differ from the pilot."""
    if sample.weights is not None:
        warn("The plan is for scenarios drawn without importance sampling, unlike the pilot's.")
    if sample.clusters is not None:
        warn("The plan is for scenarios that are drawn independently, and not in clusters.")
    contents = contents_of(sample)
    if column_effect(contents.moments).material:
        warn(
            "The pilot's scenarios share their random numbers, so the plan is rough. It is for a "
            "run in which each has its own; with shared ones, only more replicates help."
        )
        # All of the noise would then be each scenario's own.
        moments = replace(contents.moments, column_squares=0.0, column_freedom=0)
        sample = Sample._of(replace(contents, moments=moments))
    return fit(sample)


def _candidates(noise_ratio: float, budget: float, outer_cost: float, runs: int) -> Ints:
    """The numbers of independent replicates to try, each of which takes so many `runs`."""
    least = FEWEST_SCENARIOS * (FEWEST_REPLICATES * runs + outer_cost)
    if budget < least:
        raise InputError(
            f"A budget of {budget:g} is too small to plan. It needs at least {least:g}."
        )
    budget /= runs
    outer_cost /= runs
    most = max(int(budget / FEWEST_SCENARIOS - outer_cost), FEWEST_REPLICATES)
    # Costly scenarios, and large budgets, both call for more replicates.
    high = max(noise_ratio / NOISE_RANGE[1], 4 * np.sqrt(outer_cost * noise_ratio), 12)
    high = min(high * max(budget / max(noise_ratio, 1) / 1e5, 1) ** 0.25, most)
    low = max(min(noise_ratio / NOISE_RANGE[0], high / 8), FEWEST_REPLICATES)
    low = max(low, budget / MAX_SCENARIOS - outer_cost)
    ms = np.geomspace(low, max(high, min(8 * low, most)), CANDIDATES)
    return np.unique(np.ceil(ms - 1e-9).astype(np.int64))


def _loss(law: Distribution, truth: Distribution, quantile: float | None) -> float:
    if quantile is not None:
        return float(law.ppf(quantile) - truth.ppf(quantile)) ** 2
    levels = np.array(text.LEVELS)
    misses = law.cdf(quantiles := truth.ppf(levels)) - truth.cdf(quantiles)
    return float(1e5 * np.sum(misses**2 / (levels * (1 - levels))))


def _race(
    losses_of: Callable[[Ints, range], Floats], ms: Ints, repeats: int
) -> tuple[Floats, Floats, Ints]:
    """Each design's mean loss, its standard error, and its repeats: all of them if it contends."""
    first = min(FIRST_REPEATS, repeats)
    losses = losses_of(np.arange(len(ms)), range(first))
    counts = np.full(len(ms), first)
    errors = losses.mean(axis=1) + 1e-300
    sds = losses.std(axis=1, ddof=1)
    smoothed = _curve(ms, errors, counts)(np.log(ms))
    alive = np.flatnonzero(smoothed < smoothed.min() + np.log(CONTENDING))
    losses = np.hstack([losses[alive], losses_of(alive, range(first, repeats))])
    # The designs share their first draws, so the luck of those is taken out of all.
    errors *= (losses.mean() + 1e-300) / errors[alive].mean()
    errors[alive] = losses.mean(axis=1)
    sds[alive] = losses.std(axis=1, ddof=1)
    counts[alive] = repeats
    return errors, sds / np.sqrt(counts), counts


def _curve(ms: Ints, errors: Floats, counts: Ints) -> Callable[[Floats], Any]:
    """The log error against log m, smoothed: the errors' own noise would otherwise pick m."""
    return np.polynomial.Polynomial.fit(
        np.log(ms), np.log(errors + 1e-300), min(3, len(ms) - 1), domain=[0, 10], w=counts**0.5
    )


def _best(ms: Ints, errors: Floats, counts: Ints) -> tuple[int, float]:
    curve = _curve(ms, errors, counts)
    tried = np.unique(np.geomspace(ms[0], ms[-1], 200).round())
    best = tried[curve(np.log(tried)).argmin()]
    return int(best), float(np.exp(curve(np.log(best))))
