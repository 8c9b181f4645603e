"""`Grouping`: which replicates of a row are averaged into one independent replicate."""

from typing import NamedTuple

import numpy as np

from variance.arrays import Floats, Ints


class Grouping(NamedTuple):
    """Runs of `size` replicates, with `gap` unused ones between them.

    If `strided`, the row is cut into `size` parts, and a group takes one replicate from each.
    """

    size: int
    gap: int = 0
    strided: bool = False

    def members(self, m: int) -> Ints:
        """The columns of each group in a row of `m`. A short row is one group."""
        if self.strided:
            return np.arange(m).reshape(self.size, -1).T
        count = max((m + self.gap) // (self.size + self.gap), 1)
        return (self.size + self.gap) * np.arange(count)[:, None] + np.arange(min(self.size, m))

    def means(self, table: Floats) -> Floats:
        """Of each row's groups."""
        return np.asarray(table[:, self.members(table.shape[1])].mean(axis=2))
