"""Run the stages of an aimed design: in chunks with their own seeds, in parallel, and resumably."""

from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from deconv.data.arrays import as_weights
from deconv.data.contents import Contents, contents_of_rows, from_variances
from deconv.data.inputs import Inputs
from deconv.data.sample import Sample, contents_of
from deconv.design.outlook import Choice
from deconv.parallel import run_tasks, single_threaded, stream
from deconv.simulation.checkpoint import Checkpoint
from deconv.simulation.chunks import CHOICE, STAGE, Design
from deconv.simulation.model import Model, replicate, take
from variance.arrays import Floats, Ints


class Purpose(IntEnum):
    """Before each stage, each of these has a random stream of its own."""

    CANDIDATES = 0
    INTERVAL = 1
    POPULATION_PART = 2
    SCREENED_INTERVAL = 3
    CHOICE = 4


class Batch(NamedTuple):
    """Rows of the population, and a row of replicates for each."""

    rows: Ints
    values: Floats


@dataclass
class Runner:
    """`scenarios` is the population; None if a scalar model draws each as it is needed.

    Counts are of blocks, but for `cost`. `batches` are all that have been run.
    """

    design: Design
    scenarios: Any
    store: Checkpoint | None
    n_jobs: int | None
    batches: list[Batch] = field(default_factory=list)
    _stages: int = 0

    @property
    def spent(self) -> int:
        return sum(batch.values.size for batch in self.batches)

    @property
    def cost(self) -> int:
        return self.spent * self.design.model.block

    def generator(self, purpose: Purpose) -> np.random.Generator:
        """For a choice that precedes the next stage."""
        return stream(self.design.entropy, CHOICE, self._stages, int(purpose))

    def run(self, choice: Choice) -> Batch:
        """One stage. Its finished chunks are kept if a later one fails."""
        self._stages += 1
        stage = self._stages
        store = self.store
        choice = self._recorded(f"stage-{stage}", choice)
        cuts = replace(self.design, n=len(choice.rows), m=choice.m).chunks()
        chunks = {f"stage-{stage}-{cut.start}": choice.rows[cut.start : cut.stop] for cut in cuts}
        waiting = [name for name in chunks if not (store and store.holds(name))]
        seeds = {name: (self.design.entropy, STAGE, stage, k) for k, name in enumerate(chunks)}
        model = self.design.model
        arguments = (
            (model, self._at(chunks[name]), chunks[name], choice.m, seeds[name]) for name in waiting
        )
        results = run_tasks(
            _simulated,
            arguments,
            total=len(chunks),
            done=len(chunks) - len(waiting),
            n_jobs=self.n_jobs,
            label=f"stage {stage}",
        )
        for name, rows in chunks.items():
            if name in waiting:
                self._keep(name, Batch(rows, next(results)))
            else:
                self.batches.append(self._stored(name))
        list(results)  # none are left, but this lets the workers and the bar finish
        own = self.batches[-len(chunks) :]
        return Batch(np.concatenate([b.rows for b in own]), np.vstack([b.values for b in own]))

    def sample(self, batches: list[Batch], population: Inputs | None) -> Sample:
        """A row for each scenario, labelled by its place in the population."""
        rows = np.concatenate([np.repeat(b.rows, b.values.shape[1]) for b in batches])
        contents = contents_of(
            Sample.from_long(rows, np.concatenate([b.values.ravel() for b in batches]))
        )
        assert contents.labels is not None
        own = population and replace(population.take(contents.labels), weights=None)
        weights = self.weights(contents.labels)
        block = self.design.model.block
        return Sample._of(
            replace(contents, weights=weights, inputs=own, population=population, block=block)
        )

    def weights(self, rows: Ints) -> Floats | None:
        """The importance weights of these scenarios, if the model has any."""
        if self.design.model.weight is None:
            return None
        return as_weights(self.design.weights(self._at(rows)), len(rows))

    def _at(self, rows: Ints) -> Any:
        return (
            self.design.scenarios(None, rows)
            if self.scenarios is None
            else take(self.scenarios, rows)
        )

    def _recorded(self, name: str, choice: Choice) -> Choice:
        """A begun stage keeps its choice, which another machine or release may not make.

        A checkpoint's parts are samples. This one has the rows as labels, m as counts, and no data.
        """
        if not self.store:
            return choice
        if self.store.holds(name):
            part = self.store.load(name)
            assert part.labels is not None
            return Choice(part.labels, int(part.moments.counts[0]))
        zeros = np.zeros(len(choice.rows))
        moments = from_variances(np.full(len(zeros), choice.m), zeros, zeros)
        self.store.save(name, Contents("summary", moments, labels=choice.rows))
        return choice

    def _keep(self, name: str, batch: Batch) -> None:
        self.batches.append(batch)
        if self.store:
            counts = np.full(len(batch.rows), batch.values.shape[1])
            self.store.save(
                name, contents_of_rows(batch.values.ravel(), counts, None, batch.rows, True)
            )

    def _stored(self, name: str) -> Batch:
        assert self.store
        part = self.store.load(name)
        assert part.labels is not None and part.values is not None
        return Batch(part.labels, part.values.reshape(len(part.labels), -1))


def _simulated(model: Model, scenarios: Any, rows: Ints, m: int, seed: tuple[int, ...]) -> Floats:
    with single_threaded():
        return replicate(model, scenarios, rows, m, stream(*seed))
