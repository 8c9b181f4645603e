"""Many small problems, on which `ablation.py` switches the estimator's mechanisms off.

A case takes a seed, and gives a sample, the options of `fit`, and the true quantiles at `LEVELS`.
"""

from functools import cache, partial
from itertools import product

import inputs
import numpy as np
import sweep
from problems import MODELS, draw
from realistic import matrix
from scipy import stats
from simulators import simulator

from deconv import Sample

LEVELS = (np.arange(200) + 0.5) / 200
model_of = cache(lambda name: MODELS.get(name) or simulator(name))
truth_of = cache(lambda name: model_of(name).truth.ppf(LEVELS))
shape_of = cache(sweep.true_quantiles)


def _thinned(quantiles):
    return np.interp(LEVELS, sweep.LEVELS, quantiles)


def swept(shape, noise, pattern, n, m, ratio, seed):
    problem, true = (shape, noise, pattern, n, m, ratio), shape_of(shape)
    return Sample(sweep.simulate(problem, true, seed)), {}, _thinned(true)


def piled(name, n, ratio, seed):
    rng, true = np.random.default_rng(seed), sweep.PILES[name](LEVELS)
    x = sweep.PILES[name](rng.random((n, 1)))
    sd = np.sqrt(8 * ratio * true.var()) * ((x != 0) | (name != "noiseless atom"))
    return Sample(rng.normal(x, sd, (n, 8))), {}, true


def smooth(name, n, m, seed):
    return Sample(draw(name, n, m, seed)), {}, truth_of(name)


def lumpy(name, n, m, seed):
    return Sample(matrix(model_of(name), m, seed, n)), {}, truth_of(name)


def summarised(name, n, m, seed):
    sample = Sample(matrix(model_of(name), m, seed, n))
    return Sample.from_summary(sample.means, sample.sds, m), {}, truth_of(name)


def other_kind(kind, n, seed):
    rng, law = np.random.default_rng(seed), stats.gamma(4)
    x, spread = law.rvs(n, random_state=rng), rng.lognormal(0, 1, n)
    trials, noise = 1 + (30 * spread).astype(int), rng.normal(size=n)
    values = x + 0.3 * x * noise
    wide = stats.gamma(4, scale=2.5)
    tilted = wide.rvs(n, random_state=rng)
    makers = {
        "unequal errors": lambda: Sample.from_errors(x + spread * noise, spread),
        "wild errors": lambda: Sample.from_errors(x + spread**3 * noise, spread**3),
        "errors of X": lambda: Sample.from_errors(values, 0.3 * x),
        "errors of the value": lambda: Sample.from_errors(values, 0.3 * np.abs(values)),
        "ragged": lambda: Sample([rng.normal(one, 3, rng.geometric(0.2)) for one in x]),
        "counts of X": lambda: Sample([rng.normal(one, 3, 2 + int(one)) for one in x]),
        "events": lambda: Sample.from_events(rng.poisson(x * spread), spread),
        "trials": lambda: Sample.from_counts(rng.binomial(trials, x / 40), trials),
        "ratings": lambda: Sample(rng.binomial(4, x[:, None] / 25, (n, 3)) * 25 / 4),
        "weights": lambda: Sample(
            rng.normal(tilted[:, None], 3, (n, 8)), law.pdf(tilted) / wide.pdf(tilted)
        ),
    }
    return makers[kind](), {}, law.ppf(LEVELS) / (40 if kind == "trials" else 1)


def with_inputs(name, n, step, seed):
    values, z, more = inputs.draw(name, model_of(name), seed, n, population=20_000)
    return Sample(values, inputs=z[:, ::step]), {"population": more[:, ::step]}, truth_of(name)


def _named(make, arguments):
    return {(make.__name__, *some): partial(make, *some) for some in arguments}


KINDS = "unequal errors", "wild errors", "errors of X", "errors of the value", "ragged"
KINDS += "counts of X", "events", "trials", "ratings", "weights"
LUMPY = "put", "book", "straddle", "queue", "digitals", "capped", "deductible", "credit", "mixed"
LUMPY += "regimes", "outbreak", "rare", "loans", "hidden"
BATTERIES = {
    "smooth": _named(swept, [problem for problem in sweep.problems() if problem[3] <= 10**4])
    | _named(piled, product(sweep.PILES, (100, 3000), (0.01, 0.5)))
    | _named(smooth, product(MODELS, (300, 5000), (2, 5, 20)))
    | _named(other_kind, product(KINDS, (200, 3000)))
    | _named(summarised, product(("put", "book", "rare", "capped"), (3000,), (32, 200))),
    "lumpy": _named(lumpy, product(LUMPY, (1000, 12_500), (8,))),
    "inputs": _named(with_inputs, product(inputs.NAMES, (500, 8000), (1,)))
    | _named(with_inputs, product(inputs.NAMES[3:], (8000,), (2,))),
}
