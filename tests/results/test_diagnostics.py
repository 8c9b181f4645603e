import numpy as np
import pytest
from scipy import stats
from support import normal, portfolio, quiet_fit, two_peaks

import deconv
from deconv import DeconvWarning
from deconv.checks.means import residuals


def test_the_variance_split_is_the_analysis_of_variance():
    values = normal()
    split, within = deconv.fit(values).variance_split(), values.var(axis=1, ddof=1).mean()
    assert split.noise_per_replicate == pytest.approx(within)
    assert split.scenarios_anova == pytest.approx(values.mean(axis=1).var(ddof=1) - within / 8)
    assert split.scenarios == pytest.approx(split.scenarios_anova, rel=0.05)


@pytest.mark.filterwarnings("error")
def test_sound_data_draw_no_warning(capfd):
    for values in normal(), portfolio(), two_peaks():
        estimate = deconv.fit(values)
        estimate.ppf([0, 0.005, 0.995, 1])
        assert "DOUBTFUL" not in estimate.summary()
    assert capfd.readouterr() == ("", "")


def test_a_contradicted_constraint_is_flagged():
    with pytest.warns(DeconvWarning, match=r"constraints \(unimodal\)") as caught:
        estimate = deconv.fit(two_peaks(), {"unimodal": True})
    assert estimate.diagnostics.misfit
    assert "DOUBTFUL" in estimate.summary()
    assert caught[0].filename == __file__


def test_a_wrong_variance_is_flagged():
    assert quiet_fit(normal(), variance=20).diagnostics.misfit


def test_a_quantile_beyond_the_data_is_flagged(portfolio_fit):
    assert portfolio_fit.diagnostics.supported_levels == pytest.approx((3 / 2272, 1 - 3 / 2272))
    for ask in portfolio_fit.ppf, portfolio_fit.expected_shortfall:
        with pytest.warns(DeconvWarning, match="extrapolation"):
            ask(0.9999)


def test_shared_random_numbers_are_flagged():
    model = deconv.Model(
        lambda n, rng: rng.normal(size=n), lambda x, m, rng: x[:, None] + rng.normal(size=m)
    )
    values = normal() + np.random.default_rng(1).normal(0, 2, 8)
    for data in values, deconv.simulate(model, 2000, 8, rng=0):
        assert quiet_fit(data).diagnostics.shared_random_numbers
    residual = values - values.mean(axis=0) - values.mean(axis=1, keepdims=True) + values.mean()
    between = 2000 * np.sum((values.mean(axis=0) - values.mean()) ** 2)
    share = between / (between + np.sum(residual**2))
    assert quiet_fit(values).diagnostics.column_share == pytest.approx(share, abs=1e-3)


def test_a_small_level_for_the_lower_shortfall_warns():
    with pytest.warns(DeconvWarning, match="level=0.975"):
        deconv.fit(normal()).expected_shortfall(0.025, tail="lower")


def test_the_weighted_variance_split_is_that_of_the_target_law():
    rng = np.random.default_rng(0)
    x = rng.normal(1, 1.3, 20_000)
    weights = stats.norm.pdf(x) / stats.norm.pdf(x, 1, 1.3)
    split = quiet_fit(rng.normal(x, np.exp(x / 3), (4, 20_000)).T, weights=weights).variance_split()
    assert (split.noise, split.scenarios_anova) == pytest.approx((np.exp(2 / 9) / 4, 1), rel=0.05)


def test_the_misfit_test_allows_for_what_was_fitted(portfolio_fit):
    errors = residuals(portfolio_fit._fitted.noise, portfolio_fit._fitted.masses).values
    df = len(errors) - portfolio_fit._fitted.density.edf
    assert len(errors) / 2 < df < len(errors) - 3
    assert portfolio_fit.diagnostics.fit_p_value == pytest.approx(
        stats.chi2.sf(errors @ errors, df)
    )
