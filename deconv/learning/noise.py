"""Learn the noise's variance function, skewness and kurtosis: the algorithm, top to bottom.

1. Bin the means and the replicates' cumulants on a coarse mesh, and take the moments at face value.
2. Alternate a pilot fit of the density with an update of the moments, and of the law of the
   classes, until they settle.
3. Keep those parts of the result that the specification left open.

`selection` then checks that law against the replicates, and may learn one with no family.
"""

from dataclasses import dataclass, replace

import numpy as np

from deconv.fitting.penalty import curvature
from deconv.fitting.qp import IrlsStep, irls_step
from deconv.grid.binned_model import BinnedModel
from deconv.grid.histogram import bin_cumulants, bin_means
from deconv.grid.mesh import Extent, Mesh, build_mesh
from deconv.grid.observations import Observations
from deconv.learning.association import Association, classes_depend_on_x, update_association
from deconv.learning.bin_posterior import (
    RefinedScenarios,
    bin_posterior,
    extra_variances_of,
    sensitivity_of,
)
from deconv.learning.estimate import NoiseEstimate, as_specified
from deconv.learning.specification import NoiseFamily, NoiseSpecification
from deconv.learning.step_control import StepControl
from deconv.noise.continuous import Continuous
from deconv.noise.law import NoiseLaw
from variance.arrays import Floats
from variance.correction import NoiseUpdate, first_guess, update_noise
from variance.cumulants import BinnedCumulants
from variance.family import NoiseMoments

PILOT_SIZE = 36  # nodes; the noise model is far smoother than the density
MAX_ROUNDS = 20
TEST_ROUNDS = (2, 4)  # when to test the classes for dependence on X: once the noise is near
ASSOCIATION_ROUNDS = 10  # the law of the classes settles slowly


@dataclass(frozen=True)
class MomentProblem:
    """Which moments are to be learned, and from which statistics."""

    spec: NoiseSpecification
    cumulants: BinnedCumulants
    refined: RefinedScenarios | None


@dataclass(frozen=True)
class Pilot:
    """The learned law, the coarse fit that goes with it, and the last update of the moments."""

    law: NoiseLaw
    binned: BinnedModel
    masses: Floats
    dispersion: float  # of the means about that fit
    update: NoiseUpdate | None
    association: Association | None
    converged: bool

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


def learn_noise(
    data: Observations, spec: NoiseSpecification, refined: RefinedScenarios | None, extent: Extent
) -> tuple[NoiseEstimate, Pilot | None]:
    """Learn whatever the specification leaves open. There is no pilot if nothing needs one."""
    law = spec.law
    problem = None
    open_moments = spec.learn_variance or spec.learn_higher_moments
    if not open_moments and len(data.factors) == 1:
        return as_specified(data, spec, data.quantiles), None
    mesh = build_mesh(
        data, Extent(extent.low, extent.high, atoms=extent.atoms), PILOT_SIZE, stretch=True
    )
    if open_moments and isinstance(law, Continuous):
        histogram, cumulants = bin_cumulants(data, mesh.bin_edges)
        problem = MomentProblem(spec, cumulants, refined)
        law = _at_face_value(law, problem, mesh)
    else:
        histogram = bin_means(data, mesh.bin_edges)
    pilot = _iterate(BinnedModel(mesh, histogram, data.factors, data.cells), law, problem)
    return _conclude(as_specified(data, spec, mesh.nodes), spec, pilot), pilot


def _at_face_value(law: Continuous, problem: MomentProblem, mesh: Mesh) -> Continuous:
    """The open moments as they look against Ȳ, and the others as given."""
    moments = first_guess(mesh.nodes, mesh.bin_centres, problem.cumulants)
    if not problem.spec.learn_variance:
        moments = replace(moments, sd=np.sqrt(law.variance(mesh.nodes))).floored()
    if not problem.spec.learn_higher_moments:
        moments = replace(law.moments, nodes=moments.nodes, sd=moments.sd)
    return replace(law, moments=moments, curve=None)


def _iterate(binned: BinnedModel, law: NoiseLaw, problem: MomentProblem | None) -> Pilot:
    """Find a fixed point of the density, the moments and the law of the classes."""
    rough = curvature(binned.mesh)
    masses = binned.naive_masses()
    several = len(binned.factors) > 1
    kernel = binned.kernel(law)
    convolution = binned.convolution(kernel)
    update = None
    association = None
    control = StepControl()
    for turn in range(1, MAX_ROUNDS + 1):
        fit = irls_step(binned, convolution, rough, masses)
        masses = fit.masses
        if problem and isinstance(law, Continuous):
            update = _update_moments(problem, binned, law, kernel, fit, stiff=control.stiff)
            moments = control.advance(law.moments, update.moments, binned, masses, turn)
            law = replace(law, moments=moments)
            kernel = binned.kernel(law)
        testing = several and turn in TEST_ROUNDS and association is None
        if testing and classes_depend_on_x(binned, kernel, masses):
            association = Association.none(binned)
        if association:
            association = update_association(association, binned, kernel, fit)
            binned = replace(binned, class_probabilities=association.at(binned.mesh.interpolation))
        least = ASSOCIATION_ROUNDS if association else TEST_ROUNDS[-1] * several
        if turn >= least and (problem is None or control.done):
            break
        if problem or association:
            convolution = binned.convolution(kernel)
    converged = update is None or control.converged
    return Pilot(law, binned, masses, fit.dispersion, update, association, converged)


def _update_moments(
    problem: MomentProblem,
    binned: BinnedModel,
    law: Continuous,
    kernel: Floats,
    fit: IrlsStep,
    *,
    stiff: bool,
) -> NoiseUpdate:
    """Match the binned cumulants to what each bin's posterior of X predicts of them."""
    spec = problem.spec
    refined = problem.refined
    bins = bin_posterior(binned, law, kernel, fit, problem.cumulants)
    return update_noise(
        law.moments,
        problem.cumulants,
        bins,
        sensitivity_of(binned, law, kernel, fit) if spec.learn_variance else None,
        extra_variances_of(binned, law, bins, refined) if refined else None,
        learn_higher_moments=spec.learn_higher_moments,
        force_skewness=spec.family is NoiseFamily.SKEWED,
        stiff=stiff,
    )


def _conclude(estimate: NoiseEstimate, spec: NoiseSpecification, pilot: Pilot) -> NoiseEstimate:
    if not (
        pilot.update and isinstance(pilot.law, Continuous) and isinstance(spec.law, Continuous)
    ):
        return estimate
    moments = pilot.law.moments
    if spec.learn_variance:
        estimate = replace(
            estimate, sd_covariance_root=pilot.update.sd_covariance_root, converged=pilot.converged
        )
    if not spec.keep_higher_moments:
        moments = replace(moments, skewness=0.0, kurtosis_over_gamma=0.0)
    elif spec.learn_higher_moments:
        error = pilot.update.skewness_error
        estimate = replace(estimate, family=_family_of(moments), skewness_error=error)
    return replace(estimate, law=replace(spec.law, moments=moments))


def _family_of(moments: NoiseMoments) -> NoiseFamily:
    if moments.skewness:
        return NoiseFamily.SKEWED
    return NoiseFamily.HEAVY_TAILED if moments.kurtosis_over_gamma > 0 else NoiseFamily.NORMAL
