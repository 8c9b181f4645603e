"""Read the inputs of further scenarios, with the weights, groups and rows that the options name."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from deconv.data.arrays import as_weights
from deconv.data.inputs import Inputs, as_inputs
from deconv.errors import InputError, warn
from deconv.files.common.conditions import parse_where
from deconv.files.common.options import Options, spell
from deconv.files.common.read_log import ReadLog
from deconv.files.common.table import Table, Wanted, join_blocks
from deconv.files.formats.tables import open_table, opened
from deconv.files.layout.columns import named_columns
from deconv.files.layout.names import meaning
from deconv.files.layout.selection import select

EVERY_GROUP = None


def read_population(
    path: str | os.PathLike[str], names: Sequence[str], options: Options
) -> dict[str | None, Inputs]:
    """The columns of these `names`, or all if there are none; by group, or for `EVERY_GROUP`.

    The `options` are the sample's. Each applies here too if this file has its column's name.
    """
    log = ReadLog()
    with opened(path, Options(), log) as source, open_table(source, Options(), log) as whole:
        where = [
            f"{name}{sign}{value}"
            for name, sign, values in parse_where(options.where)
            for value in values
            if _has(whole, "where", name)
        ]
        by = options.by if _has(whole, "by", options.by) else None
        table = select(whole, Options(where=where, by=by, missing=options.missing), log)
        weights = _weights_column(table, names, options)
        named = named_columns(table, "inputs", names) if names and any(table.names) else None
        columns = named or [j for j in range(len(table.names)) if j not in (*weights, *table.keys)]
        blocks = list(table.blocks(Wanted([*columns, *weights], keep_totals=True)))
    values = join_blocks(blocks).values
    given = values[:, : len(columns)]
    inputs = as_inputs(dict(zip(names, given.T, strict=True)) if named else given)
    assert inputs
    inputs = replace(inputs, weights=as_weights(values[:, -1] if weights else None, len(values)))
    if by is None:
        return {EVERY_GROUP: inputs}
    groups = np.concatenate([block.groups.array().astype(str) for block in blocks if block.groups])
    return {str(name): inputs.take(groups == name) for name in np.unique(groups)}


def _has(table: Table, option: str, given: Any) -> bool:
    """By name only, since a position in the sample's file means nothing here."""
    if given is None or not any(table.names) or str(given).strip().isdigit():
        return False
    try:
        return bool(named_columns(table, option, given))
    except InputError:
        return False


def _weights_column(table: Table, names: Sequence[str], options: Options) -> list[int]:
    if _has(table, "weights", options.weights):
        return named_columns(table, "weights", options.weights)
    for name in table.names:
        if name and name not in names and meaning(name) == "weights":
            warn(
                f"The population's column {name!r} is left out. To use it as importance weights, "
                f"give the sample's weights the same name, and name that with {spell('weights')}."
            )
    return []
