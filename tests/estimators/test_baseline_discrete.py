"""Lee and Glynn's four estimators on their binomial example."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

import deconv
import estimators
from deconv import InputError, models

MODEL, ALPHA = models.binomial_scenarios(), 0.6331032576
MASSES, MEANS = stats.binom.pmf(range(11), 10, 0.4), np.arange(11) / 2 - 2.3
KNOWN = {"outcomes": range(11), "probabilities": MASSES}
estimate = partial(estimators.discrete_cdf, MODEL, 0)


def draws(budget, repeats, **options):
    rng = np.random.default_rng(0)
    results = [estimate(budget, rng=rng, **options) for _ in range(repeats)]
    assert max(result.cost for result in results) <= budget
    covered = np.mean([r.low - 1e-12 <= ALPHA <= r.high + 1e-12 for r in results])
    return np.array([result.estimate for result in results]), covered


def test_algorithm_2_1_has_the_papers_design_and_interval():
    result = estimate(2**20, rng=0)
    assert (result.n, result.cost) == (2**16, 2**20)  # m = c^0.2 = 16
    error = np.sqrt(result.estimate * (1 - result.estimate) / result.n)
    assert (result.low, result.high) == pytest.approx(
        stats.norm.interval(0.95, result.estimate, error)
    )
    assert result.estimate == pytest.approx(MASSES @ stats.norm.cdf(-4 * MEANS), abs=4 * error)


def test_known_outcomes_have_the_exact_mse():
    values, covered = draws(128, 120, **KNOWN)
    below = stats.norm.cdf(-MEANS * np.sqrt(128 // 11))
    exact = (MASSES @ below - ALPHA) ** 2 + MASSES**2 @ (below * (1 - below))
    squares = (values - ALPHA) ** 2
    assert squares.mean() == pytest.approx(exact, abs=3 * stats.sem(squares))
    assert covered >= 0.95


def test_algorithm_3_1_beats_equal_replicates_at_any_threshold():
    shifted = deconv.Model(MODEL.outer, lambda z, m, rng: 50 + MODEL.inner(z, m, rng))
    values = [
        estimators.discrete_cdf(shifted, 50, 1024, adaptive=True, rng=seed, **KNOWN).estimate
        for seed in range(80)
    ]
    assert np.mean((np.array(values) - ALPHA) ** 2) < 0.001197  # α₂'s exact MSE at this budget


def test_adaptive_draws_cover():
    values, covered = draws(2**15, 80, adaptive=True)
    assert values.mean() == pytest.approx(ALPHA, abs=0.015)
    assert covered > 0.88


@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("known", [{}, {"outcomes": ["a", "b"], "probabilities": [0.25, 0.75]}])
def test_a_scalar_model_without_noise(adaptive, known):
    model = deconv.Model(
        lambda rng: "a" if rng.random() < 0.25 else "b",
        lambda name, rng: float(name == "b"),
        vectorized=False,
    )
    result = estimators.discrete_cdf(model, 0, 3000, adaptive=adaptive, rng=0, **known)
    assert result.estimate == pytest.approx(0.25, abs=4 * result.standard_error)
    assert result.standard_error < 0.02


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: estimate(1000, outcomes=range(11)), "both"),
        (lambda: estimate(1000, outcomes=range(3), probabilities=[0.5, 0.2, 0.2]), "sum to one"),
        (lambda: estimate(20, **KNOWN), "need a budget of 22"),
        (lambda: estimate(1000, constant=2, **KNOWN), "known outcomes"),
        (lambda: estimate(1000, constant=1e6), "past the budget"),
        (lambda: estimate(1000, confidence_level=95), "confidence_level"),
        (lambda: estimators.discrete_cdf(MODEL, np.nan, 1000), "finite"),
        (lambda: estimators.discrete_cdf(models.spike(), 0, 1000, adaptive=True), "continuous"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()
