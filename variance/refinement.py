"""Choose extra replicates that pin down the variance function (Yang et al. 2021, section 2.3)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from variance.arrays import Floats, Ints
from variance.loess import Loess

FIRST_SCENARIOS = 10  # evenly spread over the range of the means
FIRST_REPLICATES = 100  # the paper's step 2
FEWEST_SCENARIOS, FEWEST_REPLICATES = 6, 20  # a smaller design would give loess nothing to use
MOST_SCENARIOS = 200  # each one refits loess; past this the curve no longer changes
SEARCH_POINTS = 25  # where the largest standard error is sought


@dataclass(frozen=True)
class ExtraReplicates:
    """Fresh replicates of a few scenarios.

    Attributes
    ----------
    scenarios : ndarray of int
        Their positions in the main sample.
    means, sds, counts : ndarray
        Statistics of the fresh replicates alone.
    capped : bool
        Whether the cost cap ended the search before both rules were met.

    Examples
    --------
    >>> import deconv
    >>> sample = deconv.simulate(deconv.models.portfolio_loss(), rng=0)
    >>> int(sample.extra.counts.sum()) == sample.extra_cost
    True
    """

    scenarios: Ints
    means: Floats
    sds: Floats
    counts: Ints
    capped: bool

    @staticmethod
    def join(parts: Sequence[tuple[ExtraReplicates, int]]) -> ExtraReplicates:
        """Join the extras of several samples, each given with its sample's first position.

        Parameters
        ----------
        parts : sequence of (ExtraReplicates, int)
            Each sample's extras, and its first position.

        Returns
        -------
        ExtraReplicates
            All of them.

        Examples
        --------
        >>> import deconv
        >>> sample = deconv.simulate(deconv.models.portfolio_loss(), rng=0)
        >>> both = sample.extra.join([(sample.extra, 0), (sample.extra, sample.n)])
        >>> len(both.means) == 2 * len(sample.extra.means)
        True
        """
        return ExtraReplicates(
            np.concatenate([part.scenarios + start for part, start in parts]),
            np.concatenate([part.means for part, _ in parts]),
            np.concatenate([part.sds for part, _ in parts]),
            np.concatenate([part.counts for part, _ in parts]),
            any(part.capped for part, _ in parts),
        )


def choose_extra_replicates(
    means: Floats,
    run: Callable[[int, int], Floats],
    *,
    budget: int,
    mean_tolerance: float = 0.03,
    curve_tolerance: float = 0.03,
) -> ExtraReplicates | None:
    """Run the adaptive design, or return None if `budget` cannot pay for the smallest one.

    Parameters
    ----------
    means : ndarray of shape (n,)
        The main sample's means.
    run : callable
        ``run(i, m)`` gives m fresh replicates of scenario i.
    budget : int
        The most replicates to spend.
    mean_tolerance : float, default 0.03
        Step 3: each mean's standard error must fall below this share of the range of `means`.
    curve_tolerance : float, default 0.03
        Step 4: the loess standard error must fall below this share of the largest fitted sd.

    Returns
    -------
    ExtraReplicates or None
        Their statistics.

    Examples
    --------
    >>> import numpy as np, variance
    >>> means = np.linspace(1, 3, 50)
    >>> rng = np.random.default_rng(0)
    >>> extra = variance.choose_extra_replicates(
    ...     means, lambda i, m: rng.normal(means[i], 1, m), budget=5000
    ... )
    >>> bool(extra.counts.sum() <= 5000)
    True
    """
    size = min(FIRST_SCENARIOS, len(means), budget // FEWEST_REPLICATES)
    if size < FEWEST_SCENARIOS or np.ptp(means) == 0:
        return None
    batch = min(FIRST_REPLICATES, budget // size)
    target = mean_tolerance * float(np.ptp(means))
    runs: dict[int, Floats] = {}

    def left() -> int:
        return budget - sum(map(len, runs.values()))

    def add_nearest(point: float, low: float = -np.inf, high: float = np.inf) -> bool:
        distances = np.where((means >= low) & (means <= high), np.abs(means - point), np.inf)
        distances[list(runs)] = np.inf
        scenario = int(distances.argmin())
        if np.isfinite(distances[scenario]):
            runs[scenario] = run(scenario, batch)
        return bool(np.isfinite(distances[scenario]))

    def shortfall(scenario: int) -> int:
        return int(runs[scenario].var(ddof=1) / target**2) + 1 - len(runs[scenario])

    for point in np.linspace(means.min(), means.max(), size):
        add_nearest(point)
    while True:
        # In turns, so that one noisy scenario cannot take the whole budget.
        while left() > 0 and (short := [i for i in runs if shortfall(i) > 0]):
            i = min(short, key=lambda scenario: len(runs[scenario]))
            more = min(max(shortfall(i), batch // 10), len(runs[i]) // 2, left())
            runs[i] = np.concatenate([runs[i], run(i, more)])
        centres = np.array([values.mean() for values in runs.values()])
        sds = np.array([values.std(ddof=1) for values in runs.values()])
        curve = Loess(centres, sds)
        points = np.linspace(centres.min(), centres.max(), SEARCH_POINTS)
        errors = curve.standard_error(points)
        smooth = errors.max() <= curve_tolerance * curve(points).max()
        met = bool(smooth) and all(shortfall(i) <= 0 for i in runs)
        room = left() >= batch and len(runs) < MOST_SCENARIOS
        if met or not room or not add_nearest(points[errors.argmax()], points[0], points[-1]):
            counts = np.array([len(values) for values in runs.values()])
            return ExtraReplicates(np.array(list(runs)), centres, sds, counts, capped=not met)
