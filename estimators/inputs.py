"""Checks on what users pass in, and the weighted means that most baselines start from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deconv import InputError, Model, Sample
from deconv.errors import warn
from deconv.limits import MIN_SCENARIOS
from variance.arrays import Floats

NORMAL_IQR = 1.349
ATOM_SHARE = 0.25  # so many means at one value are a point mass, not chance
ROUNDING = 1e-13  # means closer than this share of their size differ by rounding alone
NOTHING = 1e-50  # of the largest sd; a smaller spread would overflow the standardised noise


def sample_of(data: Any, *, replicates: bool = False) -> Sample:
    """`data` as a sample, which keeps an array's `replicates` if they are wanted."""
    return data if isinstance(data, Sample) else Sample(data, keep_replicates=replicates)


def check_model(model: object) -> Model:
    """Return `model` if it is one."""
    if not isinstance(model, Model):
        raise InputError("The first argument must be a deconv.Model(outer, inner).")
    return model


def check_flag(name: str, value: object) -> bool:
    """Return `value` if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def floats(x: Any) -> Floats:
    """The argument of a `pdf`, `cdf` or `ppf`. NaN and infinities are allowed."""
    try:
        return np.asarray(x, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The argument must be a number or an array of them ({error}).") from error


def shares_of(sample: Sample) -> Floats:
    """The scenarios' weights, scaled to sum to one."""
    weights = np.ones(sample.n) if sample.weights is None else sample.weights / sample.weights.max()
    shares: Floats = weights / weights.sum()
    return shares


def warn_if_few(effective_size: float) -> None:
    """Warn when the weights leave too few scenarios to tell a shape."""
    if effective_size < MIN_SCENARIOS - 1e-9:
        warn(
            f"The data count for only {effective_size:.1f} equally weighted scenarios, so the "
            "estimate is rough. Add scenarios, or use weights that vary less."
        )


def quantiles(values: Floats, shares: Floats, p: ArrayLike) -> Floats:
    """Weighted quantiles, interpolated so that rounding in the weights cannot move them."""
    distinct, where = np.unique(values, return_inverse=True)
    masses = np.bincount(where, shares)
    above = np.cumsum(masses)
    # A tie holds the quantile still across its share, apart from one scenario's worth.
    margin = masses / np.bincount(where) / 2
    levels = np.stack([above - masses + margin, above - margin], axis=1).ravel()
    return np.asarray(np.interp(floats(p), levels, np.repeat(distinct, 2)))


@dataclass(frozen=True)
class Means:
    """The means of the scenarios with a positive weight, in units of their own spread."""

    sample: Sample
    rows: Any  # a mask over the sample's scenarios
    values: Floats
    shares: Floats
    centre: float
    scale: float
    spacing: float  # of the lattice that heavily tied means lie on; otherwise 0

    @property
    def size(self) -> float:
        """The number of equally weighted scenarios that these are worth."""
        return float(1 / np.sum(self.shares**2))

    @classmethod
    def of(cls, sample: Sample) -> "Means":
        """Refuse a sample that has no density to estimate, and standardise any other."""
        shares = shares_of(sample)
        rows = shares > 0
        means, shares = sample.means[rows], shares[rows]
        if len(means) < MIN_SCENARIOS:
            raise InputError(
                f"A density needs at least {MIN_SCENARIOS} scenarios with a positive weight, not "
                f"{len(means)}. Add scenarios, or use estimators.empirical."
            )
        low, centre, high = quantiles(means, shares, [0.25, 0.5, 0.75])
        sd = np.sqrt(shares @ (means - centre - shares @ (means - centre)) ** 2)
        noise = ROUNDING * abs(centre) + NOTHING * np.nan_to_num(sample.sds[rows]).max()
        if sd <= noise:
            raise InputError(
                f"All scenario means equal {centre:g}, so they have no density. Check the data, or "
                "use estimators.empirical for the point mass."
            )
        scale = min(sd, (high - low) / NORMAL_IQR) if high - low > noise + ROUNDING * sd else sd
        values = (means - centre) / scale
        result = cls(sample, rows, values, shares, centre, scale, _spacing(values, centre, scale))
        warn_if_few(result.size)
        return result


def _spacing(values: Floats, centre: float, scale: float) -> float:
    """The usual gap between distinct values if most are tied. Warns of a point mass."""
    ordered = np.sort(values)
    breaks = np.flatnonzero(np.diff(ordered) > 1e-9 + ROUNDING * abs(centre) / scale)
    ties = np.diff(breaks, prepend=-1, append=len(values) - 1)
    if ties.max() >= max(ATOM_SHARE * len(values), MIN_SCENARIOS):
        place = centre + scale * ordered[np.cumsum(ties)[ties.argmax()] - 1]
        warn(
            f"{ties.max() / len(values):.0%} of the means equal {place:.6g}, and a kernel smears "
            "that point mass. Compare with estimators.empirical."
        )
    if not 0 < len(breaks) < len(values) / 2:
        return 0.0
    # Weighting by the ties keeps the sparse tails from setting the gap.
    gaps, weights = np.diff(ordered)[breaks], np.minimum(ties[:-1], ties[1:])
    return min(float(quantiles(gaps, weights / weights.sum(), 0.5)), 1.0)
