"""What the pilot fit tells the variance correction, as the arrays that it takes."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special
from scipy.linalg import lapack

from deconv.data.sample import Sample
from deconv.fitting.qp import Round
from deconv.grid.convolution import GRAIN, Layout
from deconv.grid.observations import Scale
from deconv.noise.laws import Continuous
from deconv.solvers.program import RIDGE
from variance.arrays import Floats
from variance.correction import Correction, correct_noise
from variance.evidence import Evidence
from variance.links import Links, Sensitivity
from variance.refinement import ExtraReplicates
from variance.regression import MESH_ERROR, Anchors

NUDGE = 0.01  # the relative step of the kernel's derivative in the sd


@dataclass(frozen=True)
class Extra:
    """The extra replicates, and their scenarios' main means and factors, on the standard scale."""

    fresh: ExtraReplicates
    means: Floats
    factors: Floats

    @staticmethod
    def of(sample: Sample, scale: Scale) -> "Extra | None":
        if (extra := sample.extra) is None:
            return None
        fresh = replace(extra, means=scale.inward(extra.means), sds=extra.sds / scale.spread)
        rows = extra.scenarios
        return Extra(fresh, scale.inward(sample.means[rows]), 1 / sample.counts[rows])


@dataclass(frozen=True)
class Lesson:
    """What is to be learned from the replicates, and from which statistics."""

    evidence: Evidence
    extra: Extra | None
    vary: bool  # the variance function
    skewed: bool | None  # the higher moments; None if only where the data show them

    def correct(
        self, layout: Layout, noise: Continuous, kernel: Floats, fit: Round, stiff: bool
    ) -> Correction:
        """One step of the correction."""
        links = link(layout, noise, kernel, fit, self.evidence)
        anchors = _anchors(layout, noise, links, self.extra) if self.extra else None
        sensitivity = _sensitivity(layout, noise, kernel, fit) if self.vary else None
        return correct_noise(
            noise.shape, self.evidence, links, sensitivity, anchors, skewed=self.skewed, stiff=stiff
        )


def link(
    layout: Layout, noise: Continuous, kernel: Floats, fit: Round, evidence: Evidence
) -> Links:
    """How the bins see X under this noise and this fit."""
    mesh = layout.mesh
    # Given x, a bin far narrower than the noise fixes the error, and a far wider one says nothing.
    noise_variance = noise.variance(mesh.points) * layout.factors[:, None, None]
    bin_variance = np.gradient(mesh.bin_centres)[:, None] ** 2 / 12
    fixed = noise_variance / (noise_variance + bin_variance)
    # A little probability everywhere, so that every occupied bin has some explanation.
    return Links(
        mesh.spreading @ fit.masses + 1e-9,
        (kernel + 1e-12) * layout.class_given_x,
        fixed * (evidence.centres[:, :, None] - mesh.points),
        fixed * bin_variance,
        mesh.interpolation,
    )


def _sensitivity(layout: Layout, noise: Continuous, kernel: Floats, fit: Round) -> Sensitivity:
    mesh, shape = layout.mesh, noise.shape
    wider = layout.kernel(replace(noise, shape=replace(shape, sd=shape.sd * (1 + NUDGE))))
    slope = (wider - kernel) / (NUDGE * mesh.interpolation @ shape.sd)
    # Masses that the fit holds at zero stay there under a small change.
    free = np.flatnonzero(fit.masses)
    scale = 1 / np.sqrt(fit.hessian.diagonal()[free])
    hessian = fit.hessian[np.ix_(free, free)] * np.outer(scale, scale) + RIDGE * np.eye(len(free))
    root = scale[:, None] * lapack.dtrtri(lapack.dpotrf(hessian)[0])[0]
    spread = mesh.spreading[:, free] @ root
    term, change = fit.term, layout.rows_of(slope) * (mesh.spreading @ fit.masses)
    absorbed = root.T @ (term.weighted[free] @ change)
    # The part of a change that no smooth density can absorb shows in the histogram itself.
    weighted = change.T * term.precision
    per_bin = 1 / (layout.squares.sum() * len(mesh.nodes))
    trust = 1 / (fit.dispersion * (1 + MESH_ERROR**2 * per_bin))
    return Sensitivity(
        spread,
        -spread @ absorbed,
        slope * layout.class_given_x,
        trust * (weighted @ change - absorbed.T @ absorbed),
        trust * weighted @ (term.observed - term.design @ fit.masses),
    )


def _anchors(layout: Layout, noise: Continuous, links: Links, extra: Extra) -> Anchors:
    """Each refined scenario's posterior, from its first mean, which chose it, and its fresh one."""
    mesh, counts = layout.mesh, extra.fresh.counts.astype(float)
    classes = np.abs(extra.factors[:, None] - layout.factors).argmin(axis=1)
    first = links.posterior[classes, np.searchsorted(mesh.bin_edges, extra.means)]
    noise_variance = noise.variance(mesh.points) / counts[:, None]
    variance = noise_variance + (GRAIN * mesh.widths) ** 2
    errors = extra.fresh.means[:, None] - mesh.points
    logs = np.log(first + 1e-4 * mesh.widths) - (errors**2 / variance + np.log(variance)) / 2
    posterior = special.softmax(logs, axis=1)
    return Anchors(extra.fresh.sds**2, counts, posterior, errors * noise_variance / variance)
