"""Build the sample from blocks of rows, keeping only each scenario's statistics."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from deconv.data.arrays import as_weights, check_size
from deconv.data.contents import KEPT_VALUES, Contents, contents_of_rows, join_stream
from deconv.data.inputs import Inputs, as_inputs
from deconv.data.sample import Sample
from deconv.data.table_checks import warn_if_mislaid
from deconv.errors import InputError
from deconv.files.building.grouping import Groups
from deconv.files.common.limits import MAX_HELD_CELLS, check_limit
from deconv.files.common.options import LAYOUTS, spell
from deconv.files.common.read_log import ReadLog
from deconv.files.common.table import Block, join_blocks
from deconv.files.formats.lines import GUESSED
from deconv.files.layout.detect import TableLayout
from variance.arrays import Floats, Ints

CONSTRUCTORS: dict[str, Callable[..., Sample]] = {
    "summary": Sample.from_summary,
    "errors": Sample.from_errors,
    "counts": Sample.from_counts,
}
NO_DATA = "Every row lacks a value. Fill in the empty columns, or correct the options."


def assemble(blocks: Iterable[Block], layout: TableLayout, log: ReadLog) -> Sample:
    """The sample that checked blocks make."""
    if layout.name == "wide":
        return _wide(blocks, layout, log)
    if layout.name == "long":
        return _long(blocks, layout, log)
    whole = _held(blocks, None)
    given = {role: whole.values[:, i] for i, role in enumerate(layout.roles)} | layout.constants
    columns = [given[role] for role in LAYOUTS[layout.name]]
    labels = None if whole.labels is None else _typed(whole.labels, log)
    return CONSTRUCTORS[layout.name](
        *columns,
        weights=given.get("weights"),
        labels=labels,
        inputs=_inputs(whole.values[:, : len(layout.roles)], layout),
    )


def transposed(blocks: Iterable[Block], layout: TableLayout, names: list[str]) -> list[Block]:
    """A wide table with its columns as the rows."""
    values = _held(blocks, MAX_HELD_CELLS).values[:, len(layout.roles) :].T
    if layout.roles:
        raise InputError(f"A transposed table has no weights. Drop them with {spell('ignore')}.")
    filled = ~np.isnan(values).all(axis=1)
    labels = np.array([names[j] for j in layout.wanted.numeric]) if any(names) else None
    return [Block(np.arange(len(values)), values, labels).take(filled)]


def _held(blocks: Iterable[Block], limit: int | None) -> Block:
    held, rows, cells = [], 0, 0
    for block in blocks:
        held.append(block)
        rows, cells = rows + len(block.rows), cells + block.values.size
        check_size(rows)
        check_limit(cells, limit or cells, "cells in a transposed table")
    if not held:
        raise InputError(NO_DATA)
    return join_blocks(held)


def _chunks(blocks: Iterable[Block]) -> Iterator[Block]:
    """Join blocks, so that a file whose values are kept is reduced in one piece."""
    held: list[Block] = []
    for block in blocks:
        held.append(block)
        if sum(part.values.size for part in held) > KEPT_VALUES:
            chunk, held = join_blocks(held), []
            yield chunk
    if held:
        yield join_blocks(held)


def _wide(blocks: Iterable[Block], layout: TableLayout, log: ReadLog) -> Sample:
    beside: list[Floats] = []  # the weights and the inputs
    labels: list[NDArray[np.str_]] = []

    def rows() -> Iterator[tuple[Floats, Ints]]:
        for chunk in _chunks(blocks):
            beside.append(chunk.values[:, : len(layout.roles)].copy())
            labels.extend([] if chunk.labels is None else [chunk.labels])
            values = chunk.values[:, len(layout.roles) :]
            present = ~np.isnan(values)
            yield values.reshape(-1) if present.all() else values[present], present.sum(axis=1)

    contents = _reduce(rows())
    names = _typed(np.concatenate(labels), log) if labels else None
    warn_if_mislaid(np.zeros(0), contents.moments)  # the columns were chosen, so only the shape
    return _finish(contents, np.vstack(beside), layout, names)


def _long(blocks: Iterable[Block], layout: TableLayout, log: ReadLog) -> Sample:
    beside = [i for i, role in enumerate(layout.roles) if role != "value"]
    with tempfile.SpooledTemporaryFile(16 * KEPT_VALUES) as file:
        spill: Any = file
        groups = Groups(spill, [layout.roles[i] for i in beside])
        for block in blocks:
            groups.add(block, block.values[:, layout.roles.index("value")], block.values[:, beside])
        if not len(groups.counts):
            raise InputError(NO_DATA)
        if groups.counts.max() == 1 and not layout.input_names:
            raise InputError(
                "Every scenario has one value, so there are no replicates. Choose the column that "
                f"groups the rows with {spell('scenario')}, or give {spell('se')}."
            )
        contents = _reduce(groups.chunks())
    return _finish(contents, groups.constants, layout, _typed(groups.labels, log))


def _reduce(chunks: Iterable[tuple[Floats, Ints]]) -> Contents:
    def parts() -> Iterator[Contents]:
        scenarios = values = 0
        for flat, counts in chunks:
            scenarios, values = scenarios + len(counts), values + flat.size
            check_size(scenarios)
            yield contents_of_rows(flat, counts, None, None, values <= KEPT_VALUES)
        if not scenarios:
            raise InputError(NO_DATA)

    return join_stream(parts())


def _finish(
    contents: Contents, beside: Floats, layout: TableLayout, labels: NDArray[Any] | None
) -> Sample:
    """`beside` holds each scenario's weight, if it has one, and then its inputs."""
    weights = as_weights(beside[:, 0], len(beside)) if "weights" in layout.roles else None
    inputs = _inputs(beside, layout)
    return Sample._of(replace(contents, weights=weights, labels=labels, inputs=inputs))


def _inputs(table: Floats, layout: TableLayout) -> Inputs | None:
    """From the table's last columns."""
    names = layout.input_names
    values = table[:, table.shape[1] - len(names) :]
    distinct = all(names) and len(set(names)) == len(names)
    return (
        as_inputs(dict(zip(names, values.T, strict=True)) if distinct else values)
        if names
        else None
    )


def _typed(labels: NDArray[np.str_], log: ReadLog) -> NDArray[Any]:
    """Labels as integers, where that loses nothing such as a leading zero."""
    try:
        numbers = labels.astype(np.int64)
    except (ValueError, OverflowError):
        if GUESSED in log.notes and not all(map(str.isascii, labels.tolist())):
            log.doubts.append(GUESSED)
        return labels
    return numbers if np.array_equal(numbers.astype(labels.dtype), labels) else labels
