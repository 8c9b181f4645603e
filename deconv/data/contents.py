"""What a sample holds, and how the holdings of several samples are joined."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from deconv.data import arrays
from deconv.data.moments import Moments, join, reduce_rows
from deconv.errors import InputError
from variance.arrays import Floats, Ints
from variance.refinement import ExtraReplicates

KEPT_VALUES = 4_000_000  # 32 MB; past this a copy of the replicates would dominate memory

Kind = Literal["replicates", "summary", "errors", "counts"]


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


def contents_of_rows(
    flat: Floats, counts: Ints, weights: Any, labels: NDArray[Any] | None, keep: bool | None
) -> Contents:
    """Reduce rows that lie end to end in `flat`."""
    weights = arrays.as_weights(weights, len(counts))
    moments = reduce_rows(flat, counts)
    keep = flat.size <= KEPT_VALUES if keep is None else keep
    return Contents("replicates", moments, weights, labels, flat.astype(float) if keep else None)


def join_contents(parts: list[Contents]) -> Contents:
    """The scenarios of several samples, one after the other."""
    kinds = sorted({part.kind for part in parts})
    if len(kinds) > 1:
        raise InputError(f"Samples of kinds {' and '.join(kinds)} cannot be joined. Use one kind.")
    if len({part.weights is None for part in parts}) > 1:
        raise InputError("Only some of the samples have weights. Give weights to all or to none.")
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
    return Contents(
        kinds[0],
        join([part.moments for part in parts]),
        _join_if_all([part.weights for part in parts]),
        labels,
        _join_if_all([part.values for part in parts]),
        ExtraReplicates.join(extras) if extras else None,
        sum(part.first_stage_cost for part in parts),
    )


def _join_if_all(columns: list[Floats | None]) -> Floats | None:
    present = [column for column in columns if column is not None]
    return np.concatenate(present) if len(present) == len(columns) else None


def from_variances(counts: Ints, means: Floats, variances: Floats) -> Moments:
    """Statistics that stop at the variance."""
    cumulants = np.full((3, len(means)), np.nan)
    cumulants[0] = variances
    return Moments(counts, means, cumulants)


def freeze(contents: Contents) -> Contents:
    """Make every array read-only."""
    for holder in filter(None, (contents, contents.moments, contents.extra)):
        for field in vars(holder).values():
            if isinstance(field, np.ndarray):
                field.flags.writeable = False
    return contents
