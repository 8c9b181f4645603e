"""A population's own sampling error, and the draws of the splines by which it is aimed at."""

import numpy as np
import pytest
from scipy import special
from scipy.stats import qmc

import deconv
from deconv.data.inputs import as_inputs
from deconv.regression.additive import draw_additive, without_pairs
from deconv.regression.population import design_effect

QUANTILES = special.ndtri((np.arange(4096) + 0.5) / 4096)


@pytest.mark.parametrize("n", [5, 50, 5000])
def test_a_random_population_has_no_design_effect(n, rng):
    for z in rng.normal(size=n), rng.pareto(1, n), rng.normal(size=n).round(1), rng.poisson(3, n):
        assert design_effect(as_inputs(z)) == 1


def test_every_tenth_of_a_sorted_sample_errs_as_the_whole_does(rng):
    thinned = np.sort(rng.normal(size=100_000))[::10]
    assert design_effect(as_inputs(rng.permutation(thinned))) == pytest.approx(0.1, rel=0.25)


def test_even_designs_err_little_but_only_in_one_input(rng):
    strata = (np.arange(4096) + rng.random((2, 4096))) / 4096
    sobol = qmc.Sobol(1, seed=0).random(4096)
    assert design_effect(as_inputs(QUANTILES)) < 0.01
    assert design_effect(as_inputs(strata[0])) < 0.1 and design_effect(as_inputs(sobol)) < 0.1
    assert design_effect(as_inputs(rng.permuted(strata, axis=1).T)) == 1


def test_an_interval_holds_only_the_sampling_error_that_the_population_has(rng):
    z = rng.normal(0, 1.5, 2000)
    sample = deconv.Sample(rng.normal(z[:, None], 0.1, (2000, 4)), inputs=z)

    def half_width(population):
        resamples = deconv.fit(sample, population=population).bootstrap(100, rng=0)
        return np.ptp(resamples.interval(lambda e: e.ppf(0.9))) / 2

    of_a_sample_quantile = 1.96 * np.sqrt(0.9 * 0.1 / 4096) / 0.1755
    assert half_width(rng.normal(size=4096)) == pytest.approx(of_a_sample_quantile, rel=0.3)
    assert half_width(QUANTILES) < of_a_sample_quantile / 4


def drawn_curves(z, y, at, rng):
    """A column for each draw, when `y` has unit variance."""
    drawn = draw_additive(without_pairs(z[:, None], y), z[:, None], y, np.ones(len(y)), 4000, rng)
    return drawn.features(np.array(at)[:, None])[0] @ drawn.coefficients


def test_the_draws_of_two_groups_have_the_law_of_their_means(rng):
    z = np.repeat([0.0, 1], [100, 400])
    y = rng.normal(5 + 3 * z)
    curves = drawn_curves(z, y, [0, 1], rng)
    np.testing.assert_allclose(curves.mean(axis=1), [y[:100].mean(), y[100:].mean()], atol=0.01)
    np.testing.assert_allclose(curves.std(axis=1), [0.1, 0.05], rtol=0.05)


def test_a_slope_that_the_data_do_not_show_stays_in_doubt(rng):
    z = np.repeat([0.0, 1], 200)
    y = np.tile(rng.normal(5, size=200), 2)
    slopes = np.diff(drawn_curves(z, y, [0, 1], rng), axis=0)
    # A prior variance of √2 sampling variances leaves this share of one.
    assert slopes.var() == pytest.approx(0.01 * 2**0.5 / (1 + 2**0.5), rel=0.1)
