"""Check the values of each block, so that a fault is reported by its place in the file."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from deconv.data.arrays import check_size
from deconv.errors import InputError
from deconv.files.common.limits import MAX_BYTES, MAX_ROWS, check_limit
from deconv.files.common.options import Options, spell
from deconv.files.common.read_log import ReadLog
from deconv.files.common.table import Block, Table
from deconv.files.layout.columns import LOWER_ERROR
from deconv.files.layout.detect import TableLayout
from deconv.limits import MAX_MAGNITUDE
from variance.arrays import Floats

Rule = tuple[str, Callable[[Floats], NDArray[np.bool_]]]
NOT_NEGATIVE: Rule = "0 or more", lambda x: x >= 0
COUNTING: Rule = "a whole number of 1 or more", lambda x: (x >= 1) & (x % 1 == 0)
WHOLE: Rule = "a whole number of 0 or more", lambda x: (x >= 0) & (x % 1 == 0)
RULES: dict[str, Rule] = {
    "se": NOT_NEGATIVE,
    "margin": NOT_NEGATIVE,
    "df": ("1 or more", lambda x: x >= 1),
    "exposure": ("above 0", lambda x: x > 0),
    "weights": NOT_NEGATIVE,
    "inputs": ("a number", lambda x: ~np.isnan(x)),
    "clusters": ("named in every row", lambda x: ~np.isnan(x)),
    "count": COUNTING,
    "trials": COUNTING,
    "successes": WHOLE,
    "events": WHOLE,
}


def check_stated_size(table: Table, layout: TableLayout, options: Options) -> None:
    """Refuse at once a table whose format says that it is too large."""
    if table.size:
        if layout.name != "long" and options.where is None and options.by is None:
            check_size(table.size)
        check_limit(table.size, MAX_ROWS, "rows")
        check_limit(8 * table.size * len(layout.wanted.numeric), MAX_BYTES, "bytes")


def within_range(blocks: Iterable[Block], table: Table, layout: TableLayout) -> Iterator[Block]:
    """Refuse infinite and absurdly large values."""
    for block in blocks:
        beyond = np.abs(block.values) > MAX_MAGNITUDE
        for place in (i for i, role in enumerate(layout.roles) if role in ("se", "var", "df")):
            beyond[:, place] &= block.values[:, place] != np.inf  # no information, or no doubt
        if layout.keys:
            beyond[:, len(layout.roles) :] = False
        if beyond.any():
            place = int(beyond.any(axis=0).argmax())
            rule = f"finite and within ±{MAX_MAGNITUDE:g}"
            _require(block, table, layout, place, ~beyond[:, place], f"values must be {rule}")
        yield block


def usable_rows(
    blocks: Iterable[Block], table: Table, layout: TableLayout, log: ReadLog
) -> Iterator[Block]:
    """Leave out the rows that lack a value, and refuse values that their role does not allow."""
    for role, number in layout.constants.items():
        rule, holds = RULES.get(role, NOT_NEGATIVE)
        if not holds(np.array(number)):
            raise InputError(f"{spell(role)} must be a column or {rule}, not {number:g}.")
    missing = 0
    for block in blocks:
        absent = np.isnan(block.values)
        if layout.name == "wide":
            absent = absent[:, len(layout.roles) :]
            empty = absent.all(axis=1)
            missing += int(absent.sum() - empty.sum() * absent.shape[1])
        else:
            optional = "weights", "inputs", "clusters", *["sd", "var"] * (layout.name == "summary")
            needed = [i for i, role in enumerate(layout.roles) if role not in optional]
            empty = absent[:, needed].any(axis=1)
        if empty.any():
            lack = "no values" if layout.name == "wide" else "a missing value"
            log.leave_out(block.rows[empty], lack)
            if layout.keys and layout.keys.replicate:  # a numbered row without a value is no gap
                empty &= absent[:, : len(layout.roles) + 1].sum(axis=1) > 1
            block = block.take(~empty)
        if len(block.rows):
            _check_roles(block, table, layout)
            yield block
    if missing:
        log.note(f"{missing:,} empty or NA cell{'s' * (missing > 1)} taken as missing.")


def _check_roles(block: Block, table: Table, layout: TableLayout) -> None:
    given = {role: block.values[:, i] for i, role in enumerate(layout.roles)} | layout.constants
    for place, role in enumerate(layout.roles):
        column = block.values[:, place]
        if role in RULES and not (role == "se" and LOWER_ERROR in given):  # which may have signs
            rule, holds = RULES[role]
            _require(block, table, layout, place, holds(column), f"{role} must be {rule}")
        if role in ("sd", "var"):
            fine = (column >= 0) | (np.isnan(column) & (given.get("count") == 1))
            _require(block, table, layout, place, fine, f"{role} must be 0 or more")
        if role == "high":
            _require(
                block, table, layout, place, column >= given["low"], "high must be at least low"
            )
    if "successes" in layout.roles:
        place = layout.roles.index("successes")
        fine = block.values[:, place] <= given["trials"]
        _require(block, table, layout, place, fine, "successes must be at most the trials")
    labels = block.labels if layout.name == "long" else None
    if labels is None or labels.names.dtype.kind == "i":
        return
    if (unnamed := (labels.names == "")[labels.codes]).any():
        row = block.rows[unnamed.argmax()]
        raise InputError(
            f"Row {row} names no scenario. Name it in every row, without merged cells, or choose "
            f"another column with {spell('scenario')}."
        )


def _require(
    block: Block, table: Table, layout: TableLayout, place: int, fine: NDArray[np.bool_], rule: str
) -> None:
    if fine.all():
        return
    numeric, at = layout.wanted.numeric, int(fine.argmin())
    column = numeric[place] if place < len(numeric) else len(table.names) + place - len(numeric)
    value = block.values[at, place]
    holds = "has no value" if np.isnan(value) else f"holds {value:g}"
    role = layout.roles[place] if place < len(layout.roles) else "columns"
    raise InputError(
        f"Row {block.rows[at]}, column {table.title(column)} {holds}, but {rule}. Correct or "
        f"remove the row, or choose another column with {spell(role)}."
    )
