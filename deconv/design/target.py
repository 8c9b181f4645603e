"""`Target`: the one figure at which a budget is aimed."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from deconv.distribution import Distribution
from deconv.errors import InputError, check_choice
from deconv.limits import check_number, check_positive
from variance.arrays import Floats
from variance.ranks import weighted_quantiles

TAIL_POINTS = 2000  # quantiles whose mean is a shortfall


@dataclass(frozen=True)
class Target:
    """A "quantile" or a "shortfall" at the level `number`, or the chance of passing a "threshold".

    `sign` is 1 for the upper tail and −1 for the lower.
    """

    kind: str
    number: float
    sign: int

    @staticmethod
    def checked(tail: Any, **given: Any) -> "Target":
        """From the keywords quantile, shortfall and threshold, of which one is not None."""
        upper = check_choice("tail", tail, ("upper", "lower")) == "upper"
        if len(given := {kind: x for kind, x in given.items() if x is not None}) != 1:
            found = f"You gave {' and '.join(given)}" if given else "There is no figure to aim at"
            raise InputError(f"{found}. Give one of quantile=, shortfall= and threshold=.")
        ((kind, number),) = given.items()
        if kind == "threshold":
            return Target(kind, check_number(kind, number), 1 if upper else -1)
        level = check_positive(kind, number, below=1)
        if kind == "shortfall" and level < 0.5:
            raise InputError(
                "A shortfall's level is near 1 in either tail. For the lowest 2.5%, give "
                "shortfall=0.975 and tail='lower'."
            )
        if kind == "quantile" and level > 0.5 and not upper:
            raise InputError(
                f"quantile={level:g} is in the upper tail. Drop tail='lower', or give "
                f"quantile={1 - level:g}."
            )
        return Target(kind, level, 1 if upper and level >= 0.5 else -1)

    @property
    def name(self) -> str:
        """As a summary calls it."""
        if self.kind == "threshold":
            return f"P(X {'>' if self.sign > 0 else '<'} {self.number:g})"
        lower = ", lower tail" * (self.sign < 0)
        words = "quantile" if self.kind == "quantile" else f"expected shortfall{lower}"
        return f"{100 * self.number:g}% {words}"

    def of(self, law: Distribution) -> float:
        """The figure."""
        if self.kind == "quantile":
            return float(law.ppf(self.number))
        if self.kind == "shortfall":
            return float(law.expected_shortfall(self.number, "upper" if self.sign > 0 else "lower"))
        below = np.nextafter(self.number, -np.inf)  # an atom on the threshold does not pass it
        return float(law.sf(self.number) if self.sign > 0 else law.cdf(below))

    def tail_of(self, x: Floats, masses: Floats) -> tuple[float, float]:
        """For points whose masses sum to one: where the tail starts, and its probability."""
        if self.kind == "threshold":
            return self.number, float(masses @ (self.sign * (x - self.number) > 0))
        chance = min(self.number, 1 - self.number)
        return self.start_of(chance, x, masses), chance

    def start_of(self, chance: float, x: Floats, masses: Floats) -> float:
        """Where a tail of this probability starts."""
        order = np.argsort(-self.sign * x)
        return float(weighted_quantiles(x[order], masses[order], np.array([chance]))[0])

    def of_points(self, x: Floats, masses: Floats) -> float:
        """The figure, for such points."""
        edge, chance = self.tail_of(x, masses)
        if self.kind == "shortfall":
            return edge + self.sign * float(masses @ np.maximum(self.sign * (x - edge), 0)) / chance
        return edge if self.kind == "quantile" else chance

    def of_cdf(self, x: Floats, cdf: Floats) -> float:
        """The figure, for a cdf that is linear between these rising points."""
        if self.kind == "quantile":
            return float(np.interp(self.number, cdf, x))
        if self.kind == "threshold":
            below = float(np.interp(self.number, x, cdf))
            return 1 - below if self.sign > 0 else below
        beyond = (1 - self.number) * (np.arange(TAIL_POINTS) + 0.5) / TAIL_POINTS
        return float(np.interp(1 - beyond if self.sign > 0 else beyond, cdf, x).mean())
