"""P(X ≤ x) when the scenarios are discrete: the four estimators of Lee and Glynn 2003."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from deconv import InputError, Model, Sample, simulate
from deconv.limits import check_integer, check_number, check_positive, check_rng
from estimators.ecdf import empirical
from estimators.inputs import check_flag, check_model, floats
from estimators.interval import ConfidenceInterval, check_level, normal_interval
from variance.arrays import Floats, Ints

MIN_BUDGET, MAX_BUDGET = 20, 10**10
INNER_EXPONENT = 0.2  # the paper's r for α₁: the error then falls as c^(−0.4)
PILOT_EXPONENT = 0.75  # the pilot's share of the budget vanishes, but slowly
LOG_CONSTANT = 0.5  # the least a that theorem 3.2 allows
MIN_RUNS = 2  # of one outcome, for a variance


@dataclass(frozen=True)
class DiscreteEstimate(ConfidenceInterval):
    """A `ConfidenceInterval` for P(X ≤ x), with its `n` scenarios and `cost` in inner runs."""

    n: int
    cost: int


def discrete_cdf(
    model: Model,
    x: float,
    budget: int,
    *,
    outcomes: Any = None,
    probabilities: Any = None,
    adaptive: bool = False,
    exponent: float | None = None,
    constant: float | None = None,
    confidence_level: float = 0.95,
    rng: Any = None,
) -> DiscreteEstimate:
    """Estimate P(X ≤ x) within `budget` inner runs, for a model with discrete scenarios.

    Parameters
    ----------
    model : deconv.Model
        The simulator.
    x : float
        The threshold.
    budget : int
        The number of inner runs.
    outcomes, probabilities : array_like, optional
        Every scenario and its probability, if they are known (α₂ and α₃). Otherwise scenarios are
        drawn from the model (α₁ and α₄).
    adaptive : bool, default False
        Whether a pilot gives more replicates to outcomes whose mean is near `x` (α₃, which is
        algorithm 3.1, and α₄). Otherwise all get the same number (α₁, algorithm 2.1, and α₂).
    exponent, constant : float, optional
        α₁ takes m = constant · budget^exponent, by default 1 and 0.2. A pilot costs
        budget^exponent, by default with 0.75. α₄ takes m = constant · log(budget) / η for an
        outcome of decay rate η, by default with 0.5.
    confidence_level : float, default 0.95
        The probability that the interval is to hold.
    rng : int or numpy.random.Generator, optional
        A seed or a generator.

    Returns
    -------
    DiscreteEstimate
        With `estimate`, `standard_error`, `low`, `high`, `n` and `cost`.

    Examples
    --------
    >>> from deconv import models
    >>> result = discrete_cdf(models.binomial_scenarios(), 0, 2**17, adaptive=True, rng=0)
    >>> bool(result.low < 0.6331 < result.high)
    True
    """
    budget = check_integer("budget", budget, MIN_BUDGET, MAX_BUDGET)
    adaptive, known = check_flag("adaptive", adaptive), outcomes is not None
    if known != (probabilities is not None):
        raise InputError("Give both outcomes and probabilities, or neither.")
    if known and (constant is not None or (exponent is not None and not adaptive)):
        raise InputError("With known outcomes, only an adaptive run has an exponent to set.")
    if check_model(model).weight is not None and adaptive and not known:
        raise InputError("An adaptive run cannot use a model with weights. Pass adaptive=False.")
    if exponent is None:
        exponent = PILOT_EXPONENT if adaptive else INNER_EXPONENT
    power = budget ** check_positive("exponent", exponent, below=1)
    if constant is None:
        constant = LOG_CONSTANT if adaptive else 1.0
    constant = check_positive("constant", constant)
    study = _Study(model, check_number("x", x), check_level(confidence_level), check_rng(rng))
    if known:
        pilot = int(power) if adaptive else budget
        return study.over_outcomes(outcomes, probabilities, pilot, budget)
    if adaptive:
        return study.over_adaptive_draws(int(power), constant * math.log(budget), budget)
    return study.over_draws(max(int(constant * power * (1 + 1e-12)), 1), budget)


@dataclass(frozen=True)
class _Study:
    model: Model
    x: float
    level: float
    rng: np.random.Generator

    def over_draws(self, m: int, budget: int) -> DiscreteEstimate:
        """α₁."""
        if m > budget:
            raise InputError(f"m = {m:,} is past the budget. Lower the constant or the exponent.")
        sample = simulate(self.model, budget // m, m, rng=self.rng, refine=False)
        interval = empirical(sample).cdf_interval(self.x, self.level)
        return DiscreteEstimate(**vars(interval), n=sample.n, cost=sample.cost)

    def over_outcomes(
        self, outcomes: Any, probabilities: Any, pilot: int, budget: int
    ) -> DiscreteEstimate:
        """α₂, and α₃ if the pilot leaves some of the budget."""
        masses = _check_masses(outcomes, probabilities)
        if budget < MIN_RUNS * len(masses):
            raise InputError(f"{len(masses)} outcomes need a budget of {MIN_RUNS * len(masses)}.")
        each = max(pilot // len(masses), MIN_RUNS)
        runs = [self._replicates(outcomes, i, 1, each)[0] for i in range(len(masses))]
        if pilot < budget:
            slowness = self._slowness(runs)
            counts = (budget - each * len(masses)) * slowness / max(slowness.sum(), 1e-300)
            # The pilot is kept: an outcome far from x may get no further runs at all.
            for i in np.flatnonzero(counts >= 1):
                runs[i] = np.append(runs[i], self._replicates(outcomes, i, 1, int(counts[i])))
        return self._weigh(runs, masses)

    def over_adaptive_draws(self, pilot: int, logarithm: float, budget: int) -> DiscreteEstimate:
        """α₄, with each outcome's decay rate taken from a pilot."""
        seen, often = np.unique(self._draw(pilot), axis=0, return_counts=True)
        if len(seen) * MIN_RUNS > pilot:
            raise InputError(
                f"{pilot:,} draws gave {len(seen):,} different scenarios, too many for the pilot. "
                "Raise the budget or, if the scenarios are continuous, pass adaptive=False."
            )
        each = pilot // len(seen)
        slowness = self._slowness([self._replicates(seen, i, 1, each)[0] for i in range(len(seen))])
        left = budget - each * len(seen)
        plan = np.clip(np.ceil(logarithm * slowness), 1, max(left // 10, 1)).astype(np.int64)
        # n is fixed beforehand, from the mean cost; draws that would pass the budget are dropped.
        drawn = self._draw(max(int(left / np.average(plan, weights=often)), 1))
        distinct, which = np.unique(np.concatenate([seen, drawn]), axis=0, return_inverse=True)
        counts = np.full(len(distinct), plan.max())  # for outcomes that the pilot never met
        counts[which[: len(seen)]] = plan
        which = which[len(seen) :]
        which = which[np.cumsum(counts[which]) <= left]
        below = sum(
            int((self._replicates(distinct, i, times, counts[i]).mean(axis=1) <= self.x).sum())
            for i, times in zip(*np.unique(which, return_counts=True), strict=True)
        )
        share, n = below / len(which), len(which)
        interval = normal_interval(share, math.sqrt(share * (1 - share) / n), self.level, 0, 1)
        cost = budget - left + int(counts[which].sum())
        return DiscreteEstimate(**vars(interval), n=n, cost=cost)

    def _slowness(self, runs: list[Floats]) -> Floats:
        """1/η̂ = 2S² / (mean − x)². A mean within a standard error of x counts as one away."""
        gaps, errors, counts = self._gaps(runs)
        ratios: Floats = errors / np.maximum(np.maximum(np.abs(gaps), errors), 1e-300)
        return 2 * counts * ratios**2

    def _gaps(self, runs: list[Floats]) -> tuple[Floats, Floats, Ints]:
        sample = Sample.from_summary(
            [run.mean() for run in runs], [run.std(ddof=1) for run in runs], list(map(len, runs))
        )
        return sample.means - self.x, sample.sds / np.sqrt(sample.counts), sample.counts

    def _weigh(self, runs: list[Floats], masses: Floats) -> DiscreteEstimate:
        """The estimate is a sum of few steps, so its interval lists the outcomes still in doubt."""
        gaps, errors, counts = self._gaps(runs)
        # Šidák's level makes the t intervals of all the outcomes hold together.
        reach = errors * special.stdtrit(counts - 1, (1 + self.level ** (1 / len(runs))) / 2)
        scores = np.divide(np.abs(gaps), errors, out=np.full(len(runs), np.inf), where=errors > 0)
        wrong = special.stdtr(counts - 1, -scores)
        return DiscreteEstimate(
            float(masses @ (gaps <= 0)),
            float(np.sqrt(masses**2 @ (wrong * (1 - wrong)))),  # equation 16
            float(masses @ (gaps + reach <= 0)),
            float(masses @ (gaps - reach <= 0)),
            n=len(runs),
            cost=int(counts.sum()),
        )

    def _replicates(self, outcomes: Any, i: Any, times: int, m: int) -> Floats:
        """A table of `times` independent rows of m replicates of outcome i."""
        one = outcomes[i]
        outer = (lambda n, _: np.array([one] * n)) if self.model.vectorized else (lambda _: one)
        fixed = replace(self.model, outer=outer, weight=None)
        sample = simulate(
            fixed, 1, int(times * m), rng=self.rng, refine=False, keep_replicates=True
        )
        return np.reshape(np.asarray(sample.replicates), (times, m))

    def _draw(self, n: int) -> Any:
        outer = self.model.outer
        try:
            many = self.model.vectorized
            drawn = np.asarray(outer(n, self.rng) if many else [outer(self.rng) for _ in range(n)])
        except Exception as error:
            raise InputError(f"outer raised {error!r}. Correct the simulator.") from error
        if drawn.dtype.kind == "O" or drawn.shape[:1] != (n,):
            raise InputError(f"outer must give {n} scenarios, as numbers, strings or rows of them.")
        return drawn


def _check_masses(outcomes: Any, probabilities: Any) -> Floats:
    masses = floats(probabilities)
    if not isinstance(outcomes, list | tuple | range | np.ndarray):
        raise InputError("outcomes must be a list or an array of the scenarios.")
    if masses.shape != (len(outcomes),) or not (masses >= 0).all() or abs(masses.sum() - 1) > 1e-6:
        raise InputError("Give one probability for each outcome, none negative, that sum to one.")
    shares: Floats = masses / masses.sum()
    return shares
