"""Signs that a long table pools rows that are not replicates of each other."""

from typing import NamedTuple

import numpy as np
from scipy import special

from deconv.errors import InputError
from deconv.files.common.conditions import Condition
from deconv.files.common.options import Options, spell, spell_all
from deconv.files.common.read_log import ReadLog
from deconv.files.layout.column_checks import LEVEL
from deconv.files.layout.names import is_named, words_of
from deconv.files.layout.readings import name_of, varies_within
from deconv.files.layout.roles import Roles
from variance.arrays import Floats, Ints

# The share of the variance within scenarios that shows a column to be no replicate number: if it
# has each of its values several times in a scenario, and if once.
SPLITS, SETS_APART = 0.1, 0.75
MOST_SUSPECTS = 20
SWEEPS = 30  # that fit the scenarios' and a column's effects in turn


class Watch(NamedTuple):
    """A column with one value in the head. `seen` holds for every cell, and remembers them."""

    column: int
    seen: Condition
    doubt: str  # if it changes further down, where the scenarios come round again


def check_grouping(roles: Roles, options: Options, log: ReadLog) -> None:
    """Rows of one scenario that differ by another column are not replicates of each other."""
    table, scenario = roles.table, roles.taken["scenario"]
    scenarios = table.codes(scenario)
    for column in roles.free[:MOST_SUSPECTS]:
        shifts = _shifts(roles, column, scenarios)
        if shifts or _interacts(roles, column, scenarios):
            message = f"The rows of a scenario differ by column {table.title(column)}. "
            message += _remedies(roles, options, column)
            if shifts and options.scenario is None and options.id is None:
                raise InputError(message)
            return log.note(message, doubt=True)
    if len(numbering := roles.hinted("replicate")) == 1:
        filled = [all(pair) for pair in zip(*map(table.texts, (scenario, *numbering)), strict=True)]
        pairs = table.codes(scenario, *numbering)[filled]
        if len(np.unique(pairs)) < len(pairs):
            log.note(
                f"A scenario has the same {roles.titles(numbering)} twice; its rows are pooled. "
                f"If another column tells them apart, add it to {spell('scenario')}.",
                doubt=True,
            )
    return None


def watches(roles: Roles, options: Options) -> list[Watch]:
    """For a head whose scenarios come one after the other, each with all its replicates."""
    table, scenario = roles.table, roles.taken["scenario"]
    if options.where is not None or options.by is not None or not roles.free:
        return []
    if not table.repeats(scenario) or (np.diff(table.codes(scenario)) < 0).any():
        return []
    return [
        Watch(
            column,
            Condition("!=", (), table.decimal),
            f"Scenarios come again further down, where column {table.title(column)} changes; "
            f"their rows are pooled. {_remedies(roles, options, column)}",
        )
        for column in roles.free[:MOST_SUSPECTS]
        if len(texts := set(table.texts(column))) == 1 and texts != {""}
    ]


def _remedies(roles: Roles, options: Options, column: int) -> str:
    name, own = name_of(roles, column), options.scenario or name_of(roles, roles.taken["scenario"])
    together = ",".join(map(str, [*(own if isinstance(own, list | tuple) else [own]), name]))
    return (
        f"Give {spell_all({'scenario': together})} if it is part of the scenario, "
        f"{spell_all({'where': f'{name}={roles.table.texts(column)[0][:40]}'})} for one output, "
        f"or {spell_all({'by': name})} for each; {spell_all({'ignore': name})} pools them."
    )


def _shifts(roles: Roles, column: int, scenarios: Ints) -> bool:
    """Whether the column moves the values of all scenarios alike, as a metric does."""
    table, values = roles.table, roles.table.numbers[:, roles.taken["value"]]
    texts, present = np.array(table.texts(column), object), np.isfinite(values)
    names, levels = np.unique(texts[present], return_inverse=True)
    if not 1 < len(names) <= present.sum() / 4:
        return False
    if is_named(table.names[column], "a series"):
        return varies_within(roles, column, roles.taken["scenario"])
    pairs = np.unique(table.codes(roles.taken["scenario"], column)[present])
    repeated = len(pairs) <= present.sum() / 2
    stems = {tuple(word for word in words_of(name) if not word.isdigit()) for name in names}
    if not repeated and len(stems) == 1:  # such as run 1, run 2, or dates
        return False
    values, scenarios = values[present], scenarios[present]
    if len(np.unique(values)) == 2 and not _less_means(values, levels).any():
        return False  # it only spells the value out
    left = errors = _less_means(values, scenarios)
    for _ in range(SWEEPS):  # one is enough only if every scenario has every level alike
        left = _less_means(_less_means(left, levels), scenarios)
    df = len(errors) - len(np.unique(scenarios)) - len(names) + 1
    return _explains(errors, left, len(names) - 1, df, SPLITS if repeated else SETS_APART)


def _interacts(roles: Roles, column: int, scenarios: Ints) -> bool:
    """Whether it moves each scenario in its own way, as a batch in which the ids restart does."""
    values = roles.table.numbers[:, roles.taken["value"]]
    present, pairs = np.isfinite(values), roles.table.codes(roles.taken["scenario"], column)
    values, scenarios, pairs = values[present], scenarios[present], pairs[present]
    cells, left = len(np.unique(pairs)), _less_means(values, pairs)
    extra, df = cells - len(np.unique(scenarios)), len(values) - cells
    if not extra or cells > len(values) / 2 or np.abs(left).max() <= 1e-12 * np.abs(values).max():
        return False
    chance = extra / (extra + df)
    least = chance + SPLITS * (1 - chance)
    return _explains(_less_means(values, scenarios), left, extra, df, least)


def _explains(errors: Floats, left: Floats, used: int, df: int, least: float) -> bool:
    """An F test, and whether at `least` this share of the errors' squares is gone."""
    share = 1 - left @ left / (errors @ errors + 1e-300)
    if df < 2 or not errors.any() or share < least:
        return False
    return bool(special.betaincc(used / 2, df / 2, min(share, 1)) < LEVEL)


def _less_means(values: Floats, codes: Ints) -> Floats:
    return np.asarray(values - (np.bincount(codes, values) / np.bincount(codes).clip(1))[codes])
