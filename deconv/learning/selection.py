"""Choose the noise model: the simple law, or a learned one if the replicates reject that."""

from dataclasses import dataclass, replace

import numpy as np

from deconv.data.sample import Sample
from deconv.errors import InputError
from deconv.fitting.penalty import curvature
from deconv.fitting.qp import IrlsStep, irls_step
from deconv.grid.binned_model import BinnedModel
from deconv.grid.histogram import bin_means
from deconv.grid.mesh import Extent, Mesh
from deconv.grid.observations import Observations
from deconv.grid.ties import clear_of_ties
from deconv.learning.bin_posterior import RefinedScenarios
from deconv.learning.estimate import NoiseEstimate
from deconv.learning.latent_fit import LatentFit, fit_latent
from deconv.learning.latent_law import Reference, learned_law
from deconv.learning.noise import Pilot, learn_noise
from deconv.learning.noise_check import NoiseCheck, QuarterMeans, check_variances
from deconv.learning.replicates import replicates_of
from deconv.learning.specification import NoiseFamily, NoiseOptions, NoiseSpecification
from deconv.learning.variance_function import VarianceSource
from variance.arrays import Floats

FEWEST_REPLICATES = 3  # two leave a mixture of laws unidentified
FEWEST_ROWS = 100


@dataclass(frozen=True)
class NoiseModel:
    """A noise law on the final mesh, a `free` fit under it from `start`, and its check."""

    noise: NoiseEstimate
    binned: BinnedModel
    convolution: Floats
    start: Floats
    free: IrlsStep
    check: NoiseCheck | None
    reference: Reference | None


def choose_noise_model(
    sample: Sample,
    data: Observations,
    spec: NoiseSpecification,
    options: NoiseOptions,
    mesh: Mesh,
    extent: Extent,
) -> NoiseModel:
    """The model that the options ask for. Shape constraints play no part in the choice."""
    # Two-valued replicates can have no law but the binomial.
    replicates = None if spec.family is NoiseFamily.BINOMIAL else replicates_of(sample, data.scale)
    quarters = (
        QuarterMeans(replicates, data)
        if replicates and replicates.rows_with(2) >= FEWEST_ROWS
        else None
    )
    learnable = (
        replicates
        if replicates and replicates.rows_with(FEWEST_REPLICATES) >= FEWEST_ROWS
        else None
    )
    forced = options.family is NoiseFamily.LEARNED
    if forced and not learnable:
        raise InputError(
            f"noise='learned' needs the replicates themselves, {FEWEST_REPLICATES} or more for at "
            f"least {FEWEST_ROWS} scenarios. Give those, or leave noise out."
        )
    noise, pilot = learn_noise(data, spec, RefinedScenarios.of(sample, data.scale), extent)
    simple = _evaluate(data, mesh, noise, pilot, quarters)
    rejected = simple.check is not None and simple.check.failed
    if not (learnable and (forced or (rejected and options.may_learn))):
        return simple
    tried = [] if forced else [simple]
    for latent in fit_latent(learnable):
        tried.append(_learn(data, mesh, latent, pilot, quarters))
        if not (check := tried[-1].check) or not check.failed:
            break
    return min(tried, key=lambda model: model.check.statistic if model.check else 0)


def _learn(
    data: Observations,
    mesh: Mesh,
    latent: LatentFit,
    pilot: Pilot | None,
    quarters: QuarterMeans | None,
) -> NoiseModel:
    law = learned_law(latent, data.origin, float(data.cells[0] / data.factors[0]))
    noise = NoiseEstimate(
        law, NoiseFamily.LEARNED, VarianceSource.LEARNED, law.nodes, np.empty(0), latent=latent
    )
    if not data.cells.any():
        mesh = replace(mesh, bin_edges=clear_of_ties(mesh.bin_edges, data.means))
    return _evaluate(data, mesh, noise, pilot, quarters, Reference(latent, mesh))


def _evaluate(
    data: Observations,
    mesh: Mesh,
    noise: NoiseEstimate,
    pilot: Pilot | None,
    quarters: QuarterMeans | None,
    reference: Reference | None = None,
) -> NoiseModel:
    binned = BinnedModel(mesh, bin_means(data, mesh.bin_edges), data.factors, data.cells)
    binned = pilot.with_class_law(binned) if pilot else binned
    convolution = binned.convolution_under(noise.law)
    if reference:
        start = reference.masses
    elif pilot:
        start = mesh.masses_from(pilot.binned.mesh, pilot.masses)
    else:
        start = binned.naive_masses()
    free = irls_step(binned, convolution, curvature(mesh), start)
    masses = reference.masses if reference else free.masses
    check = quarters.check(noise.law, binned, masses) if quarters else None
    if not quarters and noise.family is NoiseFamily.ASSUMED_NORMAL and data.counts.max() > 1:
        check = check_variances(data, noise.law, binned, free.masses)
        noise = replace(noise, skewness_error=check.skewness_error)
    return NoiseModel(noise, binned, convolution, start, free, check, reference)
