"""A long table's keys: its replicate numbers, and the left-out columns that may be keys too."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from deconv.errors import InputError
from deconv.files.common.conditions import Ids
from deconv.files.common.options import Options, spell
from deconv.files.layout.column_checks import counts_within
from deconv.files.layout.columns import named_columns
from deconv.files.layout.names import families, has_word
from deconv.files.layout.readings import name_of, varies_within
from deconv.files.layout.roles import LABEL_ROLES, Roles

MOST_SUSPECTS = 20
OUTPUTS, PARTS, STATUS = CATEGORIES = "a series", "a part", "a status"


class Suspect(NamedTuple):
    """A left-out column of few values, and what its name or its text says that it holds.

    That is one of `CATEGORIES`; "labels", such as ids; or "" for what may be a second output.
    """

    column: int
    name: str | int
    holds: str


@dataclass(frozen=True)
class Keys:
    """What it takes to check that the roles explain the table, once all of it is read."""

    options: Options
    scenario: str  # as an option spells it
    replicate: list[int]
    replicate_name: str
    suspects: list[Suspect]
    words: Ids = field(default_factory=Ids)

    @property
    def columns(self) -> list[int]:
        """The replicate's, and then the suspects'."""
        return [*self.replicate, *(suspect.column for suspect in self.suspects)]


def take_keys(roles: Roles, options: Options) -> Keys:
    """Those that were named, or that the head suggests."""
    table = roles.table
    scenario = roles.taken["scenario"]
    # One that is constant within the head's scenarios, and not across them, describes the scenario.
    free = [
        j
        for j in roles.free[: 10 * MOST_SUSPECTS]
        if varies_within(roles, j, scenario) or not table.repeats(scenario) or _count(roles, j) == 1
    ]
    numberings = [j for j in free if _numbers_replicates(roles, j)]
    numberings.sort(key=lambda j: (roles.hints.get(j) == "replicate", _count(roles, j)))
    replicate = roles.numbering or numberings[-1:]
    if options.of_replicates:  # the head may show only the first number
        replicate = replicate or roles.hinted("replicate")[:1]
    if not replicate and options.of_replicates:
        raise InputError(
            f"{spell(options.of_replicates[0])} needs the column that numbers the replicates. Name "
            f"it with {spell('replicate')}."
        )
    roles.free = [j for j in roles.free if j not in replicate]
    suspects = [
        Suspect(j, name_of(roles, j), _holds(roles, j))
        for j in free
        if j not in replicate
        and table.kinds[j] != "empty"
        and (_count(roles, j) <= max(len(table.head) / 4, 2) or _holds(roles, j) == PARTS)
    ]
    scenarios = named_columns(table, "scenario", options.scenario) or [scenario]
    names = (",".join(str(name_of(roles, j)) for j in part) for part in (scenarios, replicate))
    return Keys(options, next(names), replicate, next(names), suspects[:MOST_SUSPECTS])


def _count(roles: Roles, column: int) -> int:
    return len(set(roles.table.texts(column)))


def _holds(roles: Roles, column: int) -> str:
    named = [kind for kind in CATEGORIES if has_word(roles.table.names[column], kind)]
    worded = roles.table.kinds[column] == "text" and column not in roles.worded
    return named[0] if named else "labels" * (worded or roles.hints.get(column) in LABEL_ROLES)


def _numbers_replicates(roles: Roles, column: int) -> bool:
    """By its name and its kind; or else because it counts through each scenario."""
    table = roles.table
    scenario = roles.taken["scenario"]
    hint = roles.hints.get(column)
    if _holds(roles, column) in CATEGORIES or table.kinds[column] == "empty":
        return False
    if table.repeats(scenario) and not varies_within(roles, column, scenario):
        return False
    if table.kinds[column] == "text":  # such as run 1, run 2
        names = sorted(set(table.texts(column)) - {""})
        alike = [len(family) for family in families(names, range(len(names)))] == [len(names)]
        lettered = all(len(name) == 1 for name in names)
        return (hint == "replicate" and (alike or len(names) == 1)) or (alike and not lettered)
    numbers = table.numbers[:, column]
    if hint == "replicate" or has_word(table.names[column], "a replicate"):
        return not np.nansum(numbers % 1)
    numbered = ~np.isnan(numbers)
    return _count(roles, column) > 2 and counts_within(
        numbers[numbered], table.codes(scenario)[numbered]
    )
