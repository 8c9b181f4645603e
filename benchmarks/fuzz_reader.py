"""Feed the file reader damaged and invented files; anything but a one-line InputError is a fault.

python benchmarks/fuzz_reader.py --seconds 600

A case is fixed by the seed and its number, so `--first N --cases 1` repeats it.
"""

import argparse
import gzip
import io
import itertools
import json
import random
import re
import sys
import tarfile
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import deconv
from deconv.files import read, read_groups
from deconv.files.common import table
from deconv.files.common.options import LAYOUTS, ROLES
from deconv.files.formats import bulk, lines
from deconv.files.layout.vocabulary import MEANINGS

CELLS = [
    *["", " ", "NA", "#N/A", "#DIV/0!", "nan", "inf", "-inf", "1e999", "1e70", "-1e69", "1e-320"],
    *["0", "1", "2", "-1", "0.5", "1,5", "1.234", "1,234", "1 234,5", "(3)", "5%", "9" * 30, "-"],
    *['"', '""', '"a\nb"', "'", "#", "%", "//", "```", "sep=;", "Total", "Max", "true", "a" * 300],
    *[
        ",",
        ";",
        "\t",
        "|",
        "\n",
        "\r",
        "\0",
        "\x1a",
        "\ufeff",
        "\u2028",
        "é",
        "１２",
        "²",
        "٣",
        "_",
    ],
]
NAMES = [*MEANINGS, "", "", "rep1", "rep2", "rep3", "a", "b", "c", "s", "1", "2", "3", "x (kg)"]
COLUMNS = [1, 2, 3, 0, 99, "a", "value", "id", "mean", "n", "2-3", "*", "[", "", 0.5, -1.0, 1e300]
OPTIONS: dict[str, list[Any]] = dict.fromkeys(
    [*ROLES, "columns", "ignore", "inputs", "by"], COLUMNS
) | {
    "scenario": [*COLUMNS, "1,2", ["id", 2]],
    "where": [
        "1=s1",
        "2>0",
        "id!=s3",
        "rep=1",
        "1<=s5",
        "1>2026-01-02",
        "value",
        {"n": [1, 2]},
        {1: None},
        7,
    ],
    "success": ["C", "C,I", ["I"], 1, "", "NA"],
    "replicate": [*COLUMNS, "2,3"],
    "sum_rows": [True],
    "absent": [0, "missing", "x"],
    "missing": ["-9999", [1, "s1"], ""],
    "se": [*COLUMNS, "2,3", [1, 2, 3]],
    "level": [0.9, 95, 1, -1],
    "layout": list(LAYOUTS),
    "header": [True, False],
    "skip": [1, 2, 50],
    "transpose": [True],
    "keep_totals": [True],
    "sheet": [1, 2, "Sheet1"],
    "encoding": ["utf-8", "utf-16", "utf-7", "cp1251", "cp932", "idna", "unicode_escape"],
    "delimiter": [",", ";", "tab", " ", ":", "§"],
    "decimal": [".", ","],
}


def written(write: Callable[[io.BytesIO], object]) -> bytes:
    """The bytes that a writer gives."""
    write(file := io.BytesIO())
    return file.getvalue()


def in_tar(data: bytes) -> bytes:
    """A tar archive of one file."""
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as archive:
        entry = tarfile.TarInfo("table.csv")
        entry.size = len(data)
        archive.addfile(entry, io.BytesIO(data))
    return file.getvalue()


def sound_files(folder: Path) -> tuple[list[pd.DataFrame], list[bytes]]:
    """A table of each layout, and those tables in each binary format."""
    rng = np.random.default_rng(0)
    values = (rng.normal(0, 900, (20, 1)) + rng.normal(0, 99, (20, 3))).round(2)
    ids, trials = [f"s{i}" for i in range(20)], rng.integers(1, 30, 20)
    columns = [
        {"id": ids, "rep1": values[:, 0], "rep2": values[:, 1], "rep3": values[:, 2]},
        {"a": values[:, 0], "b": values[:, 1], "weight": trials},
        {"scenario": np.repeat(range(20), 3), "rep": [1, 2, 3] * 20, "value": values.ravel()},
        {"mean": values.mean(1), "sd": values.std(1), "n": trials},
        {"id": ids, "value": values.mean(1), "se": values.std(1)},
        {"study": ids, "yi": values.mean(1), "vi": values.var(1), "country": ["A", "B"] * 10},
        {"estimate": values.mean(1), "ci_low": values.min(1), "ci_high": values.max(1)},
        {"events": trials, "exposure": values.std(1)},
        {"id": ids * 3, "epoch": np.repeat([1, 2, 3], 20), "score": rng.choice(["C", "I"], 60)},
        {"n": trials, "s": rng.binomial(trials, 0.3)},
    ]
    frames = [pd.DataFrame(column) for column in columns]
    arrays = [values, np.asfortranarray(values), values.astype("f4"), frames[3].to_records()]
    files = [written(lambda file, a=array: np.save(file, a)) for array in arrays]
    files += [written(write) for frame in frames for write in (frame.to_parquet, frame.to_excel)]
    files += [written(frames[0].set_axis(pd.RangeIndex(5, 25, name="id")).to_parquet)]
    nested = pd.DataFrame({"id": ids, "runs": values.tolist(), "of": [{"a": 1}] * 20})
    files += [written(nested.to_parquet), in_tar(frames[0].to_csv().encode())]
    for frame, by_line in itertools.product([*frames, nested], (False, True)):
        files.append(frame.to_json(orient="records", lines=by_line).encode())
    deconv.Sample(values, trials, labels=ids).save(folder / "sample.npz")
    return frames, [*files, (folder / "sample.npz").read_bytes()]


def damaged(data: bytes, rng: random.Random) -> bytes:
    """Bytes with a few flips, cuts, copies and insertions."""
    edited = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 8])):
        at, size = rng.randrange(len(edited) + 1), rng.choice([1, 1, 1, 4, 50, len(edited)])
        new = [b"", rng.randbytes(min(size, 50)), rng.choice(CELLS).encode(), edited[:size]]
        edited[at : at + rng.choice([0, size, size])] = rng.choice(new)
    return bytes(edited)


def damaged_inside(data: bytes, rng: random.Random) -> bytes:
    """A sound zip archive with one damaged member, which gets past the checksums."""
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out := io.BytesIO(), "w") as new:
        names = old.namelist()
        target = rng.choice(names + [name for name in names if "sheet1" in name] * 9)
        for name in names:
            new.writestr(name, damaged(old.read(name), rng) if name == target else old.read(name))
    return out.getvalue()


def edited_rows(frame: pd.DataFrame, rng: random.Random) -> list[list[str]]:
    """A table's cells after some careless editing."""
    rows = [list(frame.columns), *frame.astype(str).to_numpy().tolist()]
    rows = rows[rng.random() < 0.3 : rng.choice([2, 3, 7, 99, 99, 99])]
    for _ in range(rng.choice([0, 1, 1, 2, 4, 20])):
        row, action = rng.choice(rows), rng.randrange(6)
        at = rng.randrange(len(row) + 1)
        if action < 2:
            row[at : at + rng.randrange(3)] = rng.choices(CELLS, k=rng.randrange(2))
        elif action == 2:
            rows[0][at : at + 1] = [rng.choice(NAMES)]
        elif action == 3:
            new = rng.choices(rng.choice([CELLS, NAMES]), k=rng.randrange(6))
            rows.insert(rng.choice([0, 1, len(rows)]), new)
        else:
            fill, width = rng.choice([None, None, *CELLS[:20]]), rng.randrange(2)
            for number, other in enumerate(rows):
                cell = str(number) if fill is None else fill
                other[at : at + width] = [cell if number else rng.choice(NAMES)]
    return rows


def invented_file(frames: list[pd.DataFrame], files: list[bytes], rng: random.Random) -> bytes:
    """One input: mostly text, which has the most ways to go wrong."""
    draw = rng.random()
    if draw < 0.25:
        data = rng.choice(files)
        if rng.random() < 0.2:
            return data
        return (damaged_inside if data[:2] == b"PK" and draw < 0.2 else damaged)(data, rng)
    if draw < 0.3:
        return "".join(rng.choices(CELLS + list(",,,\n\n"), k=rng.randrange(60))).encode()
    rows = edited_rows(rng.choice(frames), rng)
    if draw < 0.38:
        records = [dict(zip(rows[0], row, strict=False)) for row in rows[1:]]
        as_json = "\n".join(map(json.dumps, records)).encode()
        return written(pd.DataFrame(records).to_parquet) if draw < 0.33 else as_json
    mark = rng.choice(",,,;\t |")
    text = rng.choice(["\n", "\r\n", "\r"]).join(mark.join(row) for row in rows)
    text = re.sub("(?m)^.+$", r'"\g<0>"', text) if rng.random() < 0.03 else text
    text = text.replace(".", ",") if rng.random() < 0.1 else text
    data = text.encode(rng.choice(["utf-8"] * 5 + ["utf-8-sig", "utf-16", "cp1252"]), "replace")
    data = gzip.compress(data, mtime=0) if rng.random() < 0.05 else data
    return damaged(data, rng) if rng.random() < 0.2 else data


def outcome(path: Path, options: dict[str, Any]) -> str:
    """Whether the file was "read" or "refused". Any other end raises."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", deconv.DeconvWarning)
        try:
            grouped = "by" in options
            samples = read_groups(path, **options).values() if grouped else [read(path, **options)]
        except deconv.InputError as error:
            if len(str(error).splitlines()) != 1:
                raise AssertionError("the message is not one line") from error
            return "refused"
    if not all(s.n and np.isfinite(s.means).all() and len(s.labels) == s.n for s in samples):
        raise AssertionError("the sample is unsound")
    return "read"


def main() -> int:
    """Run cases until the time or their number is used up."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    for name, default in {"seed": 0, "first": 0, "cases": sys.maxsize}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    args = parser.parse_args()
    tally: Counter[str] = Counter()
    # The small sizes lead small files through the code for large ones.
    sizes = [(lines.BATCH, table.HEAD_CELLS, bulk.WORTHWHILE), (64, 1, 0)]
    start, slowest = time.monotonic(), 0.0
    with tempfile.TemporaryDirectory() as folder:
        frames, files = sound_files(Path(folder))
        path = Path(folder, "case")
        for case in itertools.islice(itertools.count(args.first), args.cases):
            rng = random.Random(f"{args.seed} {case}")
            path.write_bytes(invented_file(frames, files, rng))
            names = rng.sample(sorted(OPTIONS), rng.choice([0, 0, 0, 0, 1, 1, 2, 3]))
            options = {name: rng.choice(OPTIONS[name]) for name in names}
            lines.BATCH, table.HEAD_CELLS, bulk.WORTHWHILE = rng.choice(sizes)
            if (began := time.monotonic()) > start + args.seconds:
                break
            try:
                tally[outcome(path, options)] += 1
            except Exception:
                tally["faults"] += 1
                print(f"case {case} {options}\n{traceback.format_exc(limit=-2)}", flush=True)
            slowest = max(slowest, time.monotonic() - began)
    print(
        f"{tally.total():,} cases in {time.monotonic() - start:.0f} s: {tally['read']:,} read, "
        f"{tally['refused']:,} refused, {tally['faults']:,} faults; slowest {slowest:.2f} s"
    )
    return int(tally["faults"] > 0)


if __name__ == "__main__":
    sys.exit(main())
