"""Atoms, spikes and edges: python benchmarks/shapes.py [study ...]"""

import numpy as np
from problems import Judge, Mixture, main, over_draws, row
from scipy import special, stats

import deconv

LEVELS = (np.arange(20_000) + 0.5) / 20_000


def sparse(draws, first):
    """80% nulls, else N(0, 2²); se 1; n = 5000. The distance, the atom's mass, its coverage."""
    tails = 2 * stats.norm.ppf(np.minimum(np.minimum(LEVELS, 1 - LEVELS) / 0.2, 0.5))
    true = np.where(LEVELS < 0.5, tails, -tails)

    def measure(seed):
        rng = np.random.default_rng(seed)
        x = rng.normal(0, 2, 5000) * (rng.random(5000) < 0.2)
        sample = deconv.Sample.from_errors(rng.normal(x), 1)
        declared, plain = deconv.fit(sample, {"atoms": [0]}), deconv.fit(sample)
        low, high = declared.bootstrap(100, rng=seed).interval(lambda e: e.atoms.masses[0])
        distances = [np.abs(fit.ppf(LEVELS) - true).mean() for fit in (declared, plain)]
        return [*distances, declared.atoms.masses[0], low <= 0.8 <= high]

    declared, plain, mass, covered = over_draws(measure, draws, first).mean(axis=0)
    row("declared", f"{declared:.3f}", f"{mass:.3f}", f"{covered:.0%}")
    row("not declared", f"{plain:.3f}")


def rates(draws, first):
    """E[1 − (1 − X)¹⁰⁰] of success rates: its value, the bias, and the 95% interval's coverage."""

    def solved(estimate):
        return estimate.expect(lambda p: 1 - (1 - p) ** 100)

    for a, b, n, trials in (0.2, 0.3, 164, 200), (0.3, 15, 128, 100):
        true = 1 - special.beta(a, b + 100) / special.beta(a, b)

        def measure(seed, a=a, b=b, n=n, trials=trials, true=true):
            rng = np.random.default_rng(seed)
            hits = rng.binomial(trials, rng.beta(a, b, n))
            estimate = deconv.fit(deconv.Sample.from_counts(hits, trials))
            low, high = estimate.bootstrap(rng=seed).interval(solved)
            return solved(estimate) - true, low <= true <= high

        bias, covered = over_draws(measure, draws, first).mean(axis=0)
        row(f"Beta({a}, {b}), {n} × {trials}", f"{true:.3f}", f"{bias:+.3f}", f"{covered:.0%}")


def two_normals(draws, first):
    """½N(0, .75) + ½N(3, .75), noise sd |1 + x/4|, 1000 × 3: the median L1 of qp and logspline."""
    truth = Mixture(stats.norm(0, 0.75**0.5), stats.norm(3, 0.75**0.5))
    judge = Judge(truth)

    def measure(seed):
        rng = np.random.default_rng(seed)
        x = truth.rvs(1000, rng)[:, None]
        values = rng.normal(x, np.abs(1 + x / 4), (1000, 3))
        return [judge.l1(deconv.fit(values, method=method)) for method in ("qp", "logspline")]

    row(*(f"{l1:.3f}" for l1 in np.median(over_draws(measure, draws, first), axis=0)))


def estimated_errors(draws, first):
    """Standard errors from 4 replicates: the coverage of 95% posteriors without df and with it."""
    for label, spread in ("equal sds", 0), ("unequal sds", 0.5):

        def measure(seed, spread=spread):
            rng = np.random.default_rng(seed)
            x, sd = rng.normal(size=(2000, 1)), rng.lognormal(0, spread, (2000, 1))
            sample = deconv.Sample(rng.normal(x, sd, (2000, 4)))
            given = (
                deconv.Sample.from_errors(sample.means, sample.sds / 2, df) for df in (None, 3)
            )
            ends = [deconv.fit(one).posterior_interval() for one in given]
            return [np.mean((low <= x[:, 0]) & (x[:, 0] <= high)) for low, high in ends]

        row(label, *(f"{share:.1%}" for share in over_draws(measure, draws, first).mean(axis=0)))


if __name__ == "__main__":
    main([sparse, rates, two_normals, estimated_errors], draws=100)
