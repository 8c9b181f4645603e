import os
import shutil
import signal
import subprocess
import sys

import joblib
import numpy as np
import pandas as pd
import pytest
from support import ROOT

import deconv
from deconv import InputError, Model, Refinement, simulate

PORTFOLIO = deconv.models.portfolio_loss()
SCALAR = Model(lambda rng: {"x": rng.normal()}, lambda s, rng: rng.normal(s["x"]), vectorized=False)


def assert_same(first, second):
    assert np.array_equal(first.replicates, second.replicates)
    assert np.array_equal(first.sds, second.sds)
    np.testing.assert_equal(vars(first.extra), vars(second.extra))


def test_portfolio_has_the_papers_moments():
    sample = simulate(PORTFOLIO, 20_000, 10, rng=0, refine=False)
    assert sample.means.mean() == pytest.approx(0.5, abs=0.005)
    assert np.mean(sample.sds**2) == pytest.approx(1 / 36 + 1 / 4, rel=0.02)
    assert sample.means.var() == pytest.approx(2 / 36, rel=0.04)  # signal to noise is m/10


@pytest.mark.parametrize("model", [PORTFOLIO, SCALAR])
def test_one_seed_gives_one_sample_for_any_workers(model):
    sample = simulate(model, 300, 10, rng=5)
    assert_same(sample, simulate(model, 300, 10, rng=5, n_jobs=2))
    assert len(np.unique(sample.replicates)) == 3000  # no chunk repeats another's draws
    assert not np.array_equal(sample.means, simulate(model, 300, 10, rng=6).means)


def test_workers_share_a_scalar_models_extra_replicates(tmp_path):
    def inner(x, rng):
        value = rng.normal(x)
        with (tmp_path / str(os.getpid())).open("a") as log:
            print(value, file=log)
        return value

    sample = simulate(
        Model(lambda rng: rng.normal(), inner, vectorized=False), 200, 10, rng=0, n_jobs=2
    )
    runs = {int(log.name): log.read_text().split() for log in tmp_path.iterdir()}
    assert len(set().union(*runs.values())) == sample.cost + sample.extra_cost
    assert len(runs.get(os.getpid(), [])) < sample.extra_cost / 2


def test_the_cost_is_what_was_run():
    calls = []

    def inner(x, m, rng):
        calls.append(len(x) * m)
        return PORTFOLIO.inner(x, m, rng)

    sample = simulate(Model(PORTFOLIO.outer, inner), 2000, lambda x: 8 + 20 * (x > 0.7), rng=0)
    assert set(sample.counts) == {8, 28}
    assert sample.cost == sample.counts.sum() + 4 * 2000
    assert sample.cost + sample.extra_cost == sum(calls)
    assert sample.means[sample.counts == 28].mean() > sample.means[sample.counts == 8].mean() + 0.1


def test_refinement_meets_both_rules():
    import variance

    sample = simulate(PORTFOLIO, 6250, 8, rng=0, refine=Refinement(max_cost=1))
    extra = sample.extra
    assert not extra.capped
    assert (extra.sds / np.sqrt(extra.counts)).max() < 0.03 * np.ptp(sample.means)
    curve, x = (
        variance.Loess(extra.means, extra.sds),
        np.linspace(*np.sort(extra.means)[[0, -1]], 25),
    )
    assert curve.standard_error(x).max() <= 0.03 * curve(x).max()
    np.testing.assert_allclose(curve([0.3, 0.6]), [0.3, 0.6], rtol=0.12)
    assert sample.counts.max() == 8  # the long means stay out of the histogram


def test_the_cap_ends_a_strict_refinement_and_is_reported():
    strict = Refinement(mean_tolerance=0.001, curve_tolerance=0.001, max_cost=0.05)
    sample = simulate(PORTFOLIO, 2000, 20, rng=0, refine=strict)
    assert sample.extra.capped
    assert sample.extra_cost == 2000
    assert "cost cap" in deconv.fit(sample).summary()


def test_frames_of_scenarios_and_weights():
    model = Model(
        lambda n, rng: pd.DataFrame({"x": np.arange(n) / 2}),
        lambda frame, m, rng: np.repeat(frame[["x"]].to_numpy(), m, axis=1),
        weight=lambda frame: frame.x + 1,
    )
    sample = simulate(model, 100, 3, refine=False)
    assert np.array_equal(sample.means, np.arange(100) / 2)
    assert np.array_equal(sample.weights, sample.means + 1)


def test_dropping_the_replicates_changes_no_fit():
    lean, full = (simulate(PORTFOLIO, 500, 9, rng=0, keep_replicates=k) for k in (False, True))
    assert lean.replicates is None
    assert np.array_equal(deconv.fit(lean).density, deconv.fit(full).density)


def counting(n, rng):
    return np.arange(n)


@pytest.mark.parametrize(
    ("inner", "words"),
    [
        (lambda x, m, rng: [[1 / (int(i) - 37)] * m for i in x], "scenario 37 .*ZeroDivision"),
        (lambda x, m, rng: np.where(x[:, None] == 37, np.nan, np.ones(m)), "nan for scenario 37"),
        (lambda x, m, rng: np.ones((m, len(x))), r"scenarios 0 to 3.*\(5, 4\), not \(4, 5\)"),
        (lambda x, rng: 1.0, "vectorized=False"),
    ],
)
def test_a_faulty_simulator_is_named(inner, words):
    with pytest.raises(InputError, match=words):
        simulate(Model(counting, inner), 100, 5)


@pytest.mark.parametrize(
    ("inner", "words"),
    [
        (lambda s, rng: {}[s], "scenario 0 .*KeyError"),
        (lambda s, rng: None, "nan for scenario 0"),
        (lambda s, rng: [1, 2], "scenario 0 .*shape"),
    ],
)
def test_a_faulty_scalar_simulator_is_named(inner, words):
    with pytest.raises(InputError, match=words):
        simulate(Model(lambda rng: 1, inner, vectorized=False), 10, 5)


@pytest.mark.parametrize(
    "options",
    [
        {"n": 0},
        {"n": 10**12},
        {"m": 2.5},
        {"m": lambda x: -1},
        {"rng": "a"},
        {"n_jobs": 0},
        {"refine": 3},
    ],
)
def test_bad_settings(options):
    with pytest.raises(InputError):
        simulate(PORTFOLIO, **options)


KILLED = """
import os, signal, sys, deconv
base, calls = deconv.models.portfolio_loss(), []
def inner(x, m, rng):
    calls.append(m)
    if len(calls) == int(sys.argv[2]):
        os.kill(os.getpid(), signal.SIGKILL)
    return base.inner(x, m, rng)
deconv.simulate(deconv.Model(base.outer, inner), 640, 20, rng=3, checkpoint=sys.argv[1])
"""


@pytest.mark.parametrize("fatal_call", [12, 38])  # in the main run, and in the refinement
def test_a_killed_run_resumes_to_the_same_sample(tmp_path, fatal_call):
    command = [sys.executable, "-c", KILLED, tmp_path / "run", str(fatal_call)]
    assert subprocess.run(command, cwd=ROOT).returncode == -signal.SIGKILL
    calls = []

    def inner(x, m, rng):
        calls.append(m)
        return PORTFOLIO.inner(x, m, rng)

    model = Model(PORTFOLIO.outer, inner)
    whole, needed = simulate(model, 640, 20, rng=3), len(calls)
    assert_same(simulate(model, 640, 20, rng=3, checkpoint=tmp_path / "run"), whole)
    assert len(calls) - needed == needed - (fatal_call - 2) + 1  # what was left, and the probe


def test_an_unseeded_run_resumes_with_its_own_seed(tmp_path):
    first = simulate(PORTFOLIO, 200, 10, checkpoint=tmp_path)
    (tmp_path / "chunk-0.npz").unlink()
    assert_same(simulate(PORTFOLIO, 200, 10, checkpoint=tmp_path), first)


@pytest.mark.parametrize(
    "change",
    [
        {"n": 101},
        {"m": 6},
        {"rng": 1},
        {"model": Model(lambda n, rng: rng.beta(4, 5, n), PORTFOLIO.inner)},
    ],
)
def test_a_checkpoint_from_other_settings_is_refused(tmp_path, change):
    settings = {"model": PORTFOLIO, "n": 100, "m": 5, "rng": 0, "checkpoint": tmp_path}
    simulate(**settings)
    with pytest.raises(InputError, match=f"different {next(iter(change))}"):
        simulate(**settings | change)


def test_a_folder_of_other_files_is_no_checkpoint(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="other files"):
        simulate(PORTFOLIO, 100, 5, checkpoint=tmp_path)


def test_a_version_1_checkpoint_resumes(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/checkpoint-v1", tmp_path / "run")
    run = []

    def inner(x, m, rng):
        run.extend(x if m == 2 else [])
        return x[:, None] + np.arange(m)

    sample = simulate(Model(counting, inner), 3, 2, rng=0, refine=False, checkpoint=folder)
    assert (sample.means.tolist(), run) == ([0.5, 1.5, 2.5], [2])


def test_the_progress_bar_shows_only_on_a_terminal(monkeypatch, capsys):
    monkeypatch.setattr("deconv.parallel.QUIET_SECONDS", 0)
    simulate(PORTFOLIO, 100, 5)
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    simulate(PORTFOLIO, 100, 5)
    assert "0/25 [00:00<" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::deconv.DeconvWarning")
def test_a_cluster_that_loses_a_worker_gives_the_same_results(tmp_path):
    from distributed import Client, LocalCluster

    import estimators

    marker, home, base = tmp_path / "killed", os.getpid(), PORTFOLIO

    def inner(x, m, rng):
        if os.getpid() != home and len(x) > 1 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return base.inner(x, m, rng)

    def work(model, n_jobs):
        sample = simulate(model, 20_000, 4, rng=0, n_jobs=n_jobs)  # chunks that dask would scatter
        boot = deconv.fit(sample).bootstrap(50, rng=0, n_jobs=n_jobs)
        methods = {"qp": deconv.fit}
        table = estimators.compare(
            base, methods, budget=4000, m=[8], repeats=4, rng=0, n_jobs=n_jobs
        )
        return sample, [resample.density for resample in boot.resamples], table

    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        remote = work(Model(base.outer, inner), -1)
    local = work(base, 1)
    assert marker.exists()
    assert_same(remote[0], local[0])
    assert np.array_equal(remote[1], local[1])
    assert np.array_equal(remote[2].filter(like="l1"), local[2].filter(like="l1"))
    assert local[2].filter(like="l1").size


def test_a_rule_obeys_the_limits_on_a_run_and_on_a_chunk(monkeypatch):
    sizes = []

    def inner(x, m, rng):
        sizes.append(len(x) * m)
        return rng.normal(x[:, None], 1, (len(x), m))

    model = Model(lambda n, rng: rng.normal(size=n), inner)
    with pytest.raises(InputError, match="past the limit"):
        deconv.simulate(model, 2000, lambda x: 0 * x + 1e8, rng=0)
    monkeypatch.setattr("deconv.simulation.chunks.CHUNK_VALUES", 1000)
    sample = deconv.simulate(model, 320, lambda x: 0 * x + 500, rng=0, refine=False)
    assert max(sizes) == 1000 and sample.replicates is None and sample.cost == 320 * 504
