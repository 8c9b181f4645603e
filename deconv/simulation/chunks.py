"""A run cut into chunks. Each has its own seed, so the workers cannot change the result."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from deconv.data.contents import Contents, contents_of_rows, join_stream
from deconv.distribution import evaluate
from deconv.errors import InputError
from deconv.limits import MAX_REPLICATES, MAX_RUN
from deconv.parallel import single_threaded, stream
from deconv.simulation.model import Model, call, draw_all, replicate, take
from variance.arrays import Floats, Ints

CHUNK_VALUES = 1 << 20  # 8 MB of replicates in a worker at a time
VECTOR_CHUNKS, SCALAR_CHUNKS = 32, 256  # enough to share out; a slow simulator needs more
RULE_ROWS = 1024  # a rule's counts are unknown beforehand, so its chunks stay short
EXTRA_PIECE = 5  # a scalar model's extra replicates that share a seed
OUTER, INNER, EXTRA, PROBE, POPULATION, STAGE, CHOICE = range(7)  # separate random streams


@dataclass(frozen=True)
class Design:
    """Everything that decides a run's sample."""

    model: Model
    n: int
    m: int  # blocks of replicates; those of the first stage, when there is a rule
    rule: Callable[[Any], Any] | None
    entropy: int
    keep: bool
    whole_chunks: bool = False  # a rule's chunk is drawn and held in one piece, however large

    def chunks(self) -> list[range]:
        """The positions of the scenarios in each chunk."""
        parts = VECTOR_CHUNKS if self.model.vectorized else SCALAR_CHUNKS
        longest = RULE_ROWS if self.rule else max(CHUNK_VALUES // (self.m * self.model.block), 1)
        size = min(-(-self.n // parts), longest)
        return [range(start, min(start + size, self.n)) for start in range(0, self.n, size)]

    def draw(self) -> Any:
        """All scenarios of a vectorised model. A scalar model draws its own in the workers."""
        if not self.model.vectorized:
            return None
        return draw_all(self.model, self.n, stream(self.entropy, OUTER))

    def scenarios(self, drawn: Any, names: Ints) -> Any:
        """The scenarios at these positions."""
        if self.model.vectorized:
            return take(drawn, names)
        return [
            call(f"outer, on scenario {i},", self.model.outer, stream(self.entropy, OUTER, int(i)))
            for i in names
        ]

    def run_chunk(self, rows: range, scenarios: Any) -> Contents:
        """Simulate one chunk and reduce it. `scenarios` is None for a scalar model."""
        with single_threaded():
            names = np.array(rows)
            if scenarios is None:
                scenarios = self.scenarios(None, names)
            rng = stream(self.entropy, INNER, rows.start)
            values = replicate(self.model, scenarios, names, self.m, rng)
            if self.rule:
                contents = self._by_rule(scenarios, names, values.mean(axis=1), rng)
                return replace(contents, first_stage_cost=values.size)
            counts = np.full(len(names), self.m)
            weights = self.weights(scenarios)
            return contents_of_rows(
                values.ravel(), counts, weights, None, self.keep, self.n * self.m
            )

    def _by_rule(
        self, scenarios: Any, names: Ints, means: Floats, rng: np.random.Generator
    ) -> Contents:
        """In pieces that fit in a chunk's memory. Values that need several are not kept."""
        assert self.rule
        asked = apply_rule(self.rule, means)
        check_run(self.n, round(asked.mean()))
        counts = -(-asked // self.model.block)
        piece_of = (np.cumsum(asked) - asked) // CHUNK_VALUES * (not self.whole_chunks)
        pieces = np.split(np.arange(len(names)), np.flatnonzero(np.diff(piece_of)) + 1)
        keep = self.keep and len(pieces) == 1

        def reduced(rows: Ints) -> Contents:
            own = take(scenarios, rows)
            flat = self._second_stage(own, names[rows], counts[rows], rng)
            return contents_of_rows(flat, counts[rows], self.weights(own), None, keep, self.n)

        return join_stream(map(reduced, pieces))

    def _second_stage(
        self, scenarios: Any, names: Ints, counts: Ints, rng: np.random.Generator
    ) -> Floats:
        flat, starts = np.empty(counts.sum()), np.cumsum(counts) - counts
        for m in np.unique(counts):
            rows = np.flatnonzero(counts == m)
            values = replicate(self.model, take(scenarios, rows), names[rows], int(m), rng)
            flat[starts[rows, None] + np.arange(m)] = values
        return flat

    def extra_pieces(self, m: int) -> list[range]:
        """A batch of `m` extra replicates, cut so that workers can share a slow simulator's."""
        size = m if self.model.vectorized else EXTRA_PIECE
        return [range(start, min(start + size, m)) for start in range(0, m, size)]

    def run_extra(self, drawn: Any, scenario: int, batch: int, pieces: list[range]) -> Floats:
        """These pieces of one batch of extra replicates."""
        names = np.array([scenario])
        with single_threaded():
            chosen, parts = self.scenarios(drawn, names), []
            for piece in pieces:
                key = (batch,) if self.model.vectorized else (batch, piece.start)
                rng = stream(self.entropy, EXTRA, *key)
                parts.append(replicate(self.model, chosen, names, len(piece), rng)[0])
        return np.concatenate(parts)

    def weights(self, scenarios: Any) -> Any:
        """The likelihood ratios of these scenarios, or None."""
        weight = self.model.weight
        if weight is None:
            return None
        if self.model.vectorized:
            return call("weight", weight, scenarios)
        return [call("weight", weight, one) for one in scenarios]


def check_run(n: int, m: int) -> None:
    """Refuse a run that would take days."""
    if n * m > MAX_RUN:
        raise InputError(
            f"{n:,} scenarios of {m:,} replicates are past the limit of {MAX_RUN:,} in one run. "
            "Use fewer, or join several runs with Sample.concatenate."
        )


def apply_rule(rule: Callable[[Any], Any], means: Floats) -> Ints:
    """The replicate counts that a rule asks for, rounded, and at least one."""
    counts = evaluate("The rule m", rule, means)
    fine = (counts >= 0) & (counts <= MAX_REPLICATES)
    if not fine.all():
        raise InputError(
            f"The rule m gave {counts[fine.argmin()]:g} at a first-stage mean of "
            f"{means[fine.argmin()]:g}. It must give a count from 1 to {MAX_REPLICATES:,}."
        )
    whole: Ints = np.maximum(np.round(counts), 1).astype(np.int64)
    return whole
