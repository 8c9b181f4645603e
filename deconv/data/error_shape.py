"""`ErrorShape`: how a squared standard error follows the value from which it was worked out."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from variance.arrays import Floats


class ErrorShape(NamedTuple):
    """The squared error is a factor, such as one over a sample size, times `formula`/`unit`.

    The values lie within `bounds`. If they are `counted`, one may lie on a bound by chance, and
    its error of zero is then false.
    """

    name: str
    formula: Callable[[Floats], Floats]
    bounds: tuple[float, float] = (-np.inf, np.inf)
    counted: bool = False
    unit: float = 1.0

    def __call__(self, y: Floats) -> Floats:
        return self.formula(np.clip(y, *self.bounds)) / self.unit
