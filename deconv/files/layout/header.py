"""Find the header among titles, units and comments, and where the data start."""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from deconv.errors import InputError
from deconv.files.common.cells import Cell, as_text, is_number, is_word, parse
from deconv.files.common.options import spell
from deconv.files.common.read_log import ReadLog, listed, quote
from deconv.files.common.table import Row
from deconv.files.layout.names import meaning
from deconv.files.layout.numbering import numbers_name_columns
from deconv.limits import MIN_SCENARIOS

BODY_ROWS = 40  # from the end of the head: they show what a row of data looks like
SENTENCE = 2  # blanks in one cell
DETAIL_ROWS = 20  # of "name, number" details that may stand above a header


class Body(NamedTuple):
    """The look of a row of data."""

    numeric: list[int]  # columns
    filled: int  # cells in a usual row
    width: int
    rows: list[Row]

    def tally(self, row: Row) -> tuple[int, int]:
        """The numbers and the words that a row has where the data have numbers."""
        cells = [row.cells[j] for j in self.numeric if j < len(row.cells)]
        return sum(map(is_number, cells)), sum(map(is_word, cells))

    def holds_data(self, row: Row) -> bool:
        """Whether numbers prevail there."""
        numbers, words = self.tally(row)
        return numbers > 0 and numbers >= words

    def is_full(self, row: Row) -> bool:
        """Whether a row is too well filled to be a title or a detail."""
        filled = len(_filled(row))
        return filled >= min(2, self.width) and (filled >= self.filled - 1 or filled > 2)


def split_header(
    head: list[Row], header: bool | None, comment: Row | None, log: ReadLog
) -> tuple[list[str], list[Row]]:
    """The names of the columns and the rows of data. `comment` is the last one above the head."""
    body = _body(head)
    if header is not False and (after := _past_small_table(head, body)):
        log.note(f"Left out the small table above: {listed([_shown(r) for r in head[:after]])}.")
        head = head[after:]
    first = next((i for i, r in enumerate(head) if body.holds_data(r) and body.is_full(r)), 0)
    at = None if header is False else _find_header(head, first, body, header)
    if at is None:
        start = next((i for i, row in enumerate(head) if body.holds_data(row)), 0)
        if header is False:  # a full row of words is then an error, not a title
            start = min([start, *(i for i in range(start) if body.is_full(head[i]))])
        note_titles(head[:start], log)
        if header is None:
            _refuse_short_start(head[start:])
        found = comment if header is not False and _heads(comment, body) else None
    else:
        found, start = head[at], at + 1
        note_titles(head[:at], log)
        while start < first and _holds_units(head[start], body):
            log.leave_out([head[start].number], "units or a second header")
            start += 1
    if not head[start:]:
        raise InputError("The file has a header but no data. Give a row for each scenario.")
    log.note(f"Header: row {found.number}." if found else "Header: none.")
    return _names(found, without_footer(head[start:], body.width)), head[start:]


def header_of_words(
    head: list[Row], header: bool | None, grades: tuple[str, ...], log: ReadLog
) -> tuple[list[str], list[Row]]:
    """Likewise for a table of `grades` that holds no number."""
    width, wanted = max(reach(row.cells) for row in head), {grade.casefold() for grade in grades}
    start = next(i for i, row in enumerate(head) if reach(row.cells) >= min(width, 2))
    note_titles(head[:start], log)
    names = [name.casefold() for name in _filled(head[start])]
    if header is None:
        header = len(set(names)) == len(names) and wanted.isdisjoint(names)
    if not (data := head[start + header :]):
        raise InputError("The file has a header but no data. Give a row for each scenario.")
    log.note(f"Header: row {head[start].number}." if header else "Header: none.")
    return _names(head[start] if header else None, data), data


def _past_small_table(head: list[Row], body: Body) -> int:
    """Where the table's header is, if a few settings with a header of their own stand above it."""
    numbered = [i for i, row in enumerate(head[:DETAIL_ROWS]) if body.holds_data(row)]
    if not (numbered and numbered[0]) or any(map(is_number, head[numbered[0] - 1].cells)):
        return 0
    for at in range(numbered[0] + 1, min(numbered[0] + MIN_SCENARIOS, len(head) - MIN_SCENARIOS)):
        names = _filled(head[at])
        plain = len(set(names)) == len(names) > 1 and all(map(is_word, names))
        own = set(names).isdisjoint(_filled(head[numbered[0] - 1]))
        titles = len(_filled(head[numbered[0] - 1])) > 1 and not str(
            head[numbered[0]].cells[0]
        ).endswith(":")
        if plain and own and titles and reach(head[at].cells) == body.width and at + 1 in numbered:
            return at
    return 0


def reach(cells: list[Cell]) -> int:
    """The width of a row without the empty cells at its end."""
    width = len(cells)
    while width and not as_text(cells[width - 1]):
        width -= 1
    return width


def is_remark(texts: list[str], width: int) -> bool:
    """Whether a row is a footnote or a heading, rather than data with a stray word."""
    filled = [text for text in texts if text]
    if width > 1 and len(filled) == 1:
        return not filled[0][0].isdigit() or (" " in filled[0] and is_word(filled[0]))
    if any(text.count(" ") >= SENTENCE for text in filled) and not any(map(is_number, filled)):
        return True
    return bool(filled) and filled[0].endswith(":") and is_word(filled[0])


def without_footer(rows: list[Row], width: int) -> list[Row]:
    """The rows up to the last that is no remark, or all if every one is."""
    data = (i for i in range(len(rows), 0, -1) if not is_remark(_filled(rows[i - 1]), width))
    return rows[: next(data, len(rows))]


def _filled(row: Row) -> list[str]:
    return list(filter(None, map(as_text, row.cells)))


def _body(head: list[Row]) -> Body:
    rows = without_footer([row for row in head if any(map(is_number, row.cells))], 1)
    if not rows:
        raise InputError(
            f"No row holds a number; the last is {_shown(head[-1])}. Add rows of data, or name "
            f"the mark between the cells with {spell('delimiter')}, or a grade that counts as 1 "
            f"with {spell('success')}."
        )
    rows = rows[max(min(len(rows) // 2, DETAIL_ROWS), len(rows) - BODY_ROWS) :]
    lead: Counter[int] = Counter()
    for row in rows:
        for j, cell in enumerate(row.cells):
            lead[j] += is_number(cell) or -is_word(cell)
    numeric = sorted(j for j in lead if lead[j] > 0)
    filled = sorted(len(_filled(row)) for row in rows)[len(rows) // 2]
    return Body(numeric, filled, max(reach(row.cells) for row in rows), rows)


def _known(row: Row) -> int:
    return sum(meaning(name) is not None for name in set(_filled(row)[:BODY_ROWS]))


def _find_header(head: list[Row], first: int, body: Body, header: bool | None) -> int | None:
    wordy = [i for i in range(first) if body.is_full(head[i]) and body.tally(head[i])[1]]
    if body.width <= 3:  # details such as "Rows, 14" then look like data
        later = range(first, min(DETAIL_ROWS, len(head) - 1))
        wordy += [i for i in later if _known(head[i]) > 1 and not body.tally(head[i])[0]][:1]

    titled = any(reach(head[i].cells) >= body.width - 1 for i in wordy)
    if not header and numbers_name_columns(head[first], body.rows, titled):
        return first

    def merit(i: int) -> tuple[int, ...]:
        row = head[i]
        fits = reach(row.cells) - body.width in (-1, 0)
        adjoins = i < first and head[first].number - row.number == first - i
        plain = body.tally(row)[0] == 0
        return _known(row) > 1, fits, plain, len(set(_filled(row))), _known(row), adjoins

    return max(wordy, key=merit, default=first if header else None)


def _refuse_short_start(rows: list[Row]) -> None:
    """Above an even table, a short row of numbers may be a year, or the table's size."""
    widths = {len(row.cells) for row in rows[1:]}
    if len(rows) > MIN_SCENARIOS and len(widths) == 1 and len(rows[0].cells) < min(widths):
        raise InputError(
            f"Only {_shown(rows[0])} is short, so it may be a title. Pass over it with "
            f"{spell('skip')}, or keep it with {spell('header', False)}."
        )


def _heads(comment: Row | None, body: Body) -> bool:
    """Whether a comment is the header, as numpy.savetxt writes it."""
    if comment is None or reach(comment.cells) != body.width:
        return False
    return body.tally(comment)[0] == 0


def _holds_units(row: Row, body: Body) -> bool:
    numbers, words = body.tally(row)
    marked = not as_text(row.cells[0]) or any(name[0] in "([" for name in _filled(row))
    return numbers == 0 and words > 0 and (words > 1 or marked or _known(row) > 0)


def note_titles(rows: list[Row], log: ReadLog) -> None:
    """Record rows above the table; those with numbers might have been data."""
    if rows:
        log.note(f"Left out the text above the table: {listed([_shown(r) for r in rows])}.")
    numbered = [row.number for row in rows if any(map(is_number, row.cells))]
    log.leave_out(numbered, "numbers above the table")


def _shown(row: Row) -> str:
    return f"row {row.number} {quote(' '.join(_filled(row)))}"


def _names(header: Row | None, rows: list[Row]) -> list[str]:
    reaches = [reach(row.cells) for row in rows]
    if header is None:
        return [""] * max(reaches)
    names = [as_text(cell) for cell in header.cells]
    named = reach(header.cells)
    usual = sorted(reaches)[len(reaches) // 2]
    if len(names) == named == usual - 1 and min(len(row.cells) for row in rows) >= usual:
        firsts = [row.cells[0] for row in rows]
        numbers = [parse(cell, "") for cell in firsts]
        rising = all(a and b and a % 1 == 0 and a < b for a, b in pairwise(numbers))
        if rising or all(map(is_word, firsts)):
            return ["", *names]  # R's write.table gives the row names no name
    return names[: max(named, *reaches)]
