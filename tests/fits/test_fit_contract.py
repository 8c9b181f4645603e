"""What every kind of fit promises, and that all its output is of the law that it returns."""

import json
import pickle
import re
from functools import cache

import numpy as np
import pytest
from scipy import stats
from support import assert_obeys, implementations, noisy, quiet_fit

import deconv
from deconv import DeconvWarning, Sample
from deconv.checks.means import residuals
from deconv.command.records import as_json
from deconv.fits.fit import Fit

pytestmark = pytest.mark.filterwarnings("error::deconv.DeconvWarning")
TRUE = {"unimodal": True, "support": (-5, None)}


def curved(n=2000, seed=0):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(n, 2))
    x = z[:, 0] + 0.5 * z[:, 1] ** 2
    return z, x, noisy(x, 1, 4, rng)


Z, X, VALUES = curved()
SAMPLES = {
    "MeansFit": Sample(VALUES),
    "RegressionFit": Sample(VALUES, inputs=Z),
    "RegressionFit, one replicate": Sample(VALUES[:, :1], inputs=Z),
    "MixtureFit": Sample(VALUES, inputs=Z[:, 0]),
}
every_fit = pytest.mark.parametrize("name", SAMPLES)


@pytest.fixture(autouse=True)
def splines_alone(monkeypatch):
    """The costly candidates are slow, and these fits do not depend on what predicts."""
    monkeypatch.setattr("deconv.regression.out_of_fold.stack", lambda problem: (1.0, []))


@cache
def estimate_of(name):
    return deconv.fit(SAMPLES[name], TRUE, grid_size=70)  # the search for a mode is slow on more


def test_these_are_all_the_fits():
    found = [type(estimate_of(name)._fitted).__name__ for name in SAMPLES]
    assert found == [name.split(",")[0] for name in SAMPLES]
    assert implementations(Fit) == set(found)


@every_fit
def test_the_law_and_its_resamples_are_near_the_truth_and_obey_the_constraints(name):
    fit, levels = pickle.loads(pickle.dumps(estimate_of(name)._fitted)), [0.05, 0.5, 0.95]
    laws = [fit.resample(np.random.default_rng(seed)).law for seed in range(30)]
    for law in fit.law, *laws:
        assert_obeys(law, TRUE)
        np.testing.assert_allclose(law.ppf(levels), np.quantile(X, levels), atol=0.45)
    error = X.std() / len(X) ** 0.5
    assert 0.7 * error < np.std([law.mean() for law in laws]) < 2.5 * error
    again = fit.resample(np.random.default_rng(0)).law
    assert np.array_equal(again.density, laws[0].density)


@every_fit
def test_the_priors_average_to_the_law(name):
    estimate, n = estimate_of(name), len(X)
    prior = estimate._fitted.prior(estimate.sample)
    _, x, masses = prior.cells(np.arange(n), np.full((n, 1), 0.25), np.empty((n, 0)))
    assert masses.min() >= 0 and masses.sum() / n == pytest.approx(1, abs=1e-3)
    x = prior.scale.outward(x)
    mean = np.average(x, weights=masses)
    assert mean == pytest.approx(estimate.mean(), abs=0.03)
    assert np.average((x - mean) ** 2, weights=masses) == pytest.approx(estimate.var(), rel=0.1)


@every_fit
def test_the_variance_is_split_without_a_remainder(name):
    estimate = estimate_of(name)
    split = estimate.variance_split()
    assert split.noise_per_replicate == pytest.approx(1, abs=0.08)
    assert estimate.variance_function(0.5) == pytest.approx(1, abs=0.15)
    assert split.scenarios + split.noise == pytest.approx(split.total, rel=0.03)


@every_fit
def test_each_check_has_one_verdict_in_every_output(name, tmp_path):
    estimate = estimate_of(name)
    checks, summary = estimate._checks, estimate.summary()
    verdicts = json.loads(json.dumps(as_json(estimate, [0.5], None, None)))["diagnostics"]["checks"]
    assert len(verdicts) == len(checks) and set(verdicts.values()) <= {"passed", "not applicable"}
    estimate.report(tmp_path / "report.html", bootstrap=estimate.bootstrap(40, rng=0))
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    rests_on_means = not name.startswith("Regression")
    for check in "fit to the means", "fit to the replicates", "signal":
        assert (verdicts[check] == "passed") == rests_on_means
        assert bool(re.search(f"{check} +ok", summary)) == rests_on_means
    for words in "penalty", "amount of smoothing", "noise added back":
        assert (words in summary + page) == rests_on_means
    assert (estimate.method == "qp") == (estimate.penalty > 0) == rests_on_means
    assert estimate.plot_penalty().axison == rests_on_means
    assert estimate.plot_residuals().axison == ("one replicate" not in name)


def test_a_mixtures_misfit_is_that_of_the_mixture():
    estimate = estimate_of("MixtureFit")
    fit = estimate._fitted
    own, of_part = (
        np.sum(residuals(fit.noise, fit.noise.masses_of(law)).values ** 2)
        for law in (estimate, fit.parts[1].law)
    )
    df = 24 - fit.parts[1].density.edf
    assert stats.chi2.sf(own, df) != pytest.approx(stats.chi2.sf(of_part, df), rel=1e-3)
    assert estimate.diagnostics.fit_p_value == pytest.approx(stats.chi2.sf(own, df))
    share = 100 * fit.shares[1]
    assert f"{100 - share:.1f}% regression and {share:.1f}% qp" in estimate.summary()


def test_every_resample_of_a_mixture_can_predict():
    boot = estimate_of("MixtureFit").bootstrap(40, rng=0)
    low, high = boot.interval(lambda e: e.predict([1.0]))
    assert low < 1.5 < high < low + 0.5


@every_fit
@pytest.mark.parametrize(
    "option",
    [
        {"penalty": 1e9},
        {"method": "logspline"},
        {"variance": 1.1},
        {"noise": "laplace"},
        {"grid_size": 30},
        {"solver": "osqp"},
    ],
    ids=lambda option: next(iter(option)),
)
def test_an_option_has_its_effect_or_warns_that_it_has_none(name, option):
    default, changed = quiet_fit(SAMPLES[name]), quiet_fit(SAMPLES[name], **option)
    moved = abs(changed.ppf(0.99) - default.ppf(0.99)) > 1e-6 or changed.solver != default.solver
    deconvolves = name.endswith("one replicate") and "variance" in option
    assert moved == (not name.startswith("Regression") or "grid_size" in option or deconvolves)
    if not moved:
        with pytest.warns(DeconvWarning, match=f"{next(iter(option))}= has no effect"):
            deconv.fit(SAMPLES[name], **option)


@every_fit
@pytest.mark.parametrize("false", [{"mean": 1.5}, {"support": (0, None)}, {"support": (-1, 3)}])
def test_constraints_that_the_data_contradict_warn(name, false):
    with pytest.warns(DeconvWarning) as caught:
        estimate = deconv.fit(SAMPLES[name], false)
    assert any(f"constraints ({next(iter(false))})" in str(one.message) for one in caught)
    assert "failed" in estimate.diagnostics.checks.values() and "DOUBTFUL" in estimate.summary()


def test_a_false_symmetry_warns_when_the_inputs_explain_x():
    with pytest.warns(DeconvWarning, match=r"contradict the constraints \(symmetric\)"):
        deconv.fit(SAMPLES["RegressionFit"], {"symmetric": True})


def test_a_known_mean_shifts_a_regressions_law_and_leaves_its_tail():
    free, levels = deconv.fit(SAMPLES["RegressionFit"]), [0.005, 0.5, 0.995]
    held = deconv.fit(SAMPLES["RegressionFit"], {"mean": free.mean() + 0.05})
    np.testing.assert_allclose(held.ppf(levels) - free.ppf(levels), 0.05, atol=0.02)


def test_a_regressions_centre_of_symmetry_is_uncertain_too():
    sample = Sample(noisy(Z[:, 0], 1, 4, np.random.default_rng(1)), inputs=Z)
    boot = deconv.fit(sample, {"symmetric": True}).bootstrap(rng=0)
    error = sample.means.std() / len(Z) ** 0.5
    assert np.ptp(boot.interval(lambda e: e.ppf(0.5))) == pytest.approx(3.92 * error, rel=0.25)


@pytest.mark.parametrize("sd", [0.1, 0.3, 1.0])
def test_with_one_replicate_the_noise_is_what_the_regression_leaves(sd):
    rng = np.random.default_rng(0)
    z = rng.normal(size=(5000, 2))
    estimate = deconv.fit(Sample(noisy(z[:, 0], sd, 1, rng), inputs=z))
    split = estimate.variance_split()
    assert (split.scenarios, split.noise) == pytest.approx((1, sd**2), rel=0.05)
    assert estimate.diagnostics.signal_share == pytest.approx(1 / (1 + sd**2), abs=0.015)


def test_the_residual_is_deconvolved():
    """What the inputs leave has two values, which a normal residual would blur into one peak."""
    rng = np.random.default_rng(0)
    z = rng.normal(0, 0.15, 6000)
    estimate = quiet_fit(Sample(noisy(z + rng.choice([-1, 1], 6000), 1, 8, rng), inputs=z))
    regression = estimate._fitted.parts[0].law
    assert np.ptp(regression.cdf([-0.4, 0.4])) < 0.1  # 0.31 for a normal residual
    assert np.mean(np.abs(estimate.posterior_mean()) > 0.6) > 0.9


@every_fit
def test_a_wild_value_warns_whatever_the_fit(name):
    sample = SAMPLES[name]
    values = sample.replicates.reshape(len(X), -1).copy()
    values[5] = 1e6
    estimate = quiet_fit(Sample(values, inputs=sample.inputs))
    assert estimate.diagnostics.checks["outliers"] == "failed"


@pytest.mark.parametrize("name", ["MeansFit", "RegressionFit", "MixtureFit"])
def test_a_false_variance_warns_since_the_posteriors_rest_on_it(name):
    warned = quiet_fit(SAMPLES[name], variance=0.01).diagnostics.warnings
    assert sum("times the one given" in warning for warning in warned) == 1


def test_a_regressions_declared_atom_has_an_interval():
    sample = Sample(noisy(3 * Z[:, 0].clip(0), 1, 4, np.random.default_rng(1)), inputs=Z)
    boot = quiet_fit(sample, {"atoms": [0]}).bootstrap(40, rng=0)
    assert np.ptp(boot.interval(lambda e: e.atoms.masses[0])) > 0.04  # the binomial's own width


def test_the_chance_of_a_single_outcome_stays_between_its_two_values():
    outcomes = np.random.default_rng(1).random(len(Z)) < stats.norm.cdf(2 * Z[:, 0])
    estimate = deconv.fit(Sample(outcomes[:, None], inputs=Z))
    assert (estimate.cdf(-1e-12), estimate.sf(1)) == (0, 0)
