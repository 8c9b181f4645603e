"""Packed text, standard input, Excel, Parquet, .npy and .npz; damaged files; the limits."""

import bz2
import gzip
import io
import lzma
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from deconv import DeconvWarning, InputError, Sample
from deconv.files import read
from deconv.files.common import table
from deconv.files.formats import lines, source


def zipped(data):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data.csv", data)
    return file.getvalue()


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return written(book.save)


def csv_of(values):
    return pd.DataFrame(values).to_csv().encode()


FORMATS = {
    "csv": csv_of,
    "gzip": lambda v: gzip.compress(csv_of(v)),
    "bzip2": lambda v: bz2.compress(csv_of(v)),
    "xz": lambda v: lzma.compress(csv_of(v)),
    "zip": lambda v: zipped(csv_of(v)),
    "excel": lambda v: written(pd.DataFrame(v).to_excel),
    "parquet": lambda v: written(pd.DataFrame(v).rename(columns=str).to_parquet),
    "npy": lambda v: written(lambda file: np.save(file, v)),
    "npy by column": lambda v: written(lambda file: np.save(file, np.asfortranarray(v))),
    "npy big-endian": lambda v: written(lambda file: np.save(file, v.astype(">f8"))),
    "npy gzip": lambda v: gzip.compress(written(lambda file: np.save(file, v))),
}


class Pipe(io.BytesIO):
    def seekable(self):
        return False


@pytest.mark.parametrize("form", FORMATS)
def test_formats_by_content_from_a_path_and_a_pipe(form, values, save, holds, monkeypatch):
    values[3, 1] = np.nan
    data = FORMATS[form](values)
    holds(read(save(data, "no-telling-name.dat")), values)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(Pipe(data)))
    holds(read("-"), values)


@pytest.mark.parametrize("form", sorted(FORMATS.keys() - {"csv"}))
def test_truncated_files_are_refused(form, values, save):
    data = FORMATS[form](values)
    with pytest.raises(InputError, match="truncated"):
        read(save(data[: len(data) * 2 // 3]))


def test_a_real_pipe_and_no_heavy_imports(values):
    script = (
        "import sys; from deconv.files import read; "
        "print(read('-').n, *{'pandas', 'pyarrow', 'openpyxl'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", script], input=csv_of(values), capture_output=True)
    assert (run.stdout.split(), run.stderr) == ([b"30"], b"")


def test_a_stored_sample(values, tmp_path, holds):
    Sample(values, weights=np.arange(30)).save(path := tmp_path / "run.npz")
    holds(read(path), values)
    assert read(path).weights.tolist() == list(range(30))
    with pytest.raises(InputError, match=r"--value\) does not apply to npz"):
        read(path, value="V")


def test_excel_with_a_title_a_margin_and_numbers_as_text(values, save, holds):
    rows = [[None, f"s{i}", str(row[0]), *row[1:]] for i, row in enumerate(values.tolist())]
    rows[4][3], values[4, 1] = "#N/A", np.nan
    data = [[None, "Losses"], [], [None, "site", 1, 2, 3, 4], *rows]
    sample = read(save(workbook(Notes=[["Read me"], ["Version", 2]], Data=data)))
    holds(sample, values)
    assert sample.labels[0] == "s0"


def test_excel_with_two_tables_needs_the_sheet(values, save, holds):
    path = save(workbook(Old=values.tolist(), New=(-values).tolist()))
    with pytest.raises(InputError, match=r"'Old', 'New'.*sheet= \(--sheet\)"):
        read(path)
    holds(read(path, sheet="new"), -values)
    holds(read(path, sheet=1), values)


@pytest.mark.parametrize(
    ("cell", "message"), [("=A1*2", "a formula without"), ("oops", "'oops'"), ("#REF!", "'#REF!'")]
)
def test_excel_cells_that_are_no_numbers(cell, message, values, save):
    rows = values.tolist()
    rows[6][3] = cell
    with pytest.raises(InputError, match=f"Row 7, column 4 holds {message}"):
        read(save(workbook(Data=rows)))


def test_parquet_with_an_index_nulls_and_long_ids(save):
    ids = [2**60 + 1, 2**60 + 2]
    frame = pd.DataFrame({"a": pd.array([1, None], "Int64"), "b": ["3.5", "4.5"]}, ids)
    sample = read(save(written(frame.to_parquet)))
    assert (sample.labels.tolist(), sample.means.tolist()) == (ids, [2.25, 4.5])


def test_parquet_in_the_long_layout(values, save, holds):
    frame = pd.DataFrame({"scenario": np.repeat(range(30), 4), "value": values.ravel()})
    frame["scenario"] = frame.scenario.astype(str).astype("category")
    holds(read(save(written(lambda file: frame.to_parquet(file, row_group_size=7)))), values)


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int64, np.float32])
def test_npy_of_other_types(dtype, save, holds):
    array = np.random.default_rng(4).integers(0, 2, (30, 4)).astype(dtype)
    holds(read(save(FORMATS["npy"](array))), array)


def test_npy_of_records(save):
    records = np.array([("a", 1.5, 2)], [("id", "U1"), ("value", float), ("se", int)])
    sample = read(save(FORMATS["npy"](records)))
    assert (sample.labels[0], sample.means[0], sample.sds[0]) == ("a", 1.5, 2)


def test_npy_with_a_column_of_row_numbers(values, save, holds):
    with pytest.warns(DeconvWarning, match="counts the rows"):
        holds(read(save(FORMATS["npy"](np.c_[np.arange(30), values]))), values)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"a,b,c\n", "No row holds a number"),
        (b"a,b\nNA,NA\n", "No row holds a number"),
        (b'{"a": [1, 2]}', "JSON"),
        (bytes(range(256)) * 4, "neither text nor"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), r"old or password-protected Excel.*\.xlsx"),
        (FORMATS["npy"](np.zeros((2, 2, 2))), "shape"),
        (FORMATS["npy"](np.arange(9.0)), "one column"),
        (FORMATS["npy"](np.array([[None, 1]])), "not real numbers"),
        (written(lambda file: np.savez(file, a=[1], b=[2])), "not written by Sample.save"),
        (written(pd.DataFrame({"a": [[1, 2]]}).to_parquet), "holds lists"),
    ],
    ids=range(11),
)
def test_files_that_hold_no_table(content, message, save):
    with pytest.raises(InputError, match=rf"data\.csv: .*{message}"):
        read(save(content))


def test_paths_that_name_no_file(tmp_path):
    for path, message in [(tmp_path / "no.csv", "Cannot open"), (tmp_path, "folder"), (3, "path")]:
        with pytest.raises(InputError, match=message):
            read(path)


@pytest.mark.parametrize(("form", "module"), [("excel", "openpyxl"), ("parquet", "pyarrow")])
def test_a_missing_extra_says_what_to_install(form, module, values, save, monkeypatch):
    path = save(FORMATS[form](values))
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=f"pip install {module}$"):
        read(path)


@pytest.mark.parametrize(
    ("module", "limit", "pack", "unit"),
    [
        (source, "MAX_BYTES", bytes, "bytes"),
        (source, "MAX_BYTES", gzip.compress, "bytes"),
        (source, "MAX_BYTES", zipped, "bytes"),
        (table, "MAX_COLUMNS", bytes, "columns"),
        (lines, "MAX_LINE", bytes, "characters in a line"),
    ],
)
def test_limits(module, limit, pack, unit, save, monkeypatch):
    monkeypatch.setattr(module, limit, 1000)
    monkeypatch.setattr(lines, "BATCH", 100)
    with pytest.raises(InputError, match=f"past the limit of 1,000 {unit}"):
        read(save(pack(b"1.5," * 2000)))
