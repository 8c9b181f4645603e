"""Turn the containers that people have into clean arrays, without changing them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from deconv.data.blocks import block_means
from deconv.errors import InputError
from deconv.limits import MAX_MAGNITUDE, MAX_SCENARIOS
from variance.arrays import Floats, Ints

ONE_DIMENSIONAL = (
    "The data are one-dimensional, so they hold no replicates. Give a table with a row for each "
    "scenario, or use Sample.from_errors(value, se) for values with known standard errors."
)


def as_array(data: Any) -> NDArray[Any]:
    """Of any library's column or frame. Arrow's `to_numpy` refuses whatever needs a copy."""
    own = hasattr(data, "to_numpy") and not type(data).__module__.startswith("pyarrow")
    return np.asarray(data.to_numpy() if own else data)


def as_numbers(name: str, data: Any) -> Floats:
    """An array of real numbers with NaN for missing entries. It may share memory with `data`."""
    if isinstance(data, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(data), np.nan, as_numbers(name, data.data))
    try:
        # polars would turn a date into a number, beside other numbers.
        if any(getattr(kind, "is_temporal", bool)() for kind in _column_types(data)):
            raise TypeError("a column holds dates or durations")
        array = as_array(data)
        if array.dtype.kind == "O":
            import pandas as pd

            array = np.where(pd.isna(array), np.nan, array).astype(float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"{name} must hold numbers only ({error}). Remove any column of text or ids; in a "
            "DataFrame, make it the index."
        ) from error
    if array.dtype.kind not in "biuf":
        raise InputError(
            f"{name} must hold real numbers, not {array.dtype.name}. Convert the values first; "
            "to load a file, use deconv.read(path)."
        )
    return array


def as_rows(data: Any, block: int = 1) -> tuple[Floats, Ints]:
    """The replicates, or their blocks' means, end to end, and how many each row has."""
    if isinstance(data, list | tuple) or _holds_rows(data):
        values, counts = _flatten(list(data))
    else:
        table = as_numbers("The replicates", data)
        if table.ndim == 1 and table.size:
            raise InputError(ONE_DIMENSIONAL)
        if table.ndim != 2 and table.size:
            raise InputError(
                f"The replicates have {table.ndim} dimensions. Give a table of scenarios by "
                "replicates."
            )
        check_size(len(table) if table.size else 0)
        values, counts = table.reshape(-1), np.full(len(table), table.shape[1])
    values, counts = without_missing(*block_means(values, counts, block))
    if counts.min() == 0:
        raise InputError(
            f"Scenario {counts.argmin()} (counting from 0) has no replicates: its row is empty or "
            "all missing. Drop such rows."
        )
    return values, counts


def without_missing(values: Floats, counts: Ints) -> tuple[Floats, Ints]:
    """Rows that lie end to end, without their NaN."""
    if not (values.size and values.dtype.kind == "f" and np.isnan(values.min())):
        return values, counts
    present = ~np.isnan(values)
    seen = np.concatenate([[0], np.cumsum(present)])
    return values[present], np.diff(seen[np.cumsum(counts)], prepend=0)


def as_column(name: str, data: Any, n: int | None = None, *, missing: bool = False) -> Floats:
    """A new vector of finite floats. Where `n` is given, a scalar is repeated to that length."""
    column = as_numbers(name, data)
    if column.ndim == 2 and column.shape[1] == 1:
        column = column[:, 0]
    if n is not None and column.ndim == 0:
        column = np.full(n, column)
    if column.ndim != 1 or (n is not None and len(column) != n):
        wanted = "one number per row" + ("" if n is None else f" ({n:,} of them)")
        raise InputError(f"{name} must have {wanted}, but its shape is {column.shape}.")
    check_size(len(column))
    column = column.astype(float)
    fine = (np.abs(column) <= MAX_MAGNITUDE) | (missing & np.isnan(column))
    require(name, column, fine, f"finite and within ±{MAX_MAGNITUDE:g}")
    return column


def as_unbounded(name: str, data: Any, n: int) -> Floats:
    """As `as_column`, but an entry may be +∞."""
    numbers = as_numbers(name, data)
    infinite = numbers == np.inf
    column = as_column(name, np.where(infinite, 0, numbers), n)
    return np.where(np.reshape(infinite, -1), np.inf, column)


def as_counts(name: str, data: Any, n: int | None, least: int) -> Ints:
    """A new vector of whole numbers, none below `least`."""
    column = as_column(name, data, n)
    whole = (column == np.round(column)) & (column >= least) & (column <= 1e15)
    require(name, column, whole, f"a whole number from {least} to 1e15")
    return column.astype(np.int64)


def as_weights(weights: Any, n: int, *, whole: bool = True) -> Floats | None:
    """Checked importance weights, or None. Only a part of a sample may have them all zero."""
    if weights is None:
        return None
    column = as_column("weights", weights, n)
    require("weights", column, column >= 0, "0 or more")
    if whole and not column.any():
        raise InputError("All weights are zero. Give some scenarios a positive weight.")
    return column


def as_labels(labels: Any, data: Any, n: int) -> NDArray[Any] | None:
    """The given labels, or else a pandas index, as numbers or text."""
    if labels is None:
        if not hasattr(data, "iloc"):
            return None
        labels = data.index
    array = np.array(labels)
    if array.dtype.kind == "M" and not hasattr(labels, "to_numpy"):
        array = np.datetime_as_string(array, unit="auto")
    if array.dtype.kind not in "biufU" or array.ndim != 1:
        array = np.array([str(label) for label in np.atleast_1d(np.array(labels, object))])
    if len(array) != n:
        raise InputError(f"There are {len(array):,} labels for {n:,} scenarios. Give one each.")
    return array


def require(name: str, column: Floats, fine: NDArray[np.bool_], rule: str) -> None:
    """Refuse `column` at its first entry that is not `fine`."""
    if not fine.all():
        row = int(fine.argmin())
        raise InputError(
            f"{name} must be {rule}, but row {row} (counting from 0) has {column[row]:g}. "
            "Correct or drop that row."
        )


def check_size(n: int) -> None:
    """Refuse no data, and more than memory is likely to hold."""
    if n == 0:
        raise InputError("The data are empty. Give a row of replicates for each scenario.")
    if n > MAX_SCENARIOS:
        raise InputError(f"{n:,} scenarios are past the limit of {MAX_SCENARIOS:,}. Use a subset.")


def _column_types(data: Any) -> list[Any]:
    types = getattr(data, "dtypes", None)
    return types if isinstance(types, list) else []


def _holds_rows(data: Any) -> bool:
    """Whether this is a one-dimensional container whose entries are themselves rows."""
    shape: tuple[int, ...] = getattr(data, "shape", ())
    return len(shape) == 1 and shape[0] > 0 and np.ndim(next(iter(data))) == 1


def _flatten(rows: list[Any]) -> tuple[Floats, Ints]:
    check_size(len(rows))
    arrays = [as_numbers(f"Row {i}", row) for i, row in enumerate(rows)]
    if all(array.ndim == 0 for array in arrays):
        raise InputError(ONE_DIMENSIONAL)
    for i, array in enumerate(arrays):
        if array.ndim != 1:
            raise InputError(f"Row {i} has shape {array.shape}. Make it a flat list of replicates.")
    return np.concatenate(arrays), np.array([array.size for array in arrays])
