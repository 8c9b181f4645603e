"""Shared random numbers are not deconvolved, and the intervals carry their error."""

import re

import designs
import numpy as np
import pytest
from designs import draw, true_law
from scipy import stats
from support import quiet_fit

import deconv
from deconv import Sample
from deconv.dependence.shared_numbers import SharedNumbers
from deconv.dependence.working import prepare
from deconv.noise import moments

pytestmark = pytest.mark.filterwarnings("ignore::deconv.DeconvWarning")
ASKED = [0.05, 0.5, 0.95]


@pytest.fixture
def smooth_noise(monkeypatch):
    """Learning a law for a regression's residuals takes seconds, and is not the subject here."""
    monkeypatch.setattr("deconv.noise.choice.CANDIDATES", (moments.propose,))


@pytest.mark.parametrize("with_inputs", [False, True])
def test_the_intervals_cover(with_inputs, request):
    if with_inputs:
        request.getfixturevalue("smooth_noise")
    true = np.quantile(true_law("guarantee"), ASKED)
    covered = []
    for seed in range(12):
        values, z, _ = draw("guarantee", "shared", seed, 600, 8)
        estimate = deconv.fit(Sample(values, inputs=z[:, 0] if with_inputs else None))
        low, high = estimate.bootstrap(60, rng=0).interval(lambda e: e.ppf(ASKED))
        covered.append((low <= true) & (true <= high))
    assert np.mean(covered) >= 0.85


def test_only_a_scenarios_own_noise_is_removed(rng):
    x = rng.normal(size=(4000, 1))
    estimate = deconv.fit(x + rng.normal(0, 2, (4000, 8)) + rng.normal(0, 2, 8))
    assert estimate.std() == pytest.approx(x.std(), rel=0.03)


def test_a_small_common_part_is_carried_too(rng):
    common = rng.normal(0, 0.4, 16)
    estimate = deconv.fit(rng.normal(size=(2000, 1)) + rng.normal(0, 3, (2000, 16)) + common)
    assert estimate.diagnostics.column_share < 0.05
    assert np.std([one.mean() for one in estimate.bootstrap(rng=0).resamples]) > stats.sem(common)


def test_the_error_of_a_common_shift_is_students(rng):
    common = stats.norm.ppf(np.arange(0.5, 12) / 12)  # without skewness
    shared = SharedNumbers.of(rng.normal(size=(500, 1)) + common)
    shifts = [shared.draw(rng)(np.zeros(1))[0] for _ in range(3000)]
    error = stats.sem(common) * np.sqrt(12 / 11)  # with the pooled variance as one more column
    assert stats.kstest(shifts, stats.t(11, scale=error).cdf).pvalue > 0.01


def test_skewed_columns_give_a_skewed_error(rng):
    shared = SharedNumbers.of(rng.normal(size=(500, 1)) + rng.lognormal(size=20))
    low, high = np.quantile([shared.draw(rng)(np.zeros(1)) for _ in range(2000)], [0.025, 0.975])
    assert high > -1.3 * low


def test_the_warning_states_the_gain(rng):
    common = rng.normal(0, 2, 8)
    (warning,) = deconv.fit(rng.normal(size=(2000, 1)) + common).diagnostics.warnings
    gain = float(re.search(r"mean ([\d.]+) times", warning)[1])
    noise = common.var(ddof=1) / 8
    assert gain == pytest.approx(np.sqrt((noise + 1 / 2000) / ((1 + noise) / 2000)), rel=0.05)


def test_posteriors_and_predictions_carry_it(smooth_noise):
    covered = []
    for seed in range(10):
        values, z, _ = draw("call", "shared", seed, 400, 16)
        estimate = deconv.fit(Sample(values, inputs=z[:, 0]))
        x = designs.true_means("call", z)
        low, high = estimate.posterior_interval(0.9)
        covered.append(np.mean((low <= x) & (x <= high)))
    assert np.mean(covered) > 0.75
    low, high = estimate.bootstrap(60, rng=0).interval(lambda e: e.predict([0.0]))
    assert high - low > 2 * stats.sem(values[np.abs(z[:, 0]).argmin()])


def test_resamples_stay_within_the_support():
    estimate = deconv.fit(draw("guarantee", "shared", 0, 600, 4)[0], {"support": (0, 1)})
    ends = [one.ppf([0, 1]) for one in estimate.bootstrap(100, rng=0).resamples]
    assert np.min(ends) >= 0 and np.max(ends) <= 1 + 1e-12


@pytest.mark.parametrize("make", [lambda v: v > 5, lambda v: v[:, [0, 2, 1]], lambda v: v[:15]])
def test_digital_payoffs_and_small_tables(make):
    estimate = deconv.fit(make(draw("call", "shared", 1, 600, 8)[0]))
    low, high = estimate.bootstrap(60, rng=0).interval(lambda e: e.mean())
    columns = estimate.sample.replicates.reshape(estimate.sample.n, -1).mean(axis=0)
    assert high - low > 3 * stats.sem(columns)


def test_columns_that_raise_some_scenarios_and_lower_others():
    for rng in map(np.random.default_rng, range(8)):
        values = np.abs(rng.normal(0, 2, (3000, 1)) + rng.normal(size=16))
        assert prepare(Sample(values)).shared


def simulated(shocks, **options):
    model = deconv.Model(
        lambda n, rng: rng.normal(size=(n, 1)), lambda z, m, rng: z + 2 * shocks(m, rng)
    )
    return quiet_fit(deconv.simulate(model, 3200, 8, rng=0, **options))


@pytest.mark.parametrize("keep", [True, False])
def test_a_simulator_with_a_seed_of_its_own(keep):
    estimate = simulated(lambda m, _: np.random.default_rng(1).normal(size=m), keep_replicates=keep)
    assert estimate.std() == pytest.approx(1, abs=0.04)
    assert "the intervals carry its error" in str(estimate.diagnostics.warnings)


def test_a_simulator_that_draws_once_a_chunk():
    estimate = simulated(lambda m, rng: rng.normal(size=m))
    assert "within 32 stretches of rows" in str(estimate.diagnostics.warnings)
    spread = np.std([one.mean() for one in estimate.bootstrap(rng=0).resamples])
    assert spread == pytest.approx(np.sqrt(4 / 8 / 32), rel=0.35)


def test_a_plan_says_that_it_is_for_own_numbers():
    with pytest.warns(deconv.DeconvWarning, match="each has its own"):
        plan = deconv.plan(draw("call", "shared", 0, 400, 32)[0], 5000, repeats=5)
    assert plan.m > 3
