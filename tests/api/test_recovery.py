"""The fit finds a known law, within about twice its typical error."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import (
    BETA,
    cdf_error,
    count_modes,
    l1,
    noisy,
    normal,
    portfolio,
    public_data,
    quiet_fit,
)

import deconv
from deconv import Sample

GAMMA = stats.gamma(4)


@pytest.mark.parametrize(
    ("values", "truth", "method", "bound"),
    [
        (lambda s: portfolio(2272, 22, s), BETA, "qp", 0.065),
        (lambda s: portfolio(10_000, 5, s), BETA, "qp", 0.07),
        (lambda s: portfolio(2272, 22, s), BETA, "qp-plain", 0.1),
        (lambda s: normal(seed=s), stats.norm(), "qp", 0.09),
        (lambda s: normal(seed=s), stats.norm(), "logspline", 0.055),
    ],
)
def test_median_error(values, truth, method, bound):
    assert np.median([l1(quiet_fit(values(s), method=method), truth) for s in range(9)]) < bound


def test_skewed_noise_is_used_where_the_data_show_it():
    values = portfolio(10_000, 5)
    assert "skewed" in deconv.fit(values).summary()
    assert "skewed" not in deconv.fit(normal()).summary()
    assert "skewed" in deconv.fit(normal(), noise="skewed").summary()
    assert cdf_error(deconv.fit(values), BETA) < cdf_error(quiet_fit(values, noise="normal"), BETA)


def test_unequal_counts_with_single_replicates(rng):
    rows = [rng.normal(x, 3, rng.geometric(0.3)) for x in GAMMA.rvs(6000, random_state=rng)]
    estimate = deconv.fit(rows)
    assert cdf_error(estimate, GAMMA) < 0.035
    assert estimate._fitted.noise.binned.class_probabilities is None
    shifted = quiet_fit([row + (len(row) == 1) for row in rows])
    assert shifted.mean() > estimate.mean() + 0.05  # the single ones count


def test_counts_chosen_from_x(rng):
    x = BETA.rvs(4096, random_state=rng)
    counts = np.round(3.75 / (np.abs(x - 0.721) + 0.05)).astype(int)
    estimate = deconv.fit(
        [one * (rng.gamma(4, 0.5, m) - 1) for one, m in zip(x, counts, strict=True)]
    )
    assert cdf_error(estimate, BETA) < 0.035
    assert estimate.mean() == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("se", "law", "noise"),
    [
        (lambda x, rng: 1.5, stats.norm(), "auto"),
        (lambda x, rng: rng.lognormal(0, 0.8, len(x)), stats.norm(), "auto"),
        (lambda x, rng: 0.35 * x, stats.norm(), "auto"),
        (lambda x, rng: 1.8, stats.laplace(), "laplace"),
        (lambda x, rng: 1.8, stats.expon(), stats.expon(3, 7)),
    ],
)
def test_known_errors(se, law, noise, rng):
    x = GAMMA.rvs(6000, random_state=rng)
    errors = se(x, rng)
    values = x + errors * (law.rvs(6000, random_state=rng) - law.mean()) / law.std()
    assert cdf_error(quiet_fit(Sample.from_errors(values, errors), noise=noise), GAMMA) < 0.03


def test_errors_worked_out_from_the_measured_value_give_no_false_modes(rng):
    values = GAMMA.rvs(5000, random_state=rng) * rng.normal(1, 0.15, 5000)
    assert count_modes(quiet_fit(Sample.from_errors(values, 0.15 * values))) == 1


def test_cauchy_errors_take_se_as_their_scale(rng):
    values = GAMMA.rvs(6000, random_state=rng) + 0.7 * rng.standard_cauchy(6000)
    assert cdf_error(quiet_fit(Sample.from_errors(values, 0.7), noise=stats.cauchy()), GAMMA) < 0.03


def test_one_replicate_with_a_known_variance_or_law():
    values = normal(5000, 1) / 2
    for options in {"variance": 1}, {"noise": stats.norm(0, 1)}:
        assert quiet_fit(values, **options).std() == pytest.approx(0.5, abs=0.1)


def test_rare_events_get_the_exact_binomial_law(rng):
    truth = stats.beta(1.5, 30)
    hits = rng.random((5000, 20)) < truth.rvs((5000, 1), random_state=rng)
    estimate = deconv.fit(hits)
    assert "binomial" in estimate.summary()
    assert estimate.grid[0] == 0
    assert cdf_error(estimate, truth) < 0.1  # the raw means' is 0.45
    assert l1(deconv.fit(Sample.from_counts(hits.sum(axis=1), 20)), estimate) < 1e-9
    assert deconv.fit(3 + 5 * hits).mean() == pytest.approx(3 + 5 * estimate.mean())


def test_poisson_counts_with_unequal_exposure(rng):
    x, m = GAMMA.rvs(4000, random_state=rng) / 4, rng.integers(1, 6, 4000)
    estimate = deconv.fit([rng.poisson(a, b) for a, b in zip(x, m, strict=True)], noise="poisson")
    assert cdf_error(estimate, stats.gamma(4, scale=0.25)) < 0.06
    assert estimate.variance_function(1.5) == pytest.approx(1.5)


@pytest.mark.parametrize("counts", [(3, 3), (2, 7), (20, 20)])
def test_ratings_give_no_false_modes(counts, rng):
    x = BETA.rvs(8000, random_state=rng)
    rows = [1 + rng.binomial(4, p, rng.integers(counts[0], counts[1] + 1)) for p in x]
    estimate = quiet_fit(rows)
    assert count_modes(estimate) == 1
    assert cdf_error(estimate, stats.beta(4, 4, 1, 4)) < 0.04


def test_rounded_measurements_give_no_false_modes(rng):
    values = rng.normal(0, 3, 20_000).round()
    assert count_modes(deconv.fit(Sample.from_errors(values, 0.1))) == 1


def test_importance_weights_reach_far_into_the_tail(rng):
    x = rng.normal(1.5, 1.6, 8000)
    weights = stats.norm.pdf(x) / stats.norm.pdf(x, 1.5, 1.6)
    estimate = deconv.fit(noisy(x, 2 + 0.3 * x, 16, rng), weights=weights)
    assert cdf_error(estimate, stats.norm()) < 0.03
    assert estimate.ppf(0.9999) == pytest.approx(stats.norm.ppf(0.9999), abs=0.25)
    assert estimate.variance_function(1.0) == pytest.approx(2.3**2, rel=0.06)


@pytest.mark.parametrize("method", ["qp", "logspline"])
@pytest.mark.parametrize("truth", [stats.lognorm(1.5), stats.t(3)], ids=["lognormal", "t"])
def test_heavy_tails(truth, method, rng):
    estimate = quiet_fit(noisy(truth.rvs(5000, random_state=rng), 1, 10, rng), method=method)
    assert l1(estimate, truth) < 0.2
    assert estimate.ppf(0.99) == pytest.approx(truth.ppf(0.99), rel=0.25)


@pytest.mark.parametrize("method", ["qp", "logspline"])
def test_a_far_outlier_leaves_the_bulk_alone(method):
    values = normal()
    values[7] += 1e6
    with pytest.warns(deconv.DeconvWarning, match="Scenario 7 has a mean of 1e.06"):
        estimate = deconv.fit(values, method=method)
    assert cdf_error(estimate, stats.norm()) < 0.035
    assert estimate.sf(1e5) == pytest.approx(1 / 2000, rel=0.7)


def test_a_jump_at_a_bound(rng):
    estimate = deconv.fit(noisy(rng.exponential(size=5000), 1, 10, rng), {"support": (0, None)})
    assert estimate.pdf(0) == pytest.approx(1, abs=0.25)
    assert l1(estimate, stats.expon()) < 0.08


@pytest.mark.parametrize("sd", [0, 1e-9, 1e-3])
def test_almost_no_noise_gives_a_plain_density_estimate(sd, rng):
    x = rng.normal(size=3000)
    estimate = deconv.fit(noisy(x, sd, 4, rng))
    assert l1(estimate, stats.norm()) < 0.07
    assert estimate.std() == pytest.approx(x.std(), rel=0.02)


@pytest.mark.parametrize("method", ["qp", "logspline"])
def test_almost_no_signal_gives_a_warning_and_a_narrow_answer(method, rng):
    for _ in range(5):
        values = noisy(rng.normal(5, 0.01, 2000), 2, 8, rng)
        with pytest.warns(deconv.DeconvWarning, match="swamps"):
            estimate = deconv.fit(values, method=method)
        assert estimate.std() < 0.35 * values.mean(axis=1).std()
        assert estimate.mean() == pytest.approx(5, abs=0.06)


def test_galaxy_with_the_noise_added_back(rng):
    table = pd.read_csv(public_data("galaxy.csv")).sample(frac=1, random_state=0)  # it is by slit
    estimate = deconv.fit(Sample.from_errors(table.V, table.Err))
    again = estimate.rvs((100, len(table)), rng=rng) + rng.normal(0, table.Err, (100, len(table)))
    assert stats.ks_2samp(again.ravel(), table.V).pvalue > 0.2
    assert not estimate.diagnostics.misfit


def test_surgery_with_the_noise_added_back(rng):
    table = pd.read_csv(public_data("surg.csv"))
    estimate = deconv.fit(Sample.from_counts(table.s, table.n))
    again = rng.binomial(table.n, estimate.rvs((100, len(table)), rng=rng)) / table.n.to_numpy()
    assert stats.ks_2samp(again.ravel(), table.s / table.n).pvalue > 0.2
    assert not estimate.diagnostics.misfit


def test_a_long_tail_is_not_thinned():
    """Against the lognormal law that fits each draw's true means, which leaves little chance."""
    ratios = []
    for rng in map(np.random.default_rng, range(30)):
        x = rng.lognormal(0, 0.6, 15_000)
        estimate = quiet_fit(Sample.from_errors(rng.normal(x, 0.1), 0.1))
        ratios.append(estimate.ppf(0.99) / np.exp(np.log(x).mean() + 2.3263 * np.log(x).std()))
    assert np.mean(ratios) == pytest.approx(1, abs=0.004)


def test_vague_rows_do_not_widen_the_grid_of_a_skewed_law(rng):
    x, se = rng.lognormal(0, 0.6, 40_000), np.exp(rng.uniform(np.log(0.02), np.log(100), 40_000))
    estimate = deconv.fit(Sample.from_errors(rng.normal(x, se), se))
    assert estimate.grid[0] > -10 and estimate.grid[-1] < 2 * x.max()
    assert estimate.ppf(0.995) == pytest.approx(stats.lognorm(0.6).ppf(0.995), rel=0.06)
    summary = estimate.summary()
    assert "too large an error to count" in summary and "more precise means'" in summary


def test_the_log_splines_penalty_does_not_cycle():
    fits = [quiet_fit(portfolio(10_000, 5, seed), method="logspline") for seed in range(1050, 1075)]
    assert max(cdf_error(fit, BETA) for fit in fits) < 0.06
