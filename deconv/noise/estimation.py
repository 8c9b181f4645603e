"""From a plan to the noise model that the fit uses, with its uncertainty."""

from dataclasses import dataclass, replace

import numpy as np

from deconv.grid.convolution import Layout
from deconv.grid.histogram import bin_cumulants, bin_means
from deconv.grid.mesh import Extent, Mesh, build_mesh
from deconv.grid.observations import Observations
from deconv.noise.atoms import without_atoms
from deconv.noise.choice import ASSUMED, NoisePlan, Rescaled
from deconv.noise.laws import Continuous, Noise
from deconv.noise.learning import Pilot, learn
from deconv.noise.lesson import Extra, Lesson
from variance import LoessVariance
from variance.arrays import Floats
from variance.correction import first_guess

PILOT_SIZE = 36  # nodes; the noise model is far smoother than the density
WIDEN = 1.4  # the covariance leaves out the choice of the penalty, and the stiffening's bias
LEAST_DRAW = 0.2  # of the estimated sd: a resampled sd stays positive


@dataclass(frozen=True)
class NoiseEstimate:
    """The noise model and its names. `sd_spread` is a root of the sd's covariance at `nodes`."""

    noise: Noise
    noise_name: str
    variance_name: str
    nodes: Floats
    sd_spread: Floats
    skewness_error: float = 0.0
    sound: bool = True  # False where the correction gave way to a cautious curve

    @property
    def certain(self) -> bool:
        """Whether nothing about the noise was estimated."""
        return not (self.sd_spread.size or self.skewness_error)

    def draw(self, rng: np.random.Generator) -> Noise:
        """A noise model that the replicates support as well."""
        noise = self.noise
        if self.certain or not isinstance(noise, Continuous):
            return noise
        sd = np.sqrt(noise.variance(self.nodes))
        sd = np.maximum(
            sd + WIDEN * self.sd_spread @ rng.normal(size=self.sd_spread.shape[1]), LEAST_DRAW * sd
        )
        skewness = rng.normal(noise.shape.skewness, self.skewness_error)
        shape = replace(noise.shape, nodes=self.nodes, sd=sd, skewness=skewness)
        return replace(noise, shape=shape, curve=None if self.sd_spread.size else noise.curve)


def estimate_noise(
    data: Observations, plan: NoisePlan, extra: Extra | None, extent: Extent
) -> tuple[NoiseEstimate, Pilot | None]:
    """Learn whatever the plan leaves open. There is no pilot fit if nothing needs one."""
    start, lesson, names = plan.noise, None, (plan.noise_name, plan.variance_name)
    learning = plan.vary or plan.skewed is not False
    if not learning and len(data.factors) == 1:
        nodes = data.quantiles
        return NoiseEstimate(start, *names, nodes, _sd_errors(data, plan, nodes)), None
    if isinstance(start, Continuous) and start.atoms:
        data, start = without_atoms(data, start.atoms), replace(start, atoms=())
    mesh = build_mesh(data, Extent(extent.low, extent.high), PILOT_SIZE, stretch=True)
    layout = Layout(mesh, bin_means(data, mesh.bin_edges), data.factors, data.cells)
    if learning and isinstance(start, Continuous):
        start, lesson = _first_round(data, plan, start, extra, mesh)
    pilot = learn(layout, start, lesson)
    spread = _sd_errors(data, plan, mesh.nodes)
    return _conclude(NoiseEstimate(pilot.noise, *names, mesh.nodes, spread), plan, pilot), pilot


def _first_round(
    data: Observations,
    plan: NoisePlan,
    noise: Continuous,
    extra: Extra | None,
    mesh: Mesh,
) -> tuple[Noise, Lesson]:
    evidence = bin_cumulants(data, mesh.bin_edges)
    shape = first_guess(mesh.nodes, mesh.bin_centres, evidence)
    if not plan.vary:
        shape = replace(shape, sd=np.sqrt(noise.variance(mesh.nodes))).floored()
    if plan.skewed is False:
        shape = replace(noise.shape, nodes=shape.nodes, sd=shape.sd)
    return replace(noise, shape=shape, curve=None), Lesson(evidence, extra, plan.vary, plan.skewed)


def _conclude(estimate: NoiseEstimate, plan: NoisePlan, pilot: Pilot) -> NoiseEstimate:
    """Keep those parts of the pilot's noise that the plan left open."""
    noise, found = pilot.noise, pilot.correction
    if not (found and isinstance(noise, Continuous) and isinstance(plan.noise, Continuous)):
        return estimate
    shape = noise.shape
    if plan.vary:
        estimate = replace(estimate, sd_spread=found.sd_spread, sound=pilot.sound)
    if plan.normal:
        shape = replace(shape, skewness=0.0, surplus=0.0)
    elif plan.noise_name == ASSUMED:
        name = "skewed (a guess, since normal noise does not fit)" if shape.skewness else ASSUMED
        estimate = replace(estimate, noise_name=name)
    elif plan.skewed is not False:
        name = "skewed" if shape.skewness else "heavy-tailed" if shape.surplus > 0 else "normal"
        estimate = replace(estimate, noise_name=name, skewness_error=found.skewness_error)
    return replace(estimate, noise=replace(plan.noise, shape=shape))


def _sd_errors(data: Observations, plan: NoisePlan, nodes: Floats) -> Floats:
    """The standard errors of a constant or a loess sd, as if they all erred together."""
    curve, unit = getattr(plan.noise, "curve", None), data.scale.spread**2
    if plan.variance_name == "constant":
        variances = data.cumulants[0, data.counts > 1] / unit
        errors = np.full(len(nodes), variances.std() / np.sqrt(len(variances)))
    elif isinstance(curve, Rescaled) and isinstance(curve.function, LoessVariance):
        errors = curve.function.standard_error(data.scale.outward(nodes)) / unit
    else:
        return np.zeros((len(nodes), 0))
    variance = plan.noise.variance(nodes)
    spread: Floats = np.sqrt(variance + errors) - np.sqrt(variance)
    return spread[:, None]
