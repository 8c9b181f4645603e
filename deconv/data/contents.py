"""What a sample holds, and how the holdings of several samples are joined."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from deconv.data import arrays
from deconv.data.error_shape import ErrorShape
from deconv.data.inputs import Inputs, join_inputs
from deconv.data.moments import Moments, join, reduce_rows
from deconv.data.subsample import BUDGET, Rows, evenly, thin
from deconv.errors import InputError
from variance.arrays import Floats, Ints
from variance.refinement import FEWEST_SCENARIOS, ExtraReplicates

KEPT_VALUES = 4_000_000  # 32 MB; past this a copy of the replicates would dominate memory

Kind = Literal["replicates", "summary", "errors", "counts", "events"]


@dataclass(frozen=True)
class Contents:
    """Everything that a sample holds, already checked."""

    kind: Kind
    moments: Moments
    weights: Floats | None = None
    labels: NDArray[Any] | None = None
    values: Floats | None = None  # the replicates end to end
    extra: ExtraReplicates | None = None
    first_stage_cost: int = 0
    subsample: Rows | None = None  # what a learned noise law needs, where `values` are not kept
    exposure: Floats | None = None  # of events; or one over the factor of an `error_shape`
    df: Floats | None = None  # of standard errors that were themselves estimated
    inputs: Inputs | None = None
    population: Inputs | None = None  # further scenarios' inputs, without replicates
    block: int = 1  # each replicate here is the mean of so many runs
    clusters: NDArray[Any] | None = None
    # On a lattice, the subsample has one row for many, and so cannot show how they are ordered.
    spread_rows: Rows | None = None
    # The rest is never stored: only the sample that a fit works on has it.
    error_shape: ErrorShape | None = None
    stands_for: Floats | None = None  # the scenarios, for each row of a subsample that is no hash's

    @property
    def rows(self) -> Rows | None:
        """The replicates that are at hand: all of them, a subsample, or none."""
        if self.values is None:
            return self.subsample
        return Rows(np.arange(len(self.moments.means)), self.values)

    @property
    def ordered_rows(self) -> Rows | None:
        """Likewise, but with enough rows to show how a row's replicates depend on each other."""
        rows = self.rows
        thinned = rows and len(rows.positions) < len(self.moments.means)
        hashed = thinned and self.stands_for is None
        return self.spread_rows if hashed and self.moments.lattice else rows


def contents_of_rows(
    flat: Floats,
    counts: Ints,
    weights: Any,
    labels: NDArray[Any] | None,
    keep: bool | None,
    run_size: int = 0,
    *,
    owned: bool = False,
) -> Contents:
    """Reduce rows that lie end to end in `flat`. `run_size` is as for `thin`.

    Values that are kept are copied, unless they are `owned`: nobody else holds them.
    """
    weights = arrays.as_weights(weights, len(counts), whole=not run_size)
    moments = reduce_rows(flat, counts, resumable=bool(run_size))
    keep = flat.size <= KEPT_VALUES if keep is None else keep
    if keep:
        return Contents("replicates", moments, weights, labels, flat.astype(float, copy=not owned))
    rows = Rows(np.arange(len(counts)), flat)
    positions, values = thin(rows, moments, run_size)
    subsample = Rows(positions, values.astype(float, copy=values is flat))
    contents = Contents("replicates", moments, weights, labels, subsample=subsample)
    if moments.lattice is None:
        return contents
    positions, values = evenly(rows, counts, BUDGET / max(flat.size, run_size))
    return replace(contents, spread_rows=Rows(positions, values.astype(float, copy=False)))


def join_stream(parts: Iterable[Contents]) -> Contents:
    """Join one or more parts as they come, so that their subsamples never pile up."""
    held: list[Contents] = []
    scenarios = sampled = 0
    for part in parts:
        held.append(part)
        scenarios += len(part.moments.means)
        sampled += sum(rows.values.size for rows in (part.subsample, part.spread_rows) if rows)
        # A join reads every scenario's statistics, so it waits until as much can be dropped.
        if sampled > 4 * max(BUDGET, scenarios):
            held, sampled = [join_contents(held)], 0
    return held[0] if len(held) == 1 else join_contents(held)


def join_contents(parts: list[Contents]) -> Contents:
    """The scenarios of several samples, one after the other."""
    kinds = sorted({part.kind for part in parts})
    if len(kinds) > 1:
        raise InputError(f"Samples of kinds {' and '.join(kinds)} cannot be joined. Use one kind.")
    if len({part.weights is None for part in parts}) > 1:
        raise InputError("Only some of the samples have weights. Give weights to all or to none.")
    if len({part.clusters is None for part in parts}) > 1:
        raise InputError("Only some of the samples have clusters. Give clusters to all or to none.")
    if len({part.block for part in parts}) > 1:
        raise InputError("The samples have blocks of different sizes. Give all the same block=.")
    inputs = [part.inputs for part in parts if part.inputs]
    if 0 < len(inputs) < len(parts):
        raise InputError("Only some of the samples have inputs. Give inputs to all or to none.")
    populations = [part.population for part in parts if part.population]
    sizes = [len(part.moments.means) for part in parts]
    arrays.check_size(sum(sizes))
    starts = np.cumsum([0, *sizes[:-1]])
    labels = None
    if any(part.labels is not None for part in parts):
        labels = np.concatenate(
            [
                start + np.arange(size) if part.labels is None else part.labels
                for part, start, size in zip(parts, starts, sizes, strict=True)
            ]
        )
    extras = [(p.extra, int(start)) for p, start in zip(parts, starts, strict=True) if p.extra]
    joined = Contents(
        kinds[0],
        join([part.moments for part in parts]),
        _join_if_all([part.weights for part in parts]),
        labels,
        _join_if_all([part.values for part in parts]),
        ExtraReplicates.join(extras) if extras else None,
        sum(part.first_stage_cost for part in parts),
        exposure=_join_if_all([part.exposure for part in parts]),
        df=_join_df(parts),
        inputs=join_inputs(inputs) if inputs else None,
        population=join_inputs(populations) if populations else None,
        block=parts[0].block,
        clusters=_join_if_all([part.clusters for part in parts]),
    )
    if joined.values is not None or not (rows := _join_rows([p.rows for p in parts], starts)):
        return joined
    spread = _join_spread_rows(parts, starts) if joined.moments.lattice else None
    return replace(joined, subsample=thin(rows, joined.moments), spread_rows=spread)


def _join_rows(parts: Sequence[Rows | None], starts: Ints) -> Rows | None:
    if not all(parts):
        return None
    positions = [rows.positions + start for rows, start in zip(parts, starts, strict=True) if rows]
    return Rows(np.concatenate(positions), np.concatenate([rows.values for rows in parts if rows]))


def _join_spread_rows(parts: list[Contents], starts: Ints) -> Rows | None:
    """The same share of every part."""
    pairs = [(rows, part.moments.counts) for part in parts if (rows := part.ordered_rows)]
    if len(pairs) < len(parts):
        return None
    share = BUDGET / sum(int(counts.sum()) for _, counts in pairs)
    share = min(share, *((len(rows.positions) + 1) / len(counts) for rows, counts in pairs))
    return _join_rows([evenly(rows, counts, share) for rows, counts in pairs], starts)


def take(contents: Contents, kept: NDArray[np.bool_]) -> Contents:
    """Only the `kept` scenarios, as if the others had never been there."""
    positions, old = np.cumsum(kept) - 1, contents.moments
    fields: dict[str, Any] = {
        name: column[kept]
        for name in ("weights", "labels", "exposure", "df", "clusters")
        if (column := getattr(contents, name)) is not None
    }
    fields["inputs"] = contents.inputs and contents.inputs.take(kept)
    fields.setdefault("labels", np.flatnonzero(kept))
    moments = replace(
        old, counts=old.counts[kept], means=old.means[kept], cumulants=old.cumulants[:, kept]
    )
    if rows := contents.rows:
        if contents.stands_for is not None:
            fields["stands_for"] = contents.stands_for[kept[rows.positions]]
        whole, rows = (
            len(rows.positions) == len(kept),
            rows.take(np.flatnonzero(kept[rows.positions]), old.counts),
        )
        if whole:
            moments = reduce_rows(rows.values, moments.counts)
        if contents.values is None:
            fields["subsample"] = Rows(positions[rows.positions], rows.values)
        else:
            fields["values"] = rows.values
    if extra := contents.extra:
        stay = kept[extra.scenarios]
        columns = {name: getattr(extra, name)[stay] for name in ("means", "sds", "counts")}
        extra = replace(extra, scenarios=positions[extra.scenarios[stay]], **columns)
        fields["extra"] = extra if stay.all() or stay.sum() >= FEWEST_SCENARIOS else None
    return replace(contents, moments=moments, spread_rows=None, **fields)


def _join_df(parts: list[Contents]) -> Floats | None:
    if all(part.df is None for part in parts):
        return None
    known = (np.full(len(part.moments.means), np.inf) for part in parts)
    return np.concatenate(
        [inf if p.df is None else p.df for p, inf in zip(parts, known, strict=True)]
    )


def _join_if_all(columns: list[NDArray[Any] | None]) -> NDArray[Any] | None:
    present = [column for column in columns if column is not None]
    return np.concatenate(present) if len(present) == len(columns) else None


def from_variances(counts: Ints, means: Floats, variances: Floats) -> Moments:
    """Statistics that stop at the variance."""
    cumulants = np.full((3, len(means)), np.nan)
    cumulants[0] = variances
    return Moments(counts, means, cumulants)


def freeze(contents: Contents) -> Contents:
    """Make every array read-only."""
    holders = contents, contents.moments, contents.extra
    for holder in filter(None, (*holders, contents.inputs, contents.population)):
        for field in vars(holder).values():
            if isinstance(field, np.ndarray):
                field.flags.writeable = False
    return contents
