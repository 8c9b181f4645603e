"""A few very precise or very vague scenarios must not decide the whole law."""

import numpy as np
import pytest
from scipy import optimize, stats
from support import quiet_fit

import deconv
from deconv import Sample
from deconv.data.precision import log_chi_square, moderated_errors
from deconv.data.sample import contents_of


@pytest.mark.parametrize("events", [1, 2, 3])
def test_a_tiny_unit_with_a_few_events(events, rng):
    people = rng.lognormal(-1, 1.4, 2000)
    rates = rng.gamma(2, 2, 2000) * people**0.25
    seen = rng.poisson(rates * people)
    rest = quiet_fit(Sample.from_events(seen, people))
    estimate = quiet_fit(Sample.from_events([events, *seen], [0.01, *people]))
    assert estimate.std() == pytest.approx(rest.std(), rel=0.03)
    assert estimate.posterior_mean()[0] < rest.ppf(0.99)


def test_a_large_unit_with_a_high_rate_keeps_it(rng):
    estimate = quiet_fit(Sample.from_events([400, *rng.poisson(rng.gamma(4, 1, 1000))], 1))
    assert estimate.posterior_mean()[0] == pytest.approx(400, rel=0.1)


@pytest.mark.parametrize(("share", "centre"), [(0.1, 0), (0.5, 0), (0.5, 1.5), (0.7, 0)])
def test_many_rows_all_but_on_one_value(share, centre, rng):
    tiny = rng.random(2000) < share
    se = np.where(tiny, 10 ** rng.uniform(-12, -3, 2000), rng.uniform(0.5, 1.5, 2000))
    x = np.where(tiny, rng.normal(centre, se), rng.normal(size=2000))
    estimate = quiet_fit(Sample.from_errors(rng.normal(x, se), se))
    assert estimate.atoms.locations == pytest.approx([centre], abs=1e-9)
    assert estimate.atoms.masses == pytest.approx([tiny.mean()], abs=0.01)
    assert estimate.std() == pytest.approx(x.std(), rel=0.1)
    low, high = estimate.posterior_interval(0.9)
    assert np.mean(((low <= x) & (x <= high))[se > 1e-8]) == pytest.approx(0.9, abs=0.04)


@pytest.mark.parametrize(("sigma", "error"), [(0.5, 1e-3), (3, 1), (3, 0.01), (5, 0.01)])
def test_the_precise_rows_of_a_continuous_law_are_no_atom(sigma, error, rng):
    x = rng.lognormal(0, sigma, 5000)
    assert not quiet_fit(Sample.from_errors(rng.normal(x, error), error)).atoms


def test_an_estimated_error_is_that_at_the_posteriors_mode(rng):
    squares = rng.lognormal(0, 2, 500) * rng.chisquare(4, 500) / 4
    found, df = moderated_errors(contents_of(Sample.from_errors(np.arange(500), squares**0.5, 4)))
    bias, scatter = log_chi_square(4.0)
    prior = stats.norm(
        np.log(squares).mean() - bias, np.sqrt(np.log(squares).var(ddof=1) - scatter)
    )

    def minus_log_posterior(u):
        return -prior.logpdf(u) - stats.chi2.logpdf(squares[0], 4, scale=np.exp(u) / 4)

    mode = optimize.minimize_scalar(minus_log_posterior).x
    assert found[0] == pytest.approx(np.exp(mode) * stats.t(df).var(), rel=1e-5)


def test_very_unequal_errors_from_five_replicates_leave_the_tail_unbiased():
    law = stats.lognorm(0.6)
    found = []
    for rng in map(np.random.default_rng, range(8)):
        se = np.exp(rng.uniform(*np.log([0.02, 100]), 20_000))
        values = rng.normal(law.rvs(20_000, random_state=rng), se)
        estimate = deconv.fit(
            Sample.from_errors(values, se * np.sqrt(rng.chisquare(4, 20_000) / 4), 4)
        )
        found.append(estimate.ppf([0.05, 0.95, 0.995]) / law.ppf([0.05, 0.95, 0.995]))
    assert np.mean(found, axis=0) == pytest.approx(1, abs=0.02)
