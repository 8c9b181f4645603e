"""Switch each correction of the estimator off in turn: python benchmarks/ablation.py [study ...]

A row gives a measure without the mechanism over that with it: over all the problems, and on the
one where that ratio is worst. A mechanism that no study needs is to be deleted.
"""

import sys
from contextlib import nullcontext
from unittest import mock

import numpy as np
import random_problems
from battery import BATTERIES, LEVELS
from problems import main, over_draws, row

import deconv
from deconv.noise import choice, learned

# A name in a module, and the value that switches its mechanism off.
SWITCHES = {
    "smooth": {
        "variance.correction.SD_THRESHOLD": 0,
        "variance.correction.BELIEVED": 0,
        "variance.correction.STIFF_EDF": 8,
        "variance.correction.MAX_EDF": 20,
        "variance.cumulants.POOLING": 1e9,
        "variance.curves.STIFFENING": 1,
        "variance.curves.VAGUE": 1e3,
        "variance.sd_regression.SKEWNESS_ERROR": 0,
        "variance.sd_regression.KURTOSIS_ERROR": 0,
        "deconv.fitting.anchor.SCENARIOS": 0,
        "deconv.fitting.families.SIMPLE_ODDS": 0,
        "deconv.fitting.penalty.GUARD": 1,
        "deconv.fitting.penalty.BACKGROUND": 0.01,
        "deconv.fitting.penalty.LEAST_TAIL": 1e-4,
        "deconv.fitting.qp.SETTLED": np.inf,
        "deconv.grid.binned_model.LEAST_UNIT": 1e-12,
        "deconv.grid.mesh.MAX_STRETCH": 1,
        "deconv.grid.mesh.PILE_STEPS": np.empty(0),
        "deconv.data.ties.NOISY": 1e9,
        "deconv.moments.iteration.TEST_ROUNDS": (0,),
        "deconv.moments.association.DOUBT": 0,
        "deconv.moments.association.TELLING": 1e-9,
        "deconv.fitting.centres.SHOWN_ODDS": np.full(2, -99.0),
        "deconv.fitting.unbiased.LEAST_ERROR": 1e9,
    },
    "lumpy": {
        "deconv.latent.cells.TREND": 0,
        "deconv.latent.cells.LINEAR": 1,
        "deconv.latent.cells.FEATURES": (10, 10),
        "deconv.latent.fit.LEAST_VARIANCE": 1e-3,
        "deconv.latent.fit.MOST_GROWTH": 1e9,
        "deconv.latent.table.BLEND": 0,
        "deconv.latent.table.RESOLUTION": 1e9,
    },
    "inputs": {
        "deconv.regression.additive.BROAD": 0,
        "deconv.regression.calibration.BELIEVED": 0,
        "deconv.regression.flats.PLAIN": np.inf,
    },
}
WIDENINGS = {
    "bare replicates": {
        "deconv.fitting.centres.ALLOWED_ODDS": np.full(2, -99.0),
        "deconv.fitting.qp.RELAX": 1,
        "deconv.latent.fit.GROWTH_DOUBT": 0,
        "deconv.noise.moments.WIDEN": 1,
        "deconv.noise.redraw.LEARNED_DOUBT": 0,
    },
    "summaries": {"deconv.noise.moments.UNSEEN": 0, "deconv.noise.moments.WIDEN": 1},
    "inputs": {"deconv.regression.smoothing.LEAST_FREEDOM": 1e-9},
}


def switched_off(name, value):
    """No name leaves all as it is."""
    if name is None:
        return nullcontext()
    module, constant = name.rsplit(".", 1)
    return mock.patch.object(sys.modules[module], constant, value)


def distance(sample, options, true):
    """In sds of X. A fit that fails counts as one sd."""
    try:
        return np.abs(deconv.fit(sample, **options).ppf(LEVELS) - true).mean() / true.std()
    except deconv.SolverError:
        return 1.0


def each_off(switches, measure):
    """The `measure` as it is, and then without each of the `switches`."""
    found = []
    for name, value in [(None, None), *switches.items()]:
        with switched_off(name, value):
            found.append(measure())
    return found


def report(switches, found, labels):
    """`found` is indexed [switch, problem], after a first row with nothing switched off."""
    for name, ratios in zip(switches, found[1:] / found[0], strict=True):
        typical = np.exp(np.log(ratios).mean())
        row(name, f"{typical:.3f}", f"{ratios.max():.2f}", labels[ratios.argmax()])


def random_fits(draws, first):
    """The distance on random problems, 25 for each draw, from replicates and from summaries."""
    seeds = range(first, first + 25 * draws)
    lumpy_too = SWITCHES["smooth"] | SWITCHES["lumpy"]
    for form, switches in ("bare replicates", lumpy_too), ("summaries", SWITCHES["smooth"]):

        def distances(seed, form=form, switches=switches):
            data = *random_problems.data_of(seed, form), random_problems.truth_of(seed).quantiles
            return each_off(switches, lambda: distance(*data))

        row(form)
        report(switches, over_draws(distances, len(seeds), first).T, seeds)


def random_intervals(draws, first):
    """The share of misses and the interval score on such problems, without each widening."""
    for form, switches in WIDENINGS.items():

        def scores(seed, form=form, switches=switches):
            return each_off(switches, lambda: random_problems.measure_fit(seed, form))

        found = over_draws(scores, 25 * draws, first).mean(axis=0)
        for name, (misses, _, score, *_) in zip([form, *switches], found, strict=True):
            row(name, f"{misses:.1%}", f"{score:.3f}")


def study(group, draws, first):
    """On smooth noise the learned law is off, since it would cover for the others."""
    cases = BATTERIES[group]
    left_out = learned.propose if group == "smooth" else None
    candidates = tuple(propose for propose in choice.CANDIDATES if propose is not left_out)

    def distances(seed):
        data = [make(seed) for make in cases.values()]
        with switched_off("deconv.noise.choice.CANDIDATES", candidates):
            return each_off(SWITCHES[group], lambda: [distance(*one) for one in data])

    report(SWITCHES[group], over_draws(distances, draws, first).mean(axis=0), list(cases))


def smooth(draws, first):
    """The distance on chosen problems: the grid, the variance function and the program."""
    study("smooth", draws, first)


def lumpy(draws, first):
    """The learned law."""
    study("lumpy", draws, first)


def inputs(draws, first):
    """The regression."""
    study("inputs", draws, first)


if __name__ == "__main__":
    main([random_fits, random_intervals, smooth, lumpy, inputs], draws=4)
