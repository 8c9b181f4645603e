"""The reader's options as command-line flags."""

import argparse
from dataclasses import fields
from typing import Any

from deconv.errors import warn
from deconv.files.common.options import LAYOUTS, Options
from deconv.files.reader import Reading, read_with

COLUMN_FLAGS = {
    "id": "the scenarios' names",
    "value": "the values of a long table, or those that have a standard error",
    "se": "the standard errors, or one for all rows, such as 0.5; or UPPER,LOWER",
    "var": "the sampling variances; with --count, the variances of the replicates",
    "low": "the lower limits of confidence intervals",
    "high": "their upper limits",
    "margin": "the half-widths of confidence intervals",
    "df": "the degrees of freedom of estimated errors, or one number for all rows",
    "mean": "the means of a summary",
    "sd": "the standard deviations of the replicates",
    "count": "the numbers of replicates, or one for all rows",
    "successes": "the numbers of successes",
    "trials": "the numbers of trials, or one for all rows",
    "events": "the numbers of events, such as claims",
    "exposure": "the exposures behind them, or one for all rows",
    "weights": "the importance weights",
    "clusters": "the ids of scenarios that were drawn together",
}
LIST_FLAGS = {  # which may be repeated
    "scenario": ("LIST", "the columns that make up the scenario of a long table's rows"),
    "replicate": ("LIST", "the column that numbers the replicates of a long table"),
    "missing": ("CODE", "a further code for a missing value, such as -9999"),
    "where": ("TEST", "read only these rows, such as metric=wait or 'step>=50'"),
    "success": ("WORD", "the grade that counts as 1, where the values are words"),
    "columns": ("LIST", "the replicates of a wide table, such as a,b,c or 2-9 or 'rep*'"),
    "ignore": ("LIST", "columns to leave out"),
    "inputs": ("LIST", "the columns of the scenarios' inputs, or of a proxy's value"),
}
TEXT_FLAGS = {
    "absent": ("VALUE", "the value of a replicate that has no row, such as 0; or: missing"),
    "sheet": ("NAME", "the sheet of a workbook, or the key of a list of JSON records"),
    "encoding": ("NAME", "the text encoding, such as cp1251"),
    "delimiter": ("MARK", "the mark between cells, or: comma, semicolon, tab, space, bar"),
    "decimal": ("MARK", "the decimal mark, . or ,"),
}


class _Once(argparse.Action):
    """The last of a repeated flag counts, but not in silence."""

    def __call__(self, parser: Any, namespace: Any, value: Any, flag: str | None = None) -> None:
        if getattr(namespace, self.dest) not in (None, value):
            warn(f"{flag} takes one column, so only {value!r} is used. Give it once.")
        setattr(namespace, self.dest, value)


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the positional `file` and a flag for each option of `deconv.read`."""
    parser.add_argument(
        "file", help="CSV or other text, JSON, Excel, Parquet, .npy, .npz; - for stdin"
    )
    add = parser.add_argument_group(
        "reading the file",
        "Needed only where the file leaves it open. COLUMN is a name or a position from 1.",
    ).add_argument
    add("--layout", choices=list(LAYOUTS), help="what a row holds")
    for name, meaning in COLUMN_FLAGS.items():
        add(f"--{name}", metavar="COLUMN", action=_Once, help=meaning)
    add("--block", type=int, metavar="SIZE", help="each run of so many replicates is one unit")
    add("--level", type=float, metavar="P", help="the intervals' confidence level, such as 0.95")
    for name, (metavar, meaning) in LIST_FLAGS.items():
        add(f"--{name}", metavar=metavar, action="append", help=meaning)
    for name, (metavar, meaning) in TEXT_FLAGS.items():
        add(f"--{name}", metavar=metavar, help=meaning)
    add("--header", action=argparse.BooleanOptionalAction, help="whether a row names the columns")
    add("--skip", type=int, default=0, metavar="ROWS", help="rows to pass over at the top")
    add("--transpose", action="store_true", help="the scenarios of a wide table are its columns")
    add("--sum-rows", action="store_true", help="add up the rows of one scenario and replicate")
    add("--keep-totals", action="store_true", help="keep rows that look like totals")


def read_from_arguments(args: argparse.Namespace) -> Reading:
    """Read the file that the arguments of `add_reading_arguments` describe."""
    return read_with(args.file, options_from_arguments(args))


def options_from_arguments(args: argparse.Namespace) -> Options:
    """The options that those arguments give."""
    return Options(**{f.name: getattr(args, f.name) for f in fields(Options) if f.name in args})
