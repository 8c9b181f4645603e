"""From a pilot fit to the arrays that `variance.correction` takes."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from deconv.data.sample import Sample
from deconv.fitting.qp import IrlsStep
from deconv.grid.binned_model import GRAIN, BinnedModel
from deconv.grid.observations import Scale
from deconv.moments.law import Continuous
from deconv.solvers.hessian import Hessian
from variance.arrays import Floats
from variance.cumulants import BinnedCumulants
from variance.numerics import NUDGE
from variance.posterior import BinPosterior, Sensitivity
from variance.refinement import ExtraReplicates
from variance.sd_regression import ExtraVariances


@dataclass(frozen=True)
class RefinedScenarios:
    """The extra replicates, and their scenarios' main means and factors, on the standard scale."""

    fresh: ExtraReplicates
    means: Floats
    factors: Floats

    @staticmethod
    def of(sample: Sample, scale: Scale) -> "RefinedScenarios | None":
        if (extra := sample.extra) is None:
            return None
        fresh = replace(extra, means=scale.inward(extra.means), sds=extra.sds / scale.spread)
        rows = extra.scenarios
        return RefinedScenarios(fresh, scale.inward(sample.means[rows]), 1 / sample.counts[rows])


def bin_posterior(
    binned: BinnedModel,
    noise: Continuous,
    kernel: Floats,
    fit: IrlsStep,
    cumulants: BinnedCumulants,
) -> BinPosterior:
    """How the bins see X under this noise and this fit."""
    mesh = binned.mesh
    # Given x, a bin far narrower than the noise fixes the error, and a far wider one says nothing.
    noise_variance = noise.variance(mesh.points) * binned.factors[:, None, None]
    bin_variance = mesh.bin_widths[:, None] ** 2 / 12
    fixed = noise_variance / (noise_variance + bin_variance)
    # A little probability everywhere, so that every occupied bin has some explanation.
    return BinPosterior(
        mesh.spreading @ fit.masses + 1e-9,
        (kernel + 1e-12) * binned.class_given_x,
        fixed * (cumulants.centres[:, :, None] - mesh.points),
        fixed * bin_variance,
        mesh.interpolation,
    )


def sensitivity_of(
    binned: BinnedModel, noise: Continuous, kernel: Floats, fit: IrlsStep
) -> Sensitivity:
    """How the fit and the bins' posteriors would move with the sd."""
    mesh = binned.mesh
    moments = noise.moments
    wider = binned.kernel(replace(noise, moments=replace(moments, sd=moments.sd * (1 + NUDGE))))
    slope = (wider - kernel) / (NUDGE * mesh.interpolation @ moments.sd)
    # Masses that the fit holds at zero stay there under a small change.
    free = np.flatnonzero(fit.masses)
    hessian = Hessian(fit.hessian[free][:, free])
    root = hessian.scale[:, None] * hessian.whitening
    spread = mesh.spreading[:, free] @ root
    term = fit.term
    change = binned.rows_of(slope) * (mesh.spreading @ fit.masses)
    weighted = change.T * term.precision
    absorbed = root.T @ (weighted @ term.design).T[free]
    # The part of a change that no smooth density can absorb shows in the histogram itself.
    trust = 1 / fit.dispersion
    return Sensitivity(
        spread,
        -spread @ absorbed,
        slope * binned.class_given_x,
        trust * (weighted @ change - absorbed.T @ absorbed),
        trust * weighted @ (term.observed - term.design @ fit.masses),
    )


def extra_variances_of(
    binned: BinnedModel, noise: Continuous, bins: BinPosterior, extra: RefinedScenarios
) -> ExtraVariances:
    """Each refined scenario's posterior, from its first mean, which chose it, and its fresh one."""
    mesh = binned.mesh
    counts = extra.fresh.counts.astype(float)
    classes = np.abs(extra.factors[:, None] - binned.factors).argmin(axis=1)
    first = bins.posterior[classes, np.searchsorted(mesh.bin_edges, extra.means)]
    noise_variance = noise.variance(mesh.points) / counts[:, None]
    variance = noise_variance + (GRAIN * mesh.widths) ** 2
    errors = extra.fresh.means[:, None] - mesh.points
    logs = np.log(first + 1e-4 * mesh.widths) - (errors**2 / variance + np.log(variance)) / 2
    posterior = special.softmax(logs, axis=1)
    return ExtraVariances(extra.fresh.sds**2, counts, posterior, errors * noise_variance / variance)
