"""The test problems and the error measures that the benchmarks share."""

import argparse
import warnings

import joblib
import numpy as np
from scipy import optimize, stats

import deconv

LEVELS = np.array([0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99])


class Mixture:
    """An equal mixture of frozen scipy laws."""

    def __init__(self, *parts):
        self.parts = parts

    def pdf(self, x):
        return np.mean([part.pdf(x) for part in self.parts], axis=0)

    def cdf(self, x):
        return np.mean([part.cdf(x) for part in self.parts], axis=0)

    def ppf(self, p):
        def one(level):
            ends = [part.ppf(level) for part in self.parts]
            return optimize.brentq(lambda x: self.cdf(x) - level, min(ends) - 1, max(ends) + 1)

        return np.vectorize(one)(p)

    def rvs(self, size, random_state):
        draws = np.array([part.rvs(size, random_state=random_state) for part in self.parts])
        return draws[random_state.integers(len(self.parts), size=size), np.arange(size)]


def model(truth, replicates):
    """A model from X's law and ``replicates(x, shape, rng)``, where x is a column."""
    return deconv.Model(
        lambda n, rng: truth.rvs(n, random_state=rng),
        lambda x, m, rng: replicates(x[:, None], (len(x), m), rng),
        truth=truth,
    )


def _widening(x, shape, rng):
    return rng.normal(x, 1 + x**2, shape)


MODELS = {
    "portfolio": deconv.models.portfolio_loss(),
    "bimodal": model(Mixture(stats.norm(-1, 1 / 3), stats.norm(1, 1 / 3)), _widening),
    "spike": model(Mixture(stats.norm(-0.5, 0.25), stats.norm(0.5, 1)), _widening),
    "normal": model(stats.norm(), lambda x, shape, rng: rng.normal(x, 2, shape)),
    "lognormal": model(stats.lognorm(0.6), lambda x, shape, rng: rng.exponential(x, shape)),
    "small": model(stats.gamma(5), lambda x, shape, rng: rng.normal(x, 3, shape)),
}


def draw(name, n, m, seed):
    """A bare matrix of replicates."""
    rng, chosen = np.random.default_rng(seed), MODELS[name]
    return chosen.inner(chosen.outer(n, rng), m, rng)


class Judge:
    """Errors of estimates against one true law."""

    def __init__(self, truth):
        self.quantiles = truth.ppf(LEVELS)
        low, high = truth.ppf([1e-5, 1 - 1e-5])
        inner = truth.ppf(np.linspace(0.002, 0.998, 250))
        self.x = np.unique(np.concatenate([np.linspace(low, high, 3000), inner]))
        self.pdf, self.cdf = truth.pdf(self.x), truth.cdf(self.x)

    def l1(self, estimate):
        outside = 1 - np.ptp(estimate.cdf(self.x[[0, -1]]))
        return np.trapezoid(np.abs(estimate.pdf(self.x) - self.pdf), self.x) + outside

    def tail(self, estimate):
        """One draw's term of the tail error; the measure is its mean over draws."""
        return 1e5 * np.sum((estimate.cdf(self.quantiles) - LEVELS) ** 2 / (LEVELS * (1 - LEVELS)))


def over_draws(measure, draws, first=0):
    """``measure(seed)`` for each seed, on every core, as an array."""

    def quietly(seeds):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", deconv.DeconvWarning)
            return [measure(seed) for seed in seeds]

    parts = np.array_split(np.arange(first, first + draws), min(draws, 2 * joblib.cpu_count()))
    tasks = (joblib.delayed(quietly)(part.tolist()) for part in parts)
    return np.concatenate(joblib.Parallel(n_jobs=-1)(tasks))


def main(studies, draws):
    """Run the studies named on the command line, or all. Each takes the draws and a first seed."""
    parser = argparse.ArgumentParser()
    parser.add_argument("study", nargs="*", help=", ".join(study.__name__ for study in studies))
    parser.add_argument("--draws", type=int, default=draws)
    parser.add_argument("--first-seed", type=int, default=1000)
    arguments = parser.parse_args()
    for study in studies:
        if study.__name__ in arguments.study or not arguments.study:
            print(f"\n{study.__doc__}\n")
            study(arguments.draws, arguments.first_seed)


def row(*cells):
    """Print one row of a Markdown table."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)
