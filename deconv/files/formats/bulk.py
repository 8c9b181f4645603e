"""Parse a large batch of clean lines with pandas, several times faster than cell by cell."""

import io
from typing import Any

import numpy as np

from deconv.files.common.cells import MISSING
from deconv.files.common.table import Block, Wanted
from deconv.files.formats.dialect import Dialect
from deconv.files.layout.rows import Converter, as_labels

WORTHWHILE = 1 << 19  # characters; fewer are parsed by hand before pandas is even imported
SQUAT = 30  # columns per line of the batch, past which pandas' cost per column outweighs its speed
SPELLINGS = sorted({"NaN", *MISSING, *map(str.upper, MISSING)})


def parse_clean(
    batch: list[str], first: int, dialect: Dialect, converter: Converter, wanted: Wanted
) -> Block | None:
    """The lines from number `first` on, or None if anything in them needs a closer look."""
    text, width, named = "\n".join(batch), len(dialect.split(batch[0])), len(converter.names)
    if len(text) < WORTHWHILE or not named <= width <= SQUAT * len(batch):
        return None
    if any(mark[0] in text for mark in dialect.comments) and any(map(dialect.is_comment, batch)):
        return None
    if len(dialect.split(batch[-1])) != width or not dialect.delimiter.isascii():
        return None
    frame = _read(text, dialect.delimiter, converter.decimal, wanted.label)
    if frame is None or frame.shape != (len(batch), width):  # blank lines, or quoted line ends
        return None
    numbers = frame[wanted.numeric]
    if any(dtype.kind not in "fiu" for dtype in set(numbers.dtypes)):
        return None
    values = np.ascontiguousarray(numbers.to_numpy(float))
    if np.isnan(values).all(axis=1).any() or frame.iloc[:, named:].notna().to_numpy().any():
        return None
    rows = np.arange(first, first + len(batch))
    if wanted.label is None:
        return Block(rows, values, None)
    codes, names = frame[wanted.label].factorize()
    if codes.min() < 0:  # a scenario may well be named NA
        return None
    firsts = rows[np.unique(codes, return_index=True)[1]]
    return Block(rows, values, as_labels(names.tolist(), firsts.tolist())[codes])


def _read(text: str, delimiter: str, decimal: str, label: int | None) -> Any:
    import pandas as pd

    try:
        return pd.read_csv(
            io.BytesIO(text.encode()),
            sep=r"\s+" if delimiter == " " else delimiter,
            header=None,
            decimal=decimal or ".",
            dtype=None if label is None else {label: object},
            na_values=SPELLINGS,
            keep_default_na=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except (ValueError, OverflowError):
        return None
