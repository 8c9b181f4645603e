"""A population's own sampling error."""

import numpy as np
import pytest
from scipy import special, stats
from scipy.stats import qmc

import deconv
from deconv.data.inputs import as_inputs
from deconv.design.evenness import design_effect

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


def half_width(population, inputs=True):
    model = deconv.Model(
        lambda n, rng: rng.normal(size=n),
        lambda x, m, rng: rng.normal(x[:, None], 0.1, (len(x), m)),
    )
    run = deconv.aim(model, quantile=0.9, budget=3000, population=population, inputs=inputs, rng=0)
    return np.ptp(run.interval) / 2


def test_an_interval_holds_only_the_sampling_error_that_the_scenarios_have(rng):
    def normal_scores(x):
        return QUANTILES[stats.rankdata(x).astype(int) - 1]

    of_a_sample_quantile = 1.96 * np.sqrt(0.9 * 0.1 / 4096) / 0.1755
    for inputs in True, normal_scores:
        found = half_width(rng.normal(size=4096), inputs)
        assert found == pytest.approx(of_a_sample_quantile, rel=0.3)
    assert half_width(QUANTILES) < of_a_sample_quantile / 4
