"""The families, and their marginal likelihood against the slow formula."""

from functools import partial

import numpy as np
import pytest
from scipy import stats
from support import l1, noisy, normal

import deconv
from deconv.fitting import families
from deconv.fitting.centres import MULTIPLES, Whitened
from variance.smoothing import Spectrum, differences

Z = np.linspace(-4, 4, 41)
SIGMA = np.exp(-0.125) / 0.5


@pytest.mark.parametrize(
    ("cdf", "t", "law"),
    [
        (families._symmetric_beta, [0, 0, 0], stats.uniform(-(3**0.5), 12**0.5)),
        (families._lognormal, [0, 0, 0.5], stats.lognorm(0.5, -2, SIGMA)),
        (families._folded, [0, 0, np.arctan(0.5**0.5)], stats.ncx2(1, 1, -2 / 6**0.5, 1 / 6**0.5)),
        (partial(families._beta, -1, 3), [0, np.log(0.8)], stats.beta(0.4, 0.4, -1, 4)),
        (partial(families._gamma_from, -2), [0, np.log(0.5)], stats.gamma(0.5, -2, 4)),
    ],
)
def test_the_families_are_scipys(cdf, t, law):
    np.testing.assert_allclose(cdf(Z, np.array(t, dtype=float)), law.cdf(Z), atol=1e-9)


def test_the_fit_about_a_centre_and_its_marginal_likelihood():
    rng, rough = np.random.default_rng(0), differences(np.arange(8.0), 2)
    design, centres, y = rng.normal(size=(20, 8)), rng.normal(size=(2, 8)), rng.normal(size=20)
    spectrum = Spectrum(design.T @ design, y @ design, rough.T @ rough, 2)
    whitened, penalty = Whitened(spectrum, 0.3), 0.3 * spectrum.unit * rough.T @ rough
    shares = np.zeros((2, len(MULTIPLES)))
    shares[1, 2] = 1
    penalty += 0.3 * whitened.line_root.T @ whitened.line_root
    stiff = MULTIPLES[2] * penalty
    expected = np.linalg.solve(design.T @ design + stiff, y @ design + stiff @ centres[1])
    np.testing.assert_allclose(whitened.average(centres, shares), expected, atol=1e-8)
    prior = design @ np.linalg.cholesky(np.linalg.inv(penalty))
    slow = [
        [
            -2 * stats.multivariate_normal.logpdf(y, design @ c, np.eye(20) + prior @ prior.T / k)
            for k in MULTIPLES
        ]
        for c in centres
    ]
    assert np.ptp(whitened.deviances(centres) - slow) < 1e-6


def test_a_normal_law_costs_little():
    assert np.median([l1(deconv.fit(normal(seed=s)), stats.norm()) for s in range(20)]) < 0.045


def test_rates_that_pile_up_at_both_bounds():
    errors = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        rates = rng.beta(0.2, 0.3, 164)
        estimate = deconv.fit(deconv.Sample.from_counts(rng.binomial(200, rates), 200))
        errors.append(estimate.expect(lambda p: (1 - p) ** 100) - np.mean((1 - rates) ** 100))
    assert abs(np.mean(errors)) < 0.02


@pytest.mark.parametrize("n", [21, 61, 201])
def test_smoothing_moves_no_mass_off_a_plateau(n):
    truth = 220 + 4000 * np.maximum(np.linspace(0, 1, n) - 0.45, 0)
    estimate = deconv.fit(values := noisy(truth, 30, 20, np.random.default_rng(0)))
    assert estimate.mean() == pytest.approx(values.mean())
    assert estimate.cdf(420) == pytest.approx(0.5, abs=0.03)


def test_sure_searches_the_whole_guarded_range():
    fits = [deconv.fit(normal(500, seed=seed)) for seed in range(30)]
    ratios = np.array([fit.penalty / fit.penalty_curve.reml for fit in fits])
    assert ratios.min() >= 1 and ratios.max() <= 3 + 1e-9 and len(np.unique(ratios.round(6))) > 4


@pytest.mark.parametrize("seed", [234, 268, 468])  # draws whose chance bump once became a spike
def test_a_smooth_skewed_law_gets_no_false_peak(seed):
    rng = np.random.default_rng(seed)
    x = rng.beta(5, 3, 2272)[:, None]
    estimate = deconv.fit(rng.gamma(4, x / 2, (2272, 22)) - x)
    assert estimate.density.max() < 1.3 * stats.beta(5, 3).pdf(2 / 3)
