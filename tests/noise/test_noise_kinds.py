"""Counts, sums of claims and atoms: noise that no single scaled law describes."""

import numpy as np
import pytest
from scipy import stats
from support import cdf_error, l1, noisy, normal, quiet_fit

import deconv
from deconv import DeconvWarning, Sample

pytestmark = pytest.mark.filterwarnings("error::deconv.DeconvWarning")


@pytest.mark.parametrize("truth", [stats.beta(2, 200), stats.beta(200, 2), stats.beta(4, 4)])
def test_hundreds_of_different_trial_counts(truth, rng):
    x, trials = truth.rvs(5000, random_state=rng), 1 + rng.lognormal(4.7, 1.3, 5000).astype(int)
    estimate = deconv.fit(Sample.from_counts(rng.binomial(trials, x), trials))
    assert estimate.mean() == pytest.approx(x.mean(), abs=0.06 * truth.std())
    assert cdf_error(estimate, truth) < 0.06


def test_low_poisson_counts_are_recognised_and_planned(rng):
    values = rng.poisson(rng.gamma(1, 0.3, (3000, 1)), (3000, 4))
    estimate = deconv.fit(values)
    np.testing.assert_allclose(estimate.density, deconv.fit(values, noise="poisson").density)
    assert 3 <= deconv.plan(values, 20_000, repeats=5, rng=0).m <= 100


def test_ratings_crowded_at_the_top_of_their_scale_draw_no_warning(rng):
    truth = stats.beta(5, 2, loc=1, scale=4)
    rates = (truth.rvs((3000, 1), random_state=rng) - 1) / 4
    estimate, levels = deconv.fit(1 + rng.binomial(4, rates, (3000, 3))), [0.1, 0.5, 0.9]
    assert estimate.grid[-1] == 5
    np.testing.assert_allclose(estimate.ppf(levels), truth.ppf(levels), atol=0.12)


def test_overdispersed_counts_are_not_poisson_but_stay_above_zero(rng):
    x = rng.gamma(1, 0.6, (3000, 1))
    estimate = deconv.fit(rng.poisson(x * rng.exponential(size=(3000, 6))))
    assert estimate.variance_function(1.0) == pytest.approx(2, rel=0.2)
    assert estimate.grid[0] == 0


def test_compound_poisson_losses_are_most_skewed_where_they_are_calmest(rng):
    truth = stats.gamma(4, scale=0.05)
    claims = rng.poisson(truth.rvs((30_000, 1), random_state=rng), (30_000, 20))
    estimate = quiet_fit(rng.gamma(2 * claims, 0.5), noise="skewed")
    assert estimate._fitted.noise.model.law.moments.skewness_exponent > 0.5
    x = truth.ppf([0.1, 0.5, 0.9])
    np.testing.assert_allclose(estimate.variance_function(x), 1.5 * x, rtol=0.12)


def test_noise_that_only_changes_scale_keeps_one_skewness(rng):
    values = rng.exponential(rng.gamma(4, size=(5000, 1)), (5000, 10))
    shape = deconv.fit(values)._fitted.noise.model.law.moments
    assert shape.skewness_exponent < 0.2 and shape.skewness == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_an_atom_at_zero_leaves_the_rest_smooth(seed):
    rng = np.random.default_rng(seed)
    x = rng.gamma(4, size=(2000, 1)) * (rng.random((2000, 1)) > 0.6)
    estimate = deconv.fit(x * rng.exponential(size=(2000, 10)))
    assert estimate.grid[0] == 0 and estimate.cdf(0.05) == pytest.approx((x == 0).mean(), abs=0.01)
    z = np.linspace(0.1, 15, 500)
    assert np.trapezoid(np.abs(estimate.pdf(z) / 0.4 - stats.gamma(4).pdf(z)), z) < 0.25
    assert estimate.posterior_mean()[x[:, 0] == 0].max() < 0.05


def test_a_loss_capped_at_both_ends(rng):
    x = np.clip(rng.normal(size=4000), -1, 1)
    values = noisy(x, np.abs(x) < 1, 8, rng)
    estimate, z = deconv.fit(values), np.linspace(-0.9, 0.9, 100)
    np.testing.assert_allclose(estimate.pdf(z), stats.norm.pdf(z), atol=0.1)
    assert estimate.sf(0.98) == pytest.approx(stats.norm.sf(0.98), abs=0.02)
    for fit in estimate, deconv.fit(values.round(2)), deconv.fit(values, method="logspline"):
        assert fit.atoms.locations.tolist() == [-1, 1]
        assert fit.atoms.masses == pytest.approx([np.mean(x == -1), np.mean(x == 1)])


@pytest.mark.parametrize("given", [2, 8, lambda x: np.full(x.shape, 0.5)])
@pytest.mark.filterwarnings("ignore:With the noise added back")
def test_a_variance_that_the_replicates_contradict(given):
    with pytest.warns(DeconvWarning, match="times the one given"):
        deconv.fit(normal(), variance=given)
    assert l1(deconv.fit(normal(), variance=4), stats.norm()) < 0.15


def test_the_kurtosis_of_laplace_noise_is_learned(rng):
    estimate = deconv.fit(rng.laplace(rng.normal(size=(8000, 1)), 1, (8000, 6)))
    assert estimate._fitted.noise.model.law.moments.kurtosis_over_gamma == pytest.approx(3, abs=0.6)
    assert "heavy-tailed" in estimate.summary()
