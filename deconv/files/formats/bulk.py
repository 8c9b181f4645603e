"""Parse a large batch of clean lines with pandas, several times faster than cell by cell."""

import io
from functools import cache
from typing import Any

import numpy as np

from deconv.errors import InputError
from deconv.files.common.cells import MISSING
from deconv.files.common.labels import Coded, runs_of
from deconv.files.common.table import Block, Wanted
from deconv.files.formats.dialect import Dialect
from deconv.files.layout.rows import Converter
from variance.arrays import Ints

WORTHWHILE = 1 << 19  # characters; fewer are parsed by hand before pandas is even imported
SQUAT = 30  # columns per line of the batch, past which pandas' cost per column outweighs its speed
ZEROS = b"0" * 6  # fewer leading ones leave eleven digits or more
SPELLINGS = sorted({"NaN", *MISSING, *map(str.upper, MISSING)})


def is_worthwhile(batch: int, read: int) -> bool:
    """For a batch of so many characters, when so many of the file's have been read."""
    return batch >= WORTHWHILE or read >= 2 * WORTHWHILE


def parse_clean(
    text: str, rows: Ints, dialect: Dialect, converter: Converter, wanted: Wanted
) -> Block | None:
    """The lines with these numbers, or None if anything in them needs a closer look."""
    first, last = text[: text.find("\n")], text[text.rfind("\n") + 1 :]
    width, named = len(dialect.split(first)), len(converter.names)
    if not named <= width <= SQUAT * len(rows):
        return None
    marked = any(mark[0] in text for mark in dialect.comments)
    if marked and any(map(dialect.is_comment, text.split("\n"))):
        return None
    if len(dialect.split(last)) != width or not dialect.delimiter.isascii():
        return None
    data = text.encode(errors="replace")
    # Whole numbers are read far faster than names, and serve if they are written in one way only.
    cells, mark = dialect.split(first), dialect.delimiter
    others = {*wanted.numeric, *wanted.group, *(j for j, _ in wanted.where)}
    whole = [j for j in wanted.label if cells[j].isdigit() and j not in others]
    whole = whole if whole and not _pads_numbers(data, mark, whole) else []
    for tried in [whole, []] if whole else [whole]:
        texts = [j for j in wanted.coded if j not in tried]
        frame = _read(data, mark, converter.decimal or ".", texts, width, wanted)
        if frame is None or frame.shape != (len(rows), width):  # quoted line ends
            return None
        if all(frame[j].dtype.kind == "i" for j in tried):
            break
    coded = {j: _coded(frame[j]) for j in wanted.coded if j not in tried}
    # A line may be short, and a header may come again.
    if any(
        codes.min() < 0 or (converter.names[j] or None) in cells
        for j, (codes, cells) in coded.items()
    ):
        return None
    coded |= {j: _numbered(frame[j]) for j in tried}
    numbers = frame.take(wanted.numeric, axis=1)
    worded = [j for j, dtype in numbers.dtypes.items() if dtype.kind not in "fiu"]
    if not {*wanted.keys, *coded}.issuperset(worded):
        return None
    for j in worded:
        coded[j] = coded.get(j) or _coded(frame[j].astype(object).fillna("").astype(str))
        numbers[j] = 0.0
    values = np.array(numbers.to_numpy(float), order="C")
    if np.isnan(values.min(initial=0)) and np.isnan(values).all(axis=1).any():
        return None
    if width > named and frame.iloc[:, named:].notna().to_numpy().any():
        return None
    try:
        return converter.from_columns(rows, wanted, values, coded)
    except InputError:  # perhaps only a footnote
        return None


def _pads_numbers(data: bytes, delimiter: str, columns: list[int]) -> bool:
    """Whether a cell of these columns may start with a plus, or with a zero before a digit."""
    codes = np.frombuffer(b"".join([b"\n", data, b"\n"]), np.uint8)
    starts = codes[:-2] == ord("\n")
    for mark in b' \t"' + (delimiter.encode() if columns != [0] else b""):
        if mark in data:
            starts |= codes[:-2] == mark
    if b"+" in data and (starts & (codes[1:-1] == ord("+"))).any():
        return True
    starts &= codes[1:-1] == ord("0")
    return bool(starts.any() and (starts & (codes[2:] - np.uint8(ord("0")) < 10)).any())


def _coded(column: Any) -> Coded:
    codes, cells = column.factorize()
    return Coded(codes, cells.tolist())


def _numbered(column: Any) -> Coded:
    """A scenario's rows mostly come together, so only the first of each run is looked up."""
    import pandas as pd

    numbers, lengths = runs_of(column.to_numpy())
    codes, distinct = pd.factorize(numbers)
    return Coded(np.repeat(codes, lengths), distinct)


def _read(
    data: bytes, delimiter: str, decimal: str, coded: list[int], width: int, wanted: Wanted
) -> Any:
    import pandas as pd

    spellings = [*SPELLINGS, *(wanted.missing.values if wanted.missing else ())]
    # A scenario may well be named NA.
    missing = {j: spellings for j in range(width) if j not in coded} if coded else spellings
    try:
        return pd.read_csv(
            io.BytesIO(data),
            sep=r"\s+" if delimiter == " " else delimiter,
            header=None,
            decimal=decimal,
            dtype=dict.fromkeys(coded, object) or None,  # as a category, 07 may turn into 7
            na_values=missing,
            keep_default_na=False,
            skipinitialspace=b" " in data,  # which rules out its fastest way
            low_memory=False,
            **{"float_precision": "round_trip"} if _drops_digits() and ZEROS in data else {},
        )
    except (ValueError, OverflowError):
        return None


@cache
def _drops_digits() -> bool:
    """Whether pandas keeps only 17 digits, leading zeros among them, as some versions do."""
    import pandas as pd

    number = f"0.{'0' * 16}125"
    return bool(pd.read_csv(io.StringIO(number), header=None).iloc[0, 0] < 0.99 * float(number))
