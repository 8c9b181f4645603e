"""The reader's options as command-line flags."""

import argparse
from dataclasses import fields

from deconv.files.common.options import LAYOUTS, Options
from deconv.files.reader import Reading, read_with

COLUMN_FLAGS = {
    "id": "the scenarios' names",
    "scenario": "the scenario of each row of a long table",
    "value": "the values of a long table, or those that have a standard error",
    "se": "the standard errors, or one for all rows, such as 0.5",
    "mean": "the means of a summary",
    "sd": "the standard deviations of the replicates",
    "count": "the numbers of replicates, or one for all rows",
    "successes": "the numbers of successes",
    "trials": "the numbers of trials, or one for all rows",
    "weights": "the importance weights",
}
TEXT_FLAGS = {
    "columns": ("LIST", "the replicates of a wide table, such as a,b,c or 2-9 or 'rep*'"),
    "ignore": ("LIST", "columns to leave out"),
    "inputs": ("LIST", "the columns of the scenarios' inputs, or of a proxy's value"),
    "sheet": ("NAME", "the sheet of a workbook"),
    "encoding": ("NAME", "the text encoding, such as cp1251"),
    "delimiter": ("MARK", "the mark between cells, or: comma, semicolon, tab, space, bar"),
    "decimal": ("MARK", "the decimal mark, . or ,"),
}


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the positional `file` and a flag for each option of `deconv.read`."""
    parser.add_argument("file", help="CSV or other text, Excel, Parquet, .npy, .npz; - for stdin")
    add = parser.add_argument_group(
        "reading the file",
        "Needed only where the file leaves it open. COLUMN is a name or a position from 1.",
    ).add_argument
    add("--layout", choices=list(LAYOUTS), help="what a row holds")
    for name, meaning in COLUMN_FLAGS.items():
        add(f"--{name}", metavar="COLUMN", help=meaning)
    for name, (metavar, meaning) in TEXT_FLAGS.items():
        add(f"--{name}", metavar=metavar, help=meaning)
    add("--header", action=argparse.BooleanOptionalAction, help="whether a row names the columns")
    add("--skip", type=int, default=0, metavar="ROWS", help="rows to pass over at the top")
    add("--transpose", action="store_true", help="the scenarios of a wide table are its columns")
    add("--keep-totals", action="store_true", help="keep rows that look like totals")


def read_from_arguments(args: argparse.Namespace) -> Reading:
    """Read the file that the arguments of `add_reading_arguments` describe."""
    given = {field.name: getattr(args, field.name) for field in fields(Options)}
    return read_with(args.file, Options(**given))
