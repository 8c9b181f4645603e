"""What every noise model promises, and the rule that chooses among them."""

import pickle
import warnings
from functools import cache

import numpy as np
import pytest
from support import implementations, noisy, normal, portfolio, quiet_fit

import deconv
from deconv import Sample, SolverError
from deconv.noise import choice, learned, moments, own_scale
from deconv.noise.model import NoiseModel

pytestmark = pytest.mark.filterwarnings("error::deconv.DeconvWarning")
LEVELS = (np.arange(400) + 0.5) / 400


def hedged(rng, n=12_500):
    z = rng.normal(size=(n, 3))
    x = z[:, 0] + 0.3 * z[:, 1] ** 2
    return x, noisy(x, 2 * np.exp(0.8 * z[:, 2]), 8, rng)


def outbreak(rng, n=12_500):
    growth = 1 + np.exp(-0.5 + 0.5 * rng.normal(size=(n, 1)))
    chance, size = 1 - 1 / growth, 1 - np.exp(-1.6 * (growth - 1))
    return (chance * size)[:, 0], (rng.random((n, 8)) < chance) * rng.normal(size, 0.02, (n, 8))


def spiky(rng):
    scales = rng.lognormal(0, 0.8, (3000, 1))
    return rng.normal(size=(3000, 1)) + scales * (rng.gamma(0.5, 2, (3000, 8)) - 1)


def book(rng):
    model = deconv.models.option_portfolio()
    return model.inner(model.outer(6000, rng), 8, rng)


DATA = {
    "Binomial": lambda rng: rng.random((3000, 8)) < rng.beta(2, 5, (3000, 1)),
    "Poisson": lambda rng: rng.poisson(rng.gamma(4, 0.1, (3000, 1)), (3000, 8)),
    "KnownErrors": lambda rng: Sample.from_errors(normal().mean(axis=1), 0.5**0.5),
    "OwnVariance": lambda rng: hedged(rng, 3000)[1],
    "MomentNoise": lambda rng: portfolio(3000, 8),
    "OwnScale": spiky,
    "LearnedNoise": book,
}
every_model = pytest.mark.parametrize("name", DATA)


@cache
def estimate_under(name):
    return deconv.fit(DATA[name](np.random.default_rng(0)))


def cdf_of_means(noise, x, y):
    """The model's own P(Ȳ ≤ y | X = x), over its classes."""
    binned, inward = noise.binned, noise.model.scale.inward
    factors, cells = binned.factors[:, None], binned.cells[:, None]
    at = np.array([inward(x)])
    cdf = noise.model.law.cdf(inward(y), at, factors, cell=cells, least_sd=1e-6)
    return binned.histogram.shares.sum(axis=1) @ cdf


def test_these_are_all_the_models():
    assert implementations(NoiseModel) == set(DATA) and len(choice.CANDIDATES) == len(DATA)


@every_model
def test_each_is_chosen_for_its_own_data_and_named(name):
    estimate = estimate_under(name)
    model = estimate._fitted.noise.model
    assert type(model).__name__ == name and model.describe() in estimate.summary()


@every_model
def test_the_cdf_of_a_mean_has_the_stated_mean_and_variance(name):
    estimate = estimate_under(name)
    noise, x, m = estimate._fitted.noise, estimate.ppf(0.6), estimate.sample.counts[0]
    variance = estimate.variance_function(x) / m
    y = x + np.linspace(-40, 40, 40_001) * variance**0.5
    masses, middles = np.diff(cdf_of_means(noise, x, y)), (y[1:] + y[:-1]) / 2
    assert masses.min() > -1e-12 and masses.sum() == pytest.approx(1, abs=1e-3)
    assert masses @ middles == pytest.approx(x, abs=0.02 * variance**0.5)
    assert masses @ (middles - x) ** 2 == pytest.approx(variance, rel=0.1)


@every_model
def test_the_factors_are_those_of_the_classes(name):
    estimate = estimate_under(name)
    noise = estimate._fitted.noise
    by_class = noise.binned.factors @ noise.binned.histogram.shares.sum(axis=1)
    assert noise.model.factors(estimate.sample).mean() == pytest.approx(by_class)


@every_model
def test_draws_follow_the_cdf_or_are_refused(name):
    estimate, rng = estimate_under(name), np.random.default_rng(0)
    noise, x = estimate._fitted.noise, estimate.ppf(0.6)
    arguments = np.full(20_000, x), np.ones(20_000, bool), 8, rng
    if estimate.sample.kind == "errors":
        with pytest.raises(deconv.InputError, match="no m to choose"):
            noise.model.draw(*arguments)
        return
    means = noise.model.draw(*arguments).means
    y = np.quantile(means, [0.05, 0.3, 0.7, 0.95]) + 1e-6
    np.testing.assert_allclose(
        cdf_of_means(noise, x, y), np.mean(means[:, None] <= y, 0), atol=0.02
    )


@every_model
def test_a_resample_differs_unless_the_model_is_certain(name):
    noise = pickle.loads(pickle.dumps(estimate_under(name)._fitted.noise))
    drawn, data = noise.resample(np.random.default_rng(0))
    assert (drawn.model is noise.model) == noise.model.certain
    assert data.observed.sum() == pytest.approx(1, abs=1e-3)
    np.testing.assert_allclose(data.convolution.sum(axis=0), 1, atol=1e-6)
    assert 0 < np.abs(np.cumsum(data.observed - noise.binned.observed)).max() < 0.15


@pytest.mark.parametrize("problem", [hedged, outbreak])
def test_the_default_is_near_the_best_choice_that_a_user_could_make(problem):
    distances = []
    for seed in range(3):
        x, y = problem(np.random.default_rng(seed))
        errors = Sample.from_errors(y.mean(1), y.std(1, ddof=1) / 8**0.5 + 1e-9, df=7)
        fits = quiet_fit(y), quiet_fit(y, noise="skewed"), quiet_fit(errors)
        distances.append([np.abs(fit.ppf(LEVELS) - np.quantile(x, LEVELS)).mean() for fit in fits])
    default, *others = np.mean(distances, axis=0)
    assert default < 1.3 * min(others)


def test_skewed_noise_is_not_taken_for_variances_of_their_own():
    put, rng = deconv.models.put(), np.random.default_rng(0)
    estimate = deconv.fit(put.inner(put.outer(3000, rng), 32, rng))
    assert "each scenario's own" not in estimate.summary()


def test_own_variances_work_with_ragged_rows_weights_and_rounding():
    rng = np.random.default_rng(0)
    x, values = hedged(rng, 6000)
    values = np.where(np.arange(8) < rng.integers(1, 12, (6000, 1)), values.round(1), np.nan)
    estimate = deconv.fit(values, {"unimodal": True}, weights=rng.uniform(0.5, 2, 6000))
    assert "each scenario's own" in estimate.summary()
    assert np.abs(estimate.ppf(LEVELS[1:-1]) - np.quantile(x, LEVELS[1:-1])).mean() < 0.05
    table = estimate.scenarios()
    assert np.mean((table.low <= x) & (x <= table.high)) == pytest.approx(0.95, abs=0.02)
    assert deconv.plan(values, 3000, repeats=5).errors.min() > 0


def overflowing(problem):
    yield np.float32(1e30) * np.full(1, 1e30, np.float32)


def test_a_candidate_that_breaks_down_loses_without_a_numpy_warning(monkeypatch):
    values = book(np.random.default_rng(0))
    monkeypatch.setattr(choice, "CANDIDATES", (moments.propose, overflowing))
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert deconv.fit(values).diagnostics.noise_misfit
    assert {warning.category for warning in caught} == {deconv.DeconvWarning}
    monkeypatch.setattr(choice, "CANDIDATES", (overflowing, learned.propose))
    assert "learned" in deconv.fit(values).summary()
    monkeypatch.setattr(choice, "CANDIDATES", (overflowing,))
    with pytest.raises(SolverError, match="broke down numerically"):
        deconv.fit(values)


def test_of_two_that_misfit_the_nearer_is_chosen(monkeypatch):
    monkeypatch.setattr(choice, "CANDIDATES", (moments.propose, learned.propose))
    monkeypatch.setattr(own_scale, "rows_of_own_scales", lambda problem: None)
    values = hedged(np.random.default_rng(0))[1]
    tests = [quiet_fit(values, noise=n)._fitted.noise.test for n in ("auto", "skewed", "learned")]
    assert all(test.failed for test in tests)
    assert tests[0].statistic == pytest.approx(min(t.statistic for t in tests[1:]), rel=0.05)


def test_a_variance_that_follows_x_is_not_taken_for_the_scenarios_own():
    for seed in range(8):
        rng = np.random.default_rng(seed)
        x = rng.normal(rng.choice([-1, 1], 4096), 1 / 3)
        assert "each scenario's own" not in quiet_fit(noisy(x, 1 + x**2, 32, rng)).summary()
