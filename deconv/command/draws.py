"""Read a decision model's draws from a wide or a long table."""

from argparse import Namespace
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from deconv.errors import InputError
from deconv.files.common.conditions import Ids
from deconv.files.common.options import Options
from deconv.files.common.read_log import ReadLog, listed
from deconv.files.common.table import Table, Wanted, join_blocks
from deconv.files.formats.tables import open_table, opened
from deconv.files.layout.columns import named_columns
from deconv.files.layout.roles import LABEL_ROLES, Roles
from deconv.files.layout.selection import select
from variance.arrays import Floats, Ints

KINDS = "benefits", "costs", "effects"
KEYS = "scenario", "option", "replicate"
READING = "where", "missing", "sheet", "encoding", "delimiter", "decimal", "skip"
ZERO = -1  # the column that "0" names: an option against which the others' gains are stated


class Draws(NamedTuple):
    """Each kind of outcome, as draws by options by replicates; and the inputs by name."""

    outcomes: dict[str, Floats]
    options: list[str]
    inputs: dict[str, Floats]


def read_draws(arguments: Namespace, log: ReadLog) -> Draws:
    """By the flags of `deconv voi`."""
    options = Options(**{name: getattr(arguments, name) for name in READING})
    with opened(arguments.file, options, log) as source, open_table(source, options, log) as whole:
        table = select(whole, options, log)
        keys = {key: j for key in KEYS for j in _columns(table, key, getattr(arguments, key))[:1]}
        kinds = {k: found for k in KINDS if (found := _columns(table, k, getattr(arguments, k)))}
        _check_roles(table, keys, kinds, arguments)
        taken = {*keys.values(), *(j for columns in kinds.values() for j in columns)} - {ZERO}
        named = _columns(table, "inputs", arguments.inputs)
        inputs = named or _other_numbers(table, taken)
        ids = {j: Ids() for j in keys.values()}
        numeric = sorted({*taken, *inputs}, key=lambda j: j in ids)
        block = join_blocks(list(table.blocks(Wanted(numeric, graded=ids))))
        for row, place in np.argwhere(np.isnan(block.values))[:1]:
            raise InputError(
                f"Row {block.rows[row]}, column {table.title(numeric[place])} has no value. Fill "
                "it in, or leave its draw out with --where."
            )
        columns = dict(zip(numeric, block.values.T, strict=True)) | {
            ZERO: np.zeros(len(block.rows))
        }
        codes = {key: np.unique(columns[j], return_inverse=True)[1] for key, j in keys.items()}
        cells, shape = _cells(codes, len(block.rows), summed=arguments.sum_rows)
        outcomes = {
            kind: _arranged([columns[j] for j in own], cells, shape) for kind, own in kinds.items()
        }
        draws = cells // (shape[1] * shape[2])
        by_draw = {_name(table, j): _by_draw(columns[j], draws) for j in inputs}
        if named and (varying := [name for name, column in by_draw.items() if column is None]):
            raise InputError(
                f"The input {varying[0]!r} varies within a draw. Leave it out of --inputs."
            )
    names = [_name(table, j) for j in next(iter(kinds.values()))]
    names = list(ids[keys["option"]].codes) if "option" in keys else names
    kept = {name: column for name, column in by_draw.items() if column is not None}
    for role, own in (kinds | {key: [j] for key, j in keys.items()}).items():
        log.note(f"{role.capitalize()}: {listed([_name(table, j) for j in own])}.")
    log.note(f"Options: {listed(names)}. Inputs: {listed(list(kept)) or 'none'}.")
    return Draws(outcomes, names, kept)


def _columns(table: Table, flag: str, given: str | None) -> list[int]:
    parts = [] if given is None else given.split(",")
    if flag in KINDS and "0" in parts and "0" not in table.names:
        return [
            j
            for part in parts
            for j in ([ZERO] if part == "0" else named_columns(table, flag, part))
        ]
    return named_columns(table, flag, given)


def _name(table: Table, column: int) -> str:
    return "0" if column == ZERO else table.names[column] or f"column {column + 1}"


def _check_roles(
    table: Table, keys: dict[str, int], kinds: dict[str, list[int]], arguments: Namespace
) -> None:
    if set(kinds) not in ({"benefits"}, {"costs", "effects"}):
        titles = listed([table.title(j) for j in range(len(table.names))])
        raise InputError(
            f"Name the options' columns with --benefits, or with --costs and --effects. The file "
            f"has {titles}."
        )
    if (keys or arguments.sum_rows) and "scenario" not in keys:
        raise InputError("Name the column of the draws' numbers with --scenario.")
    if "option" in keys and max(map(len, kinds.values())) > 1:
        raise InputError("With --option, the outcomes of all options lie in one column. Name one.")
    if len(set(keys.values())) < len(keys):
        raise InputError("--scenario, --option and --replicate must each name another column.")


def _other_numbers(table: Table, taken: set[int]) -> list[int]:
    ids = Roles(table, Options()).hinted(*LABEL_ROLES)
    numbers = [j for j, kind in enumerate(table.kinds) if kind == "numbers" and j not in taken]
    return [j for j in numbers if j not in ids or np.nansum(table.numbers[:, j] % 1)]


def _cells(codes: Mapping[str, Ints], rows: int, *, summed: bool) -> tuple[Ints, tuple[int, ...]]:
    """Each row's place among the draws by options by replicates, which it must fill exactly."""
    draws = codes.get("scenario", np.arange(rows))
    options = codes.get("option", np.zeros(rows, int))
    replicates = codes.get("replicate", np.zeros(rows, int))
    # Numbered afresh within each draw and option, since every one may have patients of its own.
    pairs = draws * (options.max() + 1) + options
    distinct, places = np.unique(pairs * (replicates.max() + 1) + replicates, return_inverse=True)
    counts = np.bincount(
        distinct // (replicates.max() + 1), minlength=(draws.max() + 1) * (options.max() + 1)
    )
    if len(distinct) < rows and not summed:
        raise InputError(
            "Several rows have the same draw, option and replicate. Name what tells them apart "
            "with --option or --replicate, choose with --where, or add parts up with --sum-rows."
        )
    if np.ptp(counts):
        raise InputError(
            f"A draw has from {counts.min():,} to {counts.max():,} replicates of an option. Give "
            "every draw and option the same number."
        )
    return places, (int(draws.max()) + 1, int(options.max()) + 1, int(counts[0]))


def _arranged(columns: list[Floats], cells: Ints, shape: tuple[int, ...]) -> Floats:
    return np.hstack([np.bincount(cells, column).reshape(shape) for column in columns], dtype=float)


def _by_draw(column: Floats, draws: Ints) -> Any:
    """None if it varies within a draw."""
    own = np.empty(draws.max() + 1)
    own[draws] = column
    return own if np.array_equal(own[draws], column) else None
