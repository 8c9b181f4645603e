"""What the pilot fit tells the variance correction, as the arrays that it takes."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from deconv.fitting.qp import Round
from deconv.grid.convolution import GRAIN, Layout
from deconv.noise.laws import Continuous
from deconv.solvers.program import RIDGE
from variance.arrays import Floats
from variance.correction import Correction, correct_noise
from variance.evidence import Evidence
from variance.links import Links, Sensitivity
from variance.refinement import ExtraReplicates
from variance.regression import Anchors

NUDGE = 0.01  # the relative step of the kernel's derivative in the sd


@dataclass(frozen=True)
class Lesson:
    """What is to be learned from the replicates, and from which statistics."""

    evidence: Evidence
    extra: ExtraReplicates | None  # on the standard scale
    vary: bool  # the variance function
    skewed: bool | None  # the higher moments; None if only where the data show them

    def correct(
        self, layout: Layout, noise: Continuous, kernel: Floats, fit: Round, stiff: bool
    ) -> Correction:
        """One step of the correction."""
        links = link(layout, noise, kernel, fit, self.evidence)
        anchors = _anchors(layout, self.extra) if self.extra else None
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
    pull = fit.term.weighted[free] @ (layout.rows_of(slope) * (mesh.spreading @ fit.masses))
    return Sensitivity(spread, -spread @ (root.T @ pull), slope * layout.class_given_x)


def _anchors(layout: Layout, extra: ExtraReplicates) -> Anchors:
    mesh = layout.mesh
    variance = (extra.sds**2 / extra.counts)[:, None] + (GRAIN * mesh.widths) ** 2
    distance = (extra.means[:, None] - mesh.points) ** 2 / variance
    # These scenarios were picked for their spread, so X's own density is no prior for them.
    posterior = np.exp((distance.min(axis=1, keepdims=True) - distance) / 2) * mesh.widths
    posterior /= np.sqrt(variance)
    posterior /= posterior.sum(axis=1, keepdims=True)
    return Anchors(extra.sds**2, extra.counts.astype(float), posterior)
