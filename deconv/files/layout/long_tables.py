"""Choose the scenario and the value of a long table."""

from deconv.files.common.options import spell
from deconv.files.layout.column_checks import counts_within
from deconv.files.layout.names import is_named
from deconv.files.layout.readings import grades_of, may_group, varies_within
from deconv.files.layout.roles import Roles, Unclear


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
