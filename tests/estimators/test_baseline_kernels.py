"""The binned kernel estimators against their slow formulas, and the choice of their parameters."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import deconv
import estimators
from deconv import DeconvWarning, InputError, Sample, models
from estimators.smoothing.allocation import asymptotic_design

SHAPES = {
    "gaussian": stats.norm.pdf,
    "epanechnikov": lambda u: 0.75 * (1 - u**2) * (abs(u) < 1),
    "uniform": lambda u: 0.5 * (abs(u) < 1),
    "fourth-order": lambda u: (3 - u**2) / 2 * stats.norm.pdf(u),
}
X = np.linspace(-2, 2, 21)
WIDE = np.linspace(-7, 7, 1401)


def normal_table(n, m, noise=1.0, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, 1)) + noise * rng.normal(size=(n, m))


def slow(values, x, h, shape="gaussian", weights=None):
    h = np.reshape(h, (-1, 1))
    return np.average(SHAPES[shape]((x[:, None] - values) / h) / h, axis=1, weights=weights)


def proper(x, curve):
    """The cdf nearest to the curve's integral: the min-max formula of isotonic regression."""
    sums = np.cumsum(integrate.cumulative_trapezoid(curve, x, initial=0))
    i = np.arange(len(x))
    means = (sums - np.append(0, sums[:-1])[:, None]) / np.maximum(i - i[:, None] + 1, 1)
    least = np.minimum.accumulate(means[:, ::-1], axis=1)[:, ::-1]
    return np.clip(np.where(i[:, None] <= i, least, -np.inf).max(axis=0), 0, 1)


def squared_error(estimate, truth):
    return np.trapezoid((estimate.pdf(WIDE) - truth.pdf(WIDE)) ** 2, WIDE)


@pytest.mark.parametrize(
    ("shape", "error"),
    # The uniform kernel's jumps are spread over a cell.
    [("gaussian", 1e-4), ("epanechnikov", 3e-4), ("uniform", 5e-3), ("fourth-order", 5e-4)],
)
def test_kernel_is_the_weighted_sum(shape, error):
    table, weights = normal_table(3000, 4), np.random.default_rng(1).random(3000)
    estimate = estimators.kernel(Sample(table, weights), bandwidth=0.5, kernel=shape)
    assert estimate.pdf(X) == pytest.approx(slow(table.mean(1), X, 0.5, shape, weights), abs=error)
    assert estimate.bandwidth() == pytest.approx(0.5)


def test_local_kernel_follows_a_bandwidth_function():
    def rule(x):
        return 0.2 + 0.1 * np.sqrt(1 + x**2)

    table = normal_table(500, 4)
    estimate = estimators.local_kernel(table, bandwidth=rule, kernel="gaussian")
    mass = np.trapezoid(slow(table.mean(1), WIDE, rule(WIDE)), WIDE)
    assert estimate.pdf(X) == pytest.approx(slow(table.mean(1), X, rule(X)) / mass, abs=3e-4)
    assert estimate.bandwidth(X) == pytest.approx(rule(X), rel=1e-3)


def test_jackknife_of_two_replicates_is_the_formula():
    table = normal_table(2000, 2)
    curve = 2 * slow(table.mean(1), WIDE, 0.4) - slow(table.ravel(), WIDE, 0.4 * np.sqrt(2))
    estimate = estimators.jackknife(table, bandwidth=0.4, kernel="gaussian")
    assert curve.min() < -1e-3
    assert estimate.pdf(X) == pytest.approx(np.interp(X, WIDE, curve), abs=1e-4)
    assert estimate.cdf(WIDE) == pytest.approx(proper(WIDE, curve), abs=1e-4)


@pytest.mark.parametrize("form", ["even", "odd", "sorted", "ragged", "summary", "errors"])
def test_jackknife_doubles_the_noise_whatever_the_form_of_the_data(form):
    m, h = 5 if form == "odd" else 4, 0.4
    table = normal_table(60_000, m)
    ragged = table.copy()
    ragged[::2, 3] = np.nan
    data = {
        "sorted": np.sort(table, axis=1),
        "ragged": ragged,
        "summary": Sample.from_summary(table.mean(1), table.std(1, ddof=1), m),
        "errors": Sample.from_errors(table.mean(1), 0.5),
    }.get(form, table)
    extras = h**2 + 1 / np.array([3, 4] if form == "ragged" else [m])
    peak = np.mean(2 / np.sqrt(1 + extras) - 1 / np.sqrt(1 + 2 * extras)) / np.sqrt(2 * np.pi)
    estimate = estimators.jackknife(data, bandwidth=h, kernel="gaussian")
    assert estimate.pdf(0) == pytest.approx(peak, abs=0.007)  # no correction is 0.04 lower


@pytest.mark.parametrize("estimator", [estimators.kernel, estimators.jackknife])
@pytest.mark.parametrize(
    ("model", "n", "m"), [(models.bimodal, 2000, 60), (models.normal_sum, 400, 10)]
)
def test_ebbs_is_near_the_best_fixed_bandwidth(estimator, model, n, m):
    model = model()
    samples = [deconv.simulate(model, n, m, rng=seed, refine=False) for seed in range(8)]

    def mise(**options):
        return np.mean([squared_error(estimator(s, **options), model.truth) for s in samples])

    assert mise() < 1.5 * min(mise(bandwidth=h) for h in np.geomspace(0.05, 3, 14))


@pytest.mark.parametrize("shape", SHAPES)
def test_ebbs_suits_every_kernel(shape):
    estimate = estimators.kernel(normal_table(20_000, 2, noise=0.01), kernel=shape)
    assert squared_error(estimate, stats.norm()) < 4e-4  # the best MISE is 1.2e-4


def test_local_bandwidth_is_narrow_at_a_spike():
    sample = deconv.simulate(models.spike(), 10_000, 200, rng=0, refine=False)
    local = estimators.local_kernel(sample)
    assert local.bandwidth(-0.5) < estimators.kernel(sample).bandwidth() < local.bandwidth(1.5)


def test_tied_means_do_not_make_a_comb():
    rng = np.random.default_rng(0)
    sample = Sample.from_counts(rng.binomial(10, rng.beta(4, 4, 100_000)), 10)
    for estimator in estimators.kernel, estimators.local_kernel, estimators.jackknife:
        on, between = estimator(sample).pdf([0.5, 0.55])
        assert between == pytest.approx(on, rel=0.2)


def test_a_million_scenarios():
    estimate = estimators.kernel(normal_table(10**6, 2, noise=0.5))
    assert estimate.pdf(X) == pytest.approx(stats.norm(0, np.sqrt(1.125)).pdf(X), abs=5e-3)


@pytest.mark.parametrize("cross", [0.5, -0.5])
def test_asymptotic_design_minimises_the_asymptotic_mise(cross):
    products, budget = np.array([[0.4, cross], [cross, 3.0]]), 10**12

    def error(logs):
        m, h = np.exp(logs)
        return np.log([h**2, 1 / m] @ products @ [h**2, 1 / m] + 0.6 * m / (budget * h))

    best = np.exp(optimize.minimize(error, [5, -2]).x)
    assert asymptotic_design(products, 0.6, budget) == pytest.approx(best, rel=1e-3)


def test_allocation_from_a_pilot_is_near_the_theory():
    # For N(0, 1) with noise of variance 4, both bias functions are multiples of f″.
    betas = np.array([0.2 / 2, 4 / 2])
    products = np.outer(betas, betas) * 3 / (8 * np.sqrt(np.pi))
    m, h = asymptotic_design(products, 0.6, 10**7)
    pilot = normal_table(20_000, 100, noise=2)
    design, larger = (estimators.kernel_allocation(pilot, c) for c in (10**7, 2**7 * 10**7))
    assert (design.m, design.bandwidth) == pytest.approx((m, h), rel=0.25)
    assert design.n == 10**7 // design.m
    assert (larger.m / design.m, larger.bandwidth / design.bandwidth) == pytest.approx(
        (4, 0.5), rel=0.01
    )


@pytest.mark.parametrize("vectorized", [True, False])
def test_two_stages_keep_the_budget_and_extend_the_same_scenarios(vectorized):
    draws = {}

    def one(x, rng):
        draws.setdefault(x, []).append(x + 6 * rng.normal())
        return draws[x][-1]

    def many(xs, m, rng):
        return np.array([[one(x, rng) for _ in range(m)] for x in xs])

    model = deconv.Model(lambda n, rng: rng.normal(size=n), many)
    if not vectorized:
        model = deconv.Model(lambda rng: rng.normal(), one, vectorized=False)
    estimate = estimators.two_stage_kernel(model, 8000, outer_constant=1, rng=0)
    assert estimate.m > 10  # the first stage's m, which such noise must raise
    assert 7900 < estimate.n * estimate.m <= 8000
    assert [len(set(values)) for values in draws.values()] == [estimate.m] * estimate.n
    again = estimators.kernel(list(draws.values()), bandwidth=estimate.bandwidth())
    assert estimate.pdf(X) == pytest.approx(again.pdf(X), abs=1e-6)


def test_two_stages_buy_scenarios_when_there_is_no_noise():
    assert estimators.two_stage_kernel(models.activity_network(), 8000, rng=0).m == 32


@pytest.mark.parametrize("noise", ["normal", "laplace"])
def test_deconvoluting_kernel_is_the_fourier_integral(noise):
    rng, h = np.random.default_rng(0), 0.22
    errors = rng.choice([0.2, 0.6], 300)
    values = rng.normal(size=300) + errors * rng.normal(size=300)
    t, x = np.linspace(0, 1 / h, 201), np.linspace(-25, 25, 2001)
    half = np.outer(t, errors) ** 2 / 2
    transform = np.exp(-half) if noise == "normal" else 1 / (1 + half)
    ratio = (transform * np.exp(1j * np.outer(t, values))).sum(1) / (transform**2).sum(1)
    waves = np.exp(-1j * np.outer(x, t)) * ratio * (1 - (h * t) ** 2) ** 3
    curve = integrate.simpson(waves.real, x=t) / np.pi
    sample = Sample.from_errors(values, errors)
    estimate = estimators.deconvoluting_kernel(sample, bandwidth=h, noise=noise)
    assert estimate.pdf(X) == pytest.approx(np.interp(X, x, curve), abs=3e-4)
    assert estimate.cdf(x) == pytest.approx(proper(x, curve), abs=3e-4)


def test_deconvoluting_bandwidth_is_near_the_best_and_beats_no_correction():
    tables = [normal_table(2000, 8, noise=2, seed=seed) for seed in range(6)]

    def mise(estimator, **options):
        return np.mean([squared_error(estimator(t, **options), stats.norm()) for t in tables])

    chosen = mise(estimators.deconvoluting_kernel)
    others = [mise(estimators.deconvoluting_kernel, bandwidth=h) for h in (0.18, 0.21, 0.25, 0.3)]
    assert chosen < 1.5 * min(others)
    assert chosen < mise(estimators.kernel)


def test_deconvoluting_kernel_survives_noise_that_depends_on_the_mean():
    model = models.portfolio_loss()
    sample = deconv.simulate(model, 10_000, 5, rng=0, refine=False)
    with pytest.warns(DeconvWarning, match="changes with the mean"):
        estimate = estimators.deconvoluting_kernel(sample)
    assert squared_error(estimate, model.truth) < squared_error(
        estimators.kernel(sample), model.truth
    )


def test_deconvoluting_kernel_doubts_pure_noise():
    with pytest.warns(DeconvWarning, match="all the spread"):
        estimators.deconvoluting_kernel(Sample.from_errors(np.linspace(0, 1, 50), 1.0))


TABLE = normal_table(50, 4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: estimators.kernel(TABLE, kernel="gauss"), "gaussian"),
        (lambda: estimators.kernel(TABLE, bandwidth=0), "above 0"),
        (lambda: estimators.kernel(TABLE, bandwidth=np.nan), "finite"),
        (lambda: estimators.kernel(TABLE, bandwidth=abs), "finite number"),
        (lambda: estimators.kernel(TABLE, bandwidth=1e-200), "proportion"),
        (lambda: estimators.kernel(TABLE, bandwidth=1, tuning="thesis"), "one or the other"),
        (lambda: estimators.local_kernel(TABLE, bandwidth=lambda x: x), "above 0"),
        (lambda: estimators.jackknife(TABLE[:, :1]), "only one"),
        (lambda: estimators.jackknife(TABLE, local="no"), "True or False"),
        (lambda: estimators.deconvoluting_kernel(TABLE[:, :1]), "noise is unknown"),
        (lambda: estimators.deconvoluting_kernel(TABLE, bandwidth=0.01), "amplifies"),
        (lambda: estimators.kernel_allocation(TABLE[:, :1], 1000), "two or more"),
        (lambda: estimators.kernel_allocation(TABLE, 1000, kernel="fourth-order"), "order two"),
        (lambda: estimators.two_stage_kernel(TABLE, 1000), "Model"),
        (lambda: estimators.two_stage_kernel(models.spike(), 10), "budget"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()
