"""Switch each correction of the estimator off in turn: python benchmarks/ablation.py [study ...]

A row gives the distance without the mechanism over that with it: the geometric mean over a
battery's problems, the worst, and the problem where it is worst.
"""

import sys
from contextlib import ExitStack, contextmanager
from unittest import mock

import battery
import numpy as np
from battery import BATTERIES, LEVELS
from problems import main, over_draws, row

import deconv
from deconv.grid.observations import Scale
from deconv.grid.replicates import replicates_of
from deconv.latent import law
from deconv.latent.fit import fit_latent
from deconv.noise import choice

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
        "variance.family.MAX_SKEW": 30,
        "variance.sd_regression.MESH_ERROR": 0,
        "variance.sd_regression.TOTAL_ERROR": 0,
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
        "deconv.grid.ties.NOISY": 1e9,
        "deconv.moments.iteration.TEST_ROUNDS": (0,),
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
    },
    "intervals": {
        "deconv.noise.moments.WIDEN": 1,
        "deconv.latent.fit.GROWTH_DOUBT": 0,
        "deconv.regression.smoothing.LEAST_FREEDOM": 1e-9,
    },
}


@contextmanager
def switched_off(group, name=None):
    """On smooth noise the learned law is off too, since it would cover for the others."""
    with ExitStack() as stack:
        if group == "smooth":
            stack.enter_context(mock.patch.object(choice, "CANDIDATES", choice.CANDIDATES[:-1]))
        if name:
            module, constant = name.rsplit(".", 1)
            off = SWITCHES[group][name]
            stack.enter_context(mock.patch.object(sys.modules[module], constant, off))
        yield


def distance(sample, options, true):
    """In sds of X. A fit that fails counts as one sd."""
    try:
        return np.abs(deconv.fit(sample, **options).ppf(LEVELS) - true).mean() / true.std()
    except deconv.SolverError:
        return 1.0


def study(group, draws, first):
    cases = BATTERIES[group]

    def distances(seed):
        data, found = [make(seed) for make in cases.values()], []
        for name in None, *SWITCHES[group]:
            with switched_off(group, name):
                found.append([distance(*one) for one in data])
        return found

    kept, *others = over_draws(distances, draws, first).mean(axis=0)
    for name, ratios in zip(SWITCHES[group], others / kept, strict=True):
        typical, worst = np.exp(np.log(ratios).mean()), list(cases)[ratios.argmax()]
        row(name, f"{typical:.3f}", f"{ratios.max():.2f}", worst)


def smooth(draws, first):
    """The grid, the variance function and the quadratic program."""
    study("smooth", draws, first)


def lumpy(draws, first):
    """The learned law."""
    study("lumpy", draws, first)


def inputs(draws, first):
    """The regression."""
    study("inputs", draws, first)


def score_of_draws(quantiles, true):
    """Gneiting and Raftery's, of five quantiles' 95% intervals: width plus 40 times the miss."""
    low, high = np.quantile(quantiles, [0.025, 0.975], axis=0, method="weibull")
    misses = np.abs(true - true.clip(low, high))
    return np.mean((high - low + 40 * misses)[[2, 10, 100, 190, 199]]) / true.std()


def interval_score(sample, options, true):
    """That of a fit's resamples."""
    resamples = deconv.fit(sample, **options).bootstrap(60, rng=0).resamples
    return score_of_draws([one.ppf(LEVELS) for one in resamples], true)


def latent_score(sample, _, true):
    """That of the latent-score model's own law, whose draws also serve a screening."""
    scale = Scale(sample.means.mean(), sample.means.std())
    own = law.OwnLaw(fit_latent(replicates_of(sample, scale))[0])
    rng = np.random.default_rng(0)
    draws = [scale.outward(np.interp(LEVELS, law.LEVELS, own.draw(rng))) for _ in range(60)]
    return score_of_draws(draws, true)


WIDENED = {
    "deconv.latent.fit.GROWTH_DOUBT": (latent_score, [(battery.lumpy, "straddle", 25_000, 4)]),
    "deconv.noise.moments.WIDEN": (
        interval_score,
        [(battery.smooth, name, 5000, 2) for name in ("portfolio", "bimodal")],
    ),
    "deconv.regression.smoothing.LEAST_FREEDOM": (
        interval_score,
        [(battery.with_inputs, name, 8000, 1) for name in ("put", "straddle", "queue")],
    ),
}


def intervals(draws, first):
    """The widenings of resamples: a problem, and its interval score with each and without."""
    for name, (score, cases) in WIDENED.items():
        for make, *arguments in cases:

            def measure(seed, name=name, score=score, make=make, arguments=arguments):
                data = make(*arguments, seed)
                with switched_off("intervals", name):
                    without = score(*data)
                return score(*data), without

            figures = over_draws(measure, 5 * draws, first).mean(axis=0)
            row(name, arguments, *(f"{figure:.3f}" for figure in figures))


if __name__ == "__main__":
    main([smooth, lumpy, inputs, intervals], draws=4)
