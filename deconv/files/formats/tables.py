"""Open a file of any format as a `Table`."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields

from deconv.errors import InputError, warn
from deconv.files.common.options import Options, spell
from deconv.files.common.read_log import ReadLog, one_line
from deconv.files.common.table import Table
from deconv.files.formats.json_records import json_table
from deconv.files.formats.npy import check_header, npy_table
from deconv.files.formats.parquet import parquet_table
from deconv.files.formats.source import Source, open_source
from deconv.files.formats.text import text_table
from deconv.files.formats.workbook import workbook_table

# Options that only some formats can obey.
FORMATS_OF_OPTION = {
    "sheet": ("excel", "json"),
    "encoding": ("text", "json"),
    "delimiter": ("text",),
    "decimal": ("text", "json", "excel", "parquet"),
    "header": ("text", "excel"),
    "skip": ("text", "excel"),
}
IN_MEMORY = 1 << 26  # bytes of a temporary file


@contextmanager
def opened(given: str | os.PathLike[str], options: Options, log: ReadLog) -> Iterator[Source]:
    """A file's content. Any error gets the file's name, and the doubts become warnings."""
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            f"read takes a path, not {type(given).__name__}. For data in memory, use deconv.Sample."
        )
    path = os.fsdecode(given)
    name = "Standard input" if path == "-" else path if path.isprintable() else repr(path)
    try:
        with open_source(path, check_header) as source:
            _refuse_inapplicable(source.format, options)
            if source.packings:
                log.note(f"Unpacked from {' and '.join(source.packings)}.")
            yield source
    except InputError as error:
        raise InputError(f"{name}: {' '.join(str(error).splitlines())}") from error.__cause__
    except OSError as error:
        raise InputError(
            f"{name}: Reading failed ({one_line(error)}). Check the disk and the temporary folder."
        ) from error
    log.close()
    for doubt in log.doubts:
        warn(doubt)


@contextmanager
def open_table(source: Source, options: Options, log: ReadLog) -> Iterator[Table]:
    """The table in a file that is no stored sample."""
    with tempfile.SpooledTemporaryFile(IN_MEMORY) as spill:
        if source.format == "npz":
            raise InputError("This is a stored sample, where a table is needed. Give a table.")
        if source.format == "npy":
            yield npy_table(source.stream, log)
        elif source.format == "parquet":
            yield parquet_table(source.stream, options, log)
        elif source.format == "excel":
            yield workbook_table(source.stream, options, log)
        elif source.format == "json":
            yield json_table(source, options, spill, log)
        else:
            yield text_table(source, options, log)


def _refuse_inapplicable(form: str, options: Options) -> None:
    for field in fields(Options):
        applies = form != "npz" and form in FORMATS_OF_OPTION.get(field.name, (form,))
        given = getattr(options, field.name)
        if not applies and given is not field.default:
            raise InputError(f"{spell(field.name)} does not apply to {form} files. Drop it.")
