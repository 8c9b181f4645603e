"""Build the sample from blocks of rows, keeping only each scenario's statistics."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from deconv.data.arrays import as_weights, check_size, without_missing
from deconv.data.blocks import block_means
from deconv.data.contents import KEPT_VALUES, Contents, contents_of_rows, join_stream
from deconv.data.inputs import Inputs, as_inputs
from deconv.data.sample import Sample
from deconv.data.table_checks import warn_if_mislaid
from deconv.errors import InputError
from deconv.files.building.long_table import LongTable
from deconv.files.common.labels import Labels, as_integers, join_names
from deconv.files.common.limits import MAX_HELD_CELLS, check_limit
from deconv.files.common.options import LAYOUTS, spell
from deconv.files.common.read_log import ReadLog
from deconv.files.common.table import Block, join_blocks
from deconv.files.formats.lines import GUESSED
from deconv.files.layout.columns import LOWER_ERROR
from deconv.files.layout.detect import TableLayout
from variance.arrays import Floats, Ints

CONSTRUCTORS: dict[str, Callable[..., Sample]] = {
    "summary": Sample.from_summary,
    "errors": Sample.from_errors,
    "counts": Sample.from_counts,
    "events": Sample.from_events,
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
    given = _with_standard_spread(given, layout.level)
    columns = [given[role] for role in (*LAYOUTS[layout.name], "df") if role in given]
    labels = None if whole.labels is None else typed(whole.labels.array(), log)
    return CONSTRUCTORS[layout.name](
        *columns,
        weights=given.get("weights"),
        labels=labels,
        inputs=_inputs(whole.values[:, : len(layout.roles)], layout),
        clusters=_clusters(given.get("clusters"), layout),
    )


def _with_standard_spread(given: dict[str, Any], level: float | None) -> dict[str, Any]:
    """With the standard error, or the sd, that a variance or an interval stands for."""
    if LOWER_ERROR in given:
        return given | {"se": (np.abs(given["se"]) + np.abs(given[LOWER_ERROR])) / 2}
    if "var" in given:
        return given | dict.fromkeys(["se", "sd"], np.sqrt(given["var"]))
    if level is None:
        return given
    if "low" in given:
        low, high = given["low"], given["high"]
        given = {"value": (low + high) / 2, "margin": (high - low) / 2} | given
    reach = special.stdtrit(np.minimum(given.get("df", np.inf), 1e12), (1 + level) / 2)
    return given | {"se": given["margin"] / reach}


def transposed(blocks: Iterable[Block], layout: TableLayout, names: list[str]) -> list[Block]:
    """A wide table with its columns as the rows."""
    values = _held(blocks, MAX_HELD_CELLS).values[:, len(layout.roles) :].T
    if layout.roles:
        raise InputError(f"A transposed table has no weights. Drop them with {spell('ignore')}.")
    filled = ~np.isnan(values).all(axis=1)
    titles = np.array([names[j] for j in layout.wanted.numeric])
    labels = Labels(np.arange(len(titles)), titles) if any(names) else None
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
    beside: list[Floats] = []  # the weights, the clusters and the inputs
    labels: list[NDArray[Any]] = []

    def rows() -> Iterator[tuple[Floats, Ints]]:
        for chunk in _chunks(blocks):
            beside.append(chunk.values[:, : len(layout.roles)].copy())
            labels.extend([] if chunk.labels is None else [chunk.labels.array()])
            values = chunk.values[:, len(layout.roles) :]
            counts = np.full(len(values), values.shape[1])
            name_of = partial(_name_of_row, chunk.rows)
            yield without_missing(*block_means(values.reshape(-1), counts, layout.block, name_of))

    contents = _reduce(rows())
    names = typed(join_names(labels), log) if labels else None
    warn_if_mislaid(np.zeros(0), contents.moments)  # the columns were chosen, so only the shape
    return _finish(contents, np.vstack(beside), layout, names)


def _long(blocks: Iterable[Block], layout: TableLayout, log: ReadLog) -> Sample:
    with tempfile.SpooledTemporaryFile(1) as file:  # no file is made unless a run is written
        spill: Any = file
        table = LongTable(blocks, layout, spill, log)
        contents = _reduce(table.replicates())
    if contents.moments.counts.max() * layout.block == 1 and not layout.input_names:
        raise InputError(
            "Every scenario has one value, so there are no replicates. Choose the column that "
            f"groups the rows with {spell('scenario')}, or give {spell('se')}."
        )
    kept = np.concatenate(table.kept)
    labels = typed(table.scenarios.labels[kept], log)
    return _finish(contents, table.scenarios.constants[kept], layout, labels)


def _name_of_row(numbers: Ints, row: int) -> str:
    return f"Row {numbers[row]}"


def _reduce(chunks: Iterable[tuple[Floats, Ints]]) -> Contents:
    def parts() -> Iterator[Contents]:
        scenarios = values = 0
        for flat, counts in chunks:
            scenarios, values = scenarios + len(counts), values + flat.size
            check_size(scenarios)
            yield contents_of_rows(flat, counts, None, None, values <= KEPT_VALUES, owned=True)
        if not scenarios:
            raise InputError(NO_DATA)

    return join_stream(parts())


def _finish(
    contents: Contents, beside: Floats, layout: TableLayout, labels: NDArray[Any] | None
) -> Sample:
    """`beside` holds each scenario's weight and cluster, if it has them, and then its inputs."""
    roles = [role for role in layout.roles if role != "value"]
    given = dict(zip(roles, beside.T, strict=True))
    contents = replace(
        contents,
        weights=as_weights(given.get("weights"), len(beside)),
        labels=labels,
        inputs=_inputs(beside, layout),
        block=layout.block,
        clusters=_clusters(given.get("clusters"), layout),
    )
    return Sample._of(contents)


def _clusters(codes: Any, layout: TableLayout) -> NDArray[Any] | None:
    if codes is None:
        return None
    names = as_integers(np.array(list(layout.cluster_ids.codes)))
    return np.asarray(names[codes.astype(int)])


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


def typed(labels: NDArray[Any], log: ReadLog) -> NDArray[Any]:
    """Labels as integers if they all are. Other names may show that a guessed encoding matters."""
    labels = as_integers(labels)
    if GUESSED in log.notes and not all(str(label).isascii() for label in labels.tolist()):
        log.doubts.append(GUESSED)
    return labels
