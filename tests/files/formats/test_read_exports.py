"""JSON, archives, preambles, and where the libraries' own reading would be wrong."""

import gzip
import io
import json
import re
import tarfile
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from openpyxl.worksheet.formula import ArrayFormula

from deconv import InputError
from deconv.files import read
from deconv.files.building import checks
from deconv.files.formats import bulk, json_records, lines, source, text

NAMES = ["rep1", "rep2", "rep3", "rep4"]


@pytest.fixture
def frame(values):
    return pd.DataFrame(values, columns=NAMES)


@pytest.mark.parametrize("form", ["lines", "array", "indented", "rows", "lists", "nested", "long"])
def test_json(form, values, frame, save, holds, monkeypatch):
    monkeypatch.setattr(json_records, "BLOCK_VALUES", 50)
    records, rows = frame.to_dict("records"), values.tolist()
    whole = {
        "array": json.dumps(records),
        "indented": json.dumps(records, indent=2),
        "rows": json.dumps(rows),
    }
    by_line = {
        "lines": records,
        "lists": [{"id": 2**60 + i, "runs": row} for i, row in enumerate(rows)],
        "nested": [{"out": record, "ok": None} for record in records],
        "long": [{"value": x, "scenario": i} for i, row in enumerate(rows) for x in row],
    }
    sample = read(save(whole.get(form) or "\n".join(map(json.dumps, by_line[form]))))
    holds(sample, values)
    assert sample.labels[1] == 1 + 2**60 * (form == "lists")


def test_a_json_key_that_comes_late(values, save, holds, monkeypatch):
    monkeypatch.setattr(json_records, "RECORDS", 20)
    values[:25, 3] = np.nan
    rows = [{"runs": [x for x in row if x == x]} for row in values.tolist()]
    holds(read(save(json.dumps(rows))), values)
    with pytest.raises(InputError, match="Record 30 is cut short"):
        read(save(json.dumps(rows)[:-9]))
    with pytest.raises(InputError, match="Record 31 is cut short"):
        read(save(json.dumps(rows)[:-1]))


@pytest.mark.parametrize("width", [3, 4, 5])
def test_a_small_table_above_the_table(width, values, save, holds):
    top = '"Results","Version 2.0"\n"toy"\n"min-x","max-x","min-y","max-y"\n"-9","9","-9","9"\n'
    rows = [["[run number]", "a", "out", "[step]", "b"]]
    rows += [[k + 1, k // 4, x, 50, 1] for k, x in enumerate(values.ravel())]
    body = "\n".join(",".join(f'"{cell}"' for cell in row[:width]) for row in rows)
    holds(read(save(top + body), scenario="a", value="out"), values)


def test_rows_quoted_whole(values, frame, save, holds):
    rows = frame.assign(id=[f"a,{i}" for i in range(30)]).to_csv(index=False).splitlines()
    sample = read(save("".join('"' + row.replace('"', '""') + '"\r\n' for row in rows)))
    holds(sample, values)
    assert sample.labels[0] == "a,0"
    assert read(save('"value"\n' + '"1,5"\n"2,5"\n' * 5), se=0.5).means[0] == 1.5


def tar_of(**files):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz") as archive:
        for name, data in files.items():
            entry = tarfile.TarInfo(f"run/{name}")
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return packed.getvalue()


def test_one_table_in_a_tar(values, frame, save, holds):
    table = frame.to_csv(index=False).encode()
    holds(read(save(tar_of(README=b"Runs", a=table))), values)
    with pytest.raises(InputError, match="archive of 2 files"):
        read(save(tar_of(a=table, b=table)))


def test_parquet_decimals_index_and_nested_columns(values, frame, save, holds):
    labels = ["2,5", *(f"s{i}" for i in range(29))]
    small = (values / 1000).round(3)
    decimals = pd.DataFrame(small, columns=NAMES).map(lambda x: Decimal(f"{x:.3f}"))
    holds(read(save(decimals.assign(id=labels).to_parquet())), small)
    holds(read(save(decimals.map(str).assign(id=labels).to_csv(index=False))), small)
    for name in "id", "cell", None:
        sample = read(save(frame.set_axis(pd.RangeIndex(1000, 1060, 2, name=name)).to_parquet()))
        assert sample.labels[:2].tolist() == [1000, 1002]
        holds(sample, values)
    nested = save(frame.assign(tags=[["a"]] * 30).to_parquet())
    holds(read(nested, ignore="tags"), values)
    with pytest.raises(InputError, match=r"'tags' holds lists.*--ignore"):
        read(nested)


def by_xlsxwriter(values, path, cell):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for i, row in enumerate([NAMES, *values.tolist()]):
            sheet.write_row(i, 0, row)
        cell(sheet)
    return path


def test_formulas_that_were_never_calculated(values, tmp_path, holds):
    path = tmp_path / "a.xlsx"
    with pytest.raises(InputError, match="Row 6, column 2 holds a formula without"):
        read(by_xlsxwriter(values, path, lambda sheet: sheet.write_formula("B6", "=A6*1")))
    holds(read(path, ignore="rep2"), values[:, [0, 2, 3]])
    stored = by_xlsxwriter(values, path, lambda s: s.write_formula("B6", "=A6", None, values[4, 1]))
    holds(read(stored), values)
    for formula in '=IFERROR(A6,"")', ArrayFormula("B6", "=SUM(A6:A6)"):
        book = openpyxl.load_workbook(path)
        book.active["B6"] = formula
        book.save(path)
        with pytest.raises(InputError, match="Row 6, column 2 holds a formula without"):
            read(path)


def test_a_formula_whose_result_is_empty(values, tmp_path, save, holds):
    path = by_xlsxwriter(values, tmp_path / "a", lambda sheet: sheet.write_formula("B6", "=T(1)"))
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(file := io.BytesIO(), "w") as new:
        for name in old.namelist():  # as Excel saves it
            data = re.sub(rb"><f>T\(1\)</f><v>0", b' t="str"><f>T(1)</f><v>', old.read(name))
            new.writestr(name, data.replace(b'fullCalcOnLoad="1"', b""))
    values[4, 1] = np.nan
    holds(read(save(file.getvalue())), values)


def test_tiny_numbers_in_fixed_point(values, save, monkeypatch):
    monkeypatch.setattr(bulk, "WORTHWHILE", 0)
    tiny = np.tile(values, (200, 1)) * 1e-17
    sample = read(save([[f"{x:.30f}" for x in row] for row in tiny]), keep_totals=True)
    np.testing.assert_allclose(sample.replicates, tiny.ravel(), rtol=1e-10)


@pytest.mark.filterwarnings("ignore:Stored array in format 3.0")
def test_npy_names_in_utf8(values, save):
    np.save(file := io.BytesIO(), np.rec.fromarrays(values.T[:2], names=["損失", "b"]))
    assert np.array_equal(read(save(file.getvalue()), value="損失", se=1.0).means, values[:, 0])


def test_a_stated_size_is_refused_before_the_data_are_read(frame, save, monkeypatch):
    monkeypatch.setattr(source.shutil, "copyfileobj", lambda *_: pytest.fail("unpacked"))
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**9, 2)}
    np.lib.format.write_array_header_1_0(file := io.BytesIO(), header)
    for packed in gzip.compress(file.getvalue()), tar_of(a=file.getvalue()):
        with pytest.raises(InputError, match="past the limit"):
            read(save(packed))
    monkeypatch.setattr(checks, "MAX_ROWS", 29)
    with pytest.raises(InputError, match="past the limit of 29 rows"):
        read(save(frame.to_parquet()))


@pytest.mark.parametrize("blank", ["\n", " \t\r\n", ",,,\n"])
def test_blank_lines_are_not_read_one_by_one(blank, values, frame, save, holds, monkeypatch):
    monkeypatch.setattr(lines, "BATCH", 5000)
    seen = []
    monkeypatch.setattr(text, "reach", lambda cells: seen.append(cells) or len(cells))
    content = frame.to_csv(index=False).replace("\n", "\n" + blank * 3000)
    holds(read(save(content)), values)
    assert len(seen) == 31
    with pytest.raises(InputError, match="Row 93032, column 'rep2'"):
        read(save(content + "1,x,3,4\n"))


@pytest.mark.parametrize("line", ["{x},rep{k},Site {i}", "Site {i}, rep{k}, {x}"])
def test_numbered_names_do_not_make_blanks_the_delimiter(line, values, save, holds):
    rows = [line.format(x=x, k=k, i=i) for (i, k), x in np.ndenumerate(values)]
    header = line.replace("rep", "").replace("Site ", "").format(x="value", k="run", i="scenario")
    holds(read(save("\n".join([header, *rows]))), values)
