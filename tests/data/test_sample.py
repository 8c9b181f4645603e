import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from support import normal

import deconv
from deconv import DeconvWarning, InputError, Sample
from deconv.data.contents import contents_of_rows
from deconv.data.lattice import find_lattice

ROWS = [[1, 4, 2], [0, 7, 7], [3, 3, 9]]
GAPPED = [[1, None, 2], [0, 7, 7], [3, 3, None]]


@pytest.mark.parametrize(
    "table",
    [
        ROWS,
        tuple(map(tuple, ROWS)),
        np.array(ROWS, dtype=np.uint8),
        np.array(ROWS, dtype=np.float32),
        np.asfortranarray(ROWS),
        pd.DataFrame(ROWS, dtype="Int64"),
        pd.Series(ROWS),
        pl.DataFrame(ROWS, orient="row"),
    ],
)
def test_containers(table):
    sample = Sample(table)
    np.testing.assert_allclose(sample.means, np.mean(ROWS, axis=1))
    np.testing.assert_allclose(sample.sds, np.std(ROWS, axis=1, ddof=1))
    assert (sample.n, sample.cost, sample.extra_cost) == (3, 9, 0)


@pytest.mark.parametrize(
    "table",
    [
        GAPPED,
        [[1, 2], np.array([0, 7, 7]), (3, 3)],
        np.array(GAPPED, dtype=float),
        np.ma.masked_equal([[1, -9, 2], [0, 7, 7], [3, 3, -9]], -9),
        pd.DataFrame(GAPPED, dtype="Float64"),
        pl.DataFrame(GAPPED, orient="row"),
    ],
)
def test_missing_replicates(table):
    sample = Sample(table)
    assert sample.counts.tolist() == [2, 3, 2]
    np.testing.assert_allclose(sample.means, [1.5, 14 / 3, 3])


def test_booleans():
    assert Sample([[True, False], [True, True]]).means.tolist() == [0.5, 1]


@pytest.mark.parametrize("ragged", [False, True])
def test_cumulants_are_scipys_k_statistics_across_blocks(ragged):
    rng = np.random.default_rng(0)
    rows = [rng.gamma(2, size=rng.integers(4, 900) if ragged else 500) for _ in range(300)]
    cumulants = Sample(rows)._contents.moments.cumulants
    for order in 2, 3, 4:
        expected = [stats.kstat(row, order) for row in rows]
        np.testing.assert_allclose(cumulants[order - 2], expected, rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("m", [1, 3, 20, 100])
def test_a_large_table_has_the_statistics_of_its_halves(m):
    values = 1e6 + np.random.default_rng(0).gamma(2, size=(2_200_000 // m, m)) + np.arange(m) / m
    values[::7] = 0.1
    whole = Sample(values)._contents.moments
    halves = Sample.concatenate([Sample(half) for half in np.array_split(values, 2)])
    np.testing.assert_allclose(whole.means, halves.means, rtol=1e-14)
    np.testing.assert_allclose(whole.cumulants, halves._contents.moments.cumulants, atol=1e-8)
    assert (whole.means[::7] == 0.1).all() and not (whole.cumulants[0, ::7] > 0).any()
    columns = (values - values.mean(axis=1, keepdims=True)).sum(axis=0)
    assert whole.column_squares == pytest.approx(columns @ columns / len(values), rel=1e-6)
    values[-2, -1] = -np.inf
    with pytest.raises(InputError, match=f"Scenario {len(values) - 2} "):
        Sample(values)


def test_a_large_chunk_of_a_run_is_summed_as_a_small_one_is():
    values, counts = np.random.default_rng(0).gamma(2, size=(1024, 2200)), np.full(1024, 2200)
    chunk = contents_of_rows(values.ravel(), counts, None, None, None, run_size=33_000)
    assert np.array_equal(chunk.moments.means[:500], Sample(values[:500]).means)


def test_a_large_offset_costs_no_accuracy():
    values = normal(50)
    np.testing.assert_allclose(Sample(values + 1e9).sds, Sample(values).sds, rtol=1e-6)


def test_the_callers_array_is_neither_changed_nor_shared():
    values, weights = normal(50), np.ones(50)
    before = values.copy()
    sample = Sample(values, weights)
    deconv.fit(values, weights=weights)
    assert np.array_equal(values, before)
    values[:], weights[:] = 0, 7
    assert np.array_equal(sample.replicates, before.ravel())
    assert sample.weights[0] == 1


def test_a_sample_is_immutable_even_after_pickling():
    for sample in Sample(ROWS), pickle.loads(pickle.dumps(Sample(ROWS))):
        with pytest.raises(ValueError, match="read-only"):
            sample.means[0] = 1
        with pytest.raises(AttributeError):
            sample.n = 5


def test_long_form_keeps_first_appearance_order():
    sample = Sample.from_long(
        ["b", "a", "b", "a", "c"], [1, 5, 3, np.nan, 2], weights=[2, 1, 2, 1, 3]
    )
    assert sample.labels.tolist() == ["b", "a", "c"]
    assert sample.means.tolist() == [2, 5, 2]
    assert sample.counts.tolist() == [2, 1, 1]
    assert sample.weights.tolist() == [2, 1, 3]


def test_other_forms():
    assert Sample.from_summary([1, 2], [3, np.nan], [4, 1]).cost == 5
    assert Sample.from_errors([1, 2], 0.5).sds.tolist() == [0.5, 0.5]
    np.testing.assert_allclose(Sample.from_counts([1], 4).sds, np.std([1, 0, 0, 0], ddof=1))
    assert Sample(pd.DataFrame(ROWS, index=list("xyz"))).labels.tolist() == list("xyz")


def test_concatenation_fits_like_the_whole():
    values = normal()
    joined = Sample.concatenate([Sample(values[:700]), Sample(values[700:])])
    np.testing.assert_allclose(deconv.fit(joined).density, deconv.fit(values).density, atol=1e-9)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Sample([]), "empty"),
        (lambda: Sample(np.empty((0, 3))), "empty"),
        (lambda: Sample(np.empty((3, 0))), "empty"),
        (lambda: Sample([1.0, 2.0]), "from_errors"),
        (lambda: Sample(np.arange(9.0)), "from_errors"),
        (lambda: Sample(np.zeros((2, 2, 2))), "3 dimensions"),
        (lambda: Sample([[1, 2], [3, np.inf]]), "Scenario 1 .* inf"),
        (lambda: Sample([[1, 2], [np.nan, np.nan]]), "Scenario 1 .* no replicates"),
        (lambda: Sample([[1, 2], []]), "Scenario 1 .* no replicates"),
        (lambda: Sample([[1j, 2]]), "real numbers"),
        (lambda: Sample("data.csv"), "deconv.read"),
        (lambda: Sample(pd.DataFrame({"id": ["a"], "y": [1]})), "numbers only"),
        (lambda: Sample(ROWS, [1, 1]), "weights"),
        (lambda: Sample(ROWS, [1, -1, 1]), "row 1"),
        (lambda: Sample(ROWS, [0, 0, 0]), "All weights are zero"),
        (lambda: Sample.from_long([1, None], [1, 2]), "names no scenario"),
        (lambda: Sample.from_long([1, 1], [1, 2], weights=[1, 2]), "equal within"),
        (lambda: Sample.from_summary([1], [-1], 3), "sd must be"),
        (lambda: Sample.from_summary([1], [1], 2.5), "whole number"),
        (lambda: Sample.from_errors([1, np.nan], 1), "row 1"),
        (lambda: Sample.from_counts([5], [4]), "at most the trials"),
        (lambda: Sample.concatenate([Sample(ROWS), Sample.from_errors([1], 1)]), "kinds"),
        (lambda: Sample.concatenate([Sample(ROWS), Sample(ROWS, [1, 2, 3])]), "weights"),
    ],
)
def test_bad_input(make, words):
    with pytest.raises(InputError, match=words):
        make()


@pytest.mark.parametrize("shape", [(2000, 8), (400, 60)])
def test_a_transposed_table_warns(shape):
    with pytest.warns(deconv.DeconvWarning, match="transposed"):
        Sample(normal(*shape).T)


@pytest.mark.filterwarnings("error")
def test_a_table_that_is_merely_wide_does_not_warn():
    assert Sample(normal(100, 200)).n == 100


def test_a_column_of_row_numbers_warns():
    with pytest.warns(deconv.DeconvWarning, match="counts the rows"):
        Sample(np.column_stack([np.arange(50), normal(50)]))


def test_lattices():
    rng = np.random.default_rng(0)
    assert find_lattice(rng.normal(size=1000)) is None
    assert find_lattice(np.array([0.0, 4, 10])).step == pytest.approx(2)
    rounded = rng.normal(50, 5, 5000).round(1).astype(np.float32).astype(float)
    assert find_lattice(rounded).step == pytest.approx(0.1, rel=1e-5)
    assert find_lattice(np.array([3.0, 8, 3])).two_valued


@pytest.mark.parametrize("name", ["id", "Scenario", "patient_id"])
def test_a_frame_with_a_column_of_ids_warns(name):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 3)), columns=[name, "a", "grid"])
    with pytest.warns(DeconvWarning, match=f"{name}.*taken as a replicate"):
        Sample(frame)
