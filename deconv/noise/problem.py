"""What the candidates for the noise model share: the data, their layouts, and the evidence."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

from deconv.data.sample import Sample, contents_of
from deconv.data.ties import tied_bounds
from deconv.fitting.constraints import Bounds
from deconv.fitting.layout import GridOptions, Layout
from deconv.grid.observations import Observations
from deconv.grid.replicates import Replicates, replicates_of
from deconv.noise.options import NoiseOptions
from deconv.noise.quarters import QuarterMeans, SplitRows

T = TypeVar("T")
FEWEST_ROWS = 100  # of replicates, for a law to be tested on them or learned from them


@dataclass(frozen=True)
class NoiseProblem:
    """The noisy rows, as a `sample` and as `data`. Whatever follows from them is found once."""

    sample: Sample
    data: Observations
    options: NoiseOptions
    grid: GridOptions
    _found: dict[Any, Any] = field(default_factory=dict, init=False)

    @cached_property
    def layout(self) -> Layout:
        """For a model that has no bounds of its own."""
        return self.layout_within(tied_bounds(contents_of(self.sample)))

    def layout_within(self, bounds: Bounds) -> Layout:
        """For a model that has."""
        return self.grid.lay_out(self.data, bounds)

    def replicates(self) -> Replicates | None:
        """If they were kept, and enough scenarios have two or more. This copy is not cached."""
        found = replicates_of(self.sample, self.data.scale)
        return found if found and found.rows_with(2) >= FEWEST_ROWS else None

    @cached_property
    def quarters(self) -> QuarterMeans | None:
        """The evidence on which the candidates are compared, if these data have it."""
        if not (replicates := self.replicates()):
            return None
        rows = SplitRows.of(replicates)
        del replicates  # a large sample's memory peaks here
        return QuarterMeans.of(rows, self.data)

    def once(self, work: Callable[["NoiseProblem"], T]) -> T:
        """The result of `work`, which several candidates may need."""
        if work not in self._found:
            self._found[work] = work(self)
        found: T = self._found[work]
        return found
