"""An estimate agrees with what the data show without a model, also where its noise law is wrong."""

import numpy as np
import pytest
from support import assert_obeys, quiet_fit

from deconv import Sample


def claims(m, rng, n=12_000):
    rates = 0.5 * np.exp(0.3 * rng.normal(size=(n, 1)))
    return rng.gamma(0.5 * rng.poisson(rates, (n, m)), 2)


def digitals(m, rng, n=6000):
    return (rng.normal(0.6 * rng.normal(size=(n, 1)), 1, (n, m)) - 1).clip(0, 0.1)


def summary_of(values, digits=17):
    columns = values.mean(axis=1), values.std(axis=1, ddof=1)
    means, sds = ([float(f"{x:.{digits}g}") for x in column] for column in columns)
    return Sample.from_summary(means, sds, values.shape[1])


@pytest.mark.parametrize("make", [claims, digitals])
@pytest.mark.parametrize(
    ("m", "form", "options"),
    [(2, Sample, {}), (4, summary_of, {}), (4, Sample, {"noise": "normal"})],
)
def test_the_mean_and_variance_are_those_of_the_analysis_of_variance(make, m, form, options, rng):
    values = make(m, rng)
    estimate = quiet_fit(form(values), **options)
    means = values.mean(axis=1)
    squares = (means - means.mean()) ** 2 - values.var(axis=1, ddof=1) / m
    for found, terms in (estimate.mean(), means), (estimate.var(), squares):
        assert found == pytest.approx(terms.mean(), abs=3 * terms.std() / len(terms) ** 0.5)


def test_a_constraint_overrules_them(rng):
    estimate = quiet_fit(claims(4, rng), {"support": (0.45, 0.6)})
    assert estimate.cdf(0.45) == estimate.sf(0.6) == 0


@pytest.mark.parametrize("digits", [17, 4])
def test_a_summary_of_two_replicates_holds_them_both(digits, rng):
    values, levels = digitals(2, rng), [0.1, 0.5, 0.9]
    whole, summarised = quiet_fit(values), quiet_fit(summary_of(values, digits))
    assert "learned" in whole.summary() and "learned" in summarised.summary()
    assert summarised.ppf(levels) == pytest.approx(whole.ppf(levels), abs=0.1 * whole.std())


def test_summaries_of_two_counts_keep_their_lattice(rng):
    values = rng.poisson(rng.gamma(4, 0.3, (3000, 1)), (3000, 2))
    assert "poisson" in quiet_fit(summary_of(values, 4)).summary()


@pytest.mark.parametrize("sign", [1, -1])
def test_summaries_of_gamma_replicates_get_their_skewness(sign, rng):
    values = sign * rng.exponential(rng.gamma(9, 1 / 9, (10_000, 1)), (10_000, 4))
    noise = quiet_fit(summary_of(values))._fitted.noise.model
    assert noise.moments.skewness == pytest.approx(2 * sign, abs=0.5)


@pytest.mark.parametrize("atoms", [None, [0.5]])
def test_resamples_of_summaries_obey_the_constraints(atoms, rng):
    constraints = {"support": (0, None), "unimodal": True}
    estimate = quiet_fit(summary_of(claims(4, rng, 3000)), constraints | {"atoms": atoms})
    for resample in estimate.bootstrap(20, rng=0).resamples:
        assert_obeys(resample, constraints)
