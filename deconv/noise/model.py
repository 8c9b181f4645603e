"""`NoiseModel`: all that a fit, its resamples, its posteriors and a plan ask of the noise."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from deconv.data.contents import contents_of_rows
from deconv.data.precision import variance_factors
from deconv.data.sample import Sample, contents_of
from deconv.grid.binned_model import BinnedModel
from deconv.grid.noise_law import NoiseLaw
from deconv.grid.observations import Scale
from variance.arrays import Bools, Floats
from variance.family import NoiseMoments


@dataclass(frozen=True)
class NoiseModel(ABC):
    """The `law` of a mean given X, on the standard `scale`. A subclass overrides what differs."""

    scale: Scale
    law: NoiseLaw

    asked_as: ClassVar[str] = "auto"  # the `noise=` under which its own draws are fitted
    slow_to_fit: ClassVar[bool] = False
    exact: ClassVar[bool] = False  # whether the kind of data fixes the law

    @abstractmethod
    def describe(self) -> str:
        """The law and the source of its variance, for the summary."""

    def factors(self, sample: Sample) -> Floats:
        """What multiplies h(x) in the variance of each scenario's mean, such as 1/m."""
        return variance_factors(contents_of(sample))

    def replicate_variance(self, x: Floats, binned: BinnedModel) -> Floats:
        """The variance of one replicate at `x`."""
        return self.law.variance(x)

    # Resamples

    def resample(self, rng: np.random.Generator) -> Self:
        """A model that the data support as well."""
        return self

    @property
    def certain(self) -> bool:
        """Whether every resample is this very model."""
        return True

    # What the fit of the density may use

    @property
    def centre(self) -> Floats | None:
        """The model's own masses of X, if it has any, about which the density is smoothed."""
        return None

    @property
    def unbiased(self) -> bool:
        """Whether the mean of the means surely estimates X's mean."""
        return True

    # What its checks may use

    @property
    def settled(self) -> bool:
        """Whether any iteration behind it has converged."""
        return True

    @property
    def variance_given(self) -> bool:
        """Whether h is the user's, so that the replicates can contradict it."""
        return False

    # What a scenario says of X beyond its mean

    @property
    def expected_variance(self) -> Callable[[Floats, Floats, Floats], Floats] | None:
        """E[S²] from (x, the mean, its factor), if that depends on x."""
        return None

    @property
    def log_likelihood(self) -> Callable[[Floats, Floats], Floats] | None:
        """That of (rows of replicates, rows of x), if the model has a law for single replicates."""
        return None

    # Plans

    @abstractmethod
    def draw(self, x: Floats, noisy: Bools, m: int, rng: np.random.Generator) -> Sample:
        """`m` replicates of each true mean, in the user's units. Those not `noisy` repeat it."""

    @property
    def moments(self) -> NoiseMoments | None:
        """The estimated moments, if they are all there is to the model."""
        return None

    def scaled_up(
        self, small: "NoiseModel", m: int, share: float
    ) -> tuple[NoiseLaw, NoiseLaw] | None:
        """The true law and the estimated one in a large study, on the scale of a `small` one.

        The large study makes this `share` of the small one's error. None if that has no meaning.
        """
        return None


def sample_of(values: Floats, x: Floats, noisy: Bools) -> Sample:
    """The rows of `values`, with `x` itself in those that are not `noisy`."""
    values = np.where(noisy[:, None], values, x[:, None])
    counts = np.full(len(x), values.shape[1])
    return Sample._of(contents_of_rows(values.ravel(), counts, None, None, None))
