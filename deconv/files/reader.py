"""`read`: from a path to a `Sample`, with an account of how the file was understood."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields
from typing import TypeVar

from deconv.data.inputs import Inputs, as_inputs
from deconv.data.sample import Sample
from deconv.data.store import load_contents
from deconv.errors import InputError, warn
from deconv.files.building.assemble import assemble, transposed
from deconv.files.building.checks import usable_rows, within_range
from deconv.files.building.totals import without_totals
from deconv.files.common.options import Column, Columns, Options, spell
from deconv.files.common.read_log import ReadLog, one_line
from deconv.files.common.table import Block, Table, Wanted, join_blocks
from deconv.files.formats.npy import npy_table
from deconv.files.formats.parquet import parquet_table
from deconv.files.formats.source import Source, open_source
from deconv.files.formats.text import text_table
from deconv.files.formats.workbook import workbook_table
from deconv.files.layout.columns import named_columns
from deconv.files.layout.detect import detect_layout

T = TypeVar("T")

# Options that only some formats can obey.
FORMATS_OF_OPTION = {
    "sheet": ("excel",),
    "encoding": ("text",),
    "delimiter": ("text",),
    "decimal": ("text", "excel", "parquet"),
    "header": ("text", "excel"),
    "skip": ("text", "excel"),
}


@dataclass(frozen=True)
class Reading:
    """A sample, and the lines that say how its file was read and what was left out."""

    sample: Sample
    notes: tuple[str, ...]
    doubts: tuple[str, ...]  # the notes that were also given as warnings


def read(
    path: str | os.PathLike[str],
    *,
    layout: str | None = None,
    id: Column | None = None,
    scenario: Column | None = None,
    value: Column | None = None,
    se: Column | float | None = None,
    mean: Column | None = None,
    sd: Column | float | None = None,
    count: Column | None = None,
    successes: Column | None = None,
    trials: Column | None = None,
    weights: Column | None = None,
    columns: Columns | None = None,
    ignore: Columns | None = None,
    inputs: Columns | None = None,
    header: bool | None = None,
    skip: int = 0,
    transpose: bool = False,
    keep_totals: bool = False,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> Sample:
    """Read a sample from delimited text, Excel, Parquet, `.npy` or a file of `Sample.save`.

    The format, the header and the layout are found from the content; the options settle what it
    leaves open. A column is given by its name, in any case, or by its position counting from 1.

    Parameters
    ----------
    path
        The file, which may be packed with gzip, bzip2, xz or zip; "-" is standard input.
    layout
        "wide", "long", "summary", "errors" or "counts".
    id
        The column of the scenarios' labels.
    scenario, value
        The columns of a long table, which has a row for each replicate.
    se
        The column of the standard errors of `value`, or one for all rows, such as 0.5.
    mean, sd, count
        The columns of a summary. `sd` and `count` may be one number for all rows.
    successes, trials
        The columns of binomial counts. `trials` may be one number for all rows.
    weights
        The column of importance weights.
    columns, ignore
        The replicates of a wide table, and columns to leave out: a list, or text such as
        "a,b,c", "2-9" or "rep*".
    inputs
        The numeric columns of the scenarios' inputs, likewise.
    header
        Whether a row names the columns.
    skip
        The number of rows to pass over at the top.
    transpose
        Whether the scenarios of a wide table are its columns.
    keep_totals
        Whether to keep rows that look like totals or averages.
    sheet
        The name of a worksheet, or its position from 1.
    encoding, delimiter, decimal
        The text's encoding, the mark between its cells, and "." or ",".

    Raises
    ------
    InputError
        If the file is damaged or ambiguous. The message names the option that settles it.

    Warns
    -----
    DeconvWarning
        If anything that might have been data is left out.
    """
    given = locals()
    options = Options(**{field.name: given[field.name] for field in fields(Options)})
    return read_with(path, options).sample


def read_with(path: str | os.PathLike[str], options: Options) -> Reading:
    """Read a file, warn of any doubts, and keep the notes."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"read takes a path, not {type(path).__name__}. For data in memory, use deconv.Sample."
        )
    log = ReadLog()
    sample = _opened(path, log, lambda source: _read_source(source, options, log))
    return Reading(sample, tuple(log.notes), tuple(log.doubts))


def read_population(path: str | os.PathLike[str], names: Sequence[str]) -> Inputs:
    """Further scenarios' inputs: the columns of these `names`, or all if there are none."""
    log = ReadLog()

    def inputs_in(source: Source) -> Inputs:
        if source.format == "npz":
            raise InputError("A population must be a table, not a stored sample.")
        table = _open_table(source, Options(), log)
        named = named_columns(table, "inputs", names) if names and any(table.names) else None
        columns = named or list(range(len(table.names)))
        values = join_blocks(list(table.blocks(Wanted(columns, None, keep_totals=True)))).values
        inputs = as_inputs(dict(zip(names, values.T, strict=True)) if named else values)
        assert inputs
        return inputs

    return _opened(path, log, inputs_in)


def _opened(given: str | os.PathLike[str], log: ReadLog, work: Callable[[Source], T]) -> T:
    """Do the `work` on a file, with its name on any error, and warn of the doubts."""
    path = os.fsdecode(given)
    name = "Standard input" if path == "-" else path if path.isprintable() else repr(path)
    try:
        with open_source(path) as source:
            result = work(source)
    except InputError as error:
        raise InputError(f"{name}: {' '.join(str(error).splitlines())}") from error.__cause__
    except OSError as error:
        raise InputError(
            f"{name}: Reading failed ({one_line(error)}). Check the disk and the temporary folder."
        ) from error
    log.close()
    for doubt in log.doubts:
        warn(doubt)
    return result


def _read_source(source: Source, options: Options, log: ReadLog) -> Sample:
    _refuse_inapplicable(source.format, options)
    if source.packings:
        log.note(f"Unpacked from {' and '.join(source.packings)}.")
    if source.format == "npz":
        log.note("Format: a stored sample.")
        return Sample._of(load_contents(source.stream, "The archive"))
    table = _open_table(source, options, log)
    layout = detect_layout(table, options, log)
    blocks: Iterable[Block] = within_range(table.blocks(layout.wanted), table, layout)
    if not options.keep_totals:
        blocks = without_totals(blocks, log)
    blocks = usable_rows(blocks, table, layout, log)
    if options.transpose:
        log.note("Transposed: those columns are the scenarios, and the rows their replicates.")
        blocks = transposed(blocks, layout, table.names)
    return assemble(blocks, layout, log)


def _open_table(source: Source, options: Options, log: ReadLog) -> Table:
    if source.format == "npy":
        return npy_table(source.stream, log)
    if source.format == "parquet":
        return parquet_table(source.stream, options, log)
    if source.format == "excel":
        return workbook_table(source.stream, options, log)
    return text_table(source, options, log)


def _refuse_inapplicable(form: str, options: Options) -> None:
    for field in fields(Options):
        applies = form != "npz" and form in FORMATS_OF_OPTION.get(field.name, (form,))
        given = getattr(options, field.name)
        if not applies and given is not field.default:
            raise InputError(f"{spell(field.name)} does not apply to {form} files. Drop it.")
