"""Learn the noise on a coarse mesh, by alternating with a pilot fit of the density."""

from dataclasses import dataclass, replace

import numpy as np

from deconv.fitting.penalty import curvature
from deconv.fitting.qp import refresh
from deconv.grid.convolution import Layout
from deconv.noise.laws import Continuous, Noise
from deconv.noise.lesson import Lesson, link
from deconv.noise.mixing import Association, classes_depend_on_x, improve
from variance.arrays import Floats
from variance.correction import Correction, cautious_guess
from variance.family import NoiseShape

MAX_ROUNDS, STIFF_ROUNDS = 20, 4
DAMPING = 0.8  # full steps overshoot when the noise is wider than X
SETTLED = 0.015  # a relative change in the sd this small moves no quantile visibly
NEAR = 0.1  # a step this short, and the sd is let bend
WILD = 0.25  # a last step this long, and the iteration has not found its way
BETTER = 1.5  # a rival noise model must fit the means this much better to take over
TRIED_SKEWNESS = (1.0, 2.0)  # up to an exponential law's
TEST_ROUNDS = (2, 4)  # when to test the classes for dependence on X: once the noise is near
MIX_ROUNDS = 10  # the law of the classes settles slowly


@dataclass(frozen=True)
class Pilot:
    """The learned noise, the coarse fit that goes with it, and the last correction step."""

    noise: Noise
    layout: Layout
    masses: Floats
    dispersion: float  # of the means about that fit
    correction: Correction | None
    association: Association | None
    sound: bool

    def layout_on(self, layout: Layout) -> Layout:
        """A finer layout with the law of the classes.

        Classes that misfit one by one, as when the error was worked out from the measured value,
        are pooled. Otherwise the misfit would show as false modes.
        """
        if self.association is None:
            return layout
        mix = self.association.on(self.layout.mesh, layout.mesh)
        return replace(layout, mix=mix, pooled=self.dispersion > 1)


class Pace:
    """The stage and the step length of the iteration."""

    def __init__(self) -> None:
        self.stiff, self.damping, self.change, self.done = True, DAMPING, np.inf, False
        self.last: Floats | None = None

    def record(self, step: Floats, turn: int) -> None:
        """Take note of a proposed step, and halve the next ones if it undoes the last."""
        self.change = float(np.sqrt(step @ step))
        if self.last is not None and step @ self.last < -0.5 * (self.last @ self.last):
            self.damping /= 2
        self.last = step
        self.done = not self.stiff and self.change * self.damping < SETTLED * DAMPING
        if self.stiff and (self.change < NEAR or turn >= STIFF_ROUNDS):
            self.stiff, self.damping, self.last = False, DAMPING, None


def learn(layout: Layout, noise: Noise, lesson: Lesson | None) -> Pilot:
    """Iterate to a fixed point of the density, the noise and the law of the classes.

    If that fit misses the means, the noise is not of the kind assumed. Where the replicates cannot
    show a skewness, a few are then tried; and a cautious variance function is the last resort.
    """
    pilot = _iterate(layout, noise, lesson)
    if lesson is None or not lesson.vary or (pilot.sound and pilot.dispersion <= BETTER):
        return pilot
    assert isinstance(noise, Continuous)
    rivals = [_cautious(pilot, noise, lesson)]
    if lesson.skewed is None and not lesson.evidence.precisions[1].any():
        side = 1 if noise.shape.sd[-1] > noise.shape.sd[0] else -1
        shapes = (replace(noise.shape, skewness=side * skewness) for skewness in TRIED_SKEWNESS)
        tried = [_iterate(layout, replace(noise, shape=shape), lesson) for shape in shapes]
        rivals += [rival for rival in tried if rival.sound]
    best = min(rivals, key=lambda rival: (rival.dispersion, not rival.sound))
    return pilot if pilot.sound and BETTER * best.dispersion > pilot.dispersion else best


def _iterate(layout: Layout, noise: Noise, lesson: Lesson | None) -> Pilot:
    rough, masses = curvature(layout.mesh), layout.naive_masses()
    several = len(layout.factors) > 1
    kernel = layout.kernel(noise)
    correction, association, pace = None, None, Pace()
    for turn in range(1, MAX_ROUNDS + 1):
        fit = refresh(layout, layout.convolution(kernel), rough, masses)
        masses = fit.masses
        if lesson and isinstance(noise, Continuous):
            correction = lesson.correct(layout, noise, kernel, fit, pace.stiff)
            pace.record(_step(noise.shape, correction.shape, layout, masses), turn)
            noise = replace(noise, shape=_blend(noise.shape, correction.shape, pace.damping))
            kernel = layout.kernel(noise)
        testing = several and turn in TEST_ROUNDS and association is None
        if testing and classes_depend_on_x(layout, kernel, masses):
            association = Association.none(layout)
        if association:
            association = improve(association, layout, kernel, fit)
            layout = replace(layout, mix=association.at(layout.mesh.interpolation))
        least = MIX_ROUNDS if layout.mix is not None else TEST_ROUNDS[-1] * several
        if turn >= least and (lesson is None or pace.done):
            break
    sound = correction is None or pace.change < WILD
    return Pilot(noise, layout, masses, fit.dispersion, correction, association, sound)


def _cautious(pilot: Pilot, start: Continuous, lesson: Lesson) -> Pilot:
    layout, shape = pilot.layout, start.shape
    rough = curvature(layout.mesh)
    noise = replace(start, shape=replace(shape, sd=np.full(len(shape.sd), shape.middle)))
    kernel = layout.kernel(noise)
    fit = refresh(layout, layout.convolution(kernel), rough, layout.naive_masses())
    links = link(layout, noise, kernel, fit, lesson.evidence)
    noise = replace(noise, shape=cautious_guess(shape, lesson.evidence, links))
    fit = refresh(layout, layout.convolution(layout.kernel(noise)), rough, fit.masses)
    return Pilot(
        noise, layout, fit.masses, fit.dispersion, pilot.correction, pilot.association, False
    )


def _step(old: NoiseShape, new: NoiseShape, layout: Layout, masses: Floats) -> Floats:
    """The change in the noise, scaled so that its length is the rms change in a mean's law."""
    relative = (new.sd - old.sd) / np.maximum(old.sd, 0.3 * old.middle)
    factor = float(layout.factors[len(layout.factors) // 2])
    skew = factor**0.5 * (new.skewness - old.skewness) / 6
    surplus = factor * (new.surplus - old.surplus) / 24
    tilt = factor**0.5 * new.skewness * (new.decline - old.decline) / 18  # sds vary by about 1/3
    return np.append(np.sqrt(masses) * relative[layout.mesh.free], [skew, surplus, tilt])


def _blend(old: NoiseShape, new: NoiseShape, share: float) -> NoiseShape:
    # Moments that the data no longer show are dropped at once, which keeps the kernel cheap.
    blend = old.towards(new, share)
    skewness, surplus = blend.skewness * bool(new.skewness), blend.surplus * bool(new.surplus)
    decline = blend.decline * bool(new.decline)
    return replace(blend, skewness=skewness, surplus=surplus, decline=decline)
