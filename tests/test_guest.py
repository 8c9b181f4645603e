"""The library leaves no trace on the process, and copes with how the process was set up."""

import os
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from support import ROOT
from threadpoolctl import threadpool_info, threadpool_limits

import deconv
import estimators
from deconv import InputError
from deconv.command import main
from deconv.parallel import single_threaded

VALUES = np.random.default_rng(0).normal(np.linspace(0, 5, 200)[:, None], 1, (200, 4))
posix = pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell")


@pytest.fixture
def shell(tmp_path):
    np.savetxt(tmp_path / "a.csv", VALUES, delimiter=",")

    def run(line):
        line = line.replace("deconv ", f"'{sys.executable}' -m deconv ")
        env = os.environ | {"PYTHONPATH": str(ROOT)}
        return subprocess.run(
            line, shell=True, cwd=tmp_path, env=env, capture_output=True, text=True
        )

    return run


def test_threads_that_read_workbooks(tmp_path):
    pd.DataFrame(VALUES).add_prefix("rep").to_excel(path := tmp_path / "a.xlsx", index=False)
    deconv.read(path)
    before = sys.stdout, list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert {sample.n for sample in pool.map(deconv.read, [path] * 12)} == {200}
    assert (sys.stdout, warnings.filters) == before


def test_threads_that_leave_in_the_order_in_which_they_came():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    inside, leave = threading.Event(), threading.Event()

    def second():
        with single_threaded():
            inside.set()
            leave.wait()

    with threadpool_limits(2, "blas"):
        before = threads()
        with single_threaded():
            (other := threading.Thread(target=second)).start()
            inside.wait()
            meanwhile = threads()
        leave.set()
        other.join()
        assert (meanwhile, threads()) == ({1}, before)


def test_summaries_print_on_any_console():
    assert deconv.fit(VALUES).summary().isascii()
    assert deconv.plan(VALUES, 400, repeats=5).summary().isascii()


@posix
def test_output_to_a_log_that_is_appended_to(shell, tmp_path):
    (log := tmp_path / "log.txt").write_text("earlier\n")
    assert shell("deconv fit a.csv --out /dev/stdout >> log.txt").returncode == 0
    lines = log.read_text().splitlines()
    assert lines[0] == "earlier" and "x,pdf,cdf" in lines and lines[-1].startswith("supported")


@posix
@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("deconv fit a.csv >&-", "Standard output is closed"),
        ("ln -s loop loop; deconv fit a.csv --out loop", "symbolic links"),
        ("ln -s loop loop; deconv fit loop", "symbolic links"),
        ("MPLBACKEND=nothing deconv fit a.csv --plot a.png", "MPLBACKEND"),
    ],
)
def test_a_broken_setting_gives_one_line(line, words, shell):
    done = shell(line)
    assert done.returncode and words in done.stderr and len(done.stderr.splitlines()) == 1


def test_a_file_needs_no_backend_but_a_window_does(tmp_path, monkeypatch):
    np.savetxt(path := tmp_path / "a.csv", VALUES, delimiter=",")
    monkeypatch.setattr(pyplot, "subplots", lambda **_: __import__("no_such_backend"))
    assert main(["fit", str(path), "--plot", str(tmp_path / "a.png")]) == 0
    with pytest.raises(InputError, match="MPLBACKEND"):
        deconv.fit(VALUES).plot()


@pytest.mark.parametrize("vectorized", [True, False])
def test_a_masked_replicate_is_not_a_number(vectorized):
    model = deconv.Model(
        lambda n, rng: rng.normal(size=n),
        lambda x, m, rng: np.ma.masked_greater(rng.normal(size=(len(x), m)), 1),
    )
    if not vectorized:
        model = deconv.Model(lambda rng: 1, lambda x, rng: np.ma.masked, vectorized=False)
    with pytest.raises(InputError, match="masked"):
        deconv.simulate(model, 50, 4, rng=0)


@pytest.mark.parametrize("backend", ["loky", "multiprocessing"])
def test_an_inner_that_changes_its_large_argument(backend):
    def inner(z, m, rng):
        z += 1
        return rng.normal(z[:, :1], 1, (len(z), m))

    model = deconv.Model(
        lambda n, rng: rng.normal(size=(n, 70_000)), inner, weight=lambda z: z[:, 0] ** 2
    )
    alone = deconv.simulate(model, 64, 3, rng=0, refine=False, inputs=lambda z: z[:, 0])
    with joblib.parallel_config(backend, n_jobs=2):
        shared = deconv.simulate(model, 64, 3, rng=0, refine=False)
    assert np.array_equal(alone.means, shared.means)
    assert np.allclose(alone.weights, alone._contents.inputs.values[:, 0] ** 2)


def test_a_run_past_the_limit_draws_nothing():
    model = deconv.Model(lambda *_: pytest.fail("drawn"), lambda *_: None)
    with pytest.raises(InputError, match="past the limit"):
        deconv.simulate(model, 10**6, 10**6)


def test_a_name_with_two_dollars_is_no_formula():
    named = {r"$\frac$ to $5": estimators.empirical}
    table = estimators.compare(
        deconv.models.portfolio_loss(), named, budget=500, m=[5], repeats=2, rng=0
    )
    ax = estimators.plot_comparison(table)
    ax.figure.canvas.draw()
    assert ax.get_legend().texts[0].get_text().count(r"\$") == 3
    pyplot.close("all")
