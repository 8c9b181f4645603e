"""Apply the options on rows and cells, and set totals aside, before any role is guessed."""

from collections.abc import Iterator
from dataclasses import replace
from unicodedata import normalize

from deconv.data.dates import ORDERS, all_dates
from deconv.errors import InputError
from deconv.files.common.cells import is_missing, is_number, is_word
from deconv.files.common.conditions import SIGNS, Condition, as_values, parse_where
from deconv.files.common.options import Options, spell
from deconv.files.common.read_log import ReadLog, listed, quote
from deconv.files.common.table import HEAD_ROWS, Block, Row, Table, Wanted
from deconv.files.layout.columns import absent, find_column, named_columns
from deconv.files.layout.marks import marks_of_totals
from deconv.files.layout.names import meaning, names_a_total
from deconv.parallel import progress


def select(table: Table, options: Options, log: ReadLog) -> Table:
    """The table as these options leave it. Their columns become its keys."""
    codes = () if options.missing is None else as_values(options.missing, commas=True)
    missing = Condition("=", codes, table.decimal) if codes else None
    where = list(_conditions(table, options, missing, log))
    group = named_columns(table, "by", options.by)
    further = named_columns(table, "scenario", options.scenario)[1:]
    fixed = [j for j, holds in where if holds.sign == "=" and len(holds.values) == 1]
    head = table.head
    if where or missing or options.success is not None:  # copies of full width, which may change
        head = [_padded(row, table) for row in head]
    passing = [row for row in head if all(holds(row.cells[j]) for j, holds in where)]
    # The rows that pass may all lie further down; the others then show the columns.
    head = passing if len(passing) >= min(HEAD_ROWS, len(head) // 2 + 1) else head
    chosen = replace(table, head=head, keys=tuple(dict.fromkeys([*further, *group, *fixed])))
    spared = {*group, *(j for j, _ in where)}  # whose totals are asked for by name
    marks = {} if options.keep_totals else marks_of_totals(chosen, spared)
    for j, is_total in marks.items():
        texts = replace(chosen, head=head).texts(j)
        head = [row for row, text in zip(head, texts, strict=True) if not is_total(text)] or head
    chosen = replace(chosen, head=head)
    graded = {} if options.success is None else _graded(chosen, options, missing)
    for row in head if graded or missing else ():
        for j, cell in enumerate(row.cells):
            if j in graded or (missing and missing(cell)):
                row.cells[j] = graded[j].grade(cell) if j in graded else ""

    def blocks(wanted: Wanted) -> Iterator[Block]:
        label = [*wanted.label, *further]
        own = {j: mark for j, mark in marks.items() if j not in wanted.numeric or j in wanted.keys}
        for j in () if options.keep_totals else label:
            own.setdefault(j, names_a_total)
        wanted = wanted._replace(label=label, group=group, where=where, marks=own, missing=missing)
        wanted = wanted._replace(graded={**graded, **wanted.graded})
        rows = 0
        for block in progress(table.blocks(wanted), "read"):
            rows += len(block.rows)
            yield block
        if where and not rows:
            j, holds = min(where, key=lambda pair: len(pair[1].cells(True)))
            raise InputError(
                f"No row passes {spell('where')}. Column {table.title(j)} holds "
                f"{listed([*map(quote, holds.cells(True) + holds.cells(False))])}. Correct it."
            )
        for j, holds in where:
            _report_filter(table.title(j), holds, log)
        if graded:
            _report_grades(next(iter(graded.values())), log)

    return replace(chosen, blocks=blocks)


def _conditions(
    table: Table, options: Options, missing: Condition | None, log: ReadLog
) -> Iterator[tuple[int, Condition]]:
    for name, sign, values in parse_where(options.where):
        if (column := find_column(table, "where", name)) is None:
            raise absent(table, "where", name)
        texts = {text for text in table.texts(column) if not is_missing(text)}
        # A value that the column spells in the same way means that spelling, as it does for `by`.
        exact = frozenset(() if sign in SIGNS else texts.intersection(values))
        orders = tuple(all_dates([text for text in texts if not is_number(text)]))
        if orders and sign in SIGNS and not all(all_dates([value]) for value in values):
            raise InputError(
                f"Column {table.title(column)} holds dates. Give {spell('where')} a whole one too, "
                "such as 2026-01-31."
            )
        yield column, Condition(sign, values, table.decimal, exact, orders or ORDERS, missing)
        log.note(f"Rows: those where {table.title(column)} {sign} {' or '.join(values)}.")


def _report_filter(title: str, holds: Condition, log: ReadLog) -> None:
    failing = holds.cells(False)
    if holds.sign != "=" and (blank := [text for text in failing if holds.is_missing(text)]):
        # A blank is no data that was lost, but NA may be North America.
        line = f"Rows where {title} is missing ({listed([*map(quote, blank)])}) pass no condition."
        log.note(line, doubt=holds.sign == "!=")
    others = holds.cells(holds.sign != "=")
    for value in () if holds.sign in SIGNS else holds.values:
        if alike := [text for text in others if _are_twins(text, value, holds)]:
            log.note(
                f"Column {title} also has {listed([*map(quote, alike)])}, which is told apart from "
                f"{quote(value)}. If they are the same, give {spell('where')} each of them.",
                doubt=True,
            )


def _are_twins(text: str, value: str, holds: Condition) -> bool:
    """Whether two spellings may well mean the same, as 1.10 and 1.1 do, or "NEW" and "new"."""
    if is_number(value):
        return holds.compare(text, value)
    return len({normalize("NFKC", one).casefold().rstrip(".") for one in (text, value)}) == 1


def _padded(row: Row, table: Table) -> Row:
    return Row(row.number, row.cells + [""] * (len(table.names) - len(row.cells)))


def _graded(table: Table, options: Options, missing: Condition | None) -> dict[int, Condition]:
    """The columns of grades: those named, or those that hold a success or its fellow grades."""
    values = as_values(options.success, commas=True)
    success, probe = (Condition("=", values, table.decimal, missing=missing) for _ in range(2))
    columns = named_columns(table, "value", options.value)
    columns = columns or named_columns(table, "columns", options.columns)
    if not columns:
        others = {*table.keys, *named_columns(table, "ignore", options.ignore)}
        for role in "id", "scenario", "replicate", "clusters":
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
