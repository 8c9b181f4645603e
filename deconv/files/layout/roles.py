"""The role that each column claims, by an option or by its name."""

import numpy as np

from deconv.errors import InputError
from deconv.files.common.options import Options, spell
from deconv.files.common.read_log import listed
from deconv.files.common.table import Table
from deconv.files.layout.columns import has_another_role, named_columns, named_roles
from deconv.files.layout.names import families, is_named, level_in, meaning, words_of
from deconv.files.layout.vocabulary import WORDS

LABEL_ROLES = ("scenario", "id", "index", "replicate", "bookkeeping")  # may hold text


class Unclear(InputError):
    """The table has no one reading. The general `remedy` serves if no likely one can be spelled."""

    def __init__(self, cause: str, remedy: str, otherwise: str = "") -> None:
        super().__init__(f"{cause} {remedy}")
        self.cause = cause
        self.otherwise = otherwise  # said after the likely readings


class Roles:
    """The columns of a table as they are handed out to roles.

    Attributes
    ----------
    taken, constants
        The column, or the one number, of each role that is settled.
    replicates, numbering, inputs
        The columns that `columns=`, `replicate=` and `inputs=` name.
    free
        The other columns that `ignore=` does not name.
    hints
        The role that the name of a column suggests.
    worded
        The columns that hold words, but are named as values or hold grades such as pass and fail.
    """

    def __init__(self, table: Table, options: Options) -> None:
        self.table = table
        self.taken, self.constants = named_roles(table, options)
        self.ignored = named_columns(table, "ignore", options.ignore)
        self.inputs = named_columns(table, "inputs", options.inputs)
        self.numbering = named_columns(table, "replicate", options.replicate)
        for option, columns in ("inputs", self.inputs), ("replicate", self.numbering):
            if both := [column for column in columns if column in self.taken.values()]:
                raise has_another_role(table, option, both[0])
        used = {*self.taken.values(), *self.ignored, *self.inputs, *self.numbering, *table.keys}
        chosen = named_columns(table, "columns", options.columns)
        self.replicates = [column for column in chosen if column not in used]
        if options.columns is not None and not self.replicates:
            raise InputError(f"{spell('columns')} leaves no column of replicates. Name some.")
        used.update(chosen)
        self.free = [column for column in range(len(table.names)) if column not in used]
        self.hints = _hints(table, self.free, counted="events" in self.taken)
        texts = (j for j in self.free if table.kinds[j] == "text" and table.names[j])
        self.worded = [j for j in texts if _holds_grades(table, j)]

    def has(self, role: str) -> bool:
        """Whether a role is settled or a column suggests it."""
        return self.settled(role) or bool(self.hinted(role))

    def settled(self, role: str) -> bool:
        """Whether a role has its column or its number."""
        return role in self.taken or role in self.constants

    def hinted(self, *roles: str) -> list[int]:
        """The free columns whose names suggest one of the roles."""
        return [column for column in self.free if self.hints.get(column) in roles]

    def of_kind(self, kind: str) -> list[int]:
        """The free columns of "numbers" or "text" whose names suggest nothing."""
        return [j for j in self.free if self.table.kinds[j] == kind and j not in self.hints]

    def take(self, role: str, candidates: list[int]) -> None:
        """Give an open role to the candidate, if there is one; refuse several."""
        if self.settled(role) or not candidates:
            return
        if len(candidates) > 1:
            raise Unclear(
                f"Each of the columns {self.titles(candidates)} could be the {role}.",
                f"Choose with {spell(role)}, or name the replicates with {spell('columns')}.",
            )
        self.taken[role] = candidates[0]
        self.free.remove(candidates[0])

    def titles(self, columns: list[int]) -> str:
        """Columns as a message lists them."""
        return listed([self.table.title(column) for column in columns])


def _holds_grades(table: Table, column: int) -> bool:
    words = {text.casefold() for text in table.texts(column)}
    graded = words & WORDS["a success"] and words & WORDS["a failure"] and len(words) < 5
    return bool(graded) or meaning(table.names[column].rpartition(".")[2] or "?") == "value"


def _hints(table: Table, free: list[int], counted: bool) -> dict[int, str]:
    hints = {}
    for column in free:
        role = meaning(table.names[column]) if table.names[column] else None
        if role and (table.kinds[column] == "numbers" or role in LABEL_ROLES):
            hints[column] = role
    for family in families(table.names, free):
        for column in family:  # "y, y.1, y.2" and "w, x, y, z" are replicates
            if hints.get(column) in ("value", "replicate") or len(table.names[column]) == 1:
                hints.pop(column, None)
        if role := _role_of_family(table, family):
            hints |= dict.fromkeys(family, role)
    hints = {j: kept for j in hints if (kept := _borne_out(table, j, hints))}
    if table.index in free:
        hints.setdefault(table.index, "index")
    if 0 in free and not table.names[0] and any(table.names) and table.kinds[0] != "empty":
        hints[0] = "index"
    hints |= _lettered(table, free, hints)
    counted |= not {"events", "successes"}.isdisjoint(hints.values())
    return {j: role for j, role in hints.items() if role != "exposure" or counted}


def _borne_out(table: Table, column: int, hints: dict[int, str]) -> str | None:
    """A name such as "position" or "margin" may also be that of a measurement."""
    role, numbers, name = hints[column], table.numbers, table.names[column]
    company = {other: j for j, other in hints.items()}
    if role in ("size", "position"):
        return None if np.nansum(numbers[:, column] % 1) else role
    if role in ("low", "high"):
        paired = {"low", "high"} <= company.keys()
        ordered = paired and np.mean(numbers[:, company["low"]] > numbers[:, company["high"]]) < 0.1
        return role if ordered else "statistic" if name.lower() in ("lower", "upper") else None
    needs = {"df": {"se", "var", "low", "margin"}, "margin": {"value", "mean"}}
    return role if role not in needs or needs[role] & company.keys() or level_in(name) else None


def _role_of_family(table: Table, family: list[int]) -> str | None:
    """Numbered columns are no replicates if they are two arms' sizes, or rising quantiles."""
    stem, numbers = (words_of(table.names[family[0]]) or [""])[0], table.numbers[:, family]
    if stem in WORDS["a sample size"] and len(family) == 2 and not np.nansum(numbers % 1):
        return "size"
    rising = len(numbers) > 4 and (np.diff(numbers) >= 0).all()
    return "statistic" if stem in WORDS["a quantile"] and rising else None


def _lettered(table: Table, free: list[int], hints: dict[int, str]) -> dict[int, str]:
    """Names that tell a role only in company: "s" beside "mean", "k" beside "n", and so on."""
    column_of = {role: column for column, role in hints.items()}
    letters = [j for j in free if table.names[j].lower() in WORDS["successes beside n"]]
    if "exposure" in column_of and "trials" not in column_of and "se" not in column_of:
        counted = [j for j in free if is_named(table.names[j], "events beside an exposure")]
        counted += [j for j in hints if hints[j] == "successes"]
        if counted := [j for j in counted if table.kinds[j] == "numbers"]:
            return dict.fromkeys(counted, "events")
    unnamed = [j for j in free if table.kinds[j] == "numbers" and j not in hints]
    tests = [j for j in unnamed if is_named(table.names[j], "a test beside an error")]
    if "se" in column_of and tests and len(tests) < len(unnamed):
        return dict.fromkeys(tests, "test")
    if "mean" in column_of and "sd" not in column_of:
        return {j: "sd" for j in letters if table.names[j].lower() == "s"}
    trials = column_of.get("trials", column_of.get("count"))
    if trials is None or len(letters) != 1 or {"successes", "sd", "se"} & column_of.keys():
        return {}
    hits, tries = np.nan_to_num(table.numbers[:, [letters[0], trials]].T)
    plausible = (hits % 1 == 0) & (hits >= 0) & ((hits <= tries) | (tries == 0))
    labels = [j for j, role in hints.items() if role in ("scenario", "id")]
    if plausible.all() and not any(map(table.repeats, labels)):
        return {letters[0]: "successes"}
    return {}
