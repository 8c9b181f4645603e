"""True atoms: many scenarios with one mean and no noise, which no smooth h(x) can describe."""

from dataclasses import replace

import numpy as np

from deconv.grid.observations import LEVELS, Observations
from deconv.limits import MIN_SCENARIOS

LEAST_SHARE = 0.05  # the grid closes in on no smaller cluster
LONE_SHARE = 0.05  # continuous replicates look like a lone event far less often
STILL = 1e-24  # a variance on the standard scale that is only rounding error


def find_atoms(data: Observations) -> tuple[float, ...]:
    """Their positions on the standard scale, provided that other scenarios show some noise."""
    variances = data.cumulants[0] / data.scale.spread**2
    least = max(LEAST_SHARE * len(variances), MIN_SCENARIOS)
    still = variances <= STILL
    if data.cells.any() or np.count_nonzero(still) < least:
        return ()
    noisy = data.means[variances > STILL]
    if len(noisy) < MIN_SCENARIOS or np.ptp(noisy) == 0:
        return ()
    values, counts = np.unique(data.means[still], return_counts=True)
    return tuple(float(tie) for tie in values[counts >= least] if not _by_chance(tie, data))


def _by_chance(tie: float, data: Observations) -> bool:
    """Whether these means tie only because a rare event never came."""
    if tie in data.quantiles[[0, -1]]:
        return data.blind[int(tie > data.quantiles[0])] > 0
    # If one replicate alone leaves the tie, the mean moves by exactly its standard error.
    rows = (data.means != tie) & (data.counts > 1)
    errors = np.sqrt(data.cumulants[0, rows] / data.counts[rows]) / data.scale.spread
    return bool(np.isclose(errors, np.abs(data.means[rows] - tie), rtol=0.01).mean() > LONE_SHARE)


def without_atoms(data: Observations, atoms: tuple[float, ...]) -> Observations:
    """The scenarios from which to learn the noise."""
    rows = ~np.isin(data.means, atoms) | (data.cumulants[0] > STILL * data.scale.spread**2)
    if data.classes is not None:
        rows |= ~np.isin(data.classes, data.classes[rows])  # no class may be empty
    weights = None if data.weights is None else data.weights[rows] / data.weights[rows].mean()
    return replace(
        data,
        means=data.means[rows],
        quantiles=np.quantile(data.means[rows], LEVELS),
        weights=weights,
        counts=data.counts[rows],
        cumulants=data.cumulants[:, rows],
        classes=None if data.classes is None else data.classes[rows],
        effective_n=data.effective_n * float(rows.mean()),
    )
