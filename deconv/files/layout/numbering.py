"""Tell a header of numbers, such as 1, 2, 3, from a scenario."""

import numpy as np

from deconv.errors import InputError
from deconv.files.common.cells import Cell, as_text, is_number, parse
from deconv.files.common.options import spell
from deconv.files.common.read_log import listed, quote
from deconv.files.common.table import Row
from deconv.files.layout.column_checks import FEWEST, MOSTLY
from deconv.files.layout.names import meaning
from variance.arrays import Floats

LABELS = ("scenario", "id", "index")
BELOW, ABOVE = 0.25, 1.0  # ranges past the data where a row is foreign; long tails are upper


def numbers_name_columns(row: Row, body: list[Row], under_words: bool) -> bool:
    """Whether the first row of numbers is a header, judged against later rows.

    `under_words` says that a row above it could be the header. A doubtful case is refused.
    """
    columns = [j for j, cell in enumerate(row.cells) if is_number(cell)]
    values = _numbers([row.cells[j] for j in columns])
    steps = np.diff(values)
    body = [other for other in body if other is not row]
    if len(values) < 2 or not body:
        return False
    corner = as_text(row.cells[0])
    firsts = [as_text(other.cells[0]) for other in body]
    if meaning(corner) in LABELS and corner not in firsts and not under_words:
        return True
    if not ((steps > 0).all() or (steps < 0).all()):
        return False
    whole = bool((values % 1 == 0).all())
    counting = whole and bool((np.abs(steps) == 1).all())
    from_start = counting and values[0] in (0, 1) and steps[0] > 0
    data = _numbers([other.cells[j] for other in body for j in columns if j < len(other.cells)])
    foreign = _is_foreign(values, data)
    # A word or a gap where every other row starts with an id.
    cornered = 0 not in columns and all(firsts) and (not corner or all(map(is_number, firsts)))
    if (cornered or meaning(corner) in LABELS) and (from_start or (counting and foreign)):
        return True
    if under_words:
        if foreign and counting and len(values) > 2:
            raise _doubt(row, f"{spell('skip')} to reach it, or {spell('header', True)} if not")
        return False
    if foreign and from_start:
        return True
    patterned = counting or (len(values) > 2 and whole)
    apart = len(data) >= FEWEST and (values.max() < data.min() or values.min() > data.max())
    ruled = _is_even(row) and (apart or len(values) > FEWEST) and not any(map(_is_even, body))
    named = cornered and (counting or not any(map(is_number, firsts)))
    if from_start or named or ruled or (foreign and patterned):
        raise _doubt(row, f"{spell('header', True)} or {spell('header', False)}")
    return False


def _numbers(cells: list[Cell]) -> Floats:
    found = [parse(cell, ".") or parse(cell, ",") or 0.0 for cell in cells if is_number(cell)]
    return np.array(found).clip(-1e150, 1e150)


def _is_even(row: Row) -> bool:
    """As in 0.1, 0.2, 0.3."""
    steps = np.diff(_numbers(row.cells))
    return len(steps) > 1 and steps[0] != 0 and np.allclose(steps, steps[0], atol=0)


def _is_foreign(values: Floats, data: Floats) -> bool:
    """Whether values lie far outside the data, or are whole where the data are not."""
    if len(data) < FEWEST:
        return False
    span = np.ptp(data)
    outside = values.max() < data.min() - BELOW * span or values.min() > data.max() + ABOVE * span
    return bool(outside or ((values % 1 == 0).all() and np.mean(data % 1 != 0) > MOSTLY))


def _doubt(row: Row, remedy: str) -> InputError:
    cells = listed([quote(text) for text in map(as_text, row.cells) if text])
    return InputError(f"Row {row.number} ({cells}) may be a header or a scenario. Give {remedy}.")
