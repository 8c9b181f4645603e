"""The pilot fit: a coarse density, and with it the noise's moments and the law of the classes.

1. Bin the means and the replicates' cumulants on a coarse mesh, and take the moments at face value.
2. Alternate a fit of the density with an update of the moments, and of the law of the classes,
   until they settle.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from deconv.fitting.penalty import curvature
from deconv.fitting.qp import IrlsStep, irls_step
from deconv.grid.binned_model import BinnedModel
from deconv.grid.histogram import bin_cumulants, bin_means
from deconv.grid.mesh import Extent, Mesh, build_mesh
from deconv.grid.noise_law import NoiseLaw
from deconv.grid.observations import Observations
from deconv.moments.association import Association, classes_depend_on_x, update_association
from deconv.moments.bin_posterior import (
    RefinedScenarios,
    bin_posterior,
    extra_variances_of,
    sensitivity_of,
)
from deconv.moments.law import Continuous
from deconv.moments.step_control import StepControl
from variance.arrays import Floats
from variance.correction import first_guess, update_noise
from variance.cumulants import BinnedCumulants
from variance.numerics import MOST_STEPS, SETTLED

PILOT_SIZE = 36  # nodes; the noise model is far smoother than the density
TEST_ROUNDS = (2, 4)  # when to test the classes for dependence on X: once the noise is near


class Unknowns(NamedTuple):
    """Whether to learn the `variance` function, and the `shape`: the skewness and the kurtosis."""

    variance: bool
    shape: bool
    force_skewness: bool = False  # keeps one that is not significant


@dataclass(frozen=True)
class Pilot:
    """A noise law, the coarse fit that goes with it, and any link of the classes to X."""

    law: NoiseLaw
    binned: BinnedModel
    masses: Floats
    dispersion: float  # of the means about that fit
    association: Association | None

    def with_class_law(self, binned: BinnedModel) -> BinnedModel:
        """A finer model with the law of the classes.

        Classes that misfit one by one, as when the error was worked out from the measured value,
        are pooled. Otherwise the misfit would show as false modes.
        """
        if self.association is None:
            return binned
        probabilities = self.association.on(self.binned.mesh, binned.mesh)
        expected = self.binned.convolution_under(self.law) @ self.masses
        pooled = self.binned.misfitting_classes(expected) if self.dispersion > 1 else ()
        return replace(binned, class_probabilities=probabilities, pooled=pooled)


class MomentLearner:
    """The `law` so far, and the errors of its sd and its skewness."""

    def __init__(
        self,
        law: Continuous,
        unknowns: Unknowns,
        mesh: Mesh,
        cumulants: BinnedCumulants,
        refined: RefinedScenarios | None,
    ) -> None:
        moments = first_guess(mesh.nodes, mesh.bin_centres, cumulants)
        if not unknowns.variance:
            moments = replace(moments, sd=np.sqrt(law.variance(mesh.nodes))).floored()
        if not unknowns.shape:
            moments = replace(law.moments, nodes=moments.nodes, sd=moments.sd)
        self.law = replace(law, moments=moments, curve=None)
        self.sd_covariance_root: Floats = np.zeros((len(mesh.nodes), 0))
        self.skewness_error = 0.0
        self.control = StepControl()
        self._unknowns = unknowns
        self._cumulants = cumulants
        self._refined = refined

    def step(self, binned: BinnedModel, kernel: Floats, fit: IrlsStep) -> Continuous:
        """Match the binned cumulants to what each bin's posterior of X predicts of them."""
        law = self.law
        bins = bin_posterior(binned, law, kernel, fit, self._cumulants)
        wanted, self.sd_covariance_root, self.skewness_error = update_noise(
            law.moments,
            self._cumulants,
            bins,
            sensitivity_of(binned, law, kernel, fit) if self._unknowns.variance else None,
            extra_variances_of(binned, law, bins, self._refined) if self._refined else None,
            learn_higher_moments=self._unknowns.shape,
            force_skewness=self._unknowns.force_skewness,
            stiff=self.control.stiff,
        )
        moments = self.control.advance(law.moments, wanted, binned, fit.masses)
        self.law = replace(law, moments=moments)
        return self.law


def pilot_under(law: NoiseLaw, data: Observations, extent: Extent) -> Pilot | None:
    """For a law that is known. With one class, there is nothing to learn."""
    if len(data.factors) == 1:
        return None
    mesh = _pilot_mesh(data, extent)
    binned = BinnedModel(mesh, bin_means(data, mesh.bin_edges), data.factors, data.cells)
    return _iterate(binned, law, None)


def learn_moments(
    law: Continuous,
    unknowns: Unknowns,
    data: Observations,
    extent: Extent,
    refined: RefinedScenarios | None,
) -> tuple[MomentLearner, Pilot]:
    """Learn the `unknowns`, and keep the rest of `law`."""
    mesh = _pilot_mesh(data, extent)
    histogram, cumulants = bin_cumulants(data, mesh.bin_edges)
    learner = MomentLearner(law, unknowns, mesh, cumulants, refined)
    binned = BinnedModel(mesh, histogram, data.factors, data.cells)
    return learner, _iterate(binned, learner.law, learner)


def _pilot_mesh(data: Observations, extent: Extent) -> Mesh:
    """Shape constraints play no part in learning the noise."""
    free = Extent(extent.low, extent.high, atoms=extent.atoms)
    return build_mesh(data, free, PILOT_SIZE, stretch=True)


def _iterate(binned: BinnedModel, law: NoiseLaw, learner: MomentLearner | None) -> Pilot:
    """Find a fixed point of the density, the moments and the law of the classes."""
    rough = curvature(binned.mesh)
    masses = binned.naive_masses()
    several = len(binned.factors) > 1
    kernel = binned.kernel(law)
    convolution = binned.convolution(kernel)
    association = None
    gain = 0.0
    for turn in range(1, MOST_STEPS + 1):
        fit = irls_step(binned, convolution, rough, masses)
        masses = fit.masses
        if learner:
            law = learner.step(binned, kernel, fit)
            kernel = binned.kernel(law)
        testing = several and turn in TEST_ROUNDS and association is None
        if testing and classes_depend_on_x(binned, kernel, masses):
            association = Association.none(binned, law, masses)
        if association:
            association, gain = update_association(association, binned, kernel, fit)
            binned = replace(binned, class_probabilities=association.at(binned.mesh.interpolation))
        settled = gain < SETTLED and (learner is None or learner.control.done)
        if settled and turn >= TEST_ROUNDS[-1] * several:
            break
        if learner or association:
            convolution = binned.convolution(kernel)
    return Pilot(law, binned, masses, fit.dispersion, association)
