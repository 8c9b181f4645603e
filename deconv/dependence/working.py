"""`Working`: the sample that is fitted in place of the user's, and why they differ."""

from dataclasses import dataclass, replace

import numpy as np

from deconv.data.contents import Contents
from deconv.data.sample import Sample, contents_of, with_rows
from deconv.data.table_checks import column_effect
from deconv.dependence.hidden_counts import as_counts
from deconv.dependence.pairs import as_pairs
from deconv.dependence.shared_numbers import (
    SharedNumbers,
    find_shared,
    shared_in,
    sharing_parts,
    without_shared,
)
from deconv.dependence.tied_errors import untied
from deconv.dependence.within_rows import RowPattern, find_pattern, regrouped
from variance.arrays import Bools

MOSTLY_SHARED = 0.5  # of the noise: the rest may then be only what the columns' curves miss


@dataclass(frozen=True)
class Working:
    """`sample` has the scenarios of the `given` one, with independent replicates.

    Attributes
    ----------
    pattern
        The dependence within rows; None if it could not be tested.
    grouped
        Whether that is allowed for.
    shared
        The random numbers that all scenarios share, if they do.
    sharing_parts
        The number of stretches of rows that share theirs, if each has its own. They are clusters.
    """

    given: Sample
    sample: Sample
    pattern: RowPattern | None = None
    grouped: bool = False
    shared: SharedNumbers | None = None
    sharing_parts: int = 0

    @property
    def changed(self) -> bool:
        """Whether anything that was found has been allowed for in the `sample`."""
        return self.sample is not self.given

    @property
    def runs_per_replicate(self) -> int:
        """The inner runs behind each replicate of the `sample`."""
        return self.given.block * (self.pattern.span if self.pattern and self.grouped else 1)

    def describe(self) -> str:
        """What was found and allowed for, if the noise model and the warnings do not say it."""
        if self.given.kind == "errors" != self.sample.kind:
            return "errors that follow their values, as those of counts do"
        return self.pattern.describe() if self.pattern and self.grouped else ""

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
    if pairs := as_pairs(contents):
        return Working(given, Sample._of(pairs))
    if (mended := untied(contents)) is not contents:
        return Working(given, Sample._of(mended))
    shared = find_shared(contents)
    pattern = _pattern_beside(shared, contents)
    grouped = bool(pattern and pattern.groupings and pattern.groups >= fewest_replicates)
    sample = Sample._of(regrouped(contents, pattern)) if pattern and grouped else given
    working = Working(given, sample, pattern, grouped)
    if shared is None:
        return working
    parts = sharing_parts(contents, shared)
    contents = contents_of(sample)
    if parts > 1 and given.clusters is None:
        stretches = np.arange(given.n) // -(-given.n // parts)
        sample = Sample._of(replace(contents, clusters=stretches))
        return replace(working, sample=sample, sharing_parts=parts)
    shared = shared_in(contents) if grouped else shared
    if shared and np.isfinite(fewest_replicates):
        sample = Sample._of(without_shared(contents, shared.df + 1))
    return replace(working, sample=sample, shared=shared)


def _pattern_beside(shared: SharedNumbers | None, contents: Contents) -> RowPattern | None:
    """That of the noise which is each scenario's own."""
    if shared is None:
        return find_pattern(contents)
    if max(shared.share, column_effect(contents.moments).share) > MOSTLY_SHARED:
        return None
    return find_pattern(without_shared(contents, shared.df + 1))
