"""The law that is learned from the replicates, and the check that calls for it."""

import dataclasses
import re

import numpy as np
import pytest
from scipy import optimize, special, stats
from support import noisy, normal, portfolio, quiet_fit

import deconv
from deconv import DeconvWarning, InputError, Sample, models
from deconv.grid.observations import Scale
from deconv.grid.replicates import replicates_of
from deconv.latent import law
from deconv.latent.cells import pool
from deconv.latent.likelihood import Likelihood
from deconv.latent.model import LatentModel

pytestmark = pytest.mark.filterwarnings("error::deconv.DeconvWarning")
PUT, BOOK = models.put(), models.option_portfolio()
LEVELS = np.linspace(0.002, 0.998, 499)


def matrix(model, n=12_500, m=8, seed=0):
    rng = np.random.default_rng(seed)
    return model.inner(model.outer(n, rng), m, rng)


def distance(estimate, model):
    return np.abs(estimate.ppf(LEVELS) - model.truth.ppf(LEVELS)).mean() / model.truth.std()


@pytest.fixture(scope="module")
def book():
    return deconv.fit(matrix(BOOK))


@pytest.mark.parametrize(
    ("model", "bound"), [(PUT, 0.08), (BOOK, 0.04), (models.straddle(), 0.045)]
)
def test_lumpy_payoffs(model, bound):
    estimate = deconv.fit(matrix(model))
    assert "learned from the replicates" in estimate.summary()
    assert distance(estimate, model) < bound and not estimate.diagnostics.noise_misfit


def test_a_variance_with_other_causes_does_not_fool_it():
    model = models.hidden()
    estimate = deconv.fit(matrix(model), noise="learned")
    assert distance(estimate, model) < 0.035
    assert len(estimate._fitted.noise.model.law.states) == 3


def test_the_gradient_is_the_likelihoods():
    replicates = replicates_of(Sample(matrix(BOOK, 60, 4)), Scale(0, 10))
    cells = pool(replicates)
    rows = np.column_stack([cells.totals(replicates), np.full(60, 4), np.ones(60)])
    model, likelihood = LatentModel(cells, 24, 3), Likelihood(rows, replicates.weights)
    at = np.random.default_rng(0).normal(0, 0.03, len(model.prior[0]))
    cell = np.searchsorted(cells.edges, replicates.blocks[0].values, side="right")

    def slow(coefficients):
        types = model.types(coefficients)
        ratios = (types.probabilities / cells.shares)[:, cell].prod(axis=2)
        return np.log(np.exp(types.log_shares) @ ratios).sum()

    value, gradient = likelihood.value_and_gradient(model, at)
    assert value == pytest.approx(slow(at), abs=1e-3)
    np.testing.assert_allclose(
        gradient, optimize.approx_fprime(at, slow, 1e-5), rtol=0.01, atol=0.05
    )
    means = (model.types(at).probabilities @ cells.values).reshape(3, -1)
    assert np.ptp(means, axis=0).max() < 1e-5  # the state does not move X


def test_constraints_weights_and_unequal_counts():
    rng = np.random.default_rng(0)
    scores = rng.normal(0, 1.4, 12_000)
    values = BOOK.inner(BOOK.inner.__self__.market.at_horizon(scores), 10, rng)
    values[np.arange(10) >= rng.integers(1, 14, (12_000, 1))] = np.nan
    weights = stats.norm.pdf(scores) / stats.norm.pdf(scores, 0, 1.4)
    estimate = deconv.fit(values, {"unimodal": True, "mean": -0.5}, weights=weights)
    assert "learned" in estimate.summary() and distance(estimate, BOOK) < 0.05
    assert estimate.mean() == pytest.approx(-0.5)


def test_neither_order_nor_units_matter(book):
    values = np.sort(np.random.default_rng(0).permutation(matrix(BOOK)), axis=1)
    again = deconv.fit(3 * values + 100)
    np.testing.assert_allclose((again.ppf(LEVELS) - 100) / 3, book.ppf(LEVELS), atol=0.03)


def test_intervals_carry_the_error_of_the_law(book):
    boot = book.bootstrap(1000, rng=0)
    error = np.std([e.mean() for e in boot.resamples])
    assert error == pytest.approx(stats.sem(book.sample.means), rel=0.2)
    # Over many draws, the 99.5% quantile has an rms error of about 0.07 sds.
    low, high = boot.interval(lambda e: e.ppf(0.995))
    assert 1.5 < (high - low) / 2 / (0.07 * book.std()) < 8  # the data also allow a cap


def test_posteriors_use_the_whole_row():
    rng = np.random.default_rng(0)
    prices = PUT.outer(6000, rng)
    x, table = PUT.inner.__self__.loss(prices), deconv.fit(PUT.inner(prices, 8, rng)).scenarios()
    assert np.mean((table.low <= x) & (x <= table.high)) == pytest.approx(0.95, abs=0.025)
    line = np.polyval(np.polyfit(table.sample_mean, x, 3), table.sample_mean)
    assert np.std(table.posterior_mean - x) < np.std(line - x)


def test_a_law_that_fails_and_may_not_be_replaced_warns():
    with pytest.warns(DeconvWarning) as caught:
        estimate = deconv.fit(matrix(BOOK), noise="skewed")
    assert any("Use the default noise" in str(warning.message) for warning in caught)
    assert re.search("fit to the replicates +DOUBTFUL", estimate.summary())


def test_a_skewness_that_cannot_describe_the_noise_stays_finite():
    for seed in range(1000, 1004):
        estimate = quiet_fit(matrix(PUT, 25_000, 4, seed), noise="skewed")
        assert abs(estimate._fitted.noise.model.moments.skewness) <= 30
        assert estimate.diagnostics.noise_misfit


def test_it_finds_a_declared_atom_where_its_replicates_pile_up():
    rng = np.random.default_rng(0)
    x = rng.beta(4, 4, (1500, 1)) * (rng.random((1500, 1)) > 0.25)
    values = rng.gamma(8 * rng.poisson(2 * x, (1500, 8)), 1 / 16)
    estimate = quiet_fit(values, {"atoms": [0]}, noise="learned")
    assert estimate.atoms.masses[0] == pytest.approx(0.25, abs=0.05)


def summary_of(values):
    return Sample.from_summary(values.mean(axis=1), values.std(axis=1, ddof=1), values.shape[1])


def test_sound_laws_pass_and_statistics_cannot_be_tested():
    for data in (
        normal(),
        portfolio(),
        noisy(np.linspace(0, 5, 2000), 1, 2, np.random.default_rng(0)),
    ):
        estimate = deconv.fit(data)
        assert estimate.diagnostics.noise_p_value > 0.002 and "learned" not in estimate.summary()
    for data in Sample.from_errors(normal().mean(axis=1), 0.5**0.5), summary_of(normal()):
        estimate = deconv.fit(data)
        assert estimate.diagnostics.noise_p_value is None
        assert re.search("fit to the replicates +cannot be tested", estimate.summary())


@pytest.mark.parametrize("data", [normal(50), summary_of(normal())])
def test_what_it_needs(data):
    with pytest.raises(InputError, match="needs the replicates themselves"):
        deconv.fit(data, noise="learned")


def rare_losses(n, seed):
    """Events that seldom cause a loss: the true means, and ten replicates of each."""
    rng = np.random.default_rng(seed)
    g = rng.normal(size=(n, 1))
    chance, size = special.expit(1.5 * g - 3.5), np.exp(0.6 * g)
    losses = (rng.random((n, 10)) < chance) * size * rng.lognormal(-0.125, 0.5, (n, 10))
    return (chance * size)[:, 0], losses


@pytest.mark.parametrize(("n", "seed"), [(3000, 1), (1000, 39), (3000, 4), (1000, 0)])
def test_losses_that_are_mostly_zero_beat_the_plain_means_without_a_warning(n, seed):
    true, losses = np.quantile(rare_losses(200_000, 99)[0], LEVELS), rare_losses(n, seed)[1]
    error = np.abs(deconv.fit(losses).ppf(LEVELS[2:-2]) - true[2:-2]).mean()
    assert error < np.abs(np.quantile(losses.mean(axis=1), LEVELS) - true)[2:-2].mean()


def test_a_large_book_of_loans_has_a_narrow_interval():
    rng, sizes = np.random.default_rng(0), np.array([1, 1.3, 1.7, 2.2, 3.1, 4.5, 7.3, 12.9])
    chance = special.ndtr((-1.8 + 0.45 * rng.normal(size=125_000)) / 0.89)
    estimate = deconv.fit(rng.binomial(5, chance[:, None, None], (125_000, 8, 8)) @ sizes)
    low, high = estimate.bootstrap(60, rng=0).interval(lambda e: e.ppf(0.995))
    true = 5 * sizes.sum() * special.ndtr((-1.8 + 0.45 * special.ndtri(0.995)) / 0.89)
    assert low < true < high and (high - low) / 2 < 0.08 * true


def test_light_rows_that_crowd_a_tail_narrow_its_learned_interval(rng):
    """The likelihood's own curvature would count them by their weights, and so hardly at all."""
    x = np.append(rng.normal(size=1500), rng.normal(2.5, 0.5, 1500))
    weights = 1 / (1 + stats.norm.pdf(x, 2.5, 0.5) / stats.norm.pdf(x))
    sample = deconv.Sample(rng.normal(x[:, None], 1, (3000, 8)), weights)
    fit = quiet_fit(sample, noise="learned")._fitted.noise.model.reference.fit
    at = np.searchsorted(law.LEVELS, 0.995)
    sandwich, curvature = (
        np.std([law.OwnLaw(one).draw(rng)[at] for _ in range(60)])
        for one in (fit, dataclasses.replace(fit, cluster_scores=None))
    )
    assert sandwich < 0.7 * curvature
