"""The likely readings of a table that has no single one, as the options that would give each."""

from itertools import pairwise, permutations
from typing import Any

import numpy as np

from deconv.files.common.options import spell_all
from deconv.files.layout.column_checks import counts_rows
from deconv.files.layout.names import (
    belongs_to,
    families,
    is_named,
    level_in,
    names_a_time,
    subject_of,
)
from deconv.files.layout.roles import Roles
from deconv.files.layout.vocabulary import ERROR_BAR

MOST_READINGS, MOST_GRADES = 3, 4
USUAL_LEVEL = 0.95
Reading = dict[str, Any]


def spell_readings(roles: Roles) -> str:
    """A sentence with the options of the likeliest readings, or "" if there is none."""
    bars = error_bars(roles)
    readings = [*bars, *_with_errors(roles), *_counts(roles), *_long(roles)]
    for family in families(roles.table.names, roles.of_kind("numbers")) if readings else ():
        if not (bars or names_a_time(roles.table.names[family[0]])):
            readings.append({"columns": ",".join(str(name_of(roles, j)) for j in family)})
    if not (readings := (bars or readings)[:MOST_READINGS]):
        return ""
    spelled = "; or ".join(map(spell_all, readings))
    if any("level" in reading for reading in readings):
        spelled += ". Check the level, and add df= (--df) if the intervals are Student's"
    return f"If that is what the columns hold, give {spelled}."


def name_of(roles: Roles, column: int) -> str | int:
    """A column as an option takes it."""
    name = roles.table.names[column]
    plain = name.isprintable() and 0 < len(name) < 60 and roles.table.names.count(name) == 1
    return name if plain else column + 1


def values_for(roles: Roles, spread: int | None) -> list[int]:
    """The columns that an error may belong to: one, if the names settle it."""
    if "value" in roles.taken or "mean" in roles.taken:
        return [roles.taken.get("value", roles.taken.get("mean", 0))]
    names, unnamed = roles.table.names, roles.of_kind("numbers")
    named = roles.hinted("value") or roles.hinted("mean")
    estimates = [j for j in named if is_named(names[j], "an estimate")]
    if spread is None:
        return named or unnamed
    others = [
        *roles.hinted("value", "mean", "weights", "total", "bookkeeping", "position", "coordinate"),
        *unnamed,
    ]
    if own := [j for j in others if belongs_to(names[spread], names[j])]:
        # The only error may be a covariate's, beside a plain "value" that has none.
        return own + [j for j in estimates if j not in own and not subject_of(names[j])[1:]]
    if estimates and len(named) == 1:
        return named
    # "score" or "mean age" is weak evidence against the column that stands before the error.
    rivals = unnamed if subject_of(names[spread]) else [j for j in unnamed if j == spread - 1]
    return named + rivals if named else unnamed


def may_group(roles: Roles, column: int) -> bool:
    """Whether a column's repeats may be a scenario's, and not those of the studies' category."""
    names, table = roles.table.names, roles.table
    ids = [j for j in roles.hinted("id") if table.kinds[j] != "empty" and not table.repeats(j)]
    studies = any(is_named(names[j], "a study") for j in ids)
    category = bool(ids) and is_named(names[column], "a category")
    # One word in every row, such as a unit, beside names that never repeat.
    constant = len(set(table.texts(column))) == 1
    constant &= not all(map(table.repeats, roles.hinted("id") + roles.of_kind("text")))
    return roles.hints.get(column) == "scenario" or not (studies or category or constant)


def varies_within(roles: Roles, column: int, *scenario: int) -> bool:
    """Whether a column has several values within some scenario."""
    return bool(roles.table.codes(column, *scenario).max() > roles.table.codes(*scenario).max())


def grades_of(roles: Roles) -> dict[int, list[str]]:
    """The columns of a few words that may be grades, and those words."""
    found = {j: sorted(set(roles.table.texts(j)) - {""}) for j in roles.worded}
    return {j: words for j, words in found.items() if 1 < len(words) <= MOST_GRADES}


def _labels(roles: Roles) -> list[int]:
    given = [roles.taken[role] for role in ("scenario", "id") if role in roles.taken]
    texts = [j for j in roles.of_kind("text") if j not in roles.worded]
    found = given or roles.hinted("scenario") or roles.hinted("id") + texts
    # Of `draw` and `run`, the first names the scenario.
    return found or roles.hinted("replicate")[:-1][:1]


def _of(roles: Roles, role: str) -> list[int]:
    return [roles.taken[role]] if role in roles.taken else roles.hinted(role)


def error_bars(roles: Roles) -> list[Reading]:
    """An upper and a lower error; or a column without a name, right after the values."""
    names = roles.table.names
    numeric = [j for j in roles.free if roles.table.kinds[j] == "numbers"]
    values = [*_of(roles, "value"), *numeric]
    stems = {j: found[1] for j in numeric if (found := ERROR_BAR.fullmatch(names[j]))}
    readings: list[Reading] = []
    for j, k in pairwise(stems):
        if stems[j] == stems[k]:
            own = [v for v in values if belongs_to(stems[j], names[v])] or values_for(roles, j)
            pair = f"{name_of(roles, j)},{name_of(roles, k)}"
            readings += [
                {"value": name_of(roles, v), "se": pair} for v in own[:1] if v not in stems
            ]
    for j in numeric:
        if (
            not names[j]
            and j - 1 in values
            and names[j - 1]
            and np.nanmin(roles.table.numbers[:, j]) >= 0
        ):
            value = name_of(roles, j - 1)
            readings += [{"value": value, "margin": j + 1, "level": USUAL_LEVEL}]
            readings += [{"value": value, "se": j + 1}]
    given = [name_of(roles, j) for j in _of(roles, "value") if "value" in roles.taken]
    return [reading for reading in readings if not given or reading["value"] in given]


def _with_errors(roles: Roles) -> list[Reading]:
    names, readings = roles.table.names, []
    variances = [j for j in roles.free if is_named(names[j], "a variance")]
    spreads = [{"se": j} for j in _of(roles, "se")] + [{"margin": j} for j in _of(roles, "margin")]
    spreads += [{"var": j} for j in variances if roles.table.kinds[j] == "numbers"]
    spreads += [
        {"low": j, "high": k} for j, k in zip(_of(roles, "low"), _of(roles, "high"), strict=False)
    ]
    for spread in spreads:
        first, counts = next(iter(spread.values())), roles.hinted("count")
        more: Reading = {role: name_of(roles, j) for role, j in spread.items()}
        if spread.keys() & {"margin", "low"}:
            more["level"] = level_in(names[first]) or USUAL_LEVEL
        for value in (j for j in values_for(roles, first) if j != first):
            if "var" in spread and roles.hints.get(value) == "mean" and len(counts) == 1:
                readings.append(
                    {"mean": name_of(roles, value), **more, "count": name_of(roles, counts[0])}
                )
            else:
                readings.append({"value": name_of(roles, value), **more})
    return readings


def _counts(roles: Roles) -> list[Reading]:
    numbers, readings = np.nan_to_num(roles.table.numbers), list[Reading]()
    others = [
        j for j in roles.of_kind("numbers") if not counts_rows(numbers[:, j], 0 * numbers[:, j])
    ]
    sizes = roles.hinted("trials", "count", "size", "total", "exposure") or others
    counted = _of(roles, "successes") + _of(roles, "events")
    if not counted and len(others) == 2 and not (numbers[:, others] % 1).any():
        counted = [j for j, k in permutations(others) if (numbers[:, j] <= numbers[:, k]).all()]
    for hits in counted:
        for size in (j for j in sizes if j != hits and (numbers[:, j] >= 0).all()):
            seen, out_of = name_of(roles, hits), name_of(roles, size)
            if (numbers[:, size] >= numbers[:, hits]).all() and not (numbers[:, size] % 1).any():
                readings.append({"successes": seen, "trials": out_of})
            readings.append({"events": seen, "exposure": out_of})
    return readings


def _long(roles: Roles) -> list[Reading]:
    table, readings = roles.table, []
    labels = [[j] for j in _labels(roles) if table.repeats(j) and may_group(roles, j)]
    # Of nested keys, such as a draw, a strategy and a patient, the outermost is the scenario.
    labels = [j for j in labels if j == labels[0] or not varies_within(roles, *j, *labels[0])]
    # The settings of a sweep: columns of few values, whose combinations come again.
    factors = [
        j for j in roles.of_kind("numbers") if 1 < len(set(table.texts(j))) <= len(table.head) / 8
    ]
    swept = len(factors) > 1 and any(table.names) and not _labels(roles)
    if swept and table.codes(*factors).max() < len(table.head) / 2:
        labels = [factors]
    for columns in labels:
        names = [name_of(roles, j) for j in columns]
        scenario = names[0] if len(names) == 1 else ",".join(map(str, names))
        for j, words in grades_of(roles).items():
            known = [word for word in words if is_named(word, "a success")]
            readings += [
                {"scenario": scenario, "value": name_of(roles, j), "success": word}
                for word in known or words
            ]
        values = values_for(roles, None)
        if not roles.has("value"):
            values = roles.hinted("mean", "total") + roles.of_kind("numbers")
        varying = [j for j in values if varies_within(roles, j, *columns)]
        if varying and all(names_a_time(table.names[j]) for j in varying):
            varying = varying[:1]
        readings += [{"scenario": scenario, "value": name_of(roles, j)} for j in varying]
    return readings
