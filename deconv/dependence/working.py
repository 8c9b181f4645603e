"""`Working`: the sample that is fitted in place of the user's, and why they differ."""

from dataclasses import dataclass, replace

import numpy as np

from deconv.data.sample import Sample, contents_of, with_rows
from deconv.dependence.hidden_counts import as_counts
from deconv.dependence.shared_numbers import (
    SharedNumbers,
    find_shared,
    sharing_parts,
    without_shared,
)
from deconv.dependence.tied_errors import untied
from deconv.dependence.within_rows import RowPattern, find_pattern, regrouped
from variance.arrays import Bools


@dataclass(frozen=True)
class Working:
    """`sample` has the scenarios of the `given` one, with independent replicates.

    Attributes
    ----------
    pattern
        The dependence within rows; None if it could not be tested.
    shared
        The random numbers that all scenarios share, if they do.
    sharing_parts
        The number of stretches of rows that share theirs, if each has its own. They are clusters.
    """

    given: Sample
    sample: Sample
    pattern: RowPattern | None = None
    shared: SharedNumbers | None = None
    sharing_parts: int = 0

    @property
    def changed(self) -> bool:
        """Whether anything that was found has been allowed for in the `sample`."""
        return self.sample is not self.given

    @property
    def runs_per_replicate(self) -> int:
        """The inner runs behind each replicate of the `sample`."""
        return self.given.block * (self.pattern.span if self.pattern and self.changed else 1)

    def describe(self) -> str:
        """What was found and allowed for, if the noise model and the warnings do not say it."""
        if self.sample.kind != self.given.kind:
            return "errors that follow their values, as those of counts do"
        return self.pattern.describe() if self.pattern and self.changed else ""

    def take(self, kept: Bools) -> "Working":
        """Only the `kept` scenarios."""
        given = with_rows(self.given, kept)
        return replace(
            self, given=given, sample=with_rows(self.sample, kept) if self.changed else given
        )


def prepare(given: Sample, *, fewest_replicates: float = 2, any_law: bool = True) -> Working:
    """The replicates stay as they are unless a row is left with `fewest_replicates`.

    Values with errors may turn into counts only if the noise may have `any_law`.
    """
    contents = contents_of(given)
    if any_law and (counts := as_counts(contents)):
        return Working(given, Sample._of(counts))
    if (mended := untied(contents)) is not contents:
        return Working(given, Sample._of(mended))
    if shared := find_shared(contents):
        parts = sharing_parts(contents, shared)
        if parts > 1 and given.clusters is None:
            stretches = np.arange(given.n) // -(-given.n // parts)
            sample = Sample._of(replace(contents, clusters=stretches))
            return Working(given, sample, sharing_parts=parts)
        if np.isinf(fewest_replicates):
            return Working(given, given, shared=shared)
        return Working(given, Sample._of(without_shared(contents, shared.df + 1)), shared=shared)
    pattern = find_pattern(contents)
    if pattern and pattern.groupings and pattern.groups >= fewest_replicates:
        return Working(given, Sample._of(regrouped(contents, pattern)), pattern)
    return Working(given, given, pattern)
