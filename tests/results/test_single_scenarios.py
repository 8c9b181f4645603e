"""Posteriors of rows that are unlike the others: far out, tiny, or with a scale of their own."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import noisy, public_data, quiet_fit

from deconv import Sample


def coverage(table, x):
    return np.mean((table.low <= x) & (x <= table.high))


@pytest.mark.parametrize("far", [20.0, -12.0])
def test_a_value_beyond_the_fitted_range_stays_there(far, rng):
    values = np.append(rng.normal(0.5 * rng.standard_t(5, 2000), 1), far)
    estimate = quiet_fit(Sample.from_errors(values, 1.0, weights=values != far))
    row = estimate.scenarios().iloc[-1]
    assert [row.low, row.high] == pytest.approx(stats.norm(far).interval(0.95), abs=0.7)


def test_it_keeps_within_a_known_support(rng):
    values = np.append(rng.normal(rng.normal(size=2000), 1), 20)
    sample = Sample.from_errors(values, 1.0, weights=values != 20)
    row = quiet_fit(sample, {"support": (None, 15)}).scenarios().iloc[-1]
    assert 13 < row.low < row.high <= 15


def test_a_row_that_defies_its_inputs(rng):
    z = rng.normal(size=2000)
    x = z + 8 * (np.arange(2000) == 0)
    table = quiet_fit(Sample(noisy(x, 1, 8, rng), weights=x == z, inputs=z)).scenarios()
    assert table.posterior_mean[0] == pytest.approx(x[0], abs=1.5)


def test_tiny_units_do_not_inherit_the_trend_of_large_ones():
    exposure, covered, means = np.geomspace(0.02, 80, 72), [], []
    for rng in map(np.random.default_rng, range(12)):
        rates = np.append(rng.gamma(10, 0.125, 64), [0.6] * 8)
        estimate = quiet_fit(Sample.from_events(rng.poisson(rates * exposure), exposure))
        covered.append(coverage(estimate.scenarios()[:10], rates[:10]))
        means.append(estimate.mean() / rates.mean())
    assert np.mean(covered) > 0.85 and max(means) < 1.25


def test_norbergs_groups_have_the_mean_of_a_gamma_poisson_fit():
    table = pd.read_csv(public_data("norberg.csv"))
    estimate = quiet_fit(Sample.from_events(table.Death, table.Exposure / 344))
    assert estimate.mean() == pytest.approx(1.15, abs=0.1)


def test_a_real_link_to_the_errors_survives():
    table = pd.read_csv(public_data("commuting_zones.csv")).dropna()
    effects = quiet_fit(Sample.from_errors(table.theta25, table.se25)).posterior_mean()
    assert effects[table.se25 < 0.15].mean() == pytest.approx(-0.07, abs=0.04)
    assert effects[table.se25.between(0.5, 0.9)].mean() == pytest.approx(0.36, abs=0.1)


ERRORS = {
    "lognormal": lambda rng, shape: rng.lognormal(-1, 2**0.5, shape) - 1,
    "pauses": lambda rng, shape: rng.normal(-0.4, 0.3, shape) + 8 * (rng.random(shape) < 0.05),
}


@pytest.mark.parametrize(("errors", "ragged"), [("lognormal", True), ("pauses", False)])
def test_timings_with_scales_of_their_own(errors, ragged, rng):
    x = rng.normal(1, 0.04, 2000)
    values = x[:, None] + rng.lognormal(-3.6, 1.1, (2000, 1)) * ERRORS[errors](rng, (2000, 16))
    if ragged:
        values[np.arange(16) >= rng.integers(8, 17, (2000, 1))] = np.nan
    estimate = quiet_fit(values)
    assert coverage(estimate.scenarios(), x) > 0.88
    assert np.ptp(estimate.ppf([0.05, 0.95])) == pytest.approx(2 * 1.645 * 0.04, rel=0.15)
