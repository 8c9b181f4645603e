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
