"""Files read in many chunks give the sample of the whole array, in bounded memory."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

from deconv import DeconvWarning, InputError, Sample
from deconv.data import contents, subsample
from deconv.data.table_checks import column_effect
from deconv.files import read
from deconv.files.building import assemble, grouping
from deconv.files.common import table
from deconv.files.common.cells import parse
from deconv.files.formats import bulk, lines, npy, parquet
from deconv.files.layout import rows


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    for module, name, size in [
        (lines, "BATCH", 8000),
        (bulk, "WORTHWHILE", 0),
        (table, "HEAD_CELLS", 300),
        (npy, "HEAD_CELLS", 300),
        (parquet, "HEAD_CELLS", 300),
        (npy, "BLOCK_VALUES", 700),
        (parquet, "BLOCK_VALUES", 700),
        (assemble, "KEPT_VALUES", 2000),
        (grouping, "KEPT_VALUES", 2000),
        (subsample, "BUDGET", 1000),
        (contents, "BUDGET", 1000),
    ]:
        monkeypatch.setattr(module, name, size)


@pytest.fixture
def large():
    rng = np.random.default_rng(5)
    return (rng.normal(0, 3, (1500, 1)) + rng.gamma(2, size=(1500, 6)) + np.arange(6) / 3).round(2)


def write(form, array, path):
    frame = pd.DataFrame(array).add_prefix("r")
    with path.open("wb") as file:
        if form.startswith("npy"):
            np.save(file, np.asfortranarray(array) if form == "npy by column" else array)
        elif form == "parquet":
            frame.to_parquet(file, row_group_size=1000)
        elif form == "long":
            frame.rename_axis("id").reset_index().melt("id").dropna().to_csv(file, index=False)
        elif form == "european":
            frame.to_csv(file, sep=";", decimal=",")
        else:
            frame.to_csv(file, sep=" " if form == "blanks" else ",", na_rep="NA", index_label="id")
    return path


def assert_same(sample, whole):
    found, expected = sample._contents.moments, whole._contents.moments
    np.testing.assert_array_equal(sample.labels, whole.labels)
    np.testing.assert_array_equal(found.counts, expected.counts)
    np.testing.assert_allclose(found.means, expected.means, atol=1e-12)
    np.testing.assert_allclose(found.cumulants, expected.cumulants, atol=1e-9)
    np.testing.assert_allclose(found.lattice, expected.lattice)
    assert column_effect(found).share == pytest.approx(column_effect(expected).share, abs=0.01)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(
    "form", ["csv", "blanks", "european", "long", "npy", "npy by column", "parquet"]
)
def test_chunks_give_the_whole(form, gaps, large, tmp_path):
    if gaps:
        large[700::90, 5] = np.nan
    sample = read(write(form, large, tmp_path / "data"))
    assert sample.replicates is None
    assert_same(sample, Sample(large))


def test_a_parquet_row_group_of_many_columns(large, tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "OPEN_COLUMNS", 4)
    monkeypatch.setattr(parquet, "OPEN_VALUES", 100)
    labels = [f"s{i}" for i in range(len(large))]
    pd.DataFrame(large, labels).add_prefix("r").to_parquet(tmp_path / "a", row_group_size=1000)
    assert_same(read(tmp_path / "a"), Sample(large, labels=labels))


@pytest.mark.parametrize("form", ["csv", "blanks", "european", "long"])
def test_clean_text_is_not_parsed_cell_by_cell(form, large, tmp_path, monkeypatch):
    large[700::90, 5] = np.nan
    cells = []
    monkeypatch.setattr(rows, "parse", lambda cell, mark: cells.append(cell) or parse(cell, mark))
    assert read(write(form, large, tmp_path / "data")).n == len(large)
    assert len(cells) < large.size / 20


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("9,1,2,oops,4,5,6", "Row 1201, column 'r2' holds 'oops'"),
        ("9,1,2,1e999,4,5,6", "Row 1201, column 'r2' holds inf"),
        ("9,1,2,3,4,5,6,7", "Row 1201 has 8 cells"),
        ('"9,1,2,3,4,5,6', "row 1201 is not closed"),
    ],
)
def test_a_fault_far_down_is_found_in_its_row(line, message, large, tmp_path, save):
    text = write("csv", large, tmp_path / "data").read_text().splitlines()
    text[500], text[1200] = "", line
    with pytest.raises(InputError, match=message):
        read(save("\n".join(text)))


def test_comments_and_totals_far_down(large, tmp_path, save):
    text = write("csv", large, tmp_path / "data").read_text().splitlines()
    text.insert(900, "#9,1,2,3,4,5,6")
    text.append(",".join(["", *map(str, large.sum(axis=0))]))
    with pytest.warns(DeconvWarning) as caught:
        assert_same(read(save("\n".join(text))), Sample(large))
    assert [str(w.message).split(":")[0] for w in caught] == [
        f"Left out row {n}" for n in (901, 1503)
    ]


def test_quoted_line_breaks_across_batches(large, save):
    labels = [f"a\nb\nc{i}" for i in range(len(large))]
    path = save(pd.DataFrame(large, labels).add_prefix("r").to_csv())
    assert_same(read(path), Sample(large, labels=labels))


def test_rows_that_grow_longer_far_down(large, save):
    ragged = [row[: 3 + i // 400] for i, row in enumerate((large - np.arange(6) / 3).tolist())]
    np.testing.assert_allclose(read(save(ragged)).means, [np.mean(row) for row in ragged])


def test_the_transposed_warning_comes_once(large, tmp_path):
    with pytest.warns(DeconvWarning, match="looks transposed") as caught:
        read(write("npy", large.T, tmp_path / "data"), layout="wide")
    assert len(caught) == 1


@pytest.mark.parametrize("form", ["csv", "npy", "parquet"])
def test_memory_does_not_grow_with_the_values(form, tmp_path, monkeypatch):
    array = np.random.default_rng(6).normal(size=(3000, 100)).round(3)
    path = write(form, array, tmp_path / "data")
    monkeypatch.setattr(bulk, "WORTHWHILE", np.inf)  # pandas is slow on such small batches
    tracemalloc.start()
    try:
        sample = read(path)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert sample.cost == array.size
    assert peak < array.nbytes / 2


def test_thousands_far_down_are_not_decimals(large, tmp_path, save):
    text = write("european", large, tmp_path / "data").read_text().splitlines()
    text[1200] = "1199" + ";1.234" * 6
    assert read(save("\n".join(text))).means[1199] == 1234


NAMES = {
    "rising": [*range(900)],
    "rising, then again": [*range(600), *range(300)],
    "falling": [*range(900, 0, -1)],
    "one scenario over many batches": [1] * 600 + [*range(2, 302)],
    "text far down": [*range(700), "x", *range(199)],
    "text at the top": ["x", *range(700), *range(199)],
    "a leading zero far down": [*range(800), "07", *range(99)],
    "all with leading zeros": [f"{k % 600:04}" for k in range(900)],
    "versions": [f"1.{k}" for k in range(900)],
    "a plus far down": [*range(800), "+7", *range(99)],
}


@pytest.mark.parametrize("first", [True, False])
@pytest.mark.parametrize("kind", NAMES)
def test_scenarios_are_told_apart_by_their_names_as_written(kind, first, tmp_path):
    names = np.repeat([str(name) for name in NAMES[kind]], 4)
    frame = pd.DataFrame({"scenario": names, "value": np.random.default_rng(0).gamma(2, size=3600)})
    frame.iloc[:, :: 1 if first else -1].to_csv(tmp_path / "long.csv", index=False)
    sample, groups = read(tmp_path / "long.csv"), frame.groupby("scenario", sort=False).value
    assert list(map(str, sample.labels)) == list(groups.size().index)
    assert (sample.labels.dtype.kind == "i") == all(isinstance(one, int) for one in NAMES[kind])
    assert sample.counts.tolist() == groups.size().tolist()
    np.testing.assert_allclose(sample.means, groups.mean())
