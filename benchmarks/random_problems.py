"""Accuracy on problems that nobody tuned for: python benchmarks/random_problems.py [study ...]

Each seed is another problem of `generator.py`, with one draw. Every fit counts, warned or not.
"""

import time
import warnings
from typing import NamedTuple

import numpy as np
from generator import draw_problem
from problems import main, over_draws, row
from scipy import stats

import deconv

ASKED = np.array([0.05, 0.5, 0.95, 0.99])
LEVELS = (np.arange(200) + 0.5) / 200
HARMLESS = 0.005  # an error, in sds
MEASURES = "misses", "far misses", "interval score", "distance", "sd off", "warned", "seconds"


class Truth(NamedTuple):
    asked: np.ndarray
    quantiles: np.ndarray
    sd: float


def truth_of(seed):
    problem = draw_problem(seed)
    x = problem.mean(problem.outer(500_000, np.random.default_rng([8, seed])))
    return Truth(np.quantile(x, ASKED), np.quantile(x, LEVELS), x.std())


def data_of(seed, form):
    """A sample, and the options of `fit`."""
    problem, rng = draw_problem(seed), np.random.default_rng([9, seed])
    z = problem.outer(problem.n, rng)
    sample = deconv.Sample(values := problem.inner(z, problem.m, rng))
    if form == "summaries":
        return deconv.Sample.from_summary(sample.means, sample.sds, problem.m), {}
    if form == "inputs":
        population = problem.outer(50_000, rng)[:, : problem.known]
        return deconv.Sample(values, inputs=z[:, : problem.known]), {"population": population}
    return sample, {}


def judged(value, low, high, true, sd):
    """The share of misses, whether any is by over two half-widths, and the interval score."""
    reach = np.where(true > value, high - value, value - low) + HARMLESS * sd
    errors = np.abs(value - true) / reach
    outside = np.abs(true - np.clip(true, low, high))
    return np.mean(errors > 1), np.max(errors) > 2, np.mean(high - low + 40 * outside) / sd


def distance_of(estimate, truth):
    return np.abs(estimate.ppf(LEVELS) - truth.quantiles).mean() / truth.sd


def measure_fit(seed, form):
    (sample, options), truth = data_of(seed, form), truth_of(seed)
    started = time.process_time()
    with warnings.catch_warnings(record=True, action="always") as caught:
        estimate = deconv.fit(sample, **options)
        interval = estimate.bootstrap(100, rng=seed).interval(lambda e: e.ppf(ASKED))
    seconds = time.process_time() - started
    scores = judged(estimate.ppf(ASKED), *interval, truth.asked, truth.sd)
    sd_off = abs(np.log(estimate.std() / truth.sd)) > np.log(1.25)
    return [*scores, distance_of(estimate, truth), sd_off, bool(caught), seconds]


def measure_aim(seed):
    problem, truth = draw_problem(seed), truth_of(seed)
    started = time.process_time()
    with warnings.catch_warnings(record=True, action="always") as caught:
        run = deconv.aim(
            deconv.Model(problem.outer, problem.inner),
            quantile=ASKED[-1],
            budget=problem.n * problem.m,
            inputs=lambda z: z[:, : problem.known],
            population=100_000,
            rng=seed,
        )
    scores = judged(run.value, *run.interval, truth.asked[-1], truth.sd)
    error = abs(run.value - truth.asked[-1]) / truth.sd
    return [*scores, error, np.nan, bool(caught), time.process_time() - started]


def report(name, found):
    """Distances and times span orders of magnitude, so their means are geometric."""
    misses, far, score, _, sd_off, warned, _ = found.mean(axis=0)
    distance, seconds = stats.gmean(found[:, [3, 6]])
    shares = [
        f"{share:.1%}" if np.isfinite(share) else "" for share in (misses, far, sd_off, warned)
    ]
    row(name, *shares[:2], f"{score:.2f}", f"{distance:.3f}", *shares[2:], f"{seconds:.2f}")


def without_inputs(draws, first):
    """From the bare replicates, and from their summaries."""
    row("", *MEASURES)
    for form in "bare replicates", "summaries":
        report(form, over_draws(lambda seed, form=form: measure_fit(seed, form), draws, first))


def with_inputs(draws, first):
    """On half as many problems. An aimed run's distance is the error of its 99% quantile."""
    row("", *MEASURES)
    report("with inputs", over_draws(lambda seed: measure_fit(seed, "inputs"), draws // 2, first))
    report("aimed", over_draws(measure_aim, draws // 2, first))


if __name__ == "__main__":
    main([without_inputs, with_inputs], draws=200)
