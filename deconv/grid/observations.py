"""A sample on a standard scale, with its scenarios sorted into classes of like precision."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from deconv.data.clusters import cluster_codes
from deconv.data.lattice import Lattice, find_lattice
from deconv.data.precision import effective_size, variance_factors
from deconv.data.sample import Sample, contents_of
from deconv.data.ties import blind_spots
from deconv.errors import InputError
from deconv.grid.informative import steering_events, steering_rows
from deconv.limits import MAX_MAGNITUDE, MIN_SCENARIOS
from variance.arrays import Floats, Ints

LEVELS = np.linspace(0, 1, 41)  # the quantiles that steer the grid
MAX_RANGE = 1e12  # in units of the bulk's spread: past this the bulk drowns in rounding error
SORTED = 50_000  # only a small sample's fit can feel rounding error, and sorting it is cheap
CLASS_RATIO = 1.3  # noise variances this close can share a kernel
MAX_CLASSES, MAX_LATTICE_CLASSES = 24, 128  # on a lattice, only very near counts can share one
NEGLIGIBLE = 1e-6  # a noise variance this small, on the standard scale, is as good as none


class Scale(NamedTuple):
    """The map between the user's units and the standard scale."""

    centre: float
    spread: float

    def inward(self, x: Any) -> Any:
        return (x - self.centre) / self.spread

    def outward(self, z: Any) -> Any:
        return self.centre + self.spread * z


@dataclass(frozen=True)
class Observations:
    """The scenarios, all of which carry weight.

    The variance of a mean is h(x) times a *factor*: 1/m, one over the exposure, or the squared
    standard error with h = 1.

    Attributes
    ----------
    means, quantiles
        On the standard scale; the quantiles are at `LEVELS`.
    weights
        Scaled to a mean of one, or None.
    cumulants
        In the user's units.
    classes, factors
        Each scenario's class (None if there is but one), and each class's mean factor.
    origin, cells
        The means of class c lie at ``origin + k * cells[c]``; the cells are zero without a lattice.
    blind_spots
        The widths at either end within which the means share one bin.
    """

    scale: Scale
    means: Floats
    quantiles: Floats
    weights: Floats | None
    counts: Ints
    cumulants: Floats
    classes: Ints | None
    factors: Floats
    origin: float
    cells: Floats
    effective_n: float
    blind_spots: Floats
    clusters: Ints | None = None

    @property
    def noises(self) -> Floats:
        """An unbiased estimate of each mean's noise variance, or NaN, on the standard scale."""
        return np.asarray(self.cumulants[0] / self.counts / self.scale.spread**2)

    def with_factors(self, factors: Floats) -> "Observations":
        """In classes by these factors, one for each scenario. Any lattice is then ignored."""
        classes, means = _classify(factors, exact=False)
        return replace(self, classes=classes, factors=means, cells=0 * means)

    @staticmethod
    def of_law(
        scale: Scale, x: Floats, masses: Floats, quantiles: Floats, n: float
    ) -> "Observations":
        """Weighted points without noise, for a grid that suits their law."""
        ones = np.ones(len(x), int)
        none = np.zeros(1)
        return Observations(
            scale, x, quantiles, masses, ones, none, None, none, 0.0, none, n, np.zeros(2)
        )


def observe(sample: Sample, *, whole: bool = False) -> Observations:
    """Standardise a sample, refusing one from which no density can be estimated.

    `whole` says that the replicates are whole numbers, which summaries alone do not show.
    """
    contents = contents_of(sample)
    moments = contents.moments
    order: Any = canonical_order(sample, np.arange(sample.n)) if sample.n <= SORTED else slice(None)
    means = moments.means[order]
    cumulants = moments.cumulants[:, order]
    weights = None if sample.weights is None else _with_mean_one(sample.weights[order])
    effective_n = float(len(means)) if weights is None else effective_size(weights)
    _check_size(len(means), effective_n)

    known = sample.kind == "errors"
    steering: Any = slice(None)
    if known:
        steering = steering_rows(means, np.sqrt(variance_factors(contents)[order]))
    elif sample.kind == "events":
        steering = steering_events(means, variance_factors(contents)[order])
    scale, quantiles = _scale_and_quantiles(means[steering], cumulants[0, steering])

    # Replicates on a lattice put the means of each count on a finer one.
    counted = whole or sample.kind == "events"
    of_replicates = Lattice(0.0, np.inf, 1.0) if counted else moments.lattice
    lattice = of_replicates
    if lattice is None and sample.kind in ("summary", "errors"):
        lattice = find_lattice(means)
    factors = variance_factors(contents)[order]
    classes, factors = _classify(
        factors / scale.spread**2 if known else factors, exact=of_replicates is not None
    )
    if of_replicates is not None and sample.kind != "events":
        factors = 1 / np.round(1 / factors)
    origin = 0.0
    cells = np.zeros(len(factors))
    if lattice is not None:
        origin = scale.inward(lattice.low)
        cells += lattice.step / scale.spread * (factors if of_replicates else 1)
    standard = scale.inward(means)
    if of_replicates is not None and classes is not None:
        # Where counts share a class, their means must lie on its one lattice.
        standard = origin + np.round((standard - origin) / cells[classes]) * cells[classes]
    return Observations(
        scale=scale,
        means=standard,
        quantiles=quantiles,
        weights=weights,
        counts=moments.counts[order],
        cumulants=cumulants,
        classes=classes,
        factors=factors,
        origin=origin,
        cells=cells,
        effective_n=effective_n,
        blind_spots=np.array(blind_spots(contents) if lattice is None else [0, 0]) / scale.spread,
        clusters=cluster_codes(None if sample.clusters is None else sample.clusters[order]),
    )


def _with_mean_one(weights: Floats) -> Floats:
    weights = weights / weights.max()  # first, so that their sum cannot overflow
    return np.asarray(np.maximum(weights / weights.mean(), 1e-30))


def _scale_and_quantiles(means: Floats, variances: Floats) -> tuple[Scale, Floats]:
    """A quantile is the middle of two neighbours, so that mirrored data give mirrored ones."""
    ordered = np.sort(means)
    scale = _scale(ordered, variances)
    place = LEVELS * (len(ordered) - 1)
    below = scale.inward(ordered[np.floor(place + 1e-9).astype(int)])
    above = scale.inward(ordered[np.ceil(place - 1e-9).astype(int)])
    return scale, (below + above) / 2


def canonical_order(sample: Sample, rows: Ints) -> Ints:
    """An order of these scenarios that the input's does not affect, so that sums round alike."""
    means = sample.means[rows]
    order = np.argsort(means)
    tied = np.flatnonzero(np.diff(means[order]) == 0)
    tied = np.union1d(tied, tied + 1)
    keys = [*contents_of(sample).moments.cumulants, sample.counts, sample.weights, sample.means]
    among = order[tied]
    order[tied] = among[np.lexsort([key[rows[among]] for key in keys if key is not None])]
    return order


def _check_size(n: int, effective_n: float) -> None:
    if n < MIN_SCENARIOS:
        raise InputError(
            f"Too few scenarios: {n} with any weight, where a distribution needs at least "
            f"{MIN_SCENARIOS}, and hundreds to be accurate. Draw more; rows must be scenarios."
        )
    if effective_n < 2:
        raise InputError(
            f"The weights leave an effective sample of {effective_n:.2f} scenarios: one weight "
            "dwarfs the others. Use a milder importance distribution, or more scenarios."
        )


def _scale(ordered: Floats, variances: Floats) -> Scale:
    n = len(ordered)
    centre = float(ordered[(n - 1) // 2] + ordered[n // 2]) / 2
    reach = float(ordered[-1] - ordered[0])
    noise = float(np.sqrt(np.fmax.reduce(variances, initial=0.0)))
    if reach <= 1e-11 * max(abs(centre), noise):
        raise InputError(
            f"All scenarios have the same mean, {centre:g}, to within rounding error, so there is "
            "no spread to estimate. Check that the scenarios differ, or subtract a large offset."
        )
    spread = float(ordered[n - 1 - n // 6] - ordered[n // 6]) / 2
    if spread <= max(1e-11 * abs(centre), reach / MAX_RANGE):
        distances = np.abs(ordered - centre)
        distances = distances[distances > 1e-11 * max(abs(centre), reach)]
        if spread > 1e-11 * abs(centre) and len(distances) < n / 6:
            far = ordered[0] if centre - ordered[0] > reach / 2 else ordered[-1]
            raise InputError(
                f"A mean of {far:g} lies over {MAX_RANGE:g} times further out than most others. "
                "If it is a code for a missing value, drop it; otherwise fit on a log scale."
            )
        spread = float(np.median(distances)) if distances.size else reach  # most means are tied
    if spread < 1 / MAX_MAGNITUDE:
        raise InputError(f"The means differ by only {spread:g}. Multiply them by a large constant.")
    return Scale(centre, max(spread, noise / MAX_RANGE))


def _classify(factors: Floats, *, exact: bool) -> tuple[Ints | None, Floats]:
    low = float(factors.min())
    high = float(factors.max())
    if low == high:
        return None, np.array([low])
    keys: Any = factors
    if not (exact and len(np.unique(factors)) <= MAX_LATTICE_CLASSES):
        logs = np.log(np.maximum(factors, 0 if exact else NEGLIGIBLE * min(high, 1)))
        most, least = (MAX_LATTICE_CLASSES, 1e-3) if exact else (MAX_CLASSES, np.log(CLASS_RATIO))
        keys = ((logs - logs.min()) / max(np.ptp(logs) / (most - 0.5), least)).astype(np.int16)
    classes = np.unique(keys, return_inverse=True)[1]
    if exact:
        return classes, np.bincount(classes) / np.bincount(classes, 1 / factors)
    return classes, np.bincount(classes, factors) / np.bincount(classes)
