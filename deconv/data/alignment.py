"""Match the rows of pandas objects by their index, as pandas itself would."""

from typing import Any

from deconv.errors import InputError, warn


def index_of(data: Any) -> Any:
    """That of a pandas frame or series, and else None."""
    return data.index if hasattr(data, "iloc") else None


def aligned(index: Any, **columns: Any) -> list[Any]:
    """The `columns`, each in the order of `index` if it has the same labels in another."""
    return [_aligned(index, name, column) for name, column in columns.items()]


def aligned_long(rows: Any, scenarios: Any, **columns: Any) -> list[Any]:
    """Likewise beside a long table, where a column is by row or by scenario.

    One by scenario whose index does not name the scenarios is in their order of appearance.
    """
    found = []
    for name, column in columns.items():
        own = index_of(column)
        by_scenario = own is not None and len(own) == len(scenarios) and own.isin(scenarios).all()
        by_row = rows is not None and own is not None and len(own) == len(rows)
        found.append(_aligned(scenarios if by_scenario and not by_row else rows, name, column))
    return found


def _aligned(index: Any, name: str, column: Any) -> Any:
    own = index_of(column)
    if index is None or own is None or len(own) != len(index):
        return column
    import pandas as pd

    index = pd.Index(index)
    if own.equals(index):
        return column
    counted = pd.RangeIndex(len(own))  # which may be only what pandas gives by default
    default = counted.equals(own) or counted.equals(index)
    if not (own.is_unique and index.is_unique and own.isin(index).all()):
        if not default:
            warn(
                f"The index of {name} differs from that of the values, so their rows are matched "
                "by position. If that is right, pass its .to_numpy(); if not, give both one index."
            )
        return column
    if default:
        raise InputError(
            f"The index of {name} has the labels of the values in another order, and one of the "
            "two only counts the rows. To match them by label, sort both by their index; to match "
            "them by position, use .reset_index(drop=True) on both."
        )
    return column.loc[index]
