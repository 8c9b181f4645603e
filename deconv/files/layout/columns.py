"""Find the columns that the options name."""

import fnmatch
import math
import numbers
import re
from collections.abc import Iterable

from deconv.errors import InputError
from deconv.files.common.cells import as_text, is_number, parse
from deconv.files.common.options import Columns, Options, spell
from deconv.files.common.read_log import listed, quote
from deconv.files.common.table import Table

CONSTANT_ROLES = ("se", "var", "margin", "df", "sd", "count", "trials", "exposure")  # or a number
LOWER_ERROR = "lower error"  # the role of a second column that `se` names
SPAN = re.compile(r"(.+?)[-:](.+)")


def named_roles(table: Table, options: Options) -> tuple[dict[str, int], dict[str, float]]:
    """The column of each role that was given one, and the number of each that was given that."""
    columns: dict[str, int] = {}
    constants = {}
    for role, given in options.roles.items():
        several = named_columns(table, role, given) if role == "scenario" else None
        if role == "se" and _is_pair(table, given):
            *several, columns[LOWER_ERROR] = named_columns(table, role, given)
            if len(several) != 1:
                raise InputError(f"{spell(role)} takes one column, or an upper and a lower error.")
        if (column := several[0] if several else find_column(table, role, given)) is not None:
            if column in columns.values():
                raise has_another_role(table, role, column)
            columns[role] = column
        elif role in CONSTANT_ROLES and math.isfinite(number := _constant(given)):
            constants[role] = number
        else:
            raise absent(table, role, given)
    return columns, constants


def _is_pair(table: Table, given: object) -> bool:
    if isinstance(given, str):
        return "," in given and not is_number(given) and find_column(table, "se", given) is None
    return isinstance(given, list | tuple)


def has_another_role(table: Table, option: str, column: int) -> InputError:
    """The refusal of a column that was named twice."""
    return InputError(
        f"{spell(option)} names column {table.title(column)}, which has another role. Give each "
        "role its own column."
    )


def named_columns(table: Table, option: str, given: Columns | None) -> list[int]:
    """The columns of a list of names, positions, spans such as 2-9, and patterns such as rep*."""
    if given is None:
        return []
    if isinstance(given, str):
        items: list[object] = [given] if find_column(table, option, given) is not None else []
        items = items or [*given.split(",")]
        found = [column for item in items for column in _expand(table, option, item)]
    elif isinstance(given, Iterable):
        found = [column for item in given for column in named_columns(table, option, item)]
    else:
        found = list(_expand(table, option, given))
    return list(dict.fromkeys(found))


def _expand(table: Table, option: str, item: object) -> Iterable[int]:
    if (column := find_column(table, option, item)) is not None:
        return [column]
    if span := SPAN.fullmatch(str(item).strip()):
        first, last = (find_column(table, option, end) for end in span.groups())
        if first is not None and last is not None and first <= last:
            return range(first, last + 1)
    pattern = _key(item)
    matches = [j for j, name in enumerate(table.names) if fnmatch.fnmatchcase(_key(name), pattern)]
    if not matches:
        raise absent(table, option, item)
    return matches


def find_column(table: Table, option: str, given: object) -> int | None:
    """A name comes before a position, and an exact name before one in another case."""
    if isinstance(given, str) and (key := _key(given)):
        matches = [j for j, name in enumerate(table.names) if _key(name) == key]
        matches = [j for j in matches if table.names[j] == given] or matches
        if len(matches) > 1:
            raise InputError(
                f"Several columns are named {quote(given)}. Give {spell(option)} a position from 1."
            )
        if matches:
            return matches[0]
    if isinstance(given, str | numbers.Integral) and re.fullmatch(r"\s*\d{1,9}\s*", str(given)):
        return int(given) - 1 if 1 <= int(given) <= len(table.names) else None
    return None


def _constant(given: object) -> float:
    # A bare 0 is more likely a position counted from 0 than a constant.
    number = None if str(given) == "0" else parse(str(given), "")
    return math.nan if number is None else number


def _key(name: object) -> str:
    return as_text(str(name)).casefold()


def absent(table: Table, option: str, given: object) -> InputError:
    """The refusal of a column that is not there."""
    names = listed([quote(name) for name in table.names if name])
    choices = f"a position from 1 to {len(table.names)}" + (f" or one of {names}" if names else "")
    return InputError(f"There is no column {quote(given)}. Give {spell(option)} {choices}.")
