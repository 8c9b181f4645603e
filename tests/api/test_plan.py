import numpy as np
import pytest
from scipy import stats
from support import normal

import deconv
from deconv.api.study import simulate_studies
from deconv.output.text import LEVELS

pytestmark = pytest.mark.filterwarnings("ignore::deconv.DeconvWarning")


def test_the_predicted_error_is_what_such_studies_show():

    plan = deconv.plan(normal(), 8000, quantile=0.9, repeats=20)
    assert 8000 - plan.m < plan.n * plan.m <= 8000
    misses = [
        deconv.fit(normal(plan.n, plan.m, s)).ppf(0.9) - stats.norm.ppf(0.9) for s in range(40)
    ]
    assert plan.error == pytest.approx(np.sqrt(np.mean(np.square(misses))), rel=0.35)
    assert plan.errors[-1] > 1.5 * plan.error
    assert f"m = {plan.m}" in plan.plot().get_legend().get_texts()[0].get_text()


def test_costly_scenarios_call_for_more_replicates():
    cheap, costly = (deconv.plan(normal(500), 40_000, cost, repeats=8) for cost in (0, 200))
    assert costly.m > cheap.m
    assert costly.n * (costly.m + 200) <= 40_000


@pytest.mark.parametrize("binary", [False, True])
def test_a_study_scaled_up_from_its_bins_gains_accuracy(binary):

    pilot = deconv.fit(normal(m=30) > 0 if binary else normal())
    x = np.linspace(*pilot.ppf([0.02, 0.98]), 50)

    def error(n):
        studies = simulate_studies(pilot._fitted, n, 30, 0, range(6))
        assert len({study.mean() for study in studies}) == 6
        return np.mean([np.abs(study.cdf(x) - pilot.cdf(x)) for study in studies])

    assert error(2_000_000) < 0.3 * error(20_000) < 0.003


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"budget": 50}, "too small"),
        ({"budget": -1}, "budget"),
        ({"budget": 1e4, "outer_cost": -1}, "negative"),
        ({"budget": 1e4, "quantile": 99}, "between 0 and 1"),
    ],
)
def test_bad_settings(options, words):
    with pytest.raises(deconv.InputError, match=words):
        deconv.plan(normal(200), **options)


def test_the_predicted_tail_error_is_what_such_studies_show():
    plan, levels = deconv.plan(normal(), 8000, repeats=15), np.array(LEVELS)
    fits = (deconv.fit(normal(plan.n, plan.m, seed)) for seed in range(40))
    misses = np.array([fit.cdf(stats.norm.ppf(levels)) - levels for fit in fits])
    tail_error = 1e5 * np.mean(misses**2 @ (1 / (levels * (1 - levels))))
    assert plan.error == pytest.approx(tail_error, rel=0.4)


def test_studies_have_the_pilots_atoms_and_learned_law():
    rng = np.random.default_rng(0)
    x = np.minimum(rng.normal(size=(3000, 1)), 1)
    capped = deconv.fit(x + (x < 1) * rng.normal(size=(3000, 8)))
    for n in 3000, 100_000:
        atoms = simulate_studies(capped._fitted, n, 8, 0, range(2))[1].atoms
        assert atoms.locations == [1] and atoms.masses == pytest.approx(
            capped.atoms.masses, abs=0.02
        )
    book = deconv.fit(deconv.simulate(deconv.models.option_portfolio(), 5000, 8, rng=0))
    levels = [0.05, 0.5, 0.95]
    study = simulate_studies(book._fitted, 50_000, 8, 0, range(1))[0]
    np.testing.assert_allclose(study.ppf(levels), book.ppf(levels), atol=0.05 * book.std())
