"""Share a budget between scenarios and replicates for a kernel estimator (Steckley 2006)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from deconv import InputError, Model, Sample, simulate
from deconv.errors import check_choice
from deconv.limits import MIN_SCENARIOS, check_integer, check_positive
from deconv.parallel import draw_entropy, single_threaded, stream
from estimators.inputs import Means, check_flag, check_model, sample_of
from estimators.smoothing.ebbs import TUNINGS, ErrorModel
from estimators.smoothing.estimate import KernelEstimate
from estimators.smoothing.kernels import kernel_named
from estimators.smoothing.smoother import Smoother
from variance.arrays import Floats

MIN_BUDGET, MAX_BUDGET = 100, 1 << 30  # the two stages keep every replicate in memory
CANDIDATES = 9  # values of m tried between the first stage's and twice that
FIRST, MORE = range(2)  # random streams


@dataclass(frozen=True)
class Allocation:
    """A design for `kernel`: `n` scenarios, `m` replicates of each, and the `bandwidth`."""

    n: int
    m: int
    bandwidth: float


def kernel_allocation(pilot: Any, budget: int, *, kernel: str = "epanechnikov") -> Allocation:
    """The asymptotically best design for `kernel`: m ∝ c^(2/7) and h ∝ c^(−1/7) at a budget c.

    These are equations 2.13 to 2.15 of Steckley 2006, with the two bias functions fitted by EBBS on
    `pilot`, a sample with equal numbers of replicates.

    Parameters
    ----------
    pilot : deconv.Sample
        Of the same simulation.
    budget : int
        The number of inner runs.
    kernel : str, default "epanechnikov"
        "epanechnikov", "gaussian", "uniform" or "fourth-order".

    Returns
    -------
    Allocation
        The numbers of scenarios `n` and of replicates `m`, and the bandwidth.

    Examples
    --------
    >>> import deconv, estimators
    >>> sample = deconv.simulate(deconv.models.portfolio_loss(), rng=0)
    >>> design = estimators.kernel_allocation(sample, budget=10**6)
    >>> design.m > 20
    True
    """
    budget = check_integer("budget", budget, MIN_BUDGET, 10**15)
    shape, means = kernel_named(kernel), Means.of(sample_of(pilot, replicates=True))
    if shape.order != 2:
        raise InputError("The c^(2/7) allocation is for kernels of order two. Choose another.")
    counts = means.sample.counts
    if counts.min() != counts.max() or np.isnan(means.sample.sds[0]):
        raise InputError("The pilot needs the same number of replicates, two or more, throughout.")
    with single_threaded():
        products = ErrorModel.fit(Smoother(means, shape, False), "auto").products()
    roughness = shape.roughness * means.sample.n / means.size  # weights inflate the variance
    units = np.array([1, counts[0]])[: len(products)]
    products = np.pad(products * np.outer(units, units), (0, 2 - len(products)))
    m, bandwidth = asymptotic_design(products, roughness, budget)
    return Allocation(budget // m, m, float(means.scale * bandwidth))


def asymptotic_design(products: Floats, roughness: float, budget: int) -> tuple[int, float]:
    """The m and h that minimise ∫(β₁h² + β₂/m)² + m·roughness/(budget·h), from the ∫βᵢβⱼ."""
    (b11, b12), (_, b22) = products
    ratio = np.sqrt(b22 / (2 * b11) + (b12 / (4 * b11)) ** 2) - b12 / (4 * b11)  # A² = h²m
    best = (2 * np.sqrt(ratio) * (ratio * b12 + b22) * budget / roughness) ** (2 / 7)
    m = int(np.clip(round(best), 1, budget // MIN_SCENARIOS))
    # m has been rounded, so h is solved for again: the MISE's slope in h is a quintic.
    roots = np.roots([4 * b11, 0, 4 * b12 / m, 0, 0, -m * roughness / budget])
    return m, float(roots.real[np.abs(roots.imag) < 1e-9 * np.abs(roots)].max())


def two_stage_kernel(
    model: Model,
    budget: int,
    *,
    local: bool = False,
    jackknife: bool = False,
    kernel: str = "epanechnikov",
    tuning: str = "auto",
    outer_constant: float = 1 / 3,
    rng: Any = None,
) -> KernelEstimate:
    """Simulate `model` within `budget` inner runs, choosing n, m and h by EBBS.

    This is section 3.1 of Steckley 2006. Half the budget buys a first sample. The rest goes to more
    scenarios and to more replicates, as that sample's model of the MISE finds best.

    Parameters
    ----------
    model : deconv.Model
        The simulator.
    budget : int
        The number of inner runs.
    local : bool, default False
        As for `jackknife`.
    jackknife : bool, default False
        Whether to correct the bias, as `jackknife` does.
    kernel : str, default "epanechnikov"
        As for `kernel`.
    tuning : {"auto", "thesis"}, default "auto"
        As for `kernel`.
    outer_constant : float, default 1/3
        The first sample has this many times (budget / 2)^(5/7) scenarios. The thesis takes 1/3, or
        2 when the inner noise is small.
    rng : int or numpy.random.Generator, optional
        A seed or a generator.

    Returns
    -------
    deconv.Distribution
        It also has `bandwidth(x)`, `n` and `m`.

    Examples
    --------
    >>> import deconv, estimators
    >>> law = estimators.two_stage_kernel(deconv.models.bimodal(), 20_000, rng=0)
    >>> law.n * law.m <= 20_000
    True
    """
    budget, entropy = check_integer("budget", budget, MIN_BUDGET, MAX_BUDGET), draw_entropy(rng)
    shape, tuning = kernel_named(kernel), check_choice("tuning", tuning, TUNINGS)
    local, jackknife = check_flag("local", local), check_flag("jackknife", jackknife)
    wanted = check_positive("outer_constant", outer_constant) * (budget / 2) ** (5 / 7)
    m = max(int(budget / 2 / max(wanted, MIN_SCENARIOS)), 2)
    first = _run(check_model(model), budget // (2 * m), m, stream(entropy, FIRST))
    with single_threaded():
        pilot = Means.of(first)
        errors = ErrorModel.fit(Smoother(pilot, shape, jackknife), tuning)
        choices = {
            int(k): errors.best(local, budget // k * pilot.size / first.n, m / k)
            for k in np.unique(np.geomspace(m, 2 * m, CANDIDATES).round())
        }
        m = min(choices, key=lambda k: choices[k][2])
        means = Means.of(_extend(model, first, budget // m, m, entropy))
        knots, bandwidths, _ = choices[m]
        knots = (pilot.centre - means.centre + pilot.scale * knots) / means.scale
        smoother = Smoother(means, shape, jackknife)
        return KernelEstimate(
            means, *smoother.estimate(knots, bandwidths * pilot.scale / means.scale)
        )


@dataclass(frozen=True)
class _Afresh:
    """An inner simulator that leaves its stream for a new one."""

    inner: Callable[..., Any]

    def __call__(self, *arguments: Any) -> Any:
        return self.inner(*arguments[:-1], arguments[-1].spawn(1)[0])


def _run(model: Model, n: int, m: int, rng: np.random.Generator) -> Sample:
    return simulate(model, n, m, rng=rng, refine=False, keep_replicates=True)


def _extend(model: Model, first: Sample, n: int, m: int, entropy: int) -> Sample:
    """`first`, grown to n scenarios of m replicates."""
    parts = [first]
    if more := m - int(first.counts[0]):
        # The first stage's seed brings its scenarios back.
        again = replace(model, inner=_Afresh(model.inner))
        runs = first, _run(again, first.n, more, stream(entropy, FIRST))
        table = np.hstack([np.reshape(np.asarray(run.replicates), (first.n, -1)) for run in runs])
        parts = [Sample(table, first.weights, keep_replicates=True)]
    if n > first.n:
        parts.append(_run(model, n - first.n, m, stream(entropy, MORE)))
    return Sample.concatenate(parts)
