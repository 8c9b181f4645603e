"""The law is the population's, however the scenarios were drawn and whatever their noise."""

import numpy as np
import pytest
from scipy import special
from sklearn.linear_model import LinearRegression
from support import noisy, quiet_fit

import deconv
from deconv import Sample
from deconv.data.inputs import as_inputs
from deconv.regression import candidates, given_inputs
from deconv.regression.matching import Scenarios, match


def scenarios(z):
    return Scenarios(as_inputs(z), z[:, 0], None)


def test_the_weights_of_a_wide_design_are_the_ratio_of_the_densities(rng):
    z = rng.normal(size=(20_000, 2)) * [1, 2]
    found = match(scenarios(z), scenarios(rng.normal(size=(20_000, 2))))
    ratio = np.exp(-3 / 8 * z[:, 1] ** 2)
    assert np.corrcoef(found.within, ratio)[0, 1] > 0.98 and found.imbalance < 0.03


def test_a_design_like_the_population_is_not_tilted(rng):
    assert match(*(scenarios(rng.normal(size=(n, 5))) for n in (3000, 20_000))).within is None


@pytest.mark.parametrize(
    "true_mean",
    [
        lambda z, rng: z[:, 0] + 0.3 * z[:, 1] ** 2,
        lambda z, rng: z[:, 0] + 0.5 * np.exp(0.5 * z[:, 1]) * rng.normal(size=len(z)),
    ],
)
def test_what_a_line_misses_on_a_cube_does_not_leak_into_the_law(true_mean, rng):
    z = rng.uniform(-4, 4, (4000, 2))
    population = rng.normal(size=(50_000, 2)).clip(-4, 4)
    sample = Sample(noisy(true_mean(z, rng), 1, 8, rng), inputs=z)
    estimate = deconv.fit(sample, population=population, regression=LinearRegression())
    true = np.quantile(true_mean(population, rng), [0.05, 0.5, 0.99])
    assert estimate.ppf([0.05, 0.5, 0.99]) == pytest.approx(true, abs=0.15)


def test_importance_weights_that_a_proxy_does_not_determine(rng):
    z = rng.normal(1, 1, (8000, 2))
    sample = Sample(noisy(z @ [1, 0.4], 1, 8, rng), np.exp(-z.sum(axis=1)), inputs=z[:, 0])
    estimate = deconv.fit(sample)
    assert (estimate.mean(), estimate.ppf(0.99)) == pytest.approx((0, 2.506), abs=0.08)


def test_a_gap_in_the_design_draws_a_warning(rng):
    z = rng.uniform(1, 4, 1000) * rng.choice([-1, 1], 1000)
    estimate = quiet_fit(Sample(noisy(z, 1, 4, rng), inputs=z), population=rng.normal(size=5000))
    assert "where no scenario was simulated" in str(estimate.diagnostics.warnings)


def test_a_cube_in_many_inputs_cannot_vouch_for_its_middle(rng):
    z = rng.uniform(-1, 1, (1500, 13))
    population = rng.normal(0, 0.25, (5000, 13)).clip(-1, 1)
    estimate = quiet_fit(Sample(noisy(z[:, 0], 0.1, 1, rng), inputs=z), population=population)
    assert "are like the population's" in str(estimate.diagnostics.warnings)


def test_skewed_noise_does_not_pull_the_mean_down():
    for rng in map(np.random.default_rng, range(5)):
        z = rng.normal(size=1000)
        costs = np.exp(0.3 * z) * rng.lognormal(-1.125, 1.5, 1000)
        estimate = deconv.fit(Sample(costs[:, None], inputs=z))
        assert estimate.mean() == pytest.approx(costs.mean(), rel=0.01)


def test_precisions_that_follow_the_value_are_no_weights(rng, monkeypatch):
    z = rng.normal(size=3000)
    values = z[:, None] + 2 * (rng.exponential(size=(3000, 5)) - 1)
    errors = values.std(axis=1, ddof=1) / 5**0.5
    sample = Sample.from_errors(values.mean(axis=1), errors, df=4, inputs=z)
    assert quiet_fit(sample).mean() == pytest.approx(z.mean(), abs=0.05)
    monkeypatch.setattr(given_inputs, "precision_follows_residual", lambda *_: False)
    assert quiet_fit(sample).mean() < z.mean() - 0.05


@pytest.mark.parametrize("variance", [1.0, lambda x: 1 + 0 * x])
def test_a_known_variance_deconvolves_what_one_replicate_leaves(variance, rng):
    z = rng.normal(size=3000)
    x = z + 1.5 * rng.normal(size=3000)
    estimate = deconv.fit(Sample(noisy(x, 1, 1, rng), inputs=z), variance=variance)
    assert estimate.std() == pytest.approx(x.std(), rel=0.03)


def test_a_few_second_replicates_are_no_proof_and_hundreds_are(rng):
    z = rng.normal(size=3000)
    x = z + 1.5 * rng.normal(size=3000)
    values = noisy(x, 1, 2, rng)
    values[300:, 1] = np.nan
    assert quiet_fit(Sample(values, inputs=z)).std() == pytest.approx(x.std(), rel=0.1)
    values[1:, 1] = np.nan
    with pytest.warns(deconv.DeconvWarning, match="Only 1 of the scenarios"):
        assert "cannot be checked" in deconv.fit(Sample(values, inputs=z)).summary()


def test_the_network_follows_a_kink_along_any_direction(rng, monkeypatch):
    z = rng.uniform(-1, 1, (4000, 6))
    x = np.minimum(z.sum(axis=1), -0.5)
    sample = Sample(noisy(x, 0.2, 1, rng), inputs=z)
    monkeypatch.setattr(candidates, "MOST_ROUNDS", 15)
    with_network = np.std(deconv.fit(sample).predict(z) - x)
    monkeypatch.setattr(candidates, "_networks", lambda problem: [])
    assert with_network < 0.8 * np.std(deconv.fit(sample).predict(z) - x)


def test_a_design_crowded_near_a_quantile_makes_it_better(rng):
    population = rng.normal(size=200_000)
    true = np.exp(np.quantile(population, 0.995) / 2)

    def error(z):
        sample = Sample(noisy(np.exp(z / 2), 2, 2, rng), inputs=z)
        return (quiet_fit(sample, population=population).ppf(0.995) - true) ** 2

    even = sum(error(rng.normal(size=3000)) for _ in range(5))
    crowded = sum(
        error(rng.normal([0] + [2.6] * 3, [1] + [0.25] * 3, (750, 4)).ravel()) for _ in range(5)
    )
    assert crowded < even / 3


def test_the_means_overrule_the_regression_about_a_jump(rng, monkeypatch):
    """A proxy that blurs the trigger leaves a residual that is large only in the top per cent."""
    z = rng.normal(size=(12_500, 2))
    x = z[:, 0] + 6 * (z[:, 1] > 2.42)
    proxy = z[:, 0] + 6 * special.expit(4 * (z[:, 1] + 0.3 * rng.normal(size=len(z)) - 2.42))
    sample = Sample(noisy(x, 3, 8, rng), inputs=proxy)

    def error():
        return abs(quiet_fit(sample).ppf(0.995) - np.quantile(x, 0.995))

    local = error()
    monkeypatch.setattr(
        given_inputs.GivenInputs, "unexplained_near", lambda self, x: self.unexplained + 0 * x
    )
    assert local < error() / 1.5


def test_the_intervals_carry_the_error_of_the_residuals_shape(rng):
    z = rng.normal(size=1500)
    fit = quiet_fit(Sample(noisy(z + rng.normal(size=1500), 2, 4, rng), inputs=z))._fitted.parts[0]
    skews = [np.sum(fit.resample(rng).regression.residual[[20, -21]]) for _ in range(10)]
    assert np.std(skews) > 0.05
