"""Where a stage's runs go, when the runs so far mislead the regression."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import deconv
from deconv.data.inputs import as_inputs
from deconv.design.outlook import Outlook
from deconv.design.target import Target
from deconv.regression.calibration import Calibration

QUANTILE = Target("quantile", 0.99, 1)


def outlook_of(mean, rng, target=QUANTILE, n=1000):
    """With the population's input, which is standard normal."""
    z = rng.normal(size=n)
    sample = deconv.Sample(rng.normal(mean(z)[:, None], 2, (n, 4)), inputs=z)
    population = rng.normal(size=20_000)
    return Outlook.of(target, sample, as_inputs(population), rng), population


def chosen(outlook, population, rng):
    return population[outlook.choose(5000, rng).rows]


def test_runs_go_where_the_inputs_leave_much(rng):
    outlook, population = outlook_of(lambda z: z, rng, n=2000)
    unsure = replace(outlook, widths=np.where(outlook.means < -1, 3, outlook.widths))
    assert np.mean(chosen(outlook, population, rng) < -0.9) < 0.01
    assert np.mean(chosen(unsure, population, rng) < -0.9) > 0.2


def test_where_no_signal_shows_both_ends_are_explored(rng):
    runs = np.concatenate([chosen(*outlook_of(np.zeros_like, rng, n=300), rng) for _ in range(40)])
    # Of the population, 4.5% lies beyond each of these.
    assert np.mean(runs < -1.7) > 0.12 and np.mean(runs > 1.7) > 0.12


def test_a_calibration_that_turns_down_does_not_turn_the_runs_away(rng, monkeypatch):
    outlook, population = outlook_of(lambda z: z, rng)
    fitted = outlook.given, None
    monkeypatch.setattr("deconv.design.outlook.regress_on_inputs", lambda *_, **__: fitted)
    monkeypatch.setattr(Calibration, "mean", lambda _, predictions: -np.abs(predictions - 0.5))
    folded = Outlook.of(QUANTILE, outlook.sample, as_inputs(population), rng)
    top = np.argsort(folded.means)[-200:]
    assert population[folded.rows[top]].min() > 1.7


@pytest.mark.parametrize("sign", [1, -1])
def test_a_threshold_that_nothing_passes_is_tested_on_the_extremes(sign, rng):
    outlook, population = outlook_of(lambda z: 5 * z, rng, Target("threshold", sign * 500, sign))
    assert np.median(sign * chosen(outlook, population, rng)) > 2.5


@pytest.mark.parametrize("kinds", [np.array(["calm", "crash"]), np.array([0.0, 1])])
def test_a_kind_of_scenario_that_has_had_no_run_gets_some(kinds, rng):
    z = rng.normal(size=5000)
    crash = np.arange(5000) >= 4980
    population = as_inputs({"z": z, "kind": kinds[crash.astype(int)]})
    simulated = population.take(np.arange(500))
    sample = deconv.Sample(rng.normal(z[:500, None], 1, (500, 4)), inputs=simulated)
    rows = Outlook.of(QUANTILE, sample, population, rng).choose(1000, rng).rows
    assert len(set(rows[crash[rows]])) >= 10


def test_under_a_weak_signal_the_rough_half_width_is_of_the_errors_size(rng):
    true = 0.3 * stats.norm.ppf(0.99)
    outlooks = [outlook_of(lambda z: 0.3 * z, rng, n=300)[0] for _ in range(20)]
    errors = [deconv.fit(outlook.sample).ppf(0.99) - true for outlook in outlooks]
    half_widths = [outlook.half_width(rng) for outlook in outlooks]
    # An exact one would be twice the error. Unchecked extrapolation makes it seven times.
    assert np.linalg.norm(half_widths) < 5 * np.linalg.norm(errors)
