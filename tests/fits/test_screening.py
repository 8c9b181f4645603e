"""Atoms, and rows that tell little or nothing."""

import re

import numpy as np
import pytest
from scipy import stats
from support import noisy, normal, quiet_fit

import deconv
from deconv import DeconvWarning, InputError, Sample

pytestmark = pytest.mark.filterwarnings("error::deconv.DeconvWarning")


def test_a_noiseless_atom_takes_only_its_own_rows(rng):
    x = rng.normal(size=3000) * (rng.random(3000) > 0.3)
    estimate = deconv.fit(noisy(x, 2 * (x != 0), 8, rng), {"mean": 0.05})
    table, share = estimate.scenarios(threshold=0), np.mean(x == 0)
    assert np.array_equal(table.atom_probability, x == 0)
    assert not table[x == 0][["low", "high", "exceedance"]].any(axis=None)
    assert (table.high - table.low)[x != 0].min() > 1
    assert estimate.mean() == pytest.approx(0.05) and estimate.ppf(0.5) == 0
    error = np.std([e.atoms.masses[0] for e in estimate.bootstrap(rng=0).resamples])
    assert error == pytest.approx(np.sqrt(share * (1 - share) / 3000), rel=0.2)


def test_ties_by_chance_are_no_atom(rng):
    put = deconv.simulate(deconv.models.put(), 3000, 4, rng=0)
    for data in put, rng.poisson(rng.gamma(2, 0.1, (3000, 1)), (3000, 4)), normal().round(-1):
        assert not quiet_fit(data, variance="constant").atoms


@pytest.mark.parametrize("method", ["qp", "qp-plain"])
def test_a_declared_atom_under_noise(method, rng):
    x = rng.normal(0, 2, 5000) * (rng.random(5000) < 0.2)
    y = rng.normal(x, 0.5)
    estimate = quiet_fit(Sample.from_errors(y, 0.5), {"atoms": [0]}, method=method, penalty="reml")
    assert estimate.atoms.locations == [0] and estimate.atoms.masses == pytest.approx(0.8, abs=0.04)
    null, other = 0.8 * stats.norm.pdf(y, 0, 0.5), 0.2 * stats.norm.pdf(y, 0, 4.25**0.5)
    assert np.abs(estimate.scenarios().atom_probability - null / (null + other)).mean() < 0.04


@pytest.mark.parametrize(
    ("constraints", "options", "words"),
    [
        ({"atoms": [5], "support": (0, 1)}, {}, "contradict"),
        ({"atoms": [0, 1], "symmetric": 0}, {}, "contradict"),
        ({"atoms": ["zero"]}, {}, "finite number"),
        ({"atoms": [0]}, {"method": "logspline"}, "cannot impose atoms"),
    ],
)
def test_atoms_that_cannot_be(constraints, options, words):
    with pytest.raises(InputError, match=words):
        deconv.fit(normal(200), constraints, **options)


@pytest.mark.parametrize("huge", [8, 100, np.inf])
def test_rows_that_tell_little_change_little(huge, rng):
    x, se = rng.normal(size=1000), np.append(np.full(20, huge), rng.uniform(0.3, 1, 980))
    y, levels = rng.normal(x, np.minimum(se, 1e3)), [0.005, 0.5, 0.995]
    estimate, rest = (deconv.fit(Sample.from_errors(y[k:], se[k:])) for k in (0, 20))
    np.testing.assert_allclose(estimate.ppf(levels), rest.ppf(levels), atol=0.05)
    assert np.abs(estimate.posterior_mean()[:20] - estimate.mean()).max() < 3 / huge + 1e-3


def test_large_errors_of_large_values_are_kept(rng):
    x = rng.lognormal(0, 2, 2000)
    estimate = quiet_fit(Sample.from_errors(rng.normal(x, 0.35 * x), 0.35 * x))
    assert estimate.ppf(0.95) == pytest.approx(np.quantile(x, 0.95), rel=0.25)


def test_imprecise_rows_do_not_erase_what_precise_ones_show(rng):
    se = rng.lognormal(np.log(0.48), 0.6, 4000)
    x = np.where(se < 0.5, 0.3 * rng.standard_t(3, 4000), 0)
    estimate = quiet_fit(Sample.from_errors(rng.normal(x, np.where(se < 0.5, 1, 0.7) * se), se))
    assert estimate.sf(1) + estimate.cdf(-1) == pytest.approx(np.mean(np.abs(x) > 1), abs=0.007)


def test_a_row_of_weight_zero_is_absent(rng):
    hits = (rng.random((3000, 10)) < rng.beta(1.5, 20, (3000, 1))).astype(float)
    hits[0, 0] = -999.5
    weighted, rest = deconv.fit(hits, weights=np.arange(3000) > 0), deconv.fit(hits[1:])
    np.testing.assert_allclose(weighted.density, rest.density, atol=1e-6)
    np.testing.assert_allclose(weighted.posterior_mean()[1:], rest.posterior_mean(), atol=1e-6)


def test_a_chunk_may_have_no_weight_but_a_run_may_not():
    def run(weight):
        outer, inner = (lambda rng: rng.normal()), (lambda x, rng: rng.normal(x))
        return deconv.simulate(deconv.Model(outer, inner, False, weight=weight), 200, 4, rng=0)

    sample = run(lambda x: float(x > 0))
    assert 50 < sample.weights.sum() < 150
    assert re.search(
        "shared random numbers +cannot be tested", quiet_fit(run(lambda x: 1)).summary()
    )
    with pytest.raises(InputError, match="All weights are zero"):
        run(lambda x: 0.0)


def test_identical_replicates_draw_a_warning(rng):
    with pytest.warns(DeconvWarning, match="reuse one seed"):
        deconv.fit(np.repeat(rng.gamma(4, size=(500, 1)), 10, axis=1))


def test_events_have_the_conjugate_posterior(rng):
    exposure = rng.lognormal(0, 1, 4000)
    events = rng.poisson(rng.gamma(3, 0.5, 4000) * exposure)
    estimate = deconv.fit(Sample.from_events(events, exposure))
    assert np.abs(estimate.posterior_mean() - (events + 3) / (exposure + 2)).mean() < 0.03
    with pytest.raises(InputError, match="exposure must be above 0"):
        Sample.from_events([1, 2], [1, 0])


@pytest.mark.parametrize("spread", [0, 0.5])
def test_errors_that_were_themselves_estimated(spread, rng):
    x = rng.normal(size=4000)
    rows = Sample(noisy(x, rng.lognormal(0, spread, 4000), 4, rng))
    estimate = deconv.fit(Sample.from_errors(rows.means, rows.sds / 2, df=3))
    low, high = estimate.posterior_interval()
    assert np.mean((low < x) & (x < high)) == pytest.approx(0.95, abs=0.015)
    assert estimate.std() == pytest.approx(x.std(), abs=0.04)
