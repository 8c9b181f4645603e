"""The scenarios' inputs: risk factors, parameters or a proxy's value, as numbers or categories."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from deconv.data.arrays import as_array, check_size
from deconv.errors import InputError
from deconv.limits import MAX_CATEGORIES, MAX_INPUTS, MAX_MAGNITUDE
from variance.arrays import Floats, Ints


@dataclass(frozen=True)
class Inputs:
    """A row for each scenario. A column with `categories` holds their positions in that list.

    `names` are empty if the columns had none. A population may have importance `weights`.
    `texts` are the columns of categories that came as plain text. A population's `design_effect`
    is its sampling variance over that of a random sample.
    """

    values: Floats
    names: tuple[str, ...]
    categories: tuple[tuple[str, ...], ...]
    weights: Floats | None = None
    texts: tuple[int, ...] = ()
    design_effect: float = 1.0  # never stored: only an aimed run knows it

    def title(self, column: int) -> str:
        """A column as messages call it."""
        return repr(self.names[column]) if self.names else f"{column} (counting from 0)"

    def take(self, rows: Any) -> "Inputs":
        """Some of the rows."""
        weights = None if self.weights is None else self.weights[rows]
        return replace(self, values=self.values[rows], weights=weights)

    def as_given(self) -> Any:
        """A DataFrame if the columns have names or categories, and else a matrix."""
        if not (self.names or any(self.categories)):
            return self.values
        import pandas as pd

        columns = [
            pd.Categorical.from_codes(column.astype(int), levels) if levels else column
            for column, levels in zip(self.values.T, self.categories, strict=True)
        ]
        return pd.DataFrame(dict(zip(self.names or range(len(columns)), columns, strict=True)))

    def with_own_types(self) -> Any:
        """The same, with text as text, since a pipeline may pick its columns by their type."""
        given = self.as_given()
        return given.astype({given.columns[j]: object for j in self.texts}) if self.texts else given

    @property
    def width(self) -> int:
        """The columns of `numeric`."""
        return sum(len(levels) or 1 for levels in self.categories)

    def numeric(self) -> Floats:
        """With an indicator column for each category, in place of its codes."""
        if not any(self.categories):
            return self.values
        pairs = zip(self.values.T[:, :, None], self.categories, strict=True)
        return np.hstack([x == np.arange(len(k)) if k else x for x, k in pairs], dtype=float)

    def like(self, model: "Inputs", name: str) -> "Inputs":
        """With the columns and the categories of `model`, or refused if they are others."""
        mine = self._in_order_of(model, name)
        values = mine.values.copy() if any(model.categories) else mine.values
        for j, (own, wanted) in enumerate(zip(mine.categories, model.categories, strict=True)):
            if bool(own) != bool(wanted):
                raise InputError(
                    f"Column {model.title(j)} holds categories in only one of {name} and the "
                    "sample's inputs. Give it the same type in both."
                )
            if unknown := [level for level in own if level not in wanted]:
                raise InputError(
                    f"Column {model.title(j)} of {name} holds {unknown[0]!r}, which no simulated "
                    "scenario has. Simulate that category too, or drop its rows."
                )
            if own:
                values[:, j] = np.array([wanted.index(x) for x in own])[values[:, j].astype(int)]
        return replace(model, values=values, weights=self.weights, design_effect=self.design_effect)

    def _in_order_of(self, model: "Inputs", name: str) -> "Inputs":
        odd = sorted(set(self.names) ^ set(model.names)) if self.names and model.names else []
        if odd or len(self.categories) != len(model.categories):
            found = f"Column {odd[0]!r} is in only one" if odd else "The number of columns differs"
            raise InputError(
                f"{found}: {name} has {len(self.categories)} and the sample's inputs have "
                f"{len(model.categories)}. Give both the same columns."
            )
        # A frame whose columns are numbered from 0 has no names, unless they are out of order.
        places = tuple(map(str, range(len(self.categories))))
        own = self.names or places
        wanted = model.names or places
        if own == wanted or set(own) != set(wanted):
            return self
        order = [own.index(one) for one in wanted]
        categories = tuple(self.categories[j] for j in order)
        return replace(self, values=self.values[:, order], names=model.names, categories=categories)


def as_inputs(data: Any, n: int | None = None, name: str = "inputs") -> Inputs | None:
    """Check a column, a matrix, a frame, a dict of columns or a list of records."""
    if data is None or isinstance(data, Inputs):
        inputs = data
    else:
        names, columns = _with_vectors_spread(*_columns(data, name))
        if not 1 <= len(columns) <= MAX_INPUTS:
            raise InputError(
                f"{name} has {len(columns):,} columns, but must have 1 to {MAX_INPUTS:,}. Keep "
                "those that matter most, or a proxy's value."
            )
        check_size(len(columns[0]))
        titles = Inputs(np.empty(0), names, ()).title
        values = np.empty((len(columns[0]), len(columns)))
        categories = []
        for j, column in enumerate(columns):
            values[:, j], levels = _coded(column, f"Column {titles(j)} of {name}")
            categories.append(levels)
        texts = tuple(j for j, x in enumerate(columns) if categories[j] and not _is_declared(x))
        inputs = Inputs(values, names, tuple(categories), texts=texts)
    if inputs and n is not None and len(inputs.values) != n:
        raise InputError(
            f"{name} has {len(inputs.values):,} rows for {n:,} scenarios. Give one row each."
        )
    return inputs


def by_scenario(inputs: Inputs | None, codes: Ints, labels: Any) -> Inputs | None:
    """From a long table, whose rows belong to the scenarios `codes`, or as they are."""
    if inputs is None or len(inputs.values) != len(codes):
        return as_inputs(inputs, len(labels))
    first = inputs.take(np.unique(codes, return_index=True)[1])
    if (differs := first.values[codes] != inputs.values).any():
        row, column = np.argwhere(differs)[0]
        raise InputError(
            f"Row {row} (counting from 0) gives scenario {labels[codes[row]]} a second value of "
            f"the input {inputs.title(column)}. An input must be equal within a scenario."
        )
    return first


def join_inputs(parts: Sequence[Inputs]) -> Inputs:
    """One after the other, with the categories of all."""
    ordered = [part._in_order_of(parts[0], "another sample") for part in parts]
    lists = zip(*(part.categories for part in ordered), strict=True)
    model = replace(parts[0], categories=tuple(tuple(sorted(set().union(*x))) for x in lists))
    values = np.vstack([part.like(model, "another sample").values for part in ordered])
    weights = [part.weights for part in parts if part.weights is not None]
    return replace(model, values=values, weights=np.concatenate(weights) if weights else None)


def _columns(data: Any, name: str) -> tuple[tuple[str, ...], list[Any]]:
    try:
        if isinstance(data, list | tuple) and data and isinstance(data[0], dict):
            data = {key: [row[key] for row in data] for key in data[0]}
        if isinstance(data, dict) or hasattr(data, "columns"):
            keys = list(data if isinstance(data, dict) else data.columns)
            by_place = hasattr(data, "iloc")  # pandas allows one name twice
            columns = [data.iloc[:, j] if by_place else data[key] for j, key in enumerate(keys)]
            if len({len(column) for column in columns}) > 1:
                raise ValueError("its columns differ in length")
            return (() if keys == list(range(len(keys))) else _distinct(keys)), columns
        if hasattr(data, "to_numpy"):
            return ((str(data.name),) if getattr(data, "name", None) else ()), [data]
        table = np.ma.filled(data.astype(float), np.nan) if np.ma.isMA(data) else np.asarray(data)
        if table.dtype.kind == "U" and table.ndim == 2:  # numpy has made text of a row's numbers
            table = np.array(data, dtype=object)
        if table.dtype.names:
            return table.dtype.names, [table[key] for key in table.dtype.names]
        return (), list(table.reshape(len(table), -1).T)
    except (TypeError, ValueError, KeyError) as error:
        raise InputError(
            f"{name} must be a column, a matrix or a frame, with a row for each scenario ({error})."
        ) from error


def _with_vectors_spread(
    names: tuple[str, ...], columns: list[Any]
) -> tuple[tuple[str, ...], list[Any]]:
    """A field z that holds a vector for each scenario becomes the columns z[0], z[1], ..."""
    vectors = [len(column) > 0 and np.ndim(next(iter(column))) > 0 for column in columns]
    if not any(vectors):
        return names, columns
    spread = {}
    for name, column, vector in zip(names or range(len(columns)), columns, vectors, strict=True):
        if not vector:
            spread[str(name)] = column
        elif len({np.shape(entry) for entry in column}) > 1:
            raise InputError(
                f"The input {name!r} holds vectors of unequal length. Give each scenario the same "
                "number of values, or summarise them."
            )
        else:
            table = np.array([np.ravel(entry) for entry in column])
            spread |= {f"{name}[{k}]": part for k, part in enumerate(table.T)}
    return tuple(spread), list(spread.values())


def _is_declared(column: Any) -> bool:
    """Whether its type says that it holds categories."""
    return str(getattr(column, "dtype", "")).lower().startswith(("categor", "enum"))


def _distinct(keys: list[Any]) -> tuple[str, ...]:
    names = list(map(str, keys))
    return tuple(f"{x}.{k}" if (k := names[:j].count(x)) else x for j, x in enumerate(names))


def _coded(column: Any, title: str) -> tuple[Floats, tuple[str, ...]]:
    """A column's numbers, or its codes and its sorted categories."""
    declared = _is_declared(column)
    array = as_array(column)
    if np.ma.isMA(column):
        _refuse(title, np.ma.getmaskarray(column), "has no value")
    if array.ndim != 1:
        raise InputError(f"{title} must hold one number or one word for each scenario.")
    if array.dtype.kind == "O" or declared:
        import pandas as pd

        _refuse(title, pd.isna(array), "has no value")
        if not declared and pd.api.types.infer_dtype(array) != "string":
            try:
                array = array.astype(float)
            except (TypeError, ValueError) as error:
                raise InputError(
                    f"{title} must hold only numbers or only text ({error})."
                ) from error
    if array.dtype.kind in "biuf" and not declared:
        numbers = array.astype(float)
        _refuse(title, ~(np.abs(numbers) <= MAX_MAGNITUDE), "is not a finite number")
        return numbers, ()
    if array.dtype.kind not in "OUS" and not declared:
        raise InputError(f"{title} holds {array.dtype.name}. Convert it to numbers or text.")
    levels, codes = np.unique(array.astype(str), return_inverse=True)
    if len(levels) > MAX_CATEGORIES:
        raise InputError(
            f"{title} has {len(levels):,} categories, past the limit of {MAX_CATEGORIES}. Merge "
            "the rare ones, or drop the column if it holds names."
        )
    return codes.astype(float), tuple(levels.tolist())


def _refuse(title: str, bad: Any, fault: str) -> None:
    if bad.any():
        raise InputError(
            f"{title} {fault} in row {bad.argmax()} (counting from 0). Fill it in or drop that row."
        )
