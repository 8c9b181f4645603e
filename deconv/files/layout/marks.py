"""The columns whose text may call a row a total or a statistic of other rows."""

import re
from collections.abc import Callable, Container
from functools import partial

from deconv.files.common.table import Table
from deconv.files.layout.names import names_a_statistic, names_a_total

MOST_MARKED = 20  # columns
SUFFIX = re.compile(r"(.+?)([ _/:.(-]+([a-z]+)\)?)", re.IGNORECASE)


def marks_of_totals(table: Table, spared: Container[int]) -> dict[int, Callable[[str], bool]]:
    """A test for each column of text that has few values, or that shows a total in the head."""
    marks: dict[int, Callable[[str], bool]] = {}
    worded = [j for j, kind in enumerate(table.kinds) if kind != "numbers" and j not in spared]
    for column in worded[:MOST_MARKED]:
        texts = table.texts(column)
        names = set(texts)
        is_total = partial(_is_total, _suffixes(names))
        totals = sum(map(is_total, texts))
        # Where most rows say "mean", that is what the table is of.
        if sum(map(names_a_total, texts)) < len(texts) / 2 and (
            totals or len(names) < len(texts) / 4
        ):
            marks[column] = is_total
    return marks


def _suffixes(names: set[str]) -> tuple[str, ...]:
    """Those that make a statistic's name from another row's, as "sort_mean" from "sort"."""
    parts = [found for name in names if (found := SUFFIX.fullmatch(name)) and found[1] in names]
    return tuple(
        {part[2] for part in parts if names_a_total(part[3]) or names_a_statistic(part[3])}
    )


def _is_total(suffixes: tuple[str, ...], text: str) -> bool:
    return text.endswith(suffixes) or names_a_total(text)
