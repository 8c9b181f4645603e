"""The default fit against the raw means, over many problems: python benchmarks/sweep.py"""

import numpy as np
from problems import Mixture, main, over_draws, row
from scipy import stats

import deconv

SHAPES = {
    "normal": stats.norm(),
    "uniform": stats.uniform(),
    "exponential": stats.expon(),
    "U-shaped": stats.beta(0.5, 0.5),
    "lognormal 1.5": stats.lognorm(1.5),
    "t(3)": stats.t(3),
    "left-skewed": stats.gumbel_l(),
    "three peaks": Mixture(stats.norm(-3, 0.4), stats.norm(0, 1), stats.norm(2.5, 0.2)),
    "far apart": Mixture(stats.norm(0, 1), stats.norm(30, 1)),
}
NOISES = {
    "normal": stats.norm(),
    "exponential": stats.expon(),
    "t(4)": stats.t(4),
    "uniform": stats.uniform(),
    "lognormal": stats.lognorm(0.8),
}
# The sd of a replicate, from X's rank.
PATTERNS = {
    "even": np.ones_like,
    "rising": lambda u: 0.2 + u,
    "arched": lambda u: 0.2 + u * (1 - u) * 4,
}
SIZES, COUNTS, RATIOS = (100, 300, 2000, 10**4, 10**5), (2, 3, 5, 20, 200), (0.01, 0.1, 0.5, 2.0)
LEVELS = (np.arange(20_000) + 0.5) / 20_000


def problems():
    """For each shape, every size with every noise ratio; the other factors are dealt at random."""
    rng = np.random.default_rng(0)
    for shape in SHAPES:
        for n in SIZES:
            for ratio in RATIOS:
                m = rng.choice([m for m in COUNTS if n * m <= 2e6])
                yield shape, rng.choice(list(NOISES)), rng.choice(list(PATTERNS)), n, m, ratio


def simulate(problem, true, seed):
    """Replicates whose mean's noise variance is `ratio` times X's."""
    shape, noise, pattern, n, m, ratio = problem
    rng, law = np.random.default_rng(seed), NOISES[noise]
    x = SHAPES[shape].rvs(n, random_state=rng)
    sd = PATTERNS[pattern](np.interp(x, true, LEVELS))
    sd *= np.sqrt(ratio * m * true.var() / np.mean(PATTERNS[pattern](LEVELS) ** 2))
    return x[:, None] + sd[:, None] * (law.rvs((n, m), random_state=rng) - law.mean()) / law.std()


def true_quantiles(shape):
    law = SHAPES[shape]
    if not isinstance(law, Mixture):
        return law.ppf(LEVELS)
    x = np.linspace(*law.ppf([1e-6, 1 - 1e-6]), 200_001)
    return np.interp(LEVELS, law.cdf(x), x)


def sweep(draws, first):
    """The mean Wasserstein distance over the raw means' own; rows above 1, then a summary."""
    ratios, truths = {}, {shape: true_quantiles(shape) for shape in SHAPES}
    for problem in problems():
        true = truths[problem[0]]

        def measure(seed, problem=problem, true=true):
            estimate = deconv.fit(simulate(problem, true, seed))
            raw = np.sort(estimate.sample.means)[(LEVELS * estimate.sample.n).astype(int)]
            return np.abs(estimate.ppf(LEVELS) - true).mean(), np.abs(raw - true).mean()

        ours, raw = over_draws(measure, draws, first).mean(axis=0)
        ratios[problem] = ours / raw
        if ours > raw:
            row(*problem, f"{ours / raw:.2f}")
    for ratio in RATIOS:
        found = [value for problem, value in ratios.items() if problem[-1] == ratio]
        row(f"{ratio:.0%}", len(found), f"{np.median(found):.2f}", f"{max(found):.2f}")


if __name__ == "__main__":
    main([sweep], draws=30)
