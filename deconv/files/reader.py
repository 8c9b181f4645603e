"""`read`: from a path to a `Sample`, with an account of how the file was understood."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, fields

from deconv.data.sample import Sample
from deconv.data.store import load_contents
from deconv.errors import InputError, warn
from deconv.files.account import Account, one_line
from deconv.files.assemble import assemble, transposed
from deconv.files.checks import usable_rows, within_range
from deconv.files.npy import npy_table
from deconv.files.options import Column, Columns, Options, spell
from deconv.files.parquet import parquet_table
from deconv.files.plan import make_plan
from deconv.files.source import Source, open_source
from deconv.files.table import Block, Table
from deconv.files.text import text_table
from deconv.files.totals import without_totals
from deconv.files.workbook import workbook_table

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
    path, account = os.fsdecode(path), Account()
    name = "Standard input" if path == "-" else path if path.isprintable() else repr(path)
    try:
        with open_source(path) as source:
            sample = _read_source(source, options, account)
    except InputError as error:
        raise InputError(f"{name}: {' '.join(str(error).splitlines())}") from error.__cause__
    except OSError as error:
        raise InputError(
            f"{name}: Reading failed ({one_line(error)}). Check the disk and the temporary folder."
        ) from error
    account.close()
    for doubt in account.doubts:
        warn(doubt)
    return Reading(sample, tuple(account.notes), tuple(account.doubts))


def _read_source(source: Source, options: Options, account: Account) -> Sample:
    _refuse_inapplicable(source.format, options)
    if source.packings:
        account.note(f"Unpacked from {' and '.join(source.packings)}.")
    if source.format == "npz":
        account.note("Format: a stored sample.")
        return Sample._of(load_contents(source.stream, "The archive"))
    table = _open_table(source, options, account)
    plan = make_plan(table, options, account)
    blocks: Iterable[Block] = within_range(table.blocks(plan.wanted), table, plan)
    if not options.keep_totals:
        blocks = without_totals(blocks, account)
    blocks = usable_rows(blocks, table, plan, account)
    if options.transpose:
        account.note("Transposed: those columns are the scenarios, and the rows their replicates.")
        blocks = transposed(blocks, plan, table.names)
    return assemble(blocks, plan, account)


def _open_table(source: Source, options: Options, account: Account) -> Table:
    if source.format == "npy":
        return npy_table(source.stream, account)
    if source.format == "parquet":
        return parquet_table(source.stream, options, account)
    if source.format == "excel":
        return workbook_table(source.stream, options, account)
    return text_table(source, options, account)


def _refuse_inapplicable(form: str, options: Options) -> None:
    for field in fields(Options):
        applies = form != "npz" and form in FORMATS_OF_OPTION.get(field.name, (form,))
        given = getattr(options, field.name)
        if not applies and given is not field.default:
            raise InputError(f"{spell(field.name)} does not apply to {form} files. Drop it.")
