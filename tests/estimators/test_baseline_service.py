"""Service levels: Poisson's equation by dense algebra, quadrature, and simulation."""

import numpy as np
import pytest
from scipy import integrate, stats

from deconv import InputError, models
from deconv.models import ErlangA
from estimators import ServiceLevel

SMALL = ServiceLevel(ErlangA(10, 4.0, 2.0), stats.uniform(15, 35))


def dense_variance_constant(centre, rate, size=400):
    """Theorem 10 as the thesis states it, on the embedded chain of a truncated queue."""
    present, c = np.arange(size), centre.servers
    down = np.minimum(present, c) * centre.service_rate
    down = down + np.maximum(present - c, 0) * centre.abandonment_rate
    rates = np.diag(np.full(size - 1, rate), 1) + np.diag(down[1:], -1)
    moves = rates / rates.sum(axis=1, keepdims=True)
    steady = np.linalg.solve((np.eye(size) - moves + 1).T, np.ones(size))
    pairs, arrival = steady[:, None] * moves, np.eye(size, k=1)
    good = arrival * (present < c)[:, None]
    u, v = (pairs * good).sum(), (pairs * arrival).sum()
    h = (good - u / v * arrival) / v  # the delta method's combination of the two rewards
    g = h + np.linalg.solve(np.eye(size) - moves + steady, (moves * h).sum(axis=1))
    return rate * (pairs * (2 * g * h - h**2)).sum() * (steady / rates.sum(axis=1)).sum()


@pytest.mark.parametrize(
    ("centre", "rate"),
    [(ErlangA(97, 12), 1000), (ErlangA(97, 12, 6), 1200), (ErlangA(1, 1), 0.5), (SMALL.centre, 9)],
)
def test_variance_constant_solves_poissons_equation(centre, rate):
    ours = ServiceLevel(centre, rate).variance_constant(rate)
    assert ours == pytest.approx(dense_variance_constant(centre, float(rate)), rel=1e-6)


def test_short_run_law_matches_long_simulated_periods():
    study = ServiceLevel(SMALL.centre, 35, period=30)
    simulated, mixture = study.simulate_short_run(3000, rng=0), study.short_run()
    p = np.array([0.1, 0.5, 0.9])
    assert simulated.std() == pytest.approx(np.sqrt(study.variance_constant(35) / 1050), rel=0.05)
    assert simulated.cdf(mixture.ppf(p)) == pytest.approx(p, abs=0.03)


def test_short_run_mixture_is_one_law():
    law, x = SMALL.short_run(), np.linspace(0.2, 0.8, 301)
    assert np.trapezoid(law.pdf(x), x) == pytest.approx(law.cdf(0.8) - law.cdf(0.2), rel=1e-5)
    assert law.ppf(law.cdf([0.3, 0.7])) == pytest.approx([0.3, 0.7])
    np.testing.assert_array_equal(law.cdf([-np.inf, np.nan, 1, np.inf]), [0, np.nan, 1, 1])
    np.testing.assert_array_equal(law.ppf([0, 1, np.nan, 2]), [0, 1, np.nan, np.nan])


@pytest.mark.parametrize("rate", [SMALL.rate, stats.gamma(9, scale=4)])
def test_long_run_is_the_integral(rate):
    study, level = ServiceLevel(SMALL.centre, rate), SMALL.centre.service_level
    span = rate.ppf([1e-12, 1 - 1e-12])
    weighted = integrate.quad(lambda x: x * level(x) * rate.pdf(x), *span)[0] / rate.mean()
    assert study.long_run() == pytest.approx(weighted, abs=1e-4)
    truth = models.erlang_a(SMALL.centre, rate).truth
    assert study.long_run(varying=False) == pytest.approx(truth.mean(), abs=1e-4)


@pytest.mark.parametrize("varying", [True, False])
def test_simulated_estimates_are_unbiased_and_variance_reduction_pays(varying):
    exact, spreads, rng = SMALL.long_run(varying=varying), {}, np.random.default_rng(0)
    for method in "plain", "control", "stratified":
        runs = [
            SMALL.simulate_long_run(203, varying=varying, method=method, rng=rng)
            for _ in range(150)
        ]
        values = [run.estimate for run in runs]
        spreads[method] = np.mean([run.standard_error for run in runs])
        assert np.mean(values) == pytest.approx(exact, abs=4 * stats.sem(values))
        assert np.std(values) == pytest.approx(spreads[method], rel=0.2)
    assert spreads["stratified"] < spreads["control"] < spreads["plain"]


def test_variance_factor():
    rate = ServiceLevel.uniform(SMALL.centre, 30, variance_factor=3, period=2).rate
    assert (2 * rate.mean() + 4 * rate.var()) / 60 == pytest.approx(3)


@pytest.mark.filterwarnings("ignore::deconv.DeconvWarning")
def test_unknown_rate_density_stays_within_its_support():
    estimate, truth = (
        SMALL.fit_unknown_rate(2000, 20, rng=0),
        models.erlang_a(SMALL.centre, SMALL.rate).truth,
    )
    assert estimate.cdf([0, 1]).tolist() == [0, 1]
    x = np.array([0.3, 0.5, 0.7, 0.9])
    assert estimate.cdf(x) == pytest.approx(truth.cdf(x), abs=0.05)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ServiceLevel(10, 30), "ErlangA"),
        (lambda: ServiceLevel(SMALL.centre, stats.norm(1)), "positive"),
        (lambda: ServiceLevel(SMALL.centre, np.nan), "finite"),
        (lambda: ServiceLevel.uniform(SMALL.centre, 30, variance_factor=20), "reaches zero"),
        (lambda: SMALL.simulate_long_run(3), "days"),
        (lambda: SMALL.simulate_long_run(30, method="antithetic"), "Unknown method"),
        (lambda: ServiceLevel(SMALL.centre, 30).fit_unknown_rate(100, 5), "certain"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()
