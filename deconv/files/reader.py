"""`read`: from a path to a `Sample`, with an account of how the file was understood."""

import os
from dataclasses import dataclass
from typing import Any

from deconv.data.sample import Sample
from deconv.files.options import Options


@dataclass(frozen=True)
class Reading:
    """A sample, and the lines that say how its file was read."""

    sample: Sample
    notes: tuple[str, ...]


def read(path: str | os.PathLike[str], **options: Any) -> Sample:
    """Read a sample from a file."""
    return read_with(path, Options(**options)).sample


def read_with(path: str | os.PathLike[str], options: Options) -> Reading:
    """Read a stored sample, or a clean CSV file with a header."""
    import pandas as pd

    from deconv.data.store import load_contents

    if str(path).endswith(".npz"):
        with open(path, "rb") as file:
            return Reading(Sample._of(load_contents(file, str(path))), ("A stored sample.",))
    table = pd.read_csv(path)
    if options.se is not None:
        sample = Sample.from_errors(table[options.value], table[options.se])
        return Reading(sample, ("Layout: errors.",))
    return Reading(Sample(table), ("Layout: wide.",))
