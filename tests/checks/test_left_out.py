"""What no fit can mend is named: lost runs, withheld counts, and values that were shrunk."""

import numpy as np
import pytest
from support import noisy, quiet_fit

import deconv
from deconv import Sample
from deconv.checks.missing import check_floor, check_missing_runs


@pytest.mark.parametrize(("sign", "end"), [(1, "high"), (-1, "low")])
def test_runs_that_time_out(sign, end, rng):
    runs = rng.lognormal(0, 0.4, (1000, 1)) * rng.gamma(3, 1 / 3, (1000, 8))
    runs[:, 1:][runs[:, 1:] > 3] = np.nan
    assert f"the {end} tail is cut short" in str(quiet_fit(sign * runs).diagnostics.warnings)


def test_counts_that_were_chosen_are_not_missing_runs(rng):
    two_levels = [rng.normal(x, 1, 16 if x > -0.5 else 4) for x in rng.normal(size=1000)]
    by_rule = deconv.simulate(deconv.models.portfolio_loss(), 1000, lambda x: 8 + (x > 0.3), rng=0)
    assert not any(check_missing_runs(one).failed for one in (Sample(two_levels), by_rule))


@pytest.mark.parametrize("least", [1, 5, 10])
@pytest.mark.parametrize("make", [Sample.from_events, Sample.from_counts])
def test_withheld_counts(least, make, rng):
    people = 100 + rng.lognormal(6, 0.7, 3000).astype(int)
    deaths = rng.binomial(people, rng.gamma(9, 0.001, 3000))
    shown = deaths >= least
    assert (
        f"a count of {least}, and none" in check_floor(make(deaths[shown], people[shown])).warning
    )
    assert not check_floor(make(deaths, people)).failed


def test_counts_that_all_reach_their_trials_have_no_floor():
    assert not check_floor(Sample.from_counts([5] * 50 + [9, 20], [5] * 50 + [10, 30])).failed


@pytest.mark.parametrize("typical_error", [1.5, 3])
def test_values_that_were_shrunk_already(typical_error, rng):
    se = typical_error * rng.lognormal(0, 0.45, 3000)
    raw = rng.normal(rng.normal(0, 2, 3000), se)
    kept = 4 / (4 + se**2)
    shrunk = quiet_fit(Sample.from_errors(kept * raw, se * np.sqrt(kept)))
    assert "scatter less than their errors allow" in str(shrunk.diagnostics.warnings)
    assert quiet_fit(Sample.from_errors(raw, se)).diagnostics.checks["scatter"] == "passed"


def test_a_batchs_quantile_is_biased_and_its_share_beyond_a_level_is_not(rng):
    """As the manual says: a scenario's p-quantile is below t if its P(Y > t) is below 1 − p."""
    centres = rng.normal(0, 0.2, 4000)
    values = np.exp(noisy(centres, 1.5, 200, rng))
    true = np.exp(1.5 * 1.6449)  # the median of the scenarios' 95% quantiles
    by_batch = deconv.fit(np.quantile(values.reshape(4000, 4, 50), 0.95, axis=2))
    assert by_batch.bootstrap(60, rng=0).interval(lambda e: e.ppf(0.5)).high < true
    shares = deconv.fit(Sample.from_counts((values > true).sum(axis=1), 200))
    assert shares.cdf(0.05) == pytest.approx(0.5, abs=0.04)
