"""Budgets aimed at one figure: python benchmarks/aimed.py [study ...]"""

import time
from functools import partial

import numpy as np
from aimed_cases import CASES, GOOD, KINDS, POOR, PUBLISHED, useless
from problems import main, over_draws, row

import deconv
import estimators

LEVEL = 0.995


def one_run(case, kind, seed, *, stopped=False):
    """Its error and its interval's ends, about the truth; whether it warned; and its cost."""
    number, true, unit = case.figure(kind)
    run = deconv.aim(
        case.model,
        **{kind: number},
        budget=case.budget,
        tolerance=case.tolerance_for(kind) if stopped else None,
        inputs=case.inputs,
        population=case.population,
        rng=seed,
    )
    errors = (np.array([run.value, *run.interval]) - true) / unit
    return *errors, "Warning:" in run.summary(), run.cost


def stopped_run(case, seed):
    """Of each kind of figure in turn, in units of its tolerance."""
    kind = KINDS[seed % len(KINDS)]
    *errors, warned, cost = one_run(case, kind, seed, stopped=True)
    scale = case.figure(kind)[2] / case.tolerance_for(kind)
    return *(scale * error for error in errors), warned, cost


def scores(runs):
    """The rms error, the bias, the coverage, the half-width over the error, warnings and cost."""
    errors, lows, highs, warned, costs = np.transpose(runs)
    rms = np.sqrt(np.mean(errors**2))
    covered = (lows <= 0) & (highs >= 0)
    return (
        f"{rms:.4f}",
        f"{errors.mean():+.4f}",
        f"{covered.mean():.0%}",
        f"{np.median(highs - lows) / 2 / rms:.1f}",
        f"{warned.mean():.0%}",
        f"{costs.mean():,.0f}",
    )


def figures(draws, first):
    """The rms error and bias (in sds, or as a share of a chance), coverage, width and warnings."""
    for kind in KINDS:
        for label, case in CASES.items():
            row(label, kind, *scores(over_draws(partial(one_run, case, kind), draws, first)))


def tolerances(draws, first):
    """The same when a tolerance stops the run, with the errors as shares of it; and the cost."""
    for label, case in CASES.items():
        row(label, *scores(over_draws(partial(stopped_run, case), draws, first)))


def feng_and_song(draws, first):
    """The mean squared error of their 99% quantile, in its own units."""
    errors = over_draws(partial(one_run, PUBLISHED, "quantile"), draws, first)[:, 0]
    row(f"{np.mean(errors**2) * PUBLISHED.model.truth.var():.2f}")


def runs_of_rivals(model, error, draws, first):
    """The runs in which plain nested simulation and a polynomial reach this rms `error`, in sds.

    The first's error, at its best m, falls as the cube root of the runs (Gordy and Juneja 2010).
    It is measured at 10⁶. The second's variance falls as one over them, and its bias stays.
    """

    def measure(seed):
        rng = np.random.default_rng(seed)
        means = (
            model.inner(model.outer(10**6 // m, rng), m, rng).mean(axis=1) for m in (100, 400, 1600)
        )
        scenarios = model.outer(200_000, rng)
        z = scenarios.reshape(len(scenarios), -1)
        sample = deconv.Sample(model.inner(scenarios[:10_000], 10, rng), inputs=z[:10_000])
        polynomial = estimators.regression(sample, 4 if z.shape[1] <= 2 else 2, z)
        return [*(np.quantile(one, LEVEL) for one in means), polynomial.ppf(LEVEL)]

    errors = (over_draws(measure, draws, first) - model.truth.ppf(LEVEL)) / model.truth.std()
    plain = 1e6 * (np.mean(errors[:, :-1] ** 2, axis=0).min() / error**2) ** 1.5
    variance = errors[:, -1].var(ddof=1)
    room = error**2 - max(errors[:, -1].mean() ** 2 - variance / draws, 0)
    return (
        f"{plain:.1e}",
        f"{1e5 * variance / room:.1e}" if room > 0 else "never",
        f"{errors[:, -1].mean():+.3f}",
    )


def rivals(draws, first):
    """The runs of plain nested simulation and of a polynomial for our error; the latter's bias."""
    for label, case in GOOD.items():
        errors = over_draws(partial(one_run, case, "quantile"), draws, first)[:, 0]
        row(label, *runs_of_rivals(case.model, np.sqrt(np.mean(errors**2)), draws // 5, first))


def even_errors(case, seed):
    """Those of the quantile, in sds, at m = 4 and 16."""
    _, true, unit = case.figure("quantile")
    options = {"inputs": case.inputs, "population": case.population}
    if not case.inputs or case.inputs is useless:
        options = {}
    samples = (
        deconv.simulate(case.model, case.budget // m, m, rng=seed, refine=False, **options)
        for m in (4, 16)
    )
    return [(deconv.fit(sample).ppf(case.level) - true) / unit for sample in samples]


def even(draws, first):
    """The rms error of even designs where the inputs are poor, at m = 4 and 16."""
    for label, case in POOR.items():
        errors = over_draws(partial(even_errors, case), draws, first)
        row(label, *np.sqrt(np.mean(errors**2, axis=0)).round(4))


def seconds_of(work, *arguments, **options):
    """The result, and the CPU time that it took."""
    start = time.process_time()
    return work(*arguments, **options), time.process_time() - start


def own_seconds(model, seed):
    """Those of an aimed run, less its simulator's; and those of an even fit."""
    simulating = []

    def timed(step, *arguments):
        found, seconds = seconds_of(step, *arguments)
        simulating.append(seconds)
        return found

    watched = deconv.Model(partial(timed, model.outer), partial(timed, model.inner))
    _, aimed = seconds_of(deconv.aim, watched, quantile=LEVEL, rng=seed)
    sample = deconv.simulate(model, 50_000, 2, rng=seed, inputs=True, population=10**6)
    _, even = seconds_of(lambda: deconv.fit(sample).ppf(LEVEL))
    return aimed - sum(simulating), even


def speed(draws, first):
    """An aimed run's own seconds, and their ratio to an even fit's with the same population."""
    for name, case in GOOD.items():
        model = case.model
        aimed, even = np.median([own_seconds(model, first + k) for k in range(5)], axis=0)
        row(name, f"{aimed:.1f} s", f"{aimed / even:.1f}")


if __name__ == "__main__":
    main([figures, tolerances, feng_and_song, rivals, even, speed], draws=100)
