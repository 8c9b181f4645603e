"""Budgets aimed at one figure: python benchmarks/aimed.py [study ...]"""

import time
from functools import partial

import numpy as np
from problems import main, over_draws, row
from scipy import special
from simulators import simulator

import deconv
import estimators

NAMES = "put", "book", "straddle", "straddles", "queue"
LEVEL = 0.995
TAIL = LEVEL + (1 - LEVEL) * (np.arange(2000) + 0.5) / 2000


def figures(truth):
    """For each kind of figure: its keyword's value, the true figure, and its unit."""
    quantile = float(truth.ppf(LEVEL))
    return {
        "quantile": (LEVEL, quantile, truth.std()),
        "shortfall": (LEVEL, truth.ppf(TAIL).mean(), truth.std()),
        "threshold": (quantile, 1 - LEVEL, 1 - LEVEL),
    }


def score(label, model, draws, first, kind="quantile", **options):
    """The rms error, the bias, the coverage, the width over the error, and the cost."""
    number, true, unit = figures(model.truth)[kind]

    def measure(seed):
        start = time.process_time()
        run = deconv.aim(model, **{kind: number}, rng=seed, **options)
        low, high = run.interval
        warned = "Warning:" in run.summary()
        seconds = time.process_time() - start
        return (
            (run.value - true) / unit,
            (high - low) / 2 / unit,
            low <= true <= high,
            warned,
            run.cost,
            seconds,
        )

    errors, widths, *others = over_draws(measure, draws, first).T
    rms = np.sqrt(np.mean(errors**2))
    covered, warned, cost, seconds = np.mean(others, axis=1)
    cells = (
        f"{rms:.4f}",
        f"{errors.mean():+.4f}",
        f"{covered:.0%}",
        f"{np.median(widths) / rms:.1f}",
    )
    row(label, kind, *cells, f"{warned:.0%}", f"{cost:,.0f}", f"{seconds:.1f} s")
    return rms


def rivals(model, error, draws, first):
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


def quantiles(draws, first):
    """With inputs: the rms error and bias in sds, coverage, width, warnings, cost and time."""
    for name in NAMES:
        model = simulator(name)
        row("its rivals' runs", *rivals(model, score(name, model, draws, first), draws // 5, first))


def other_figures(draws, first):
    """The same for a shortfall, for a chance (relative to it), and under a tolerance."""
    for name in "put", "book", "straddle", "queue":
        score(name, simulator(name), draws, first, "shortfall")
        score(name, simulator(name), draws, first, "threshold")
    for name, sds in ("put", 0.04), ("book", 0.08), ("straddle", 0.08):
        model = simulator(name)
        score(f"{name}, to {sds} sds", model, draws, first, tolerance=sds * model.truth.std())


def useless(z):
    """Five columns that depend on the scenarios only through their last digits."""
    digits = np.abs(np.reshape(z, (len(z), -1))[:, :1]) * 10.0 ** np.arange(5, 10)
    return special.ndtri(np.clip(digits % 1, 1e-6, 1 - 1e-6))


POOR = {
    "hidden": ("hidden", lambda z: z[:, :8]),
    "straddles, half of the inputs": ("straddles", lambda z: z.reshape(len(z), -1)[:, ::2]),
    "put, useless inputs": ("put", useless),
    "put, no inputs": ("put", False),
    "book, no inputs": ("book", False),
}


def poor_inputs(draws, first):
    """The same where the inputs leave much."""
    for label, (name, inputs) in POOR.items():
        if inputs:
            score(label, simulator(name), draws, first, inputs=inputs, population=300_000)


def no_inputs(draws, first):
    """The same without any."""
    for name in "book", "put":
        score(name, simulator(name), draws, first, inputs=False)


def even(draws, first):
    """The rms error of even designs on those problems, at m = 4 and 16."""
    for label, (name, inputs) in POOR.items():
        model = simulator(name)
        options = (
            {"inputs": inputs, "population": 300_000} if inputs and inputs is not useless else {}
        )

        def measure(seed, model=model, options=options):
            samples = (
                deconv.simulate(model, 100_000 // m, m, rng=seed, refine=False, **options)
                for m in (4, 16)
            )
            return [deconv.fit(sample).ppf(LEVEL) - model.truth.ppf(LEVEL) for sample in samples]

        errors = over_draws(measure, draws, first) / model.truth.std()
        row(label, *np.sqrt(np.mean(errors**2, axis=0)).round(4))


def published_straddle():
    """Feng and Song 2025, table 1: the model, and its 4,096 evenly spaced scenarios."""

    def stock_at(scores):
        return 100 * np.exp((0.05 - 0.3**2 / 2) / 4 + 0.3 * scores / 2)

    def payoff(stock, m, rng):
        growth = rng.normal((0.02 - 0.3**2 / 2) * 1.75, 0.3 * 1.75**0.5, (len(stock), m))
        return np.exp(-0.02 * 1.75) * np.abs(stock[:, None] * np.exp(growth) - 110)

    model = deconv.Model(lambda n, rng: stock_at(rng.normal(size=n)), payoff)
    return model, stock_at(special.ndtri((np.arange(4096) + 0.5) / 4096))


def feng_and_song(draws, first):
    """Their 99% quantile at 9,534 runs: the MSE, the coverage, and the width over the error."""
    model, stocks = published_straddle()
    true = 48.91363

    def measure(seed):
        run = deconv.aim(model, quantile=0.99, budget=9534, population=stocks, rng=seed)
        low, high = run.interval
        return (run.value - true) ** 2, low <= true <= high, (high - low) / 2

    squares, covered, widths = over_draws(measure, draws, first).T
    mse = squares.mean()
    row(f"{mse:.2f}", f"{covered.mean():.0%}", f"{np.median(widths) / np.sqrt(mse):.1f}")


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
    for name in NAMES:
        model = simulator(name)
        aimed, even = np.median([own_seconds(model, first + k) for k in range(5)], axis=0)
        row(name, f"{aimed:.1f} s", f"{aimed / even:.1f}")


if __name__ == "__main__":
    main([quantiles, other_figures, poor_inputs, no_inputs, even, feng_and_song, speed], draws=100)
