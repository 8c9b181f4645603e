"""Errors that were worked out from their values are a variance function."""

import designs
import numpy as np
import pytest
from support import quiet_fit

import deconv
from deconv import Sample
from deconv.dependence import working
from deconv.dependence.working import prepare


def coverage(estimate, x):
    low, high = estimate.posterior_interval(0.9)
    return np.mean((low <= x) & (x <= high))


@pytest.mark.parametrize("name", designs.TIED)
def test_posteriors_cover(name):
    draws = [designs.tied(name, seed) for seed in range(3)]
    estimates = [quiet_fit(sample) for _, sample in draws]
    assert all("errors that follow their values" in one.summary() for one in estimates)
    shares = [coverage(one, x) for one, (x, _) in zip(estimates, draws, strict=True)]
    assert 0.87 <= np.mean(shares) <= 0.93


def test_as_classes_of_precision_they_do_not(monkeypatch):
    monkeypatch.setattr(working, "untied", lambda contents: contents)
    x, sample = designs.tied("15% of the value", 0)
    assert coverage(quiet_fit(sample), x) < 0.8


@pytest.mark.parametrize(("scale", "digits"), [(1, 2), (100, 1)])
def test_a_rounded_table_of_shares_or_percentages(scale, digits):
    x, sample = designs.tied("an accuracy on 20 questions", 0)
    table = (np.round(scale * column, digits) for column in (sample.means, sample.sds))
    estimate = quiet_fit(Sample.from_errors(*table))
    assert 0.87 < coverage(estimate, scale * x) < 0.93
    assert not estimate.atoms and estimate.ppf(1) <= scale


@pytest.mark.parametrize("whole", [1, 100])
@pytest.mark.parametrize("less", [0, 1])
def test_proportions_give_away_their_counts(whole, less, rng):
    trials = rng.integers(5, 60, 500)
    hits = rng.binomial(trials, 0.5).clip(1, trials - 1)
    shares = hits / trials
    errors = np.sqrt(shares * (1 - shares) / (trials - less))
    found = prepare(Sample.from_errors(whole * shares, whole * errors)).sample
    assert np.array_equal(found.counts, trials) and found.means == pytest.approx(whole * shares)


def test_low_counts_get_their_exact_law_unless_another_is_asked_for(rng):
    exposure = rng.lognormal(0, 0.5, 3000)
    events = rng.poisson(rng.gamma(3, 1, 3000) * exposure)
    table = Sample.from_errors(np.round(events / exposure, 2), np.round(events**0.5 / exposure, 2))
    exact = deconv.fit(Sample.from_events(events, exposure))
    estimate = deconv.fit(table)
    assert estimate.ppf([0.25, 0.5, 0.95]) == pytest.approx(exact.ppf([0.25, 0.5, 0.95]), rel=0.04)
    assert (
        "poisson" in estimate.summary() and "normal" in quiet_fit(table, noise="normal").summary()
    )


def test_rounded_errors_do_not_invent_exposures(rng):
    events = rng.poisson(rng.gamma(3, 1, 2000))
    errors = np.sqrt(events).round(1)
    errors[3] = np.inf
    estimate = deconv.fit(Sample.from_errors(events, errors))
    exact = deconv.fit(Sample.from_events(np.delete(events, 3), 1))
    assert estimate.ppf([0.05, 0.95]) == pytest.approx(exact.ppf([0.05, 0.95]))
    assert estimate.posterior_mean()[3] == pytest.approx(exact.mean(), rel=0.01)


def test_an_accuracy_with_degrees_of_freedom_is_still_a_proportion():
    x, sample = designs.tied("an accuracy on 20 questions", 0)
    assert 0.87 < coverage(quiet_fit(Sample.from_errors(sample.means, sample.sds, df=19)), x) < 0.93


def test_a_share_of_values_of_both_signs(rng):
    x = rng.normal(1, 1, 2000)
    y = x * rng.normal(1, 0.2, 2000)
    assert 0.87 < coverage(quiet_fit(Sample.from_errors(y, 0.2 * np.abs(y))), x) < 0.93


def test_the_variance_function_is_the_formula():
    estimate = deconv.fit(designs.tied("15% of the value", 0)[1])
    assert estimate.variance_function([0.7, 1.5]) == pytest.approx([0.105**2, 0.225**2])


def test_with_inputs_and_weights(rng):
    x, sample = designs.tied("15% of the value", 0)
    proxy = np.log(x) + rng.normal(0, 0.2, len(x))
    weights = rng.uniform(0.5, 1.5, len(x))
    estimate = quiet_fit(
        Sample.from_errors(sample.means, sample.sds, weights=weights, inputs=proxy)
    )
    assert estimate.mean() == pytest.approx(x.mean(), rel=0.015)
    assert coverage(estimate, x) > 0.86


@pytest.mark.parametrize(
    "errors",
    [
        lambda x, rng: 0.3 * x,
        lambda x, rng: np.full(len(x), 0.3),
        lambda x, rng: rng.lognormal(-1, 0.5, len(x)),
    ],
)
def test_errors_that_follow_x_or_nothing_stay_classes(errors, rng):
    x = rng.gamma(4, 1, 2000) + 2
    se = errors(x, rng)
    assert not prepare(Sample.from_errors(np.abs(rng.normal(x, se)), se)).changed
