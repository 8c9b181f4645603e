"""Apply `where`, `by`, `success` and a scenario of several columns, before any role is guessed."""

from collections.abc import Iterator
from dataclasses import replace

from deconv.errors import InputError
from deconv.files.common.cells import is_word
from deconv.files.common.conditions import Condition, as_values, parse_where
from deconv.files.common.options import Options, spell
from deconv.files.common.read_log import ReadLog, listed, quote
from deconv.files.common.table import HEAD_ROWS, Block, Row, Table, Wanted
from deconv.files.layout.columns import absent, find_column, named_columns
from deconv.files.layout.names import meaning
from deconv.parallel import progress


def select(table: Table, options: Options, log: ReadLog) -> Table:
    """The table as these options leave it. Their columns become its keys."""
    where = []
    for name, sign, values in parse_where(options.where):
        if (column := find_column(table, "where", name)) is None:
            raise absent(table, "where", name)
        where.append((column, Condition(sign, values, table.decimal)))
        log.note(f"Rows: those where {table.title(column)} {sign} {' or '.join(values)}.")
    group = named_columns(table, "by", options.by)
    further = named_columns(table, "scenario", options.scenario)[1:]
    fixed = [j for j, holds in where if holds.sign == "=" and len(holds.values) == 1]
    head = table.head
    if where or options.success is not None:  # copies of full width, which grading may change
        head = [_padded(row, table) for row in head]
    passing = [row for row in head if all(holds(row.cells[j]) for j, holds in where)]
    # The rows that pass may all lie further down; the others then show the columns.
    head = passing if len(passing) >= min(HEAD_ROWS, len(head) // 2 + 1) else head
    chosen = replace(table, head=head, keys=tuple(dict.fromkeys([*further, *group, *fixed])))
    graded = {} if options.success is None else _graded(chosen, options)
    for j, success in graded.items():
        for row in head:
            row.cells[j] = success.grade(row.cells[j])

    def blocks(wanted: Wanted) -> Iterator[Block]:
        label, rows = [*wanted.label, *further], 0
        conditions = [*where, *wanted.where]
        worded = {**graded, **wanted.graded}
        wanted = wanted._replace(label=label, group=group, where=conditions, graded=worded)
        for block in progress(table.blocks(wanted), "read"):
            rows += len(block.rows)
            yield block
        if where and not rows:
            j, holds = min(where, key=lambda pair: len(pair[1].cells(True)))
            raise InputError(
                f"No row passes {spell('where')}. Column {table.title(j)} holds "
                f"{listed([*map(quote, holds.cells(True) + holds.cells(False))])}. Correct it."
            )
        if graded:
            _report_grades(next(iter(graded.values())), log)

    return replace(chosen, blocks=blocks)


def _padded(row: Row, table: Table) -> Row:
    return Row(row.number, row.cells + [""] * (len(table.names) - len(row.cells)))


def _graded(table: Table, options: Options) -> dict[int, Condition]:
    """The columns of grades: those named, or those that hold a success or its fellow grades."""
    values = tuple(part for one in as_values(options.success) for part in one.split(","))
    success, probe = (Condition("=", values, table.decimal) for _ in range(2))
    columns = named_columns(table, "value", options.value)
    columns = columns or named_columns(table, "columns", options.columns)
    if not columns:
        others = {*table.keys, *named_columns(table, "ignore", options.ignore)}
        for role in "id", "scenario", "clusters":
            others.update(named_columns(table, role, getattr(options, role)))
        cells = {j: set(table.texts(j)) - {""} for j in range(len(table.names)) if j not in others}
        cells = {
            j: seen
            for j, seen in cells.items()
            if meaning(table.names[j]) in (None, "value", "successes")
        }
        columns = [j for j in cells if any(map(probe, cells[j]))]
        worded = [j for j in columns if any(map(is_word, cells[j]))]
        grades = set().union(*(cells[j] for j in worded))
        columns = [j for j in cells if cells[j] and cells[j] <= grades] or columns
        named = [j for j in columns if meaning(table.names[j])]
        columns = named if len(named) == 1 else columns
    if not columns:
        raise InputError(
            f"No column starts with the grade {listed([*map(quote, values)])}. Correct "
            f"{spell('success')}, or name the grades' column with {spell('value')}."
        )
    return dict.fromkeys(columns, success)


def _report_grades(success: Condition, log: ReadLog) -> None:
    failures = [cell for cell in success.cells(False) if success.grade(cell) == 0]
    others = listed([*map(quote, failures)]) or "nothing"
    if not success.cells(True):
        raise InputError(f"No grade is a success; they are {others}. Correct {spell('success')}.")
    ones, doubt = listed([*map(quote, success.cells(True))]), len(failures) > 1
    remedy = f" Give {spell('success')} every grade that counts." * doubt
    log.note(f"Grades: {ones} counts as 1, and {others} as 0.{remedy}", doubt=doubt)
