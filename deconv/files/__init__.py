"""Files: bytes → a table of cells → the role of each column → a `Sample`.

`reader` calls the stages in order: `formats` decodes, `layout` gives the columns their roles, and
`building` makes the sample.
"""

from deconv.files.arguments import add_reading_arguments, read_from_arguments
from deconv.files.reader import Reading, read, read_groups

__all__ = [
    "Reading",
    "add_reading_arguments",
    "read",
    "read_from_arguments",
    "read_groups",
]
