"""Dependent replicates are found and allowed for, however the sample was made."""

import designs
import numpy as np
import pandas as pd
import pytest
from dependent import distance
from designs import draw, true_law
from scipy.special import ndtr
from support import public_data, quiet_fit

import deconv
from deconv import Sample
from deconv.data import contents, subsample
from deconv.dependence import tables, working
from deconv.grid.observations import Scale
from deconv.grid.replicates import replicates_of

NAME = "dependence within rows"


def same_law(first, second):
    levels = np.linspace(0.01, 0.99, 25)
    return first.ppf(levels) == pytest.approx(second.ppf(levels), abs=1e-6 * second.std())


@pytest.mark.parametrize(
    ("design", "words"),
    [
        ("pairs", "antithetic pairs, side by side"),
        ("halves", "antithetic pairs, in two halves"),
        ("strata", "blocks of 6"),
        ("serial", "serial correlation"),
    ],
)
def test_it_is_found_and_the_width_is_right(design, words, monkeypatch):
    values, _, _ = draw("call", design, 0)
    estimate = deconv.fit(values)
    assert words in estimate.summary() and estimate.diagnostics.checks[NAME] == "passed"
    assert estimate.sample.counts[0] == 24
    error = distance(estimate, true_law("call"))
    monkeypatch.setattr(working, "find_pattern", lambda contents: None)
    assert error < min(0.06, distance(quiet_fit(values), true_law("call")) / 2)


def test_pairs_give_the_fit_of_their_means():
    values = draw("guarantee", "pairs", 1, 1000, 12)[0]
    by_hand = deconv.fit(values.reshape(1000, 6, 2).mean(axis=2))
    estimate = deconv.fit(values)
    assert same_law(estimate, by_hand)
    assert estimate.posterior_mean() == pytest.approx(by_hand.posterior_mean(), abs=1e-6)


def test_a_row_is_worth_what_its_correlation_says(rng):
    first = rng.normal(size=(4000, 8))
    second = -0.5 * first + np.sqrt(0.75) * rng.normal(size=first.shape)
    estimate = deconv.fit(rng.normal(size=(4000, 1)) + np.hstack([first, second]))
    assert estimate._working.pattern.worth == pytest.approx(16 / (1 - 0.5), rel=0.04)


def test_pairs_of_a_linear_payoff_have_no_noise(rng):
    x = rng.normal(size=2000)
    estimate = deconv.fit(x[:, None] + 3 * designs.pairs(2000, 8, rng))
    assert "whose means have no noise" in estimate.summary()
    assert estimate.std() == pytest.approx(x.std(), rel=0.02)
    assert estimate.posterior_mean() == pytest.approx(x, abs=0.01)


def test_pairs_within_blocks_are_found_in_turn(rng):
    half = designs.strata(3000, 12, rng, 3)
    values = np.exp(
        rng.normal(size=(3000, 1)) + np.stack([half, -half], axis=2).reshape(3000, 24) / 2
    )
    assert deconv.fit(values)._working.pattern.span == 6


def test_independent_data_are_fitted_as_they_are():
    estimate = deconv.fit(draw("call", "independent", 0, 1000, 8)[0])
    assert estimate._working.sample is estimate.sample
    assert "none found" in estimate.summary()


@pytest.mark.parametrize("m", [8, 24, 200])
def test_mirrored_pairs_cannot_be_modelled(m, rng):
    half = rng.normal(size=(1000, m // 2))
    values = designs.call(rng.normal(size=(1000, 1)), np.hstack([half, -half[:, ::-1]]))
    assert "side by side, and give their number as block=" in str(quiet_fit(values).diagnostics)


def test_a_random_walk_does_not_die_out(rng):
    values = rng.normal(0, 5, (1000, 1)) + rng.normal(size=(1000, 20)).cumsum(axis=1)
    assert "does not die out" in str(quiet_fit(values).diagnostics.warnings)


@pytest.mark.parametrize("options", [{"variance": 50}, {"noise": "laplace"}, {"noise": "skewed"}])
def test_options_that_describe_single_replicates_are_obeyed_with_a_warning(options):
    estimate = quiet_fit(draw("call", "pairs", 0, 1000, 4)[0], **options)
    assert "That is not allowed for" in str(estimate.diagnostics.warnings)


@pytest.mark.parametrize("design", ["pairs", "halves", "serial"])
def test_rows_that_lost_a_value(design, rng):
    values = draw("call", design, 2)[0]
    values[rng.random(values.shape) < 0.01] = np.nan
    estimate = deconv.fit(values)
    assert distance(estimate, true_law("call")) < 0.06
    assert len(estimate.posterior_mean()) == len(values)


def test_halves_that_lost_a_tenth_of_their_values(rng):
    x = rng.normal(size=(4000, 1))
    values = x + 4 * designs.halves(4000, 16, rng) + 0.5 * rng.normal(size=(4000, 16))
    values[rng.random(values.shape) < 0.1] = np.nan
    estimate = quiet_fit(values)
    assert "in two halves" in estimate.summary()
    assert estimate.variance_split().scenarios_anova == pytest.approx(x.var(), rel=0.03)


@pytest.mark.parametrize("m", [6, 9, 10])
def test_a_run_in_pairs_beside_one_without_draws_a_warning(m):
    parts = draw("call", "halves", 0, 1000, 8)[0], draw("call", "independent", 1, 1000, m)[0]
    assert quiet_fit(Sample.concatenate(map(Sample, parts))).diagnostics.checks[NAME] == "failed"


@pytest.mark.parametrize("keep", [True, False])
def test_a_series_is_found_beside_a_column_effect(keep, small_subsample, rng):
    x = rng.normal(size=(6000, 1))
    values = x + 2 * designs.serial(6000, 20, rng) + rng.normal(0, 0.6, 20)
    estimate = quiet_fit(Sample(values, keep_replicates=keep))
    assert estimate.diagnostics.shared_random_numbers and "serial" in estimate.summary()
    assert estimate.std() == pytest.approx(x.std(), rel=0.075)  # three standard errors


def test_rows_of_unequal_numbers_of_pairs(rng):
    rows = [row[: 2 * rng.integers(1, 13)] for row in draw("call", "pairs", 3)[0]]
    assert same_law(deconv.fit(rows), deconv.fit(Sample(rows, block=2)))


@pytest.fixture
def small_subsample(monkeypatch):
    for module in contents, subsample:
        monkeypatch.setattr(module, "BUDGET", 60_000)


@pytest.mark.parametrize("design", ["pairs", "serial"])
def test_a_sample_too_large_to_keep(design, small_subsample, tmp_path):
    levels = [0.05, 0.5, 0.95, 0.995]
    true = np.quantile(true_law("call"), levels)
    covered = []
    for seed in range(5):
        parts = np.split(draw("call", design, seed, 12_000)[0], 4)
        Sample.concatenate(Sample(part, keep_replicates=False) for part in parts).save(
            tmp_path / "a"
        )
        estimate = deconv.fit(deconv.read(tmp_path / "a"))
        low, high = estimate.bootstrap(60, rng=0).interval(lambda e: e.ppf(levels))
        covered.append((low <= true) & (true <= high))
    assert len(estimate._working.sample._contents.rows.positions) < 4000
    assert len(estimate.posterior_mean()) == 12_000
    assert np.mean(covered) >= 0.85


def test_borrowed_means_stay_on_their_bound(small_subsample):
    values = draw("call", "serial", 0, 12_000)[0]
    found = working.prepare(Sample(values, keep_replicates=False))
    borrowed = found.sample.means
    assert borrowed.min() == 0
    assert np.mean(borrowed == 0) == pytest.approx(
        np.mean(~found.pattern.means(values).any(axis=1)), rel=0.25
    )


def test_the_kept_rows_count_for_no_more_than_they_are(small_subsample):
    sample = working.prepare(
        Sample(draw("call", "pairs", 0, 12_000)[0], keep_replicates=False)
    ).sample
    rows = replicates_of(sample, Scale(0, 1)).weights.sum()
    assert rows == pytest.approx(60_000 / 24, rel=0.1)


def test_a_large_sample_of_digital_payoffs_keeps_its_order(small_subsample, tmp_path, rng):
    z = rng.normal(0, 0.4, (40_000, 1))
    parts = np.split(z + designs.pairs(40_000, 8, rng) > 0, [5000, 30_000])
    Sample.concatenate(Sample(part, keep_replicates=False) for part in parts).save(tmp_path / "a")
    estimate = deconv.fit(deconv.read(tmp_path / "a"))
    assert "antithetic pairs" in estimate.summary()
    assert estimate.std() == pytest.approx(ndtr(z).std(), rel=0.02)


def test_a_donor_is_like_the_row_that_borrows_from_it(rng):
    means = rng.normal(size=20_000)
    errors = rng.lognormal(size=20_000)
    known = np.arange(0, 20_000, 4)
    donors = known[tables._nearest(means, errors, known)]
    assert np.corrcoef(means, means[donors])[0, 1] > 0.99
    assert np.corrcoef(np.log(errors), np.log(errors[donors]))[0, 1] > 0.99


def test_with_inputs_and_weights(rng):
    values, z, _ = draw("call", "halves", 5)
    estimate = deconv.fit(Sample(values, rng.uniform(0.5, 1.5, len(z)), inputs=z))
    low, high = estimate.posterior_interval(0.9)
    x = designs.true_means("call", z)
    assert distance(estimate, true_law("call")) < 0.04
    assert np.mean((low <= x) & (x <= high)) > 0.85


def test_a_plan_is_for_whole_pairs():
    values = draw("call", "pairs", 6, 600, 8)[0]
    found = deconv.plan(values, 6000, 2, repeats=5)
    by_hand = deconv.plan(values.reshape(600, 4, 2).mean(axis=2), 3000, 1, repeats=5)
    assert (found.n, found.m, list(found.ms)) == (by_hand.n, 2 * by_hand.m, list(2 * by_hand.ms))


def test_a_long_file_of_groups_keeps_the_order_of_each_scenario(tmp_path):
    frames = [
        pd.DataFrame(draw("call", design, 7, 500, 8)[0])
        .melt(ignore_index=False)
        .assign(line=design)
        for design in ("pairs", "independent")
    ]
    pd.concat(frames).drop(columns="variable").to_csv(tmp_path / "a.csv", index_label="scenario")
    fits = deconv.fit_groups(deconv.read_groups(tmp_path / "a.csv", "line"))
    assert ["antithetic" in fit.summary() for fit in fits.values()] == [True, False]


def test_framingham_has_two_visits():
    estimate = deconv.fit(deconv.read(public_data("framingham.csv")))
    assert "pairs that err together, side by side" in estimate.summary()
    assert estimate.std() == pytest.approx(17.5, abs=0.2)
