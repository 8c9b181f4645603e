"""The default fit against the raw means, over many problems: python benchmarks/sweep.py [study]"""

from functools import partial
from itertools import product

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
# Quantile functions.
PILES = {
    "spike at an edge": stats.gamma(0.3).ppf,
    "two spikes": stats.beta(0.2, 0.3).ppf,
    "noiseless atom": lambda u: np.maximum(stats.norm.ppf(u) + 0.3, 0),
    "noisy atom": lambda u: np.maximum(stats.norm.ppf(u) + 0.3, 0),
}
RESPONSES = {
    "ramp": lambda t: t,
    "plateau and ramp": lambda t: np.maximum(t - 0.45, 0),
    "S-curve": lambda t: np.tanh(8 * t - 4),
    "pole": lambda t: 1 / (1.1 - t),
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


def distances(estimate, true):
    """The Wasserstein distance from the `true` quantiles of the estimate, and of the raw means."""
    raw = np.sort(estimate.sample.means)[(LEVELS * estimate.sample.n).astype(int)]
    return np.abs(estimate.ppf(LEVELS) - true).mean(), np.abs(raw - true).mean()


def report(problems, draws, first):
    """`problems` maps a tuple that ends in the noise ratio to the truth and ``data(seed)``."""
    ratios = {}
    for problem, (true, data) in problems.items():
        found = over_draws(lambda s, t=true, d=data: distances(deconv.fit(d(s)), t), draws, first)
        ratios[problem] = found[:, 0].mean() / found[:, 1].mean()
        if ratios[problem] > 1:
            row(*problem, f"{ratios[problem]:.2f}")
    for ratio in RATIOS:
        found = [value for problem, value in ratios.items() if problem[-1] == ratio]
        row(f"{ratio:.0%}", len(found), f"{np.median(found):.2f}", f"{max(found):.2f}")


def sweep(draws, first):
    """The mean Wasserstein distance over the raw means' own; rows above 1, then a summary."""
    truths = {shape: true_quantiles(shape) for shape in SHAPES}
    cases = {p: (truths[p[0]], partial(simulate, p, truths[p[0]])) for p in problems()}
    report(cases, draws, first)


def piles(draws, first):
    """The same for spiked, U-shaped and atomic laws, under normal noise with m = 8."""

    def data(name, n, sd, seed):
        rng = np.random.default_rng(seed)
        x = PILES[name](rng.random((n, 1)))
        return rng.normal(x, sd * ((x != 0) | (name != "noiseless atom")), (n, 8))

    cases = {}
    for name, n, ratio in product(PILES, (100, 1000, 10_000), RATIOS):
        true = PILES[name](LEVELS)
        cases[name, n, ratio] = true, partial(data, name, n, np.sqrt(8 * ratio * true.var()))
    report(cases, draws, first)


def designed(draws, first):
    """The same for an even sweep of a parameter, against the law over its whole range."""

    def data(x, sd, seed):
        return np.random.default_rng(seed).normal(x[:, None], sd, (len(x), 8))

    cases = {}
    for name, n, ratio in product(RESPONSES, (20, 60, 200), RATIOS):
        true, x = np.sort(RESPONSES[name](LEVELS)), RESPONSES[name](np.linspace(0, 1, n))
        cases[name, n, ratio] = true, partial(data, x, np.sqrt(8 * ratio * true.var()))
    report(cases, draws, first)


def unequal(draws, first):
    """The same for standard errors that span a factor of 10⁴. The ratio is the median row's."""

    def data(shape, n, sd, seed):
        rng = np.random.default_rng(seed)
        se = sd * 10 ** rng.uniform(-2, 2, n)
        return deconv.Sample.from_errors(rng.normal(SHAPES[shape].rvs(n, random_state=rng), se), se)

    cases = {}
    for shape, n, ratio in product(("normal", "exponential", "three peaks"), (100, 2000), RATIOS):
        true = true_quantiles(shape)
        cases[shape, n, ratio] = true, partial(data, shape, n, np.sqrt(ratio * true.var()))
    report(cases, draws, first)


if __name__ == "__main__":
    main([sweep, piles, designed, unequal], draws=12)
