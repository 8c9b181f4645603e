"""A sample's replicates as tables of equal rows, and the sample that changed tables make."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from deconv.data.contents import Contents
from deconv.data.lattice import Lattice
from deconv.data.moments import Moments, reduce_rows
from deconv.data.subsample import Rows, representative_rows
from variance.arrays import Floats, Ints
from variance.ranks import weighted_quantiles

ROUNDING = 1e-9  # of a row's own range: a smaller scatter is no noise
MANY_VALUES = 0.1  # of those in the rows of the commonest count


def main_tables(contents: Contents, most_values: int) -> Iterator[Floats]:
    """The rows of each count that has many of the values, evenly thinned, if any were kept.

    The longest come first, since shorter ones may have lost values. Then come the two commonest.
    """
    rows = contents.ordered_rows
    if rows is None or not len(rows.positions):
        return
    counts = contents.moments.counts
    sizes = counts[rows.positions]
    values = np.bincount(sizes, sizes)
    many = np.flatnonzero(values >= MANY_VALUES * values.max())
    commonest = many[np.argsort(-values[many], kind="stable")]
    for m in dict.fromkeys([many[-1], *commonest[:2]]):
        chosen = np.flatnonzero(sizes == m)
        stride = -(-len(chosen) * m // most_values)
        yield rows.take(chosen[::stride], counts).values.reshape(-1, m)


def with_changed_rows(contents: Contents, change: Callable[[Floats], Floats | None]) -> Contents:
    """Apply `change` to the table of each count. It returns None for one that it cannot change.

    The rows that were not kept or not changed borrow their statistics from a like row that was.
    """
    old = contents.moments
    changed = [
        (positions, _without_rounding(new, table))
        for positions, table in _tables(contents)
        if (new := change(table)) is not None
    ]
    positions = np.concatenate([positions for positions, _ in changed])
    sizes = np.concatenate([np.full(len(table), table.shape[1]) for _, table in changed])
    values = np.concatenate([table.ravel() for _, table in changed])
    order = np.argsort(positions)
    rows = Rows(positions, values).take(order, sizes)
    moments = reduce_rows(rows.values, sizes[order])
    result = replace(contents, extra=None, spread_rows=None)  # those are of the old replicates
    if len(positions) == len(old.means):
        return replace(result, moments=moments, values=rows.values, subsample=None)
    return replace(
        result,
        moments=_borrowed(old, rows.positions, moments, _tied_bound(rows.values)),
        values=None,
        subsample=rows,
        stands_for=_stands_for(contents)[rows.positions],
    )


def _tables(contents: Contents) -> Iterator[tuple[Ints, Floats]]:
    rows = contents.ordered_rows
    assert rows, "a pattern was found in them"
    counts = contents.moments.counts
    order = np.argsort(counts[rows.positions], kind="stable")
    positions, values = rows.take(order, counts)
    sizes, numbers = np.unique(counts[positions], return_counts=True)
    parts = np.split(values, np.cumsum(sizes * numbers)[:-1])
    for some, part in zip(np.split(positions, np.cumsum(numbers)[:-1]), parts, strict=True):
        yield some, part.reshape(len(some), -1)


def _without_rounding(new: Floats, old: Floats) -> Floats:
    """The antithetic pairs of a linear payoff, say, have equal means but for their last bits."""
    still = np.ptp(new, axis=1) <= ROUNDING * np.ptp(old, axis=1)
    return np.where(still[:, None], new[:, :1], new)


def _stands_for(contents: Contents) -> Floats:
    """For each scenario whose row is at hand, the number of scenarios that it represents."""
    n = len(contents.moments.means)
    rows = contents.ordered_rows
    assert rows
    if contents.stands_for is not None:
        return np.bincount(rows.positions, contents.stands_for, n).astype(float)
    if rows is not contents.subsample:
        return np.full(n, n / len(rows.positions))
    chosen, weights = representative_rows(rows, contents.moments, None)
    return np.bincount(rows.positions[chosen], weights, n).astype(float)


def _borrowed(old: Moments, known: Ints, new: Moments, bound: float | None) -> Moments:
    """Each row changes as its donor did, scaled by the ratio of their standard errors.

    Where the means change, they are scaled about any `bound`, so that ties on it remain ties.
    """
    errors = np.sqrt(np.nan_to_num(old.cumulants[0]) / old.counts)
    donors = _nearest(old.means, errors, known)
    donors[known] = np.arange(len(known))
    shifts = new.means - old.means[known]
    shifted = bool((np.abs(shifts) > ROUNDING * errors.max()).any())
    sizes = old.means - bound if shifted and bound is not None else errors
    ratios = np.divide(sizes, sizes[known][donors], out=np.zeros(len(sizes)), where=errors > 0)
    means = old.means + shifted * ratios * shifts[donors]
    if shifted and bound is not None:  # the same, but exact on the bound
        means = np.where(errors > 0, bound + ratios * (new.means[donors] - bound), old.means)

    counts = np.round(old.counts * (new.counts / old.counts[known])[donors]).clip(1)
    scales = ratios * np.sqrt(counts / new.counts[donors])  # a mean's variance is S² over the count
    orders = np.arange(2, 5)[:, None]
    cumulants = np.nan_to_num(new.cumulants)[:, donors] * scales**orders
    # A row that lost values has the noise of a whole one, and that of a sample of its values.
    lost = (1 - old.counts / old.counts[known][donors]).clip(0) * (not shifted)
    cumulants[0] += lost * (counts * errors**2 - cumulants[0])
    cumulants[counts < orders] = np.nan
    counts = counts.astype(np.int64)
    lattice = _lattice_if_kept(new.lattice, means, counts)
    return replace(new, counts=counts, means=means, cumulants=cumulants, lattice=lattice)


def _tied_bound(values: Floats) -> float | None:
    """The lowest or the highest value, if several share it: whichever more do."""
    ties, bound = max(
        (np.count_nonzero(values == end), end) for end in (values.min(), values.max())
    )
    return float(bound) if ties > 1 else None


def _nearest(means: Floats, errors: Floats, known: Ints) -> Ints:
    """The noisy row among the `known` whose mean is in the same stratum and whose error is next."""
    noisy = np.flatnonzero(errors[known] > 0)
    ordered = np.sort(means[known][noisy])
    levels = np.linspace(0, 1, int(np.sqrt(len(noisy))) + 1)[1:-1]
    cuts = weighted_quantiles(ordered, np.full(len(ordered), 1 / len(ordered)), levels)
    # A stratum's keys lie in one unit interval, well apart from the next stratum's.
    keys = 3 * np.searchsorted(cuts, means) + errors / errors.max()
    noisy = noisy[np.argsort(keys[known][noisy])]
    theirs = keys[known][noisy]
    return np.asarray(noisy[np.searchsorted((theirs[1:] + theirs[:-1]) / 2, keys)])


def _lattice_if_kept(lattice: Lattice | None, means: Floats, counts: Ints) -> Lattice | None:
    if lattice is None:
        return None
    steps = (means - lattice.low) * counts / lattice.step
    within = lattice.low <= means.min() and means.max() <= lattice.high
    return lattice if within and np.allclose(steps, steps.round(), rtol=0, atol=1e-6) else None
