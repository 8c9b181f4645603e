"""Choose the scenario and the value of a long table, and look for a further grouping."""

import numpy as np
from scipy import special

from deconv.errors import InputError
from deconv.files.common.options import Options, spell, spell_all
from deconv.files.common.read_log import ReadLog
from deconv.files.layout.column_checks import LEVEL, counts_within
from deconv.files.layout.names import is_named, words_of
from deconv.files.layout.readings import grades_of, may_group, name_of, varies_within
from deconv.files.layout.roles import Roles, Unclear
from variance.arrays import Floats, Ints

# The share of the variance within scenarios that shows a column to be no replicate number: if it
# has each of its values several times in a scenario, and if once.
SPLITS, SETS_APART = 0.1, 0.75
MOST_SUSPECTS = 20


def take_scenario(roles: Roles, stated: bool) -> None:
    """The column whose repeats are a scenario's replicates."""
    if "id" in roles.taken:
        roles.taken["scenario"] = roles.taken.pop("id")
    named, grades = roles.hinted("id"), grades_of(roles)
    texts = [column for column in roles.of_kind("text") if column not in grades]
    unnamed = roles.hinted("index") + texts
    for columns in (roles.hinted("scenario"), named, unnamed):
        repeating = [column for column in columns if roles.table.repeats(column)]
        if not (stated or roles.settled("scenario") or all(may_group(roles, j) for j in repeating)):
            raise Unclear(
                f"Each row has an id of its own, so {roles.titles(repeating)} may be only a "
                "category of the scenarios.",
                f"Give the errors with {spell('se')} or {spell('var')}, or if the rows of one "
                f"category are replicates, {spell('scenario')}.",
            )
        roles.take("scenario", repeating)
    # Sorted by replicate, the scenarios may not come round again within the head.
    for columns in (roles.hinted("scenario"), named, texts):
        roles.take("scenario", columns)
    if "scenario" in roles.taken and named and roles.taken["scenario"] in unnamed:
        raise unclear(roles, "long", ["scenario"])


def take_value(roles: Roles) -> None:
    """The values, unless they might be grades. Sizes and replicate numbers are never values."""
    if roles.settled("value") or "scenario" not in roles.taken:
        return
    table, scenarios = roles.table, roles.table.codes(roles.taken["scenario"])
    for column in roles.of_kind("numbers"):
        if counts_within(table.numbers[:, column], scenarios):
            roles.hints[column] = "replicate"
    grades = [j for j in grades_of(roles) if varies_within(roles, j, roles.taken["scenario"])]
    if grades and not roles.hinted("value"):
        raise Unclear(
            f"The values may be the grades in column {roles.titles(grades)}, of which success= "
            "names the one that counts as 1.",
            f"Give {spell('value')} and {spell('success')}.",
        )
    if not roles.of_kind("numbers") and not roles.hinted("value", "mean"):  # a body weight, say
        spare = roles.hinted("weights", "total", "count", "test", "coordinate")
        roles.take("value", [j for j in spare if not is_named(table.names[j], "a sample size")])


def unclear(roles: Roles, layout: str, missing: list[str]) -> Unclear:
    """The refusal of a table in which these roles found no column."""
    columns, other = roles.titles(list(range(len(roles.table.names)))), ""
    if layout == "summary" and missing == ["count"]:
        other = f" If the sd is that of the mean itself, name it with {spell('se')}."
    asked = ["value", "se"] if layout == "errors" and {"value", "se"} >= {*missing} else missing
    return Unclear(
        f"The columns ({columns}) are read as the {layout} layout, but it is unclear which holds "
        f"the {' and '.join(missing)}.",
        f"Give {' and '.join(map(spell, asked))}, or name replicates with {spell('columns')}."
        + other,
    )


def check_grouping(roles: Roles, options: Options, log: ReadLog) -> None:
    """Rows of one scenario that differ by another column are not replicates of each other."""
    table, scenario = roles.table, roles.taken["scenario"]
    scenarios = table.codes(scenario)
    for column in roles.free[:MOST_SUSPECTS]:
        if _splits(roles, column, scenarios):
            name, own = name_of(roles, column), options.scenario or name_of(roles, scenario)
            together = ",".join(
                map(str, [*(own if isinstance(own, list | tuple) else [own]), name])
            )
            message = (
                f"The rows of a scenario differ by column {table.title(column)}. Give "
                f"{spell_all({'scenario': together})} if it is part of the scenario, "
                f"{spell_all({'where': f'{name}={table.texts(column)[0][:40]}'})} for one output, "
                f"or {spell_all({'by': name})} for each; {spell_all({'ignore': name})} pools them."
            )
            if options.scenario is None and options.id is None:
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


def _splits(roles: Roles, column: int, scenarios: Ints) -> bool:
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
    errors = _less_means(values[present], scenarios[present])
    share = 1 - np.sum(_less_means(errors, levels) ** 2) / (errors @ errors + 1e-300)
    df = len(errors) - len(np.unique(scenarios[present])) - len(names) + 1
    if len(np.unique(values[present])) == 2 and not _less_means(values[present], levels).any():
        return False  # it only spells the value out
    if df < 2 or not errors.any() or share < (SPLITS if repeated else SETS_APART):
        return False
    return bool(special.betaincc((len(names) - 1) / 2, df / 2, min(share, 1)) < LEVEL)


def _less_means(values: Floats, codes: Ints) -> Floats:
    return np.asarray(values - (np.bincount(codes, values) / np.bincount(codes).clip(1))[codes])
