"""Share out a table's rows among its groups, in one pass and beyond memory."""

import pickle
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np

from deconv.errors import InputError
from deconv.files.common.cells import is_number, parse
from deconv.files.common.limits import MAX_GROUPS
from deconv.files.common.options import spell
from deconv.files.common.read_log import ReadLog, listed, quote
from deconv.files.common.table import Block


def share_out(
    blocks: Iterable[Block], spill: IO[bytes], log: ReadLog
) -> dict[str, Iterator[Block]]:
    """Each group's blocks, which wait in the temporary file `spill`, by first appearance."""
    places = defaultdict(list)
    for block in (block for block in blocks if block.groups and len(block.rows)):
        assert block.groups
        names, codes = np.unique(block.groups.names, return_inverse=True)
        codes = codes[block.groups.codes]
        order = np.argsort(codes, kind="stable")
        for rows in sorted(
            np.split(order, np.flatnonzero(np.diff(codes[order])) + 1), key=lambda rows: rows[0]
        ):
            if not (name := str(names[codes[rows[0]]])):
                log.leave_out(block.rows[rows], "no group")
                continue
            places[name].append(spill.tell())
            pickle.dump(block.take(rows), spill)
            if len(places) > MAX_GROUPS:
                raise InputError(
                    f"There are more than {MAX_GROUPS:,} groups. Give {spell('by')} a column that "
                    f"has fewer values, or choose some with {spell('where')}."
                )

    numbers = {name: parse(name, ".") for name in places if is_number(name) and len(name) < 16}
    times = Counter(filter(lambda number: number is not None, numbers.values()))
    if alike := [quote(name) for name, number in numbers.items() if times[number] > 1]:
        line = f"The groups {listed(alike)} are kept apart. If they are one, spell them alike."
        log.note(line, doubt=True)

    def replay(starts: list[int]) -> Iterator[Block]:
        for start in starts:
            spill.seek(start)
            yield pickle.load(spill)

    return {name: replay(starts) for name, starts in places.items()}
