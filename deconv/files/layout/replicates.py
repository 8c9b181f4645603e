"""Choose the columns of a wide table that are replicates."""

from itertools import pairwise

from deconv.errors import InputError
from deconv.files.common.options import Options, spell
from deconv.files.common.read_log import ReadLog
from deconv.files.layout.column_checks import (
    WHOLE,
    counts_rows,
    difference,
    go_together,
    sums_others,
)
from deconv.files.layout.names import families, meaning, names_a_time, words_of
from deconv.files.layout.roles import Roles, Unclear

EDGE, AMPLE_ROWS = 3, 20  # with fewer rows, only the ends are compared, lest chance refuse a file
ROOMY = 6  # so many unnamed columns are hardly another layout
AS_IT_IS = f"{spell('layout', 'wide')} takes the columns as they are."
OTHER_LAYOUTS = (
    f"Name the replicates with {spell('columns')}, or say what the columns are with "
    f"{spell('id')}, {spell('scenario')}, {spell('value')}, {spell('se')}, {spell('var')} or "
    f"{spell('layout')}; {AS_IT_IS}"
)


def choose_replicates(roles: Roles, options: Options, log: ReadLog) -> list[int]:
    """The replicates' columns, which are then no longer free."""
    if roles.replicates:
        _check_keys(roles, roles.replicates, options, log)
        return roles.replicates
    stated = options.layout is not None or options.transpose
    columns, related = _by_name(roles, stated)
    columns = _without_counters(roles, columns, log)
    if len(columns) > 2 and _sums_the_rest(roles, columns):
        columns.pop()
    if len(columns) < 2 and not (stated and columns):
        raise Unclear(
            f"The table has {'one column' if columns else 'no column'} of values, so it holds no "
            "replicates.",
            f"Give {spell('se')} for known standard errors, {spell('scenario')} for a long table, "
            f"{spell('success')} for grades, {spell('columns')}, or {spell('delimiter')} if cells "
            "were not split.",
        )
    _check_keys(roles, columns, options, log)
    if not stated:
        _check_rows(roles, related, log)
        _check_likeness(roles, columns, related, log)
        _check_rivals(roles, columns)
    chosen = set(columns)
    roles.free = [column for column in roles.free if column not in chosen]
    return columns


def _by_name(roles: Roles, stated: bool) -> tuple[list[int], bool]:
    """The candidates, and whether their names are of one family."""
    table = roles.table
    # What a name rules out, `layout="wide"` takes all the same.
    hinted = roles.hinted(
        "value", "replicate", *["size", "test", "df", "margin", "position", "coordinate"] * stated
    )
    numeric = sorted(roles.of_kind("numbers") + [j for j in hinted if table.kinds[j] == "numbers"])
    if not any(table.names):  # an empty column may fill up further down
        later = [j for j in roles.of_kind("empty") if numeric and j > numeric[0]]
        return sorted(numeric + later), False
    holds_numbers = set(numeric)
    groups = families(table.names, [j for j in roles.free if j not in roles.hints])
    groups = [group for group in groups if holds_numbers.intersection(group)]
    if len(groups) > 1 and not stated:
        raise InputError(
            f"The columns form several sets, such as {roles.titles(groups[0])} and "
            f"{roles.titles(groups[1])}. Choose with {spell('columns')}, or take them all with "
            f"{spell('layout', 'wide')}."
        )
    if len(groups) == 1:
        # R calls a column of names V1. Anywhere else, text among the family is a stray word.
        family = groups[0][1:] if table.kinds[groups[0][0]] == "text" else groups[0]
        return sorted({*family, *numeric}) if stated else family, True
    odd = roles.hinted("count", "mean", "replicate", "statistic", "low", "high", "margin", "test")
    odd += [column for column in numeric if table.names[column].lower() == "s"]
    if odd and not stated:
        raise Unclear(
            f"By its name, column {roles.titles(odd[:1])} holds no replicates, so this is no wide "
            "table, and the names do not settle what else it is.",
            OTHER_LAYOUTS,
        )
    return numeric, False


def _without_counters(roles: Roles, columns: list[int], log: ReadLog) -> list[int]:
    numbers = roles.table.numbers
    for column in dict.fromkeys(columns[:2] + columns[-1:]):
        others = [j for j in columns if j != column]
        if others and counts_rows(numbers[:, column], numbers[:, others[len(others) // 2]]):
            roles.hints[column], columns = "index", others
            log.note(
                f"Column {roles.titles([column])} counts the rows, so it is not taken as a "
                f"replicate. Confirm that with {spell('id')}, or include it in {spell('columns')}.",
                doubt=True,
            )
    return columns


def _sums_the_rest(roles: Roles, columns: list[int]) -> bool:
    numbers = roles.table.numbers
    return sums_others(numbers[:, columns[-1]], numbers[:, columns[:-1]])


def _check_keys(roles: Roles, columns: list[int], options: Options, log: ReadLog) -> None:
    """A row must be a scenario, and its columns must be alike in their names too."""
    table = roles.table
    names = [table.names[column] for column in columns]
    runs = [j for j in roles.hinted("replicate") if j not in columns and table.repeats(j)]
    runs = [j for j in runs if len(set(table.texts(j))) > 1]
    unnamed = [j for j in columns if not table.names[j] and table.kinds[j] == "numbers"]
    if options.layout or options.transpose:
        return
    if runs:
        cause = f"The numbers in column {roles.titles(runs)} recur, so a row may be only one run."
    elif len(names) > 1 and all(map(names_a_time, names)):
        cause = f"Columns {roles.titles(columns)} are years or dates, which are seldom replicates."
    elif unnamed and any(names) and options.columns is None:
        cause = f"Column {roles.titles(unnamed)} has no name, so it may be an error or an id."
    else:
        return
    if not options.names_columns:
        raise Unclear(cause, OTHER_LAYOUTS, AS_IT_IS)
    log.note(f"{cause} Confirm this reading with {spell('layout', 'wide')}.", doubt=True)


def _check_rows(roles: Roles, related: bool, log: ReadLog) -> None:
    """Names that recur mean that a row is not a scenario."""
    table = roles.table
    given = [roles.taken[role] for role in ("scenario", "id") if role in roles.taken]
    named = given or roles.hinted("scenario") or roles.hinted("id")
    labels = named or ([] if related else roles.of_kind("text")[:1])
    if not labels or not all(map(table.repeats, labels)):
        return
    cause = f"Names recur in column {roles.titles(labels[:1])}"
    if not related and (named or len(roles.of_kind("numbers")) <= 2):
        raise Unclear(f"{cause}, as in a long table.", OTHER_LAYOUTS)
    log.note(
        f"{cause}, yet each row is taken as a scenario. Confirm with {spell('layout', 'wide')}, or "
        f"choose rows with {spell('where')} or {spell('by')}.",
        doubt=True,
    )


def _check_likeness(roles: Roles, columns: list[int], related: bool, log: ReadLog) -> None:
    numbers = roles.table.numbers
    filled = [column for column in columns if roles.table.kinds[column] == "numbers"]
    pairs = list(pairwise(filled))
    if len(numbers) < AMPLE_ROWS and len(pairs) > 2 * EDGE:
        pairs = pairs[:EDGE] + pairs[-EDGE:]
    found = {(j, k): how for j, k in pairs if (how := difference(numbers[:, j], numbers[:, k]))}
    if not found:
        return
    pair = min(found, key=lambda pair: found[pair] != WHOLE)
    titles = " and ".join(map(roles.table.title, pair))
    message = f"Columns {titles} do not look like replicates: {found[pair]}."
    # Common random numbers shift every column; an id or a covariate stands out alone.
    shifted = not any(roles.table.names) and len(filled) >= ROOMY and len(found) > 2
    if found[pair] == WHOLE or not (related or shifted):
        raise Unclear(message, OTHER_LAYOUTS, AS_IT_IS)
    log.note(f"{message} They are read as such. {OTHER_LAYOUTS}", doubt=True)


def _check_rivals(roles: Roles, columns: list[int]) -> None:
    """Numbered columns beside a value may be its inputs, such as x1 and x2 beside y."""
    table, chosen = roles.table, set(columns)
    stem = (words_of(table.names[columns[0]]) or [""])[0]
    rivals = [
        j for j in roles.hinted("value", "mean") + roles.of_kind("numbers") if j not in chosen
    ]
    own = table.numbers[:, columns]
    rivals = [j for j in rivals if not sums_others(table.numbers[:, j], own)]
    if rivals and meaning(stem) not in ("replicate", "value") and not go_together(own):
        raise InputError(
            f"Columns {roles.titles(columns)} do not rise and fall together, so the values may be "
            f"those of {roles.titles(rivals)}. Name the replicates with {spell('columns')}, or "
            f"give {spell('value')} with {spell('se')}, {spell('scenario')} or {spell('inputs')}."
        )
