"""How large a file may be, and how much of it is held at a time."""

from deconv.errors import InputError

MAX_BYTES = 200 * 10**9  # after unpacking; 10⁹ replicates in full precision take 25 GB
MAX_ROWS = 2 * 10**9  # of a long table
MAX_GROUPS = 10_000
MAX_COLUMNS = 1_000_000  # a dozen such rows must fit in memory as text
MAX_LINE = 32 * MAX_COLUMNS  # characters
MAX_LABEL = 256  # characters; every label is stored at the length of the longest
MAX_HELD_CELLS = 20_000_000  # of a worksheet or a transposed table, which are held whole
MAX_PADDED_CELLS = 100_000_000  # of one block, once its short rows are filled up
BLOCK_VALUES = 1 << 20  # read at a time: enough to hide Python's cost per block


def check_limit(size: int, limit: int, unit: str) -> None:
    """Refuse a file that has more than `limit` of `unit`."""
    if size > limit:
        raise InputError(
            f"The file is past the limit of {limit:,} {unit}. Read it in parts and join them with "
            "Sample.concatenate, or give each scenario's mean, sd and count."
        )
