"""The `noise` and `variance` arguments of `fit`, checked."""

import math
from dataclasses import dataclass
from typing import Any

from deconv.errors import InputError, check_choice
from deconv.limits import check_number
from deconv.moments.known import Laplace
from deconv.parallel import portable

NOISES = ("auto", "normal", "skewed", "laplace", "binomial", "poisson", "learned")
VARIANCES = ("auto", "corrected", "loess", "constant")


@dataclass(frozen=True)
class NoiseOptions:
    """`name` is one of `NOISES`, or "scipy" for a frozen law."""

    name: str = "auto"
    shape: Any = None  # the law, if it is known but for its scale
    variance: Any = None  # a name, a number or a function; None leaves it to the data
    as_published: bool = False  # the paper's estimator makes its own choices

    @property
    def shape_name(self) -> str:
        """What the summary calls `shape`."""
        if self.shape is None:
            return "normal"
        return f"scipy.stats.{self.shape.dist.name}" if self.name == "scipy" else self.name

    @property
    def fixes_variance(self) -> bool:
        """Whether the noise of a lone replicate is known."""
        given = not (self.variance is None or isinstance(self.variance, str))
        return given or self.name in ("poisson", "scipy")

    @property
    def fewest_replicates(self) -> float:
        """Into which dependent ones may be averaged; infinite if these describe single ones."""
        if self.fixes_variance or self.name in ("binomial", "laplace"):
            return math.inf
        return 3 if self.name == "skewed" else 2

    @property
    def automatic(self) -> bool:
        """Whether the data choose the model. "corrected" is what they would start from anyway."""
        open_variance = self.variance is None or self.variance == "corrected"
        return self.name == "auto" and open_variance and not self.as_published

    @property
    def unspecified(self) -> bool:
        """Whether they may even choose a model that has no variance function to correct."""
        return self.automatic and self.variance is None


def check_noise_options(noise: Any, variance: Any, *, as_published: bool) -> NoiseOptions:
    """Check the two arguments, and each against the other."""
    if isinstance(variance, str):
        variance = None if check_choice("variance", variance, VARIANCES) == "auto" else variance
    elif callable(variance):
        variance = portable(variance)
    elif check_number("variance", variance) < 0:
        raise InputError(f"variance cannot be negative, but it is {variance}.")
    if not isinstance(noise, str):
        if not (hasattr(noise, "dist") and hasattr(noise, "cdf")):
            raise InputError(
                f"noise must be one of {', '.join(NOISES)} or a frozen scipy law such as "
                f"scipy.stats.t(5), not {noise!r}."
            )
        return NoiseOptions("scipy", noise, variance, as_published)
    check_choice("noise", noise, NOISES)
    if noise in ("binomial", "poisson", "learned") and variance is not None:
        raise InputError(f"noise={noise!r} fixes the variance function. Leave variance out.")
    return NoiseOptions(noise, Laplace() if noise == "laplace" else None, variance, as_published)
