"""Fits that use the scenarios' inputs: python benchmarks/inputs.py [study ...]"""

import os
import resource
import time
from pathlib import Path

import numpy as np
from problems import main, over_draws, row
from realistic import ASKED, LEVELS
from simulators import simulator

import deconv
import estimators

NAMES = "put", "book", "straddle", "straddles", "queue", "hidden"
POPULATION = 100_000
# Tables 1 and 2 of Liang, Luo and Zhang 2024, as one stock / ten stocks.
PUBLISHED = {
    "standard nested simulation": ("33.5 / 33.1", "17.0 / 16.8", "8.9 / 8.9"),
    "sequential allocation": ("32.5 / 30.3", "14.4 / 14.2", "8.5 / 7.9"),
    "FAST, a jackknife": ("19.2 / 19.4", "8.3 / 8.5", "3.3 / 3.7"),
    "regression": ("7.7 / 6.6", "3.1 / 2.8", "2.0 / 2.3"),
}


def draw(name, model, seed, n=25_000, m=4, population=POPULATION):
    """The replicates, their scenarios' inputs, and the population's."""
    rng = np.random.default_rng(seed)
    scenarios = model.outer(n + population, rng)
    z = scenarios.reshape(len(scenarios), -1)[:, : 8 if name == "hidden" else None]
    return model.inner(scenarios[:n], m, rng), z[:n], z[n:]


def score(name, draws, first, fit, *more):
    """A row: the distance of ``fit(values, z, population, rng)``, of `more`, and its coverage."""
    model = simulator(name)
    quantiles, true = model.truth.ppf(LEVELS), model.truth.ppf(ASKED)

    def measure(seed):
        data, rng = draw(name, model, seed), np.random.default_rng([seed, 1])
        laws = [one(*data, rng) for one in (fit, *more)]
        low, high = laws[0].bootstrap(79, rng=seed).interval(lambda e: e.ppf(ASKED))
        distances = [np.abs(law.ppf(LEVELS) - quantiles).mean() / quantiles.std() for law in laws]
        return [*distances, *((low <= true) & (true <= high))]

    found = over_draws(measure, draws, first).mean(axis=0)
    row(name, *(f"{x:.4f}" for x in found[:-4]), " ".join(f"{100 * x:.0f}" for x in found[-4:]))


def ours(values, z, population, _, **options):
    return deconv.fit(deconv.Sample(values, inputs=z), population=population, **options)


def default(draws, first):
    """25,000 × 4: the distance, that of a polynomial regression, and the coverage in %."""

    def polynomial(values, z, population, _):
        sample = deconv.Sample(values, inputs=z)
        return estimators.regression(sample, 4 if z.shape[1] <= 2 else 2, population)

    for name in NAMES:
        score(name, draws, first, ours, polynomial)


def line(draws, first):
    """With a straight line as the regression: the distance and the coverage."""
    from sklearn.linear_model import LinearRegression

    for name in NAMES:
        score(name, draws, first, lambda *data: ours(*data, regression=LinearRegression()))


def withheld(draws, first):
    """With half of the inputs withheld, on the problems that have several."""
    for name in NAMES[3:]:
        score(name, draws, first, lambda y, z, more, rng: ours(y, z[:, ::2], more[:, ::2], rng))


def useless(draws, first):
    """With twenty inputs of pure noise in place of the real ones, and then with none."""

    def noise(values, _, __, rng):
        return ours(values, *(rng.normal(size=(n, 20)) for n in (len(values), POPULATION)), rng)

    for name in NAMES:
        score(name, draws, first, noise, lambda values, *_: deconv.fit(values))


def barriers(draws, first):
    """The rms error in % of P(loss > the 90% quantile), at m = 2, budgets of 10⁴ to 10⁶."""
    for name, cells in PUBLISHED.items():
        row(name, *cells)
    rows = []
    for name in "barrier", "barriers":
        model, errors = simulator(name), []
        for budget in 10**4, 10**5, 10**6:

            def measure(seed, name=name, model=model, n=budget // 2):
                return [ours(*draw(name, model, seed, n, 2), None).sf(model.truth.ppf(0.9))]

            found = over_draws(measure, draws if budget < 10**6 else -(-draws // 5), first)
            errors.append(f"{100 * np.sqrt(np.mean((found / 0.1 - 1) ** 2)):.1f}")
        rows.append(errors)
    row("ours, with inputs", *map(" / ".join, zip(*rows, strict=True)))


def large_population(draws, first):
    """The same for one stock at 10⁶, with a population of 10⁶, whose own error is then small."""
    model = simulator("barrier")

    def measure(seed):
        data = draw("barrier", model, seed, 500_000, 2, 10**6)
        return [ours(*data, None).sf(model.truth.ppf(0.9))]

    found = over_draws(measure, -(-draws // 5), first)
    row(f"{100 * np.sqrt(np.mean((found / 0.1 - 1) ** 2)):.1f}")


def tails(draws, first):
    """The 99.5% quantile at m = 2: its bias over its rms error, and that error in sds."""
    for name in NAMES:
        model = simulator(name)
        cells = []
        for n in 5000, 50_000:

            def measure(seed, name=name, model=model, n=n):
                estimate = ours(*draw(name, model, seed, n, 2), None)
                return [(estimate.ppf(0.995) - model.truth.ppf(0.995)) / model.truth.std()]

            errors = over_draws(measure, draws if n == 5000 else draws // 2, first)
            rms = np.sqrt(np.mean(errors**2))
            cells.append(f"{errors.mean() / rms:+.2f}; {rms:.3f}")
        row(name, *cells)


def cliff(z):
    """A rare jump, which a sum of three inputs sets off."""
    return z[:, 0] + 6 * (z[:, 1:4].sum(axis=1) > 4.2)


def jump(draws, first):
    """The cliff at 12,500 × 8, with inputs and without: the distance, and the 99.5% rms error."""
    true = cliff(np.random.default_rng(0).normal(size=(4_000_000, 4)))
    quantiles = np.quantile(true, [*LEVELS, 0.995])

    def measure(seed):
        rng = np.random.default_rng(seed)
        z = rng.normal(size=(12_500, 5))
        values = rng.normal(cliff(z)[:, None], 3, (12_500, 8))
        fits = ours(values, z, rng.normal(size=(50_000, 5)), None), deconv.fit(values)
        errors = np.array([fit.ppf([*LEVELS, 0.995]) - quantiles for fit in fits]) / true.std()
        return [np.abs(errors[:, :-1]).mean(axis=1), errors[:, -1] ** 2]

    distances, squares = over_draws(measure, draws, first).mean(axis=0)
    row(*distances.round(4), *np.sqrt(squares).round(3))


def insurers(draws, first):
    """The mean absolute error on the precise rows, and the seconds of a fit to the noisy ones."""
    import pandas as pd

    folder = Path(os.environ["INSURERS"])  # see the manual for its files
    for k in 1, 2, 3:
        noisy = pd.read_csv(folder / f"{k}-noisy.csv.gz")
        precise = pd.read_csv(folder / f"{k}-precise.csv")
        z = noisy.drop(columns="value")
        start = time.perf_counter()
        estimate = deconv.fit(deconv.Sample(noisy[["value"]], inputs=z))
        seconds = time.perf_counter() - start
        errors = (estimate.predict(precise[z.columns]) - precise.value).abs()
        row(
            k,
            *errors.groupby(precise.set).mean()[["validation", "tail"]].round(4),
            f"{seconds:.0f}",
        )


def _guarantee(z):
    """Two known inputs with a kink, and a hidden one whose effect grows with the second."""
    return np.maximum(z[:, 0] + 0.5 * z[:, 1], -1) + 0.3 * np.exp(0.4 * z[:, 1]) * z[:, 2]


def on_design(design, m, seed, n=4000):
    """A sample whose two inputs come from this design, and the population's inputs."""
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(n, 3))
    weights = None
    population = rng.normal(size=(50_000, 2)).clip(-4, 4)
    if design == "a cube":
        z[:, :2] = rng.uniform(-4, 4, (n, 2))
    elif design == "twice too wide":
        z[:, :2] *= 2
    else:  # importance sampling, which also shifts the hidden input
        z += 0.5
        weights = np.exp(-0.5 * z.sum(axis=1))
        population = None
    values = rng.normal(_guarantee(z)[:, None], 1, (n, m))
    return deconv.Sample(values, weights, inputs=z[:, :2]), population


def true_on_designs(levels, m):
    """With one replicate, X is the mean given the two inputs."""
    z = np.random.default_rng(0).normal(size=(2_000_000, 3)) * [1, 1, m > 1]
    return np.quantile(_guarantee(z), levels)


def designs(draws, first):
    """4,000 scenarios unlike the population: the distance, the coverage and the warnings."""
    for design, m in ("a cube", 1), ("a cube", 4), ("twice too wide", 4), ("importance weights", 4):
        quantiles, true = true_on_designs(LEVELS, m), true_on_designs(ASKED, m)

        def measure(seed, design=design, m=m, quantiles=quantiles, true=true):
            sample, population = on_design(design, m, seed)
            estimate = deconv.fit(sample, population=population)
            low, high = estimate.bootstrap(79, rng=seed).interval(lambda e: e.ppf(ASKED))
            distance = np.abs(estimate.ppf(LEVELS) - quantiles).mean() / quantiles.std()
            return [
                distance,
                len(estimate.diagnostics.warnings) > 0,
                *((low <= true) & (true <= high)),
            ]

        distance, warned, *covered = over_draws(measure, draws, first).mean(axis=0)
        shares = ", ".join(f"{100 * share:.0f}" for share in covered)
        row(design, m, f"{distance:.3f}", shares, f"{warned:.0%}")


def speed(draws, first):
    """Straddles, m = 4: seconds for a plain fit, a fit with its 20 inputs, and 200 resamples."""
    model = simulator("straddles")

    def timed(task, *arguments):
        start = time.perf_counter()
        return task(*arguments), time.perf_counter() - start

    ours(*draw("straddles", model, first), None)
    for n in 25_000, 250_000:
        data = draw("straddles", model, first, n)
        simple = timed(lambda v: deconv.fit(v, noise="skewed"), data[0])[1] if n < 10**5 else np.nan
        (_, plain), (estimate, fit) = timed(deconv.fit, data[0]), timed(ours, *data, None)
        row(n, *(f"{t:.2f}" for t in (simple, plain, fit, timed(estimate.bootstrap)[1])))


def memory(draws, first):
    """At the limits on the inputs: the seconds of a fit, and the process's peak so far, in GB."""
    import pandas as pd

    rng = np.random.default_rng(first)
    for n, count, levels in (100_000, 1000, 0), (40_000, 25, 100):
        z = rng.integers(levels, size=(n, count)) if levels else rng.normal(size=(n, count))
        x = z[:, 0] / z[:, 0].std() + rng.normal(size=n)
        z = pd.DataFrame(z).astype("category") if levels else z
        start = time.perf_counter()
        ours(rng.normal(x[:, None], 1, (n, 2)), z, None, None)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        row(n, count, levels, f"{time.perf_counter() - start:.0f}", f"{peak:.1f}")


if __name__ == "__main__":
    studies = [default, line, withheld, useless, tails, jump, designs, insurers]
    main([*studies, barriers, large_population, speed, memory], draws=100)
