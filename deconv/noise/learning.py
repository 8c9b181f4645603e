"""Learn the noise on a coarse mesh, by alternating with a pilot fit of the density."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from deconv.fitting.penalty import curvature
from deconv.fitting.qp import Round, refresh
from deconv.grid.convolution import GRAIN, Layout
from deconv.noise.laws import Continuous, Noise
from deconv.noise.mixing import classes_depend_on_x, update_mix
from deconv.solvers.program import RIDGE
from variance.arrays import Floats
from variance.correction import Anchors, Correction, Stage, correct_noise
from variance.evidence import Evidence
from variance.family import NoiseShape
from variance.links import Links
from variance.refinement import ExtraReplicates

MAX_ROUNDS = 30
DAMPING = 0.8  # full steps overshoot when the noise is wider than X
SETTLED = 0.01  # a relative change in the sd this small moves no quantile visibly
NUDGE = 0.01  # the relative step of the kernel's derivative in the sd
NEARLY = 4  # times that change, and the skewness is let vary
STIFF_ROUNDS = 4
TEST_ROUNDS = (2, 4)  # when to test the classes for dependence on X: once the noise is near
MIX_ROUNDS = 10  # the law of the classes settles slowly


@dataclass(frozen=True)
class Lesson:
    """What is to be learned from the replicates, and from which statistics."""

    evidence: Evidence
    extra: ExtraReplicates | None  # on the standard scale
    vary: bool  # the variance function
    skewed: bool | None  # the higher moments; None if only where the data show them


@dataclass(frozen=True)
class Pilot:
    """The learned noise, the coarse fit that goes with it, and the last correction step."""

    noise: Noise
    layout: Layout
    masses: Floats
    correction: Correction | None
    settled: bool
    rounds: int = 0


def learn(layout: Layout, noise: Noise, lesson: Lesson | None) -> Pilot:
    """Iterate to a fixed point of the density, the noise and the law of the classes."""
    rough, masses = curvature(layout.mesh), layout.naive_masses()
    several = len(layout.factors) > 1
    kernel = layout.kernel(noise)
    correction, change, damping, stage = None, 0.0, DAMPING, Stage.STIFF
    for turn in range(1, MAX_ROUNDS + 1):
        fit = refresh(layout, layout.convolution(kernel), rough, masses)
        masses = fit.masses
        settled = True
        if lesson and isinstance(noise, Continuous):
            prior = layout.mesh.spreading @ masses
            correction = _correct(layout, noise, kernel, fit, lesson, stage)
            last, change = change, _change(noise.shape, correction.shape, layout, prior)
            damping *= 0.8 if change > last and turn > 2 * STIFF_ROUNDS else 1
            noise = replace(noise, shape=_blend(noise.shape, correction.shape, damping))
            kernel = layout.kernel(noise)
            settled = stage is Stage.FREE and change * damping < SETTLED * DAMPING
            if change < NEARLY * SETTLED and stage is not Stage.STIFF:
                stage = Stage.FREE
            elif stage is Stage.STIFF and (change < 10 * SETTLED or turn >= STIFF_ROUNDS):
                stage = Stage.FLEXIBLE
        testing = several and turn in TEST_ROUNDS and layout.mix is None
        if layout.mix is not None or (testing and classes_depend_on_x(layout, kernel, masses)):
            layout = replace(layout, mix=update_mix(layout, kernel, masses))
        least = MIX_ROUNDS if layout.mix is not None else TEST_ROUNDS[-1] * several
        if settled and turn >= least:
            break
    return Pilot(noise, layout, masses, correction, change < 15 * SETTLED, turn)


def _correct(
    layout: Layout, noise: Continuous, kernel: Floats, fit: Round, lesson: Lesson, stage: Stage
) -> Correction:
    links = _links(layout, noise, kernel, fit, lesson.evidence)
    anchors = _anchors(layout, lesson.extra) if lesson.extra else None
    return correct_noise(
        noise.shape,
        lesson.evidence,
        links,
        anchors,
        vary=lesson.vary,
        skewed=lesson.skewed,
        stage=stage,
    )


def _links(
    layout: Layout, noise: Continuous, kernel: Floats, fit: Round, evidence: Evidence
) -> Links:
    mesh, shape = layout.mesh, noise.shape
    prior, sd = mesh.spreading @ fit.masses, mesh.interpolation @ shape.sd + 1e-100
    wider = layout.kernel(replace(noise, shape=replace(shape, sd=shape.sd * (1 + NUDGE))))
    slope = (wider - kernel) / (NUDGE * sd)
    # Masses that the fit holds at zero stay there under a small change.
    free = np.flatnonzero(fit.masses)
    scale = 1 / np.sqrt(fit.hessian.diagonal()[free])
    hessian = fit.hessian[np.ix_(free, free)] * np.outer(scale, scale) + RIDGE * np.eye(len(free))
    root = scale[:, None] * lapack.dtrtri(lapack.dpotrf(hessian)[0])[0]
    spread = mesh.spreading[:, free] @ root
    response = -spread @ (root.T @ (fit.term.weighted[free] @ (layout.rows_of(slope) * prior)))
    # Given x, a bin far narrower than the noise fixes the error, and a far wider one says nothing.
    noise_variance = sd**2 * layout.factors[:, None, None]
    bin_variance = np.gradient(mesh.bin_centres)[:, None] ** 2 / 12
    fixed = noise_variance / (noise_variance + bin_variance)
    # A little probability everywhere, so that every occupied bin has some explanation.
    return Links(
        prior + 1e-9,
        spread,
        response,
        (kernel + 1e-12) * layout.class_given_x,
        slope * layout.class_given_x,
        fixed * (evidence.centres[:, :, None] - mesh.points),
        fixed * bin_variance,
        mesh.interpolation,
    )


def _anchors(layout: Layout, extra: ExtraReplicates) -> Anchors:
    mesh = layout.mesh
    variance = (extra.sds**2 / extra.counts)[:, None] + (GRAIN * mesh.widths) ** 2
    distance = (extra.means[:, None] - mesh.points) ** 2 / variance
    # These scenarios were picked for their spread, so X's own density is no prior for them.
    posterior = np.exp((distance.min(axis=1, keepdims=True) - distance) / 2) * mesh.widths
    posterior /= np.sqrt(variance)
    posterior /= posterior.sum(axis=1, keepdims=True)
    return Anchors(extra.sds**2, extra.counts.astype(float), posterior)


def _change(old: NoiseShape, new: NoiseShape, layout: Layout, prior: Floats) -> float:
    """The rms change in the noise of a typical mean, relative to its sd."""
    relative = (new.sd - old.sd) / np.maximum(old.sd, 0.3 * np.median(old.sd))
    factor = float(np.median(layout.factors))
    skew = (new.skewness - old.skewness) / 6
    squares = relative**2 + factor * skew**2 + (factor * (new.surplus - old.surplus) / 24) ** 2
    return float(np.sqrt(prior @ (layout.mesh.interpolation @ squares)))


def _blend(old: NoiseShape, new: NoiseShape, share: float) -> NoiseShape:
    # Moments that the data no longer show are dropped at once, which keeps the kernel cheap.
    blend = old.towards(new, share)
    skewness, surplus = blend.skewness * new.skewness.any(), blend.surplus * bool(new.surplus)
    return replace(blend, skewness=skewness, surplus=surplus)
