"""`Fit`: all that an estimate, its intervals, its posteriors and its output ask of a fit."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from deconv.checks.check import Check
from deconv.data.sample import Sample
from deconv.distribution import Atoms, Distribution, masses_about
from deconv.fits.priors import Prior
from deconv.fits.screening import Screening
from deconv.fitting.constraints import Bounds
from deconv.fitting.penalty import PenaltyCurve
from deconv.fitting.shape_constraints import ShapeConstraints
from deconv.noise.fitted import NoiseFit
from deconv.regression.given_inputs import GivenInputs
from variance.arrays import Floats

TAIL_SCENARIOS = 3.0  # so many may lie where a sample shows none: the rule of three
MATERIAL_SHARE = 0.1  # a part with less of a mixture can hardly spoil it


class Description(NamedTuple):
    """How the law was found. `means_share` of it comes from deconvolving the means."""

    method: str
    solver: str
    penalty_curve: PenaltyCurve | None
    means_share: float


@dataclass(frozen=True, kw_only=True)
class Fit(ABC):
    """A law on the mesh of `shape`, whose nodes are `grid` in the user's units.

    `screening` says which rows were set aside. `noise` is that of the others, if the replicates
    show any, and `regression` is that on their inputs, if these were used.
    """

    shape: ShapeConstraints
    grid: Floats
    screening: Screening
    noise: NoiseFit | None
    regression: GivenInputs | None = None
    sharp: bool = True  # whether a pile may be shown as an atom: not in a part of a mixture

    @abstractmethod
    def heights(self) -> Floats:
        """The density at the `grid`, up to a factor."""

    @abstractmethod
    def atoms(self) -> Atoms:
        """The law's point masses."""

    @abstractmethod
    def resample(self, rng: np.random.Generator) -> "Fit":
        """A fit that the data support as well. It obeys the same constraints."""

    @abstractmethod
    def prior(self, sample: Sample) -> Prior:
        """What is known of each scenario's X before its own replicates are seen."""

    @abstractmethod
    def checks(self, sample: Sample, answer: "Fit", share: float) -> list[Check]:
        """Test this fit's assumptions on the `answer`, in which it has this `share`.

        A fit that is a whole answer gives those of `checks.means`, `replicates` and `signal`, if
        only as not applicable, since `Diagnostics` has fields for them.
        """

    @abstractmethod
    def supported_levels(self) -> tuple[float, float]:
        """The most extreme probabilities that have `TAIL_SCENARIOS` behind them."""

    @abstractmethod
    def scenario_weight(self) -> float:
        """One over the effective number of simulated scenarios."""

    @abstractmethod
    def describe(self) -> Description:
        """How the law was found."""

    @cached_property
    def law(self) -> Distribution:
        """The estimate, in the user's units."""
        return Distribution(self.grid, self.heights(), self.atoms())

    @property
    def support(self) -> Bounds:
        """Where X is known to lie, in the user's units."""
        low, high = map(self.shape.scale.outward, self.shape.constraints.support)
        return low, high

    @property
    def bounds(self) -> Bounds:
        """The support, widened to all that the law holds."""
        points = [*self.support, *self.grid[[0, -1]], *self.screening.atoms.locations]
        return min(points), max(points)

    def may_find_atoms(self, declared: Atoms) -> bool:
        """Not beside known ones, and not under a constraint on the density's shape."""
        return self.sharp and not (
            declared or self.screening.atoms or self.shape.constraints.of_shape
        )

    def masses_at(self, nodes: Floats) -> Floats:
        """The law without its atoms, as masses at these nodes, for a mixture."""
        return masses_about(self.law, nodes)

    def masses_under(self, noise: NoiseFit) -> Floats:
        """The law as masses to which this `noise` can be added."""
        return noise.masses_of(self.law)

    def variance_function(self, x: Floats) -> Floats:
        """h(x), in the user's units."""
        assert self.noise, "a fit without a noise model overrides this"
        return self.noise.variance_function(x)

    def mean_variance(self) -> float:
        """The mean of h(X), in the user's units."""
        assert self.noise, "a fit without a noise model overrides this"
        noisy = self.noise.mean_variance(self.masses_under(self.noise))
        return noisy * self.screening.noisy_share

    def as_drawn(self, sample: Sample) -> "Fit":
        """The fit whose priors suit the simulated scenarios, whatever their weights."""
        return self
