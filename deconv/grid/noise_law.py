"""What every noise law provides. All work on the standard scale, and their arguments broadcast."""

from typing import Any, Protocol

from variance.arrays import Floats


class NoiseLaw(Protocol):
    """The law of a mean whose variance is h(x) times a `factor`, such as 1/m."""

    def variance(self, x: Floats) -> Floats:
        """h(x)."""

    def cdf(self, y: Floats, x: Floats, factor: Floats, *, cell: Floats, least_sd: Any) -> Floats:
        """P(Ȳ ≤ y | X = x), for means on a lattice of this `cell`."""
