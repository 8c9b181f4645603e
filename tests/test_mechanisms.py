"""Each correction lowers the error on the problem that `benchmarks/ablation.py` finds it is for."""

import numpy as np
import pytest
from ablation import SWITCHES, WIDENED, distance, score_of_draws, switched_off
from battery import BATTERIES, LEVELS, lumpy, smooth, truth_of, with_inputs
from designs import draw, true_law
from scipy import stats
from support import BETA, cdf_error, portfolio, quiet_fit

import deconv
from deconv.data.inputs import as_inputs
from deconv.fitting.blend import Blend
from deconv.regression.given_inputs import regress_on_inputs

pytestmark = pytest.mark.filterwarnings("ignore::deconv.DeconvWarning")
NEEDED = {
    "SD_THRESHOLD": ("smooth", "small", 5000, 2),
    "correction.BELIEVED": ("swept", "t(3)", "lognormal", "arched", 10_000, 5, 0.5),
    "STIFF_EDF": ("swept", "far apart", "lognormal", "even", 300, 5, 0.5),
    "MAX_EDF": ("smooth", "bimodal", 5000, 2),
    "VAGUE": ("swept", "U-shaped", "normal", "arched", 2000, 5, 2.0),
    "SKEWNESS_ERROR": ("swept", "exponential", "lognormal", "arched", 10_000, 5, 0.1),
    "POOLING": ("swept", "normal", "t(4)", "rising", 10_000, 20, 2.0),
    "STIFFENING": ("swept", "lognormal 1.5", "t(4)", "even", 2000, 5, 0.1),
    "TOTAL_ERROR": ("swept", "three peaks", "t(4)", "arched", 10_000, 2, 0.5),
    "KURTOSIS_ERROR": ("swept", "exponential", "lognormal", "arched", 10_000, 5, 0.1),
    "SCENARIOS": ("swept", "U-shaped", "lognormal", "arched", 100, 200, 0.01),
    "GUARD": ("swept", "t(3)", "uniform", "rising", 10_000, 5, 0.1),
    "BACKGROUND": ("swept", "t(3)", "exponential", "arched", 2000, 2, 0.5),
    "LEAST_TAIL": ("swept", "left-skewed", "t(4)", "even", 10_000, 20, 2.0),
    "SETTLED": ("swept", "lognormal 1.5", "lognormal", "even", 2000, 20, 0.01),
    "LEAST_UNIT": ("other_kind", "weights", 3000),
    "NOISY": ("summarised", "rare", 3000, 32),
    "TEST_ROUNDS": ("other_kind", "errors of X", 3000),
    "TREND": ("lumpy", "deductible", 1000, 8),
    "LINEAR": ("lumpy", "rare", 12_500, 8),
    "FEATURES": ("lumpy", "loans", 12_500, 8),
    "LEAST_VARIANCE": ("lumpy", "straddle", 12_500, 8),
    "MOST_GROWTH": ("lumpy", "regimes", 1000, 8),
    "BLEND": ("lumpy", "digitals", 12_500, 8),
    "RESOLUTION": ("lumpy", "digitals", 12_500, 8),
}


@pytest.mark.parametrize("constant", NEEDED)
def test_the_error_grows_without(constant):
    case = NEEDED[constant]
    (battery,) = (name for name, cases in BATTERIES.items() if case in cases)
    (switch,) = (name for name in SWITCHES[battery] if name.endswith(f".{constant}"))
    # Other seeds than those on which the problems were found.
    data = [BATTERIES[battery][case](seed) for seed in range(3, 9 if battery != "lumpy" else 5)]
    errors = []
    for name in None, switch:
        with switched_off(battery, name):
            errors.append(np.mean([distance(*one) for one in data]))
    assert errors[1] > 1.05 * errors[0]


def test_a_learned_laws_centre_yields_where_the_means_contradict_it(monkeypatch):
    """The latent score cannot follow a spike that moves with X, as antithetic pairs make."""
    samples = [draw("layer", "halves", seed, 3000, 12)[0] for seed in range(3)]
    true = np.quantile(true_law("layer"), LEVELS)

    def error():
        return np.mean([np.abs(deconv.fit(one).ppf(LEVELS) - true) for one in samples])

    kept = error()
    monkeypatch.setattr(Blend, "of", lambda families, centre: Blend(families, centre, 0.0))
    assert error() > 1.15 * kept


def test_rare_losses_get_a_learned_law_with_a_normal_score():
    """On so few rows, the test would pass a smooth law or a free score in one draw of ten."""
    for seed in range(1080, 1092):
        model = deconv.fit(lumpy("rare", 1000, 10, seed)[0])._fitted.noise.model
        assert model.reference.fit.normal_score


def test_a_learned_law_finds_a_declared_atom_where_its_replicates_pile_up():
    rng = np.random.default_rng(0)
    x = rng.beta(4, 4, (1500, 1)) * (rng.random((1500, 1)) > 0.25)
    values = rng.gamma(8 * rng.poisson(2 * x, (1500, 8)), 1 / 16)
    estimate = deconv.fit(values, {"atoms": [0]}, noise="learned")
    assert estimate.atoms.masses[0] == pytest.approx(0.25, abs=0.05)


def test_the_log_splines_penalty_does_not_cycle():
    """Without a limit on its rise, about one of these fits in thirty ends far from the data."""
    fits = [quiet_fit(portfolio(10_000, 5, seed), method="logspline") for seed in range(1050, 1075)]
    assert max(cdf_error(fit, BETA) for fit in fits) < 0.06


def test_a_long_tail_gets_nodes_of_its_own():
    sample = BATTERIES["smooth"]["swept", "lognormal 1.5", "t(4)", "even", 2000, 5, 0.1](0)[0]
    sizes = []
    for name in None, "deconv.grid.mesh.MAX_STRETCH":
        with switched_off("smooth", name):
            sizes.append(len(deconv.fit(sample).grid))
    assert sizes[0] > 1.5 * sizes[1]


def with_and_without(group, name, measure):
    figures = []
    for switch in None, name:
        with switched_off(group, switch):
            figures.append(measure())
    return figures


def test_a_huge_sample_does_not_trust_the_coarse_mesh(monkeypatch):
    data = [smooth("portfolio", 10**6, 3, seed) for seed in range(3, 9)]
    kept = sum(distance(*one) for one in data)
    for module in "variance.sd_regression", "deconv.moments.bin_posterior":
        monkeypatch.setattr(f"{module}.MESH_ERROR", 0)
    assert sum(distance(*one) for one in data) > 1.05 * kept


def test_the_plainest_laws_are_favoured():
    samples = [smooth("normal", 2000, 8, seed)[0] for seed in range(40, 70)]
    x = np.linspace(-5, 5, 201)

    def error():
        return np.mean([np.abs(deconv.fit(one).pdf(x) - stats.norm.pdf(x)) for one in samples])

    kept, without = with_and_without("smooth", "deconv.fitting.families.SIMPLE_ODDS", error)
    assert without > 1.03 * kept


def test_a_pile_at_a_bound_gets_nodes_of_its_own():
    """Without them, the chance of a success in 100 trials is biased, as in `shapes.py`."""
    rng = np.random.default_rng(0)
    rates = rng.beta(0.2, 0.3, (40, 164))
    samples = [deconv.Sample.from_counts(row, 200) for row in rng.binomial(200, rates)]

    def error():
        quantiles = np.array([deconv.fit(sample).ppf(LEVELS) for sample in samples])
        return abs(np.mean((1 - quantiles) ** 100) - np.mean((1 - rates) ** 100))

    kept, without = with_and_without("smooth", "deconv.grid.mesh.PILE_STEPS", error)
    assert without > 1.05 * kept


def test_chance_is_not_taken_for_variance_that_the_inputs_leave():
    samples = [with_inputs("straddle", 2000, 1, seed)[0] for seed in range(10, 16)]

    def regressions():
        return sum(deconv.fit(sample).method == "regression" for sample in samples)

    kept, without = with_and_without(
        "inputs", "deconv.regression.calibration.BELIEVED", regressions
    )
    assert kept >= 5 > without


def regressed(name, seeds):
    """The laws from the inputs alone, which are far quicker than whole fits."""
    for sample, options, _ in (with_inputs(name, 8000, 1, seed) for seed in seeds):
        inputs, population = as_inputs(sample.inputs), as_inputs(options["population"])
        yield regress_on_inputs(sample, inputs, population, None, quick=True)[0]


def test_the_smoothest_splines_have_a_penalty_of_their_own():
    def error():
        laws = regressed("straddle", range(3, 23))
        return sum(np.abs(law.quantiles(LEVELS) - truth_of("straddle")).mean() for law in laws)

    kept, without = with_and_without("inputs", "deconv.regression.additive.BROAD", error)
    assert without > 1.05 * kept


def test_a_regressions_intervals_are_worse_without_a_freer_curve(rng):
    def score():
        return sum(
            score_of_draws([law.draw(rng).quantiles(LEVELS) for _ in range(60)], truth_of(name))
            for name in ("put", "straddle", "queue")
            for law in regressed(name, range(5))
        )

    name = "deconv.regression.smoothing.LEAST_FREEDOM"
    kept, without = with_and_without("intervals", name, score)
    assert without > 1.02 * kept


@pytest.mark.parametrize("name", ["deconv.noise.moments.WIDEN", "deconv.latent.fit.GROWTH_DOUBT"])
def test_the_intervals_are_worse_without(name):
    score, cases = WIDENED[name]
    data = [make(*arguments, seed) for make, *arguments in cases for seed in range(5)]
    kept, without = with_and_without("intervals", name, lambda: sum(score(*one) for one in data))
    assert without > 1.02 * kept


def test_a_means_skewness_is_capped():
    make = BATTERIES["smooth"]["swept", "t(3)", "lognormal", "arched", 100, 3, 2.0]
    data = [make(seed) for seed in range(30, 90)]
    kept, without = with_and_without(
        "smooth", "variance.family.MAX_SKEW", lambda: sum(distance(*one) for one in data)
    )
    assert without > 1.01 * kept


def test_a_skewness_that_cannot_describe_the_noise_stays_finite():
    for seed in range(1000, 1008):  # without its bound, it ran past 10¹¹ on two of these
        estimate = deconv.fit(lumpy("put", 25_000, 4, seed)[0], noise="skewed")
        assert abs(estimate._fitted.noise.model.moments.skewness) <= 30
        assert estimate.diagnostics.noise_misfit
