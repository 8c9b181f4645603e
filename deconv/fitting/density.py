"""What every estimator of the density gives: the QP and the log-spline."""

from typing import NamedTuple, Protocol

import numpy as np

from deconv.distribution import NO_ATOMS, Atoms
from deconv.fitting.penalty import PenaltyCurve
from variance.arrays import Floats

RELAX = 2.0  # resamples use λ/2, which shrinks the smoothing bias and allows for the error in λ


class Redrawn(NamedTuple):
    """A resample's convolution matrix and binned data, and its noise model's centre, if any."""

    convolution: Floats
    observed: Floats
    centre: Floats | None = None


class Solved(NamedTuple):
    """Masses on the mesh, and any undeclared `atoms` that they hold, on the standard scale."""

    masses: Floats
    atoms: Atoms = NO_ATOMS


class Density(Protocol):
    """Masses on the mesh, how they were found, and how other data would move them."""

    @property
    def masses(self) -> Floats: ...

    @property
    def atoms(self) -> Atoms: ...

    @property
    def curve(self) -> PenaltyCurve | None: ...

    @property
    def edf(self) -> float: ...

    @property
    def solver(self) -> str: ...

    def resample(self, data: Redrawn, rng: np.random.Generator) -> Solved:
        """The masses for other data, with the weights kept and the penalty relaxed and offset."""
