"""A format's own parser says what a file is, and only it may call one damaged."""

import io
import json
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from deconv import InputError, read, read_groups


@pytest.fixture
def frame(values):
    return pd.DataFrame(values).add_prefix("rep")


def lines_of(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def test_json_lines_of_arrays(save, holds, values):
    holds(read(save(lines_of([f"s{i}", *row] for i, row in enumerate(values)))), values)
    holds(read(save(lines_of(values.tolist()).replace("[", "[ "))), values)
    values[0, 0] = np.nan
    holds(read(save(lines_of(values.tolist()).replace("NaN", "null"))), values)


@pytest.mark.parametrize("label", ["[{}]", "[site {}]", "{{a{}}}"])
def test_a_label_in_brackets_is_no_json(label, save, holds, values):
    holds(read(save([[label.format(i), *row] for i, row in enumerate(values)])), values)


def test_several_arrays_are_one_table(frame, save, holds, values):
    parts = [part.to_json(orient="records") for part in (frame[:10], frame[10:])]
    holds(read(save("\n".join(parts))), values)


def test_records_under_one_of_two_keys(frame, save, holds, values):
    records = frame.to_dict("records")
    path = save(json.dumps({"pilot": records[:5], "main": records}))
    with pytest.raises(InputError, match="'pilot', 'main' hold records"):
        read(path)
    holds(read(path, sheet="main"), values)


def test_keys_that_repeat_or_never_do(save, values):
    with pytest.raises(InputError, match="key 'b' twice"):
        read(save('{"a": 1, "b": 2, "b": 3}\n' * 20))
    with pytest.raises(InputError, match="key in common"):
        read(save(lines_of({f"s{i}": row} for i, row in enumerate(values.tolist()))))


def test_half_a_character_in_a_label(frame, save):
    records = frame.assign(id=range(30)).to_dict("records")
    sample = read(save(lines_of(one | {"id": f"s{one['id']}\ud83d"} for one in records)))
    assert sample.labels[1].encode() == rb"s1\ud83d"


def archive(kind, members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") if kind == "zip" else tarfile.open(None, "w", file) as packed:
        for name, text in members.items():
            if kind == "zip":
                packed.writestr(name, text)
            else:
                entry = tarfile.TarInfo(name)
                entry.size = len(text)
                packed.addfile(entry, io.BytesIO(text.encode()))
    return file.getvalue()


@pytest.mark.parametrize("kind", ["zip", "tar"])
def test_an_archive_holds_one_table_beside_its_notes(kind, frame, save, holds, values):
    table = frame.to_csv(index=False)
    holds(read(save(archive(kind, {"a/README.txt": "Hello", "a/runs.csv": table}))), values)
    with pytest.raises(InputError, match="archive of 2 files"):
        read(save(archive(kind, {"licence_fees.csv": table, "pilot.csv": table})))


def test_parquet_of_unusual_types(frame, tmp_path, holds, values):
    path = tmp_path / "runs"
    frame.assign(id=pd.Categorical([f"s{i}" for i in range(30)])).to_parquet(path, row_group_size=7)
    holds(read(path), values)
    frame.assign(q=pd.period_range("2026Q1", periods=3, freq="Q").repeat(10)).to_parquet(path)
    assert list(read_groups(path, by="q")) == ["2026Q1", "2026Q2", "2026Q3"]
    ids = pa.array([i.to_bytes(16, "big") for i in range(30) for _ in range(4)], pa.uuid())
    parquet.write_table(pa.table({"scenario": ids, "value": values.ravel()}), path)
    holds(read(path), values)
    ids = pa.DictionaryArray.from_arrays(np.int8([*range(128)] * 2), [f"s{i}" for i in range(128)])
    parquet.write_table(pa.table({"scenario": ids, "value": np.sin(range(256))}), path)
    assert read(path).n == 128


def test_a_blank_after_each_comma_and_within_each_label(save, holds, values):
    rows = "".join(f"site {i}, {x}\n" for i, row in enumerate(values) for x in row)
    holds(read(save("scenario, loss\n" + rows)), values)
