"""Faults that show in few draws, or only at scale: python benchmarks/faults.py [study ...]"""

import numpy as np
from problems import main, over_draws, row
from realistic import LEVELS, matrix
from scipy import stats
from simulators import BUILT_IN, OWN, simulator

import deconv


def choice(draws, first):
    """The default's distance, that of the best other choice and its name, and their ratio."""
    designs = [(name, m) for name in BUILT_IN for m in ((8,) if name == "barriers" else (4, 8, 32))]
    names = "normal", "skewed", "laplace", "learned", "from_errors"
    for name, m in designs + [(name, 8) for name in OWN]:
        model = simulator(name)
        true = model.truth.ppf(LEVELS)

        def measure(seed, model=model, m=m, true=true):
            sample = deconv.Sample(matrix(model, m, seed))
            errors = deconv.Sample.from_errors(sample.means, sample.sds / m**0.5 + 1e-9, df=m - 1)
            fits = [deconv.fit(sample, noise=noise) for noise in ("auto", *names[:-1])]
            return [np.abs(fit.ppf(LEVELS) - true).mean() for fit in (*fits, deconv.fit(errors))]

        default, *others = over_draws(measure, draws // 50, first).mean(axis=0) / true.std()
        best = np.argmin(others)
        ratio = default / others[best]
        row(name, m, f"{default:.3f}", f"{others[best]:.3f}", names[best], f"{ratio:.2f}")


def rare(draws, first):
    """Rare losses, m = 10: the distance, the means' own, fits 10% worse than they, and warnings."""
    model = simulator("rare")
    true = model.truth.ppf(LEVELS)
    for n in 1000, 3000:

        def measure(seed, n=n):
            estimate = deconv.fit(matrix(model, 10, seed, n))
            found = estimate.ppf(LEVELS), np.quantile(estimate.sample.means, LEVELS)
            ours, raw = (np.abs(quantiles - true).mean() / true.std() for quantiles in found)
            return ours, raw, ours > 1.1 * raw, len(estimate.diagnostics.warnings) > 0

        ours, raw, worse, warned = over_draws(measure, 3 * draws // 10, first).mean(axis=0)
        row(f"{n:,}", f"{ours:.3f}", f"{raw:.3f}", f"{worse:.1%}", f"{warned:.1%}")


def peaks(draws, first):
    """Beta(5, 3) under the portfolio's noise, 2272 × 22: fits whose peak is 30% too high."""
    peak = stats.beta(5, 3).pdf(2 / 3)

    def measure(seed):
        rng = np.random.default_rng(seed)
        x = rng.beta(5, 3, 2272)[:, None]
        return [deconv.fit(rng.gamma(4, x / 2, (2272, 22)) - x).density.max() > 1.3 * peak]

    row(f"{over_draws(measure, draws, first).mean():.1%}")


def scale(draws, first):
    """The 99.5% quantile's interval, m = 8: its median and worst half-width, and its coverage."""
    for name in "loans", "digitals", "credit":
        model = simulator(name)
        true = model.truth.ppf(0.995)
        for n in 12_500, 125_000:

            def measure(seed, model=model, n=n, true=true):
                boot = deconv.fit(matrix(model, 8, seed, n)).bootstrap(100, rng=seed)
                low, high = boot.interval(lambda e: e.ppf(0.995))
                return (high - low) / 2 / true, low <= true <= high

            widths, covered = over_draws(measure, draws // 50, first).T
            figures = np.median(widths), widths.max()
            row(name, f"{n:,}", *(f"{width:.1%}" for width in figures), f"{covered.mean():.0%}")


if __name__ == "__main__":
    main([choice, rare, peaks, scale], draws=1000)
