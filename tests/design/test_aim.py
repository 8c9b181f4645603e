"""A budget that is aimed at one figure, against closed forms."""

import json
import shutil

import joblib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from support import STORED

import deconv
from deconv import DeconvWarning, InputError, Model
from deconv.command import main
from deconv.design.outlook import Choice, Outlook

SMALL = {"budget": 6000, "population": 20_000, "rng": 0}
Z99 = stats.norm.ppf(0.99)


def normal(n, rng):
    return rng.normal(size=n)


def noisy(x, m, rng):
    return rng.normal(x[:, None], 2, (len(x), m))


NORMAL = Model(normal, noisy)


class Counted:
    """An inner simulator that counts its runs, and fails after so many."""

    def __init__(self, most=np.inf):
        self.runs = 0
        self.most = most

    def __call__(self, x, m, rng):
        if self.runs > self.most:
            raise RuntimeError("no licence")
        self.runs += len(x) * m
        return noisy(x, m, rng)


def assert_near(run, true):
    """Within the interval's whole width, which an honest one misses once in ten thousand."""
    assert abs(run.value - true) < np.ptp(run.interval)


@pytest.mark.parametrize(
    ("figure", "true", "within"),
    [
        ({"quantile": 0.99}, Z99, 0.15),
        ({"quantile": 0.01}, -Z99, 0.15),
        ({"shortfall": 0.99, "tail": "lower"}, -stats.norm.pdf(Z99) / 0.01, 0.15),
        ({"threshold": Z99}, 0.01, 0.004),
        ({"threshold": -Z99, "tail": "lower"}, 0.01, 0.004),
    ],
)
def test_each_figure_in_either_tail(figure, true, within):
    inner = Counted()
    run = deconv.aim(Model(normal, inner), **figure, **SMALL)
    assert_near(run, true)
    assert run.interval.high - run.interval.low < 3 * within
    assert 5800 < inner.runs == run.cost == run.sample.cost <= 6000
    side = -1 if true < 0 or figure.get("tail") else 1
    assert run.sample.counts[side * run.sample.inputs[:, 0] > 1.7].sum() > 0.6 * run.cost


def test_both_branches_of_a_tail_get_their_runs():
    run = deconv.aim(
        Model(normal, lambda z, m, rng: noisy(2 * abs(z), m, rng)), quantile=0.98, **SMALL
    )
    assert_near(run, 2 * Z99)
    for side in 1, -1:
        assert run.sample.counts[side * run.sample.inputs[:, 0] > 1.7].sum() > 0.2 * run.cost


def test_what_the_inputs_leave_is_deconvolved():
    model = Model(
        lambda n, rng: rng.normal(size=(n, 2)), lambda z, m, rng: noisy(z @ [0.8, 0.6], m, rng)
    )
    run = deconv.aim(model, quantile=0.99, inputs=lambda z: z[:, 0], **SMALL | {"budget": 30_000})
    assert 0.8 * Z99 < run.interval.low < Z99 < run.interval.high


@pytest.mark.parametrize("inputs", [True, False])
def test_a_threshold_that_no_scenario_passes_is_not_ruled_out(inputs):
    with pytest.warns(DeconvWarning, match="extrapolation"):
        run = deconv.aim(NORMAL, threshold=8, inputs=inputs, **SMALL)
    assert run.value < 1e-6 and run.interval.high > 2 / 20_000


@pytest.mark.parametrize(("sd", "words"), [(2, "screening"), (0.3, "evenly")])
def test_without_inputs(sd, words):
    model = Model(normal, lambda x, m, rng: rng.normal(x[:, None], sd, (len(x), m)))
    run = deconv.aim(model, quantile=0.99, inputs=False, **SMALL | {"budget": 20_000})
    assert run.interval.low < Z99 < run.interval.high and words in run.summary()
    assert 19_000 < run.cost <= 20_000
    assert run.sample.counts.max() == 4  # later rounds would bias a fit of it
    runs = run.plot(Figure().subplots()).patches[0].get_data()
    assert (runs.values @ (np.diff(runs.edges) * (runs.edges[1:] > 1.5)) > 0.2) == (sd == 2)


@pytest.mark.parametrize("seed", range(3))
def test_screening_follows_a_long_tail(seed):
    """There, rows with many runs fall between the scores of a grid that suits the others."""
    model = Model(
        lambda n, rng: rng.normal(size=(n, 2)),
        lambda z, m, rng: rng.normal((z**2).sum(axis=1)[:, None], 4, (len(z), m)),
    )
    run = deconv.aim(model, quantile=0.99, budget=20_000, population=50_000, inputs=False, rng=seed)
    assert run.value == pytest.approx(-2 * np.log(0.01), rel=0.15)


def test_useless_inputs_are_set_aside():
    model = Model(lambda n, rng: rng.normal(size=(n, 2)), lambda z, m, rng: noisy(z[:, 0], m, rng))
    useless, none = (
        deconv.aim(model, quantile=0.99, inputs=f, **SMALL) for f in (lambda z: z[:, 1], False)
    )
    assert useless.interval == none.interval


@pytest.mark.parametrize("inputs", [True, False])
def test_a_tolerance_stops_early(inputs):
    options = {"budget": 10**6, "population": 50_000, "rng": 0, "inputs": inputs}
    run = deconv.aim(NORMAL, quantile=0.99, tolerance=0.3 - 0.2 * inputs, **options)
    assert np.ptp(run.interval) / 2 <= 0.3 - 0.2 * inputs and run.cost < 100_000


@pytest.mark.parametrize(("hidden_sd", "cost"), [(0, 8000), (0.6, 40_000)])
def test_a_loose_tolerance_stops_at_once_only_if_the_inputs_leave_nothing(hidden_sd, cost):
    def inner(z, m, rng):
        return rng.normal(z[:, :1] + hidden_sd * z[:, 1:], 1, (len(z), m))

    model = Model(lambda n, rng: rng.normal(size=(n, 2)), inner)
    options = {"budget": 10**5, "population": 20_000, "rng": 0}
    run = deconv.aim(model, quantile=0.9, tolerance=1, inputs=lambda z: z[:, 0], **options)
    assert run.cost == pytest.approx(cost, rel=0.02)


def test_a_tolerance_that_is_out_of_reach_says_what_it_would_take():
    with pytest.warns(
        DeconvWarning, match="budget of about .* and a population of about"
    ) as caught:
        run = deconv.aim(NORMAL, quantile=0.99, tolerance=0.02, **SMALL)
    budget, population = (
        int(word.strip(".").replace(",", "")) for word in str(caught[0].message).split()[-7::6]
    )
    assert 30_000 < budget < 600_000 and "NOT reached" in run.summary()
    # A sample quantile's variance is p(1 − p)/(n f²), and it may take half of the tolerance's.
    assert population == pytest.approx(
        2 * 0.0099 * (1.96 / 0.02 / stats.norm.pdf(Z99)) ** 2, rel=0.6
    )


def test_without_inputs_too_a_small_population_is_named():
    with pytest.warns(DeconvWarning, match="and a population of about"):
        deconv.aim(
            NORMAL, quantile=0.9, tolerance=0.05, inputs=False, **SMALL | {"population": 200}
        )


@pytest.mark.filterwarnings("error::deconv.DeconvWarning")
def test_weights_blocks_and_given_scenarios(rng):
    def pairs(x, m, rng):
        half = np.exp(rng.normal(size=(len(x), m // 2)))
        return x[:, None] + np.stack([half, 1 / half], axis=2).reshape(len(x), m) - np.exp(0.5)

    drawn = stats.norm(1, 1.5)  # wide enough that the runs cover the weighted population
    model = Model(normal, pairs, weight=lambda x: stats.norm.pdf(x) / drawn.pdf(x), block=2)
    run = deconv.aim(model, quantile=0.99, **SMALL | {"population": drawn.rvs(20_000, rng)})
    assert run.interval.low < Z99 < run.interval.high < Z99 + 0.2
    assert run.sample.block == 2 and run.cost == run.sample.cost <= 6000


def test_a_scalar_model_gives_one_result_for_any_workers():
    model = Model(
        lambda rng: {"z": rng.normal()}, lambda s, rng: rng.normal(s["z"]), vectorized=False
    )
    options = {"quantile": 0.9, "budget": 1500, "population": 1000, "rng": 0}
    alone = deconv.aim(model, **options)
    with joblib.parallel_config("threading", n_jobs=3):
        assert deconv.aim(model, **options).interval == alone.interval
    assert_near(alone, stats.norm.ppf(0.9))


def test_a_late_failure_loses_nothing_and_resumes_to_the_same_result(tmp_path):
    options = {"quantile": 0.99, "checkpoint": tmp_path, **SMALL}
    with pytest.raises(InputError, match=r"no licence.*finished runs") as failure:
        deconv.aim(Model(normal, failing := Counted(3000)), **options)
    assert failure.value.sample.cost == failing.runs - 32  # which the checkpoint's probe took
    resumed = deconv.aim(Model(normal, mended := Counted()), **options)
    assert resumed.interval == deconv.aim(NORMAL, quantile=0.99, **SMALL).interval
    assert mended.runs + failure.value.sample.cost <= 6000
    with pytest.raises(InputError, match="different figure"):
        deconv.aim(NORMAL, **options | {"quantile": 0.9})


@pytest.mark.parametrize("records", [False, True])
def test_a_checkpoint_refuses_a_population_that_has_changed(records, tmp_path, rng):
    def resume(z):
        population = (
            pd.DataFrame({"z": z, "name": [f"n{k}" for k in range(2000)]}) if records else z
        )
        with pytest.raises(InputError) as failure:
            deconv.aim(model, population=population, checkpoint=tmp_path, **options)
        return str(failure.value)

    options = {"quantile": 0.9, "inputs": False, "rng": 0}
    # It passes the checkpoint's probe, which has single replicates, and no more.
    model = Model(normal, lambda x, m, rng: noisy(x, m, rng) if m == 1 else 1 / 0)
    z = rng.normal(size=2000)
    assert "division" in resume(z) and "division" in resume(z.copy())
    z[100] += 1
    assert "different population" in resume(z)


def test_a_stored_run_keeps_its_stages_however_they_would_be_chosen_now(tmp_path, monkeypatch):
    shutil.copytree(STORED / "aimed-v3", tmp_path / "run")  # all stages were begun
    monkeypatch.setattr(Outlook, "choose", lambda self, runs, rng: Choice(np.arange(3), 8))
    options = {"quantile": 0.9, "budget": 1100, "population": 300, "rng": 0}
    run = deconv.aim(NORMAL, **options, checkpoint=tmp_path / "run")
    whole = deconv.read(STORED / "aimed-v3.npz")
    assert (run.sample.labels == whole.labels).all()
    np.testing.assert_allclose(run.sample.means, whole.means)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "no figure"),
        ({"quantile": 0.9, "threshold": 1}, "quantile and threshold"),
        ({"quantile": 0.99, "tail": "lower"}, "quantile=0.01"),
        ({"quantile": 99.5}, "between 0 and 1"),
        ({"shortfall": 0.01}, "near 1"),
        ({"quantile": 0.9, "budget": 500}, "too small for a first stage"),
        ({"quantile": 0.9, "tolerance": 0}, "tolerance"),
        ({"quantile": 0.9, "population": 5}, "population"),
    ],
)
def test_refusals_come_before_any_run(options, words):
    with pytest.raises(InputError, match=words):
        deconv.aim(Model(normal, lambda *_: pytest.fail("run")), **options)


def test_the_loop_through_files_gains_as_aim_does(tmp_path, monkeypatch, capsys, rng):
    monkeypatch.chdir(tmp_path)
    population = pd.DataFrame({"z": rng.normal(size=20_000)})
    population.to_csv("population.csv", index=False)
    flags = ["runs.csv", "--inputs", "z", "--population", "population.csv"]

    def run(asked):
        rows = asked.loc[asked.index.repeat(asked.runs)]
        return pd.DataFrame({"scenario": rows.row, "z": rows.z, "value": rng.normal(rows.z, 2)})

    def interval(runs):
        runs.to_csv("runs.csv", index=False)
        capsys.readouterr()
        assert main(["fit", *flags, "--quantiles", "0.99", "--resamples", "100", "--json"]) == 0
        ends = json.loads(capsys.readouterr().out)["interval"]
        return [ends[end]["quantiles"]["0.99"] for end in ("low", "high")]

    runs = run(population[:500].assign(row=range(500), runs=4))
    for _ in range(2):
        runs.to_csv("runs.csv", index=False)
        assert (
            main(["aim", *flags, "--quantile", "0.99", "--budget", "4000", "--out", "next.csv"])
            == 0
        )
        runs = pd.concat([runs, run(pd.read_csv("next.csv"))])
    low, high = interval(runs)
    assert 9900 < len(runs) <= 10_000 and low < population.z.quantile(0.99) < high
    assert high - low < np.ptp(interval(run(population[:2500].assign(row=range(2500), runs=4)))) / 2


def test_next_runs_asks_for_whole_blocks_and_needs_inputs(rng):
    z = rng.normal(size=500)
    values = noisy(z, 6, rng)
    asked = deconv.next_runs(
        deconv.Sample(values, inputs=z, block=3), quantile=0.9, budget=1000, population=z
    )
    assert not (asked.runs % 3).any() and 900 < asked.runs.sum() <= 1000
    assert np.array_equal(asked.input0, z[asked.row])
    with pytest.raises(InputError, match="sample with inputs"):
        deconv.next_runs(deconv.Sample(values), quantile=0.9, population=z)
    with pytest.raises(InputError, match="no scenarios to choose"):
        deconv.next_runs(deconv.Sample(values, inputs=z), quantile=0.9)
