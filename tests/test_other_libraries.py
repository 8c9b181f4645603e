"""The edges with other libraries: their containers, their pickles, their workers and signals."""

import contextlib
import datetime
import pickle
from concurrent.futures.process import BrokenProcessPool
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import osqp
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matplotlib.figure import Figure
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import deconv
from deconv import InputError, Sample
from deconv.command import main
from deconv.output.files import save_table

Z = np.random.default_rng(0).normal(size=300)
VALUES = np.random.default_rng(1).normal(Z[:, None], 1, (300, 4))


@pytest.mark.parametrize("extra", [datetime.date(2026, 1, 1), datetime.timedelta(seconds=3)])
def test_a_polars_date_is_no_replicate(extra):
    with pytest.raises(InputError, match="dates or durations"):
        Sample(pl.DataFrame({"a": Z, "b": Z + 1, "when": [extra] * 300}))


def test_columns_of_other_libraries():
    assert Sample(VALUES, inputs=pd.cut(Z, 4)).inputs[0].nunique() == 4
    assert np.array_equal(Sample(VALUES, inputs=pa.table({"z": Z})["z"]).inputs[:, 0], Z)
    assert Sample.from_long(pa.array(list("aabb")), [1, 2, 3, 4]).labels.tolist() == ["a", "b"]
    days = (np.datetime64("2026-01-01") + np.arange(300)).astype("M8[ns]")
    assert Sample(VALUES, labels=days).labels[0] == "2026-01-01"
    assert Sample.from_counts(np.full(10_000, 1e14), 1e15).cost == 10**19
    with pytest.raises(InputError, match="has no value"):
        Sample(VALUES, inputs={"a": np.ma.masked_greater(Z, 2)})


def test_an_estimate_with_a_lambda_in_its_regressor_pickles_and_stays_frozen():
    pipeline = make_pipeline(FunctionTransformer(lambda x: np.c_[x, x**2]), LinearRegression())
    copy = estimate = deconv.fit(Sample(VALUES, inputs=Z), regression=pipeline)
    for _ in range(2):
        copy = pickle.loads(pickle.dumps(copy))
    assert copy.predict([0.5]) == estimate.predict([0.5])
    assert not (copy.density.flags.writeable or copy.grid.flags.writeable)


def test_a_regressor_of_two_outputs_is_refused():
    class Two:
        def fit(self, z, y):
            return self

        def predict(self, z):
            return np.zeros((len(z), 2))

    with pytest.raises(InputError, match="one value for each row"):
        deconv.fit(Sample(VALUES, inputs=Z), regression=Two())


@pytest.mark.parametrize(
    ("custom", "words"),
    [
        (lambda f, x: [f <= x * np.nan], "NaN"),
        (lambda f, x: [f <= cp.Variable(boolean=True)], "integer variables"),
    ],
)
def test_custom_constraints_that_no_solver_takes(custom, words):
    with pytest.raises(InputError, match=words):
        deconv.fit(VALUES, {"custom": custom})


def test_an_interrupt_that_osqp_takes_is_raised_again(monkeypatch):
    result = SimpleNamespace(info=SimpleNamespace(status="interrupted"))
    monkeypatch.setattr(osqp.OSQP, "solve", lambda *_, **__: result)
    with pytest.raises(KeyboardInterrupt):
        deconv.fit(VALUES, {"unimodal": 0.0}, solver="osqp")


def test_a_lost_worker_ends_the_command_with_one_line(tmp_path, monkeypatch, capsys):
    def lost(*_, **__):
        raise BrokenProcessPool("A worker process\nwas terminated")

    np.save(tmp_path / "runs.npy", VALUES)
    monkeypatch.setattr("deconv.results.resampling.run_tasks", lost)
    assert main(["fit", str(tmp_path / "runs.npy"), "--resamples", "50"]) == 1
    assert capsys.readouterr().err.count("\n") == 1


def test_a_log_in_place_of_stderr():
    with contextlib.redirect_stderr(SimpleNamespace(write=len, flush=list)):
        assert deconv.simulate(deconv.models.spike(), 50, 4, rng=0).n == 50


def test_a_negative_name_is_no_formula(tmp_path):
    save_table(pd.DataFrame({"group": ["-0.5", "-1+2"]}), tmp_path / "out.csv")
    assert pd.read_csv(tmp_path / "out.csv").group.tolist() == ["-0.5", "'-1+2"]


def test_long_names_of_groups_stay_apart_in_the_plot():
    fits = deconv.fit_groups({f"Solvency II internal model run, {x}": VALUES for x in "ab"})
    labels = fits.plot(Figure().subplots()).get_xticklabels()
    assert [label.get_text() for label in labels] == ["...a", "...b"]
