"""Inputs in every container, and through every way of making a sample."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from support import STORED, normal

import deconv
from deconv import InputError, Model, Sample, simulate

FRAME = pd.DataFrame({"rate": np.arange(12.0), "line": list("bab") * 4})
VALUES = normal(12, 3)


@pytest.mark.parametrize(
    "given",
    [
        FRAME,
        FRAME.astype({"line": "category"}),
        pl.DataFrame(FRAME.to_dict("list")),
        FRAME.to_dict("list"),
        FRAME.to_dict("records"),
    ],
)
def test_names_and_categories_survive_joining_and_saving(given, tmp_path):
    other = Sample(VALUES, inputs=FRAME.assign(line="c")[["line", "rate"]])
    Sample.concatenate([Sample(VALUES, inputs=given), other]).save(tmp_path / "run.npz")
    inputs = deconv.read(tmp_path / "run.npz").inputs
    assert inputs.to_dict("list") == {"rate": [*range(12)] * 2, "line": [*"bab" * 4, *"c" * 12]}


def test_every_constructor():
    z, y = np.arange(12.0), np.arange(12)
    samples = [
        Sample.from_long(np.repeat(y, 3), VALUES.ravel(), inputs=np.repeat(z, 3)),
        Sample.from_long(np.repeat(y, 3), VALUES.ravel(), inputs=z),
        Sample.from_summary(y, 1, 3, inputs=z),
        Sample.from_errors(y, 1, inputs=list(z)),
        Sample.from_counts(y, 20, inputs=z[:, None]),
        Sample.from_events(y, 2, inputs=z),
    ]
    for sample in samples:
        assert np.array_equal(sample.inputs, z[:, None])
    assert Sample(VALUES).inputs is None


@pytest.mark.parametrize(
    ("inputs", "words"),
    [
        (np.arange(11), "11 rows for 12"),
        (FRAME.assign(rate=[0, 1, np.nan] * 4), "'rate'.*row 2"),
        (FRAME.assign(line=["a", None] * 6), "'line'.*no value in row 1"),
        (np.ones((12, 1001)), "1 to 1,000"),
        (3.0, "a row for each scenario"),
    ],
)
def test_bad_inputs(inputs, words):
    with pytest.raises(InputError, match=words):
        Sample(VALUES, inputs=inputs)


def test_an_input_must_be_constant_within_a_scenario():
    with pytest.raises(InputError, match=r"Row 1 .* second value"):
        Sample.from_long([0, 0, 1, 1], [1, 2, 3, 4], inputs=[5, 6, 7, 7])


@pytest.mark.parametrize("vectorized", [True, False])
def test_simulated_inputs_belong_to_their_rows(vectorized, tmp_path):
    model = Model(lambda n, rng: rng.normal(size=n), lambda x, m, rng: np.tile(x, (m, 1)).T)
    if not vectorized:
        model = Model(lambda rng: {"x": rng.normal()}, lambda s, rng: s["x"], vectorized=False)
    settings = {"rng": 0, "refine": False, "inputs": True, "population": 70}
    plain = simulate(model, 50, 2, rng=0, refine=False, checkpoint=tmp_path)
    first = simulate(model, 50, 2, **settings)
    resumed = simulate(model, 50, 2, **settings, checkpoint=tmp_path, n_jobs=2)
    assert np.array_equal(np.ravel(first.inputs), plain.means)
    assert np.array_equal(resumed.inputs, first.inputs)
    assert np.array_equal(resumed.population, first.population) and len(first.population) == 70
    assert not np.isin(first.population, first.inputs).any()
    with pytest.raises(InputError, match="inputs=True"):
        simulate(model, 50, 2, population=70)


def test_stored_inputs_open_whole():
    sample = deconv.read(STORED / "inputs-v2.npz")
    assert sample.inputs.to_dict("list") == {"rate": [0, 1], "line": ["a", "b"]}
    assert sample.population.rate.tolist() == [0, 1, 2]
