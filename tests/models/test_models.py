"""Each model's simulator agrees with its truth, and each truth with an independent source."""

import pickle
from functools import partial

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import deconv
from deconv import InputError, models

MODELS = {
    "call centre": models.call_centre,
    "options": models.option_portfolio,
    "constant": models.beta_mean,
    "put": models.put,
    "straddle": models.straddle,
    "straddles": models.straddles,
    "barrier": models.barrier,
    "barriers": models.barriers,
    "queue": models.queue,
    "hidden": models.hidden,
    "proportional": partial(models.beta_mean, "proportional"),
    "exponential": partial(models.beta_mean, "exponential"),
    "normal sum": models.normal_sum,
    "bimodal": models.bimodal,
    "spike": models.spike,
    "binomial": models.binomial_scenarios,
    "network": models.activity_network,
    "erlang": lambda: models.erlang_a(models.ErlangA(4, 1.0, 0.5), stats.uniform(2, 3)),
}


def assert_mean(values, expected):
    assert abs(np.mean(values) - expected) < 4 * stats.sem(values)


@pytest.mark.parametrize("name", MODELS)
def test_replicates_have_the_truths_first_two_moments(name):
    model = pickle.loads(pickle.dumps(MODELS[name]()))
    sample = deconv.simulate(model, 20_000, 8, rng=0, refine=False)
    mean = model.truth.mean()
    assert_mean(sample.means, mean)
    assert_mean((sample.means - mean) ** 2 - sample.sds**2 / 8, model.truth.var())


@pytest.mark.parametrize("name", MODELS)
def test_all_randomness_comes_from_the_seed(name):
    model = MODELS[name]()
    runs = [deconv.simulate(model, 40, 3, rng=seed, refine=False).means for seed in (1, 1, 2)]
    assert np.array_equal(runs[0], runs[1])
    assert not np.array_equal(runs[0], runs[2])


@pytest.mark.parametrize(
    ("name", "scenario", "variance"),
    [
        ("constant", 0.3, 0.5),
        ("proportional", 0.3, 0.09),
        ("exponential", 1.5, 2.25),
        ("bimodal", 2.0, 25),
        ("normal sum", [np.sqrt(2), 0], 0.25),
        ("binomial", 3, 1),
    ],
)
def test_inner_variances_are_the_papers(name, scenario, variance):
    values = MODELS[name]().inner(np.array([scenario]), 100_000, np.random.default_rng(0))[0]
    assert_mean((values - values.mean()) ** 2, variance)


@pytest.mark.parametrize(("name", "published"), [("barrier", 4.66283), ("barriers", 26.77202)])
def test_barrier_quantiles_are_the_papers(name, published):
    assert MODELS[name]().truth.ppf(0.9) == pytest.approx(published, rel=3e-4)


@pytest.mark.parametrize("name", ["straddle", "straddles", "queue", "hidden"])
def test_the_truth_is_the_law_of_the_exact_means(name):
    model = MODELS[name]()
    z = model.outer(40_000, np.random.default_rng(0))
    if name == "queue":
        x = z[:, 0] / (z[:, 1] * (z[:, 1] - z[:, 0]))
    elif name == "hidden":
        x = z[:, 0] + 0.6 * np.abs(z[:, 1]) + np.sin(2 * z[:, 2] * z[:, 3] + z[:, 4]) + z[:, 8]
    else:
        x = (straddle_value(z, 0.25) - straddle_value(100, 0.5)).reshape(len(z), -1).sum(axis=1)
    assert stats.kstest(x, model.truth.cdf).pvalue > 0.001


def straddle_value(price, years):
    spread, owed = 0.25 * years**0.5, 100 * np.exp(-0.03 * years)
    d = np.log(price / owed) / spread + spread / 2
    return price * (2 * stats.norm.cdf(d) - 1) - owed * (2 * stats.norm.cdf(d - spread) - 1)


def test_call_centre_quantiles():
    p = [0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99]
    expected = [0.00518, 0.02484, 0.05243, 0.15223, 0.36183, 0.61548, 0.79596, 0.86866, 0.94704]
    assert models.call_centre().truth.ppf(p) == pytest.approx(expected, abs=6e-6)


def test_call_centre_is_a_real_queue_and_not_poisson_counts():
    """Accepted calls are a Markov arrival process, whose moments are a matrix exponential."""
    rate, variance = 7.0, 0.0
    for servers in 5, 6:
        up, down = np.diag(np.full(10, rate), 1), np.diag(np.minimum(np.arange(1, 11), servers), -1)
        generator, zero = up + down - np.diag((up + down).sum(axis=1)), np.zeros((11, 11))
        steady = linalg.null_space(generator.T)[:, 0]
        blocks = np.block([[generator, up, zero], [zero, generator, up], [zero, zero, generator]])
        _, mean, pairs = (steady / steady.sum() @ linalg.expm(blocks)[:11]).reshape(3, 11).sum(1)
        variance += 2 * pairs + mean - mean**2 + 0.05**2 * mean
    values = models.call_centre().inner(np.array([rate]), 100_000, np.random.default_rng(0))[0]
    assert_mean((values - values.mean()) ** 2, variance)


@pytest.mark.parametrize("p", [0.01, 0.5, 0.995])
def test_option_loss_agrees_with_integrating_the_payoff(p):
    def value(spot, years):
        def payoff(s):
            return max(s - 110, 0) - 2 * max(90 - s, 0) - max(100 - s, 0)

        law = stats.lognorm(0.25 * years**0.5, scale=spot * np.exp((0.03 - 0.25**2 / 2) * years))
        total = integrate.quad(lambda s: payoff(s) * law.pdf(s), 1, 600, points=[90, 100, 110])[0]
        return np.exp(-0.03 * years) * total

    spot = 100 * np.exp((0.08 - 0.25**2 / 2) / 12 + 0.25 / 12**0.5 * stats.norm.isf(p))
    loss = value(100, 0.5) - value(spot, 5 / 12)
    assert models.option_portfolio().truth.ppf(p) == pytest.approx(loss, abs=1e-4)


def test_closed_form_truths():
    x = np.linspace(0, 15, 31)
    cdf = 1 + (3 - 3 * x - x**2 / 2) * np.exp(-x) + (-3 - 3 * x + x**2 / 2) * np.exp(-2 * x)
    assert models.activity_network().truth.cdf(x) == pytest.approx(cdf - np.exp(-3 * x), abs=1e-6)
    x = np.linspace(-3, 3, 31)
    cdf = (stats.norm.cdf(x, -0.5, 0.25) + stats.norm.cdf(x, 0.5, 1)) / 2
    assert models.spike().truth.cdf(x) == pytest.approx(cdf, abs=1e-6)
    assert models.binomial_scenarios().truth.cdf(0) == pytest.approx(0.6331032576, abs=1e-12)


def test_tilted_network_is_unbiased_and_far_less_variable_in_its_tail():
    model = models.activity_network(tilt=0.99)
    sample = deconv.simulate(model, 50_000, 1, rng=0, refine=False)
    terms = sample.weights * (sample.means > model.truth.ppf(0.99))
    assert_mean(terms, 0.01)
    assert terms.var() < 0.01 * 0.99 / 16


def test_erlang_steady_states_match_closed_forms():
    # Callers who leave as fast as they are served make an infinite-server queue.
    patient = models.ErlangA(20, 2.0, 2.0)
    rates = np.array([0, 10, 40, 90])
    assert patient.service_level(rates) == pytest.approx(stats.poisson.cdf(19, rates / 2), rel=1e-9)
    masses = patient.steady_state(40)
    assert masses == pytest.approx(stats.poisson.pmf(np.arange(len(masses)), 20), abs=1e-14)
    blocking = stats.poisson.pmf(97, 1000 / 12) / stats.poisson.cdf(97, 1000 / 12)
    delay = blocking / (1 - 1000 / 12 / 97 * (1 - blocking))  # Erlang C from Erlang B
    assert models.ErlangA(97, 12).service_level(1000) == pytest.approx(1 - delay, rel=1e-10)
    assert models.ErlangA.staffed(1000, 12).servers == 97


@pytest.mark.parametrize("abandonment", [0, 0.7])
def test_erlang_simulation_starts_in_the_steady_state(abandonment):
    centre, rates = models.ErlangA(3, 1.0, abandonment), [1.0, 2.7]
    satisfied, calls = centre.simulate(rates, 30_000, period=2, rng=0)
    for rate, some, every in zip(rates, satisfied, calls, strict=True):
        assert_mean(every, 2 * rate)
        assert_mean(some, 2 * rate * centre.service_level(rate))


def test_an_unstable_queue_answers_nobody_at_once():
    centre = models.ErlangA(3, 1.0)
    assert centre.service_level([3, 50]).tolist() == [0, 0]
    assert not centre.simulate(3.5, 50, rng=0)[0].any()
    assert models.erlang_a(centre, stats.uniform(2, 2)).truth is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: models.beta_mean("normal"), "Unknown noise"),
        (lambda: models.activity_network(1), "tilt"),
        (lambda: models.ErlangA(2.5, 1), "servers"),
        (lambda: models.ErlangA(2, 1, -1), "abandonment_rate"),
        (lambda: models.ErlangA(2, 1).service_level(np.nan), "finite"),
        (lambda: models.ErlangA(2, 1, 1e-9).service_level(5), "queue may pass"),
        (lambda: models.ErlangA(2, 1).simulate(1, period=1e9), "Shorten"),
        (lambda: models.erlang_a(rate=stats.norm()), "positive rates"),
        (lambda: models.erlang_a(97), "ErlangA"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()
