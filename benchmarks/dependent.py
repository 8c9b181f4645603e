"""Data that break the assumption of independence: python benchmarks/dependent.py [study ...]"""

import timeit
from functools import partial

import designs
import numpy as np
from designs import LEVELS, SIMULATORS, TIED, draw, true_law
from problems import main, over_draws, row

import deconv
from deconv.checks import clusters, missing, scatter
from deconv.dependence.working import prepare

ASKED = np.array([0.05, 0.5, 0.95, 0.995])
# Antithetic halves are left out: once found, they are the same sample as pairs.
DESIGNS = "independent", "pairs", "serial", "strata", "shared", "clusters"
NEW_CHECKS = "dependence within rows", clusters.NAME, missing.RUNS, missing.FLOOR, scatter.NAME


def distance(estimate, true):
    return np.abs(estimate.ppf(LEVELS) - np.quantile(true, LEVELS)).mean() / true.std()


def _coverage(chosen, draws, first, *, inputs=False, names=SIMULATORS, size=()):
    for design in chosen:
        for name in names:
            true = true_law(name)

            def measure(seed, name=name, design=design, true=true):
                values, z, declared = draw(name, design, seed, *size)
                estimate = deconv.fit(
                    deconv.Sample(values, inputs=z if inputs else None, **declared)
                )
                low, high = estimate.bootstrap(100, rng=seed).interval(lambda e: e.ppf(ASKED))
                wanted = np.quantile(true, ASKED)
                warned = len(estimate.diagnostics.warnings) > 0
                return [distance(estimate, true), warned, *((low <= wanted) & (wanted <= high))]

            error, warned, *covered = over_draws(measure, draws, first).mean(axis=0)
            shares = ", ".join(f"{100 * share:.0f}" for share in covered)
            row(design, name, f"{error:.3f}", f"{warned:.0%}", shares)


def coverage(draws, first):
    """4000 × 24: the distance, the fits that warn, and the coverage of four quantiles."""
    _coverage(DESIGNS, draws, first)


def short_rows(draws, first):
    """The same for the layer at 3000 × 12, where six pairs leave the noise far from normal."""
    _coverage(["halves"], draws, first, names=["layer"], size=(3000, 12))


def with_inputs(draws, first):
    """The same, with the scenarios as inputs."""
    _coverage(("pairs", "shared", "clusters"), draws, first, inputs=True)


def by_hand(draws, first):
    """The distance, and that from fitting the blocks' means by hand."""
    for design, size in ("pairs", 2), ("strata", designs.STRATA):
        for name in SIMULATORS:
            true = true_law(name)

            def measure(seed, name=name, design=design, size=size, true=true):
                values, _, declared = draw(name, design, seed)
                means = values.reshape(len(values), -1, size).mean(axis=2)
                samples = deconv.Sample(values, **declared), means
                return [distance(deconv.fit(sample), true) for sample in samples]

            row(design, name, *over_draws(measure, draws, first).mean(axis=0).round(4))


def tied(draws, first):
    """Errors worked out from 2,000 values: the 90% posteriors' coverage, and the fits that warn."""
    for name in TIED:

        def measure(seed, name=name):
            x, sample = designs.tied(name, seed)
            estimate = deconv.fit(sample)
            low, high = estimate.posterior_interval(0.9)
            return np.mean((low <= x) & (x <= high)), len(estimate.diagnostics.warnings) > 0

        row(name, *(f"{share:.1%}" for share in over_draws(measure, draws, first).mean(axis=0)))


def clean_samples(rng):
    """Independent data of many kinds and sizes."""
    n = int(rng.choice([40, 300, 3000]))
    m = int(rng.choice([4, 6, 8, 24, 100]))
    x = rng.gamma(4, 0.25, (n, 1))
    values = x * rng.lognormal(0, 1, (n, m))
    lost = np.where(rng.random((n, m)) < 0.05, np.nan, values)
    lost[:, 0] = values[:, 0]
    sizes = rng.lognormal(0, 1, n)
    trials = 1 + (30 * sizes).astype(int)
    x1 = x[:, 0]
    return {
        "skewed": deconv.Sample(values),
        "heavy-tailed": deconv.Sample(x + rng.standard_t(2.5, (n, m))),
        "rounded": deconv.Sample(np.round(rng.normal(x, 0.5, (n, m)))),
        "rare losses": deconv.Sample(values * (rng.random((n, m)) < 0.03)),
        "0 or 1": deconv.Sample(rng.random((n, m)) < x / 4),
        "runs lost at random": deconv.Sample(lost),
        "ragged": deconv.Sample([one[: rng.integers(1, m + 1)] for one in values]),
        "each row sorted": deconv.Sample(np.sort(values)),
        "rows sorted by X": deconv.Sample(values[np.argsort(x1)]),
        "rows sorted by their means": deconv.Sample(values[np.argsort(values.mean(axis=1))]),
        "errors": deconv.Sample.from_errors(rng.normal(x1, sizes), sizes),
        "events": deconv.Sample.from_events(rng.poisson(20 * x1 * sizes), sizes),
        "successes": deconv.Sample.from_counts(rng.binomial(trials, x1 / (1 + x1)), trials),
    }


def new_checks(sample):
    """Whether anything was claimed, and then whether each check of the data failed."""
    working = prepare(sample)
    pattern = working.pattern
    checks = (
        clusters.check_clusters(sample),
        missing.check_missing_runs(sample),
        missing.check_floor(sample),
        scatter.check_scatter(working.sample, np.nanmean(sample.sds**2)),
    )
    unmodelled = pattern is not None and not pattern.complete
    return [working.changed, unmodelled, *(check.failed for check in checks)]


def false_alarms(draws, first):
    """Of clean draws: those changed, and those that fail each of five checks."""
    row("", "changed", *NEW_CHECKS)

    def measure(seed):
        return [new_checks(one) for one in clean_samples(np.random.default_rng(seed)).values()]

    found = over_draws(measure, 10 * draws, first).mean(axis=0)
    for name, shares in zip(clean_samples(np.random.default_rng(0)), found, strict=True):
        row(name, *(f"{share:.1%}" for share in shares))


def speed(draws, first):
    """The milliseconds of those checks, and their share of a default fit."""
    for n, m in (2272, 22), (12_500, 8), (4000, 24), (100, 1000), (1000, 1000), (4000, 1000):
        values = draw("project", "independent", first, n, m)[0]
        sample = deconv.Sample(values)
        works = partial(new_checks, sample), partial(deconv.fit, values)
        checks, whole = (min(timeit.repeat(work, number=1, repeat=15)) for work in works)
        row(f"{n:,} × {m:,}", f"{1000 * checks:.1f}", f"{checks / (whole - checks):.1%}")


if __name__ == "__main__":
    main([coverage, short_rows, with_inputs, by_hand, tied, false_alarms, speed], draws=100)
