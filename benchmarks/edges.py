"""Caps, atoms and very short rows: python benchmarks/edges.py [study ...]"""

import numpy as np
from problems import MODELS, Judge, draw, main, over_draws, row
from realistic import ASKED, matrix
from scipy import special, stats
from simulators import simulator

import deconv


def covers(estimate, figure, true, seed):
    low, high = estimate.bootstrap(120, rng=seed).interval(figure)
    return (low <= true) & (true <= high)


def caps(draws, first):
    """Coverage of a fit of 5000 × 8, of one with inputs, and of a run aimed with 20,000."""
    cases = {
        "min(Z, 2), its 99.5% quantile": ((-np.inf, 2), {"quantile": 0.995}, 2),
        "max(Z, 0), its chance of passing 0": ((0, np.inf), {"threshold": 0}, 0.5),
    }
    for name, (ends, target, true) in cases.items():
        model = deconv.Model(
            lambda n, rng: rng.normal(size=(n, 1)),
            lambda z, m, rng, ends=ends: rng.normal(z.clip(*ends), 1, (len(z), m)),
        )

        def measure(seed, model=model, target=target, true=true):
            def figure(estimate):
                return estimate.ppf(0.995) if "quantile" in target else estimate.sf(0)

            samples = (deconv.simulate(model, 5000, 8, inputs=k, rng=seed) for k in (False, True))
            found = [covers(deconv.fit(sample), figure, true, seed) for sample in samples]
            run = deconv.aim(model, **target, budget=20_000, population=100_000, rng=seed)
            return [*found, run.interval.low <= true <= run.interval.high]

        row(name, *(f"{share:.0%}" for share in over_draws(measure, draws, first).mean(axis=0)))


def unsolvable(draws, first):
    """A quarter of 500 questions is never solved: pass@100 from ten tries, and its coverage."""
    true = 0.75 * (1 - special.beta(0.8, 100.8) / special.beta(0.8, 0.8))

    def passes(estimate):
        return estimate.expect(lambda p: 1 - (1 - p) ** 100)

    def measure(seed):
        rng = np.random.default_rng(seed)
        rates = rng.beta(0.8, 0.8, 500) * (rng.random(500) > 0.25)
        estimate = deconv.fit(deconv.Sample.from_counts(rng.binomial(10, rates), 10))
        return passes(estimate), covers(estimate, passes, true, seed)

    found, covered = over_draws(measure, draws, first).mean(axis=0)
    row(f"{found:.3f} for {true:.3f}", f"{covered:.0%}")


def two_replicates(draws, first):
    """Coverage of the 5%, 50%, 95% and 99.5% quantiles."""
    for name, n in ("bimodal", 5000), ("hidden", 20_000), ("book", 20_000):
        model = MODELS.get(name) or simulator(name)
        true = model.truth.ppf(ASKED)

        def measure(seed, model=model, n=n, true=true):
            return covers(deconv.fit(matrix(model, 2, seed, n)), lambda e: e.ppf(ASKED), true, seed)

        row(name, *(f"{share:.0%}" for share in over_draws(measure, draws, first).mean(axis=0)))


def unlucky(draws, first):
    """Portfolio 2272 × 22, against an oracle that knows the shape and takes the unbiased moments.

    For each, the share of tail errors over five times their median; and the errors' correlation.
    """
    judge = Judge(MODELS["portfolio"].truth)

    def measure(seed):
        estimate = deconv.fit(values := draw("portfolio", 2272, 22, seed))
        sd = estimate.variance_split().scenarios_anova ** 0.5
        return judge.tail(estimate), judge.tail(stats.beta(4, 4, values.mean() - 3 * sd, 6 * sd))

    errors = over_draws(measure, 10 * draws, first)
    shares = np.mean(errors > 5 * np.median(errors, axis=0), axis=0)
    row(*(f"{share:.1%}" for share in shares), f"{np.corrcoef(errors.T)[0, 1]:.2f}")


if __name__ == "__main__":
    main([caps, unsolvable, two_replicates, unlucky], draws=40)
