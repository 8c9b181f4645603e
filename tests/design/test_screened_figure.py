"""The figure of a screening, where the latent-score model's smooth law of X is wrong."""

import numpy as np
import pytest
from scipy import stats

import deconv
from deconv import DeconvWarning, Model
from deconv.design.screening import Screen
from deconv.design.target import Target
from deconv.latent.posterior import PosteriorLaw

SMALL = {"budget": 8000, "population": 20_000, "inputs": False, "rng": 0}
NORMAL = Model(
    lambda n, rng: rng.normal(size=n), lambda x, m, rng: rng.normal(x[:, None], 2, (len(x), m))
)


@pytest.mark.parametrize(
    ("target", "true"),
    [
        (Target("quantile", 0.01, -1), stats.norm.ppf(0.01)),
        (Target("shortfall", 0.99, 1), stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01),
        (Target("shortfall", 0.99, -1), -stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01),
        (Target("threshold", 2, 1), stats.norm.sf(2)),
        (Target("threshold", -1, -1), stats.norm.cdf(-1)),
    ],
)
def test_each_figure_of_a_cdf(target, true):
    x = np.linspace(-6, 6, 2001)
    assert target.of_cdf(x, stats.norm.cdf(x)) == pytest.approx(true, rel=1e-3)


def test_the_scenarios_that_were_run_most_overrule_the_model(rng):
    """One in a hundred jumps by 4. The model's own quantile is 0.4 too low."""
    x = rng.normal(size=20_000) + 4 * (rng.random(20_000) < 0.01)
    seen = []

    def inner(x, m, rng):
        seen.append(x)
        return NORMAL.inner(x, m, rng)

    options = {"budget": 100_000, "population": x}
    run = deconv.aim(Model(NORMAL.outer, inner), quantile=0.995, **SMALL | options)
    drawn = np.unique(np.concatenate(seen))
    true = np.quantile(drawn, 0.995)
    assert run.value == pytest.approx(true, abs=0.15)
    # The interval is about that of a sample quantile of these scenarios.
    error = np.std([np.quantile(rng.choice(drawn, len(drawn)), 0.995) for _ in range(200)])
    assert np.ptp(run.interval) == pytest.approx(2 * 1.96 * error, rel=0.4)


@pytest.mark.filterwarnings("ignore::deconv.DeconvWarning")
def test_where_the_rows_say_little_the_models_error_counts(monkeypatch):
    noisy = Model(NORMAL.outer, lambda x, m, rng: rng.normal(x[:, None], 8, (len(x), m)))
    options = {"quantile": 0.9, **SMALL}
    whole = deconv.aim(noisy, **options)
    assert "plain means" not in whole.summary()  # which noise still inflates here
    monkeypatch.setattr(PosteriorLaw, "_model_errors", lambda *_: 0)
    without = deconv.aim(noisy, **options)
    assert np.ptp(whole.interval) > 1.5 * np.ptp(without.interval)


def test_a_figure_far_from_the_plain_means_draws_a_warning(monkeypatch):
    value, draws = PosteriorLaw.value, PosteriorLaw.draws
    monkeypatch.setattr(PosteriorLaw, "value", lambda *given: value(*given) + 1)
    monkeypatch.setattr(PosteriorLaw, "draws", lambda *given: draws(*given) + 1)
    with pytest.warns(DeconvWarning, match=r"plain means of the last round give 2\.\d"):
        deconv.aim(NORMAL, quantile=0.99, **SMALL)


def test_tied_means_do_not_shrink_the_shortlist(rng):
    pilot = deconv.Sample(-1.0 * (rng.random((5000, 4)) < 0.3))  # a quarter tie at the top
    assert Screen.of(Target("quantile", 0.99, 1), pilot).chance == pytest.approx(0.01, rel=0.05)
