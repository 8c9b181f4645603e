"""`read`: from a path to a `Sample`, with an account of how the file was understood."""

import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from deconv.data.groups import Groups
from deconv.data.sample import Sample
from deconv.data.store import load_contents
from deconv.errors import InputError, check_choice, held_warnings
from deconv.files.building.assemble import assemble, transposed, typed
from deconv.files.building.by_group import share_out
from deconv.files.building.checks import check_stated_size, usable_rows, within_range
from deconv.files.building.totals import without_totals
from deconv.files.common.options import Column, Columns, Options, spell
from deconv.files.common.read_log import ReadLog, quote
from deconv.files.common.table import Block, Table
from deconv.files.formats.tables import IN_MEMORY, open_table, opened
from deconv.files.layout.detect import TableLayout, detect_layout
from deconv.files.layout.selection import select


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
    scenario: Columns | None = None,
    value: Column | None = None,
    se: Columns | float | None = None,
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
    var: Column | float | None = None,
    low: Column | None = None,
    high: Column | None = None,
    margin: Column | float | None = None,
    level: float | None = None,
    df: Column | float | None = None,
    events: Column | None = None,
    exposure: Column | float | None = None,
    success: str | Sequence[str] | None = None,
    where: str | Sequence[str] | Mapping[Column, Any] | None = None,
    block: int | None = None,
    clusters: Column | None = None,
    replicate: Columns | None = None,
    sum_rows: bool = False,
    absent: float | str | None = None,
    missing: Any = None,
) -> Sample:
    """Read a sample from delimited text, JSON, Excel, Parquet, `.npy` or a stored sample.

    The format, the header and the layout are found from the content; the options settle what it
    leaves open. A column is given by its name, in any case, or by its position counting from 1.

    Parameters
    ----------
    path : str or path
        The file, which may be packed with gzip, bzip2, xz, zip or tar; "-" is standard input.
    layout : str, optional
        "wide", "long", "summary", "errors", "counts" or "events".
    id : str or int, optional
        The column of the scenarios' labels.
    scenario, value : str or int, optional
        The columns of a long table, which has a row for each replicate. Several columns may
        make up the scenario: a list, or "rate,servers".
    se : str, int or float, optional
        The column of the standard errors of `value`, or one for all rows, such as 0.5. Two
        columns are an upper and a lower error, whose mean size is taken.
    mean, sd, count : str or int, optional
        The columns of a summary. `sd` and `count` may be one number for all rows.
    successes, trials : str or int, optional
        The columns of binomial counts. `trials` may be one number for all rows.
    weights : str or int, optional
        The column of importance weights.
    columns, ignore : str or list, optional
        The replicates of a wide table, and columns to leave out: a list, or text such as
        "a,b,c", "2-9" or "rep*".
    inputs : str or list, optional
        The numeric columns of the scenarios' inputs, likewise.
    header : bool, optional
        Whether a row names the columns.
    skip : int, default 0
        The number of rows to pass over at the top.
    transpose : bool, default False
        Whether the scenarios of a wide table are its columns.
    keep_totals : bool, default False
        Whether to keep rows that look like totals or averages.
    sheet : str or int, optional
        The name of a worksheet, or its position from 1; or the key of a list of JSON records.
    encoding, delimiter, decimal : str, optional
        The text's encoding, the mark between its cells, and "." or ",".
    var : str, int or float, optional
        In place of `se`, the sampling variances. With `count`, the variance of the replicates.
    low, high, margin, level : str or int, optional
        In place of `se`, the limits of confidence intervals or their half-widths, and their level,
        such as 0.95.
    df : str, int or float, optional
        The degrees of freedom of errors that were estimated: a column, or one number.
    events, exposure : str or int, optional
        The columns of Poisson counts. `exposure` may be one number for all rows.
    success : str or list, optional
        Where the values are grades, the one that counts as 1, or several. The others count as 0.
    where : str, list or dict, optional
        The rows to read: "metric=wait", a list of such conditions, or ``{"metric": "wait"}``. A
        condition may also use !=, <, <=, > or >=.
    block : int, optional
        As for `Sample`. The replicates of a long table are in the order of their rows.
    clusters : str or int, optional
        The column of the ids of scenarios that were drawn together.
    replicate : str, int or list, optional
        The column of a long table that numbers each scenario's replicates, and so orders them.
    sum_rows : bool, default False
        Whether the rows of one scenario and replicate are its parts, to be added up.
    absent : float or "missing", optional
        The value of a replicate that has no row, such as 0.
    missing : str, float or list, optional
        Further codes for a missing value, such as "-9999".

    Returns
    -------
    Sample
        With the scenarios' names as its `labels`.

    Raises
    ------
    InputError
        If the file is damaged or ambiguous. The message names the option that settles it.

    Warns
    -----
    DeconvWarning
        If anything that might have been data is left out.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> folder = pathlib.Path(tempfile.mkdtemp())
    >>> import deconv
    >>> _ = (folder / "runs.csv").write_text("site,run1,run2\\nA,1.5,2.5\\nB,4.0,3.0\\n")
    >>> deconv.read(folder / "runs.csv").means
    array([2. , 3.5])
    """
    given = dict(locals())
    return read_with(given.pop("path"), Options(**given)).sample


def read_groups(path: str | os.PathLike[str], by: Columns, **options: Any) -> Groups[Sample]:
    """Read a sample for each value of the column `by`, such as a date or a business line.

    Parameters
    ----------
    path : str or path
        The file, as for `read`.
    by : str, int or list
        The column that names each row's group. Several give names such as "motor, 2026".
    **options : dict
        Those of `read`.

    Returns
    -------
    Mapping
        From each group's name to its `Sample`. Numbers and dates come in their order, and other
        names as they first appear. Its `failures` give the reason for each group that was left out.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "lines.csv")
    >>> _ = path.write_text("line,value,se\\nmotor,1.5,0.2\\nfire,4.1,0.3\\nmotor,2.5,0.2\\n")
    >>> read_groups(path, by="line")["motor"].means
    array([1.5, 2.5])
    """
    for name in options:
        check_choice("option", name, [field.name for field in fields(Options)])
    return read_groups_with(path, Options(by=by, **options))[0]


def read_with(path: str | os.PathLike[str], options: Options) -> Reading:
    """Read a file, warn of any doubts, and keep the notes."""
    with opened(path, options, log := ReadLog()) as source:
        if source.format == "npz":
            log.note("Format: a stored sample.")
            if options.block is not None or options.clusters is not None:
                raise InputError(
                    f"A stored sample keeps its own blocks and clusters. Drop {spell('block')} and "
                    f"{spell('clusters')}, and give them where the sample is made."
                )
            sample = Sample._of(load_contents(source.stream, "The archive"))
        else:
            with open_table(source, options, log) as whole:
                table, layout = _understand(whole, options, log)
                sample = _build(table.blocks(layout.wanted), table, layout, options, log)
    return Reading(sample, tuple(log.notes), tuple(log.doubts))


def read_groups_with(
    path: str | os.PathLike[str], options: Options
) -> tuple[Groups[Sample], ReadLog]:
    """Likewise for groups. One that cannot be read is a doubt, unless none can."""
    if options.by is None or options.transpose:
        raise InputError(f"Groups need {spell('by')}, and cannot take {spell('transpose')}.")
    log, samples, failures = ReadLog(), dict[Any, Sample](), dict[Any, str]()
    with (
        opened(path, options, log) as source,
        open_table(source, options, log) as whole,
        tempfile.SpooledTemporaryFile(IN_MEMORY) as spill,
    ):
        table, layout = _understand(whole, options, log)
        shares = share_out(table.blocks(layout.wanted), spill, log)
        names = typed(np.array([*shares], str), log).tolist()
        for name, blocks in zip(names, shares.values(), strict=True):
            with held_warnings() as doubts:
                try:
                    samples[name] = _build(blocks, table, layout, options, log)
                except InputError as error:
                    failures[name] = str(error)
                    doubts.append(f"Left out. {error}")
            for doubt in doubts:
                log.note(f"Group {quote(name)}: {doubt}", doubt=True)
        if not samples:
            raise InputError(
                next(iter(failures.values()), f"No row names a group. Correct {spell('by')}.")
            )
    return Groups(samples, failures), log


def _understand(whole: Table, options: Options, log: ReadLog) -> tuple[Table, TableLayout]:
    table = select(whole, options, log)
    try:
        layout = detect_layout(table, options, log)
    except InputError as error:
        raise InputError(f"{table.caveat} {error}".strip()) from None
    check_stated_size(table, layout, options)
    return table, layout


def _build(
    blocks: Iterable[Block], table: Table, layout: TableLayout, options: Options, log: ReadLog
) -> Sample:
    blocks = within_range(blocks, table, layout)
    if not options.keep_totals:
        blocks = without_totals(blocks, len(layout.wanted.keys), log)
    blocks = usable_rows(blocks, table, layout, log)
    if options.transpose:
        log.note("Transposed: those columns are the scenarios, and the rows their replicates.")
        blocks = transposed(blocks, layout, table.names)
    return assemble(blocks, layout, log)
