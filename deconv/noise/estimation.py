"""From a plan to the noise model that the fit uses, with its uncertainty."""

from dataclasses import dataclass, replace

import numpy as np

from deconv.grid.convolution import Layout
from deconv.grid.histogram import bin_cumulants, bin_means
from deconv.grid.mesh import Extent, Mesh, build_mesh
from deconv.grid.observations import Observations
from deconv.noise.choice import NoisePlan, Rescaled
from deconv.noise.laws import Continuous, Noise
from deconv.noise.learning import Lesson, Pilot, learn
from variance import ExtraReplicates, LoessVariance
from variance.arrays import Floats
from variance.correction import first_guess
from variance.family import NoiseShape

PILOT_SIZE = 36  # nodes; the noise model is far smoother than the density
LEAST_DRAW = 0.2  # of the estimated sd: a resampled sd stays positive


@dataclass(frozen=True)
class NoiseEstimate:
    """The noise model, its names, and the square roots of its covariance at `nodes`."""

    noise: Noise
    noise_name: str
    variance_name: str
    nodes: Floats
    sd_spread: Floats
    skewness_spread: Floats
    settled: bool = True

    @property
    def certain(self) -> bool:
        """Whether nothing about the noise was estimated."""
        return not (self.sd_spread.size or self.skewness_spread.size)

    def draw(self, rng: np.random.Generator) -> Noise:
        """A noise model that the replicates support as well."""
        noise = self.noise
        if self.certain or not isinstance(noise, Continuous):
            return noise
        sd_error, skewness_error = (
            spread @ rng.standard_normal(spread.shape[1])
            for spread in (self.sd_spread, self.skewness_spread)
        )
        sd = np.sqrt(noise.variance(self.nodes))
        skewness = noise.shape.skew(self.nodes) + skewness_error
        shape = NoiseShape(
            self.nodes, np.maximum(sd + sd_error, LEAST_DRAW * sd), skewness, noise.shape.surplus
        )
        return replace(noise, shape=shape, curve=noise.curve if not self.sd_spread.size else None)


def estimate_noise(
    data: Observations, plan: NoisePlan, extra: ExtraReplicates | None, extent: Extent
) -> tuple[NoiseEstimate, Pilot | None]:
    """Learn whatever the plan leaves open. There is no pilot fit if nothing needs one."""
    noise, nodes, pilot = plan.noise, data.quantiles, None
    learning = plan.vary or plan.skewed is not False
    if learning or len(data.factors) > 1:
        mesh = build_mesh(data, Extent(extent.low, extent.high), PILOT_SIZE, stretch=True)
        layout = Layout(mesh, bin_means(data, mesh.bin_edges), data.factors, data.cells)
        noise, lesson = _start(data, plan, extra, mesh) if learning else (noise, None)
        pilot = learn(layout, noise, lesson)
        noise, nodes = pilot.noise, mesh.nodes
    sd_spread = _sd_errors(data, plan, nodes)
    skewness_spread, name = np.zeros((len(nodes), 0)), plan.noise_name
    if pilot and pilot.correction and isinstance(noise, Continuous):
        sd_spread = pilot.correction.sd_spread if plan.vary else sd_spread
        shape = noise.shape
        if plan.normal:
            shape = replace(shape, skewness=0 * shape.skewness, surplus=0.0)
        elif plan.skewed is not False:
            skewness_spread = pilot.correction.skewness_spread
            name = (
                "skewed" if shape.skewness.any() else "heavy-tailed" if shape.surplus > 0 else name
            )
        noise = replace(noise, shape=shape, curve=None if plan.vary else _given_curve(plan))
    settled = pilot is None or pilot.settled
    estimate = NoiseEstimate(
        noise, name, plan.variance_name, nodes, sd_spread, skewness_spread, settled
    )
    return estimate, pilot


def _given_curve(plan: NoisePlan) -> Rescaled | None:
    curve = plan.noise.curve if isinstance(plan.noise, Continuous) else None
    return curve if isinstance(curve, Rescaled) else None


def _start(
    data: Observations, plan: NoisePlan, extra: ExtraReplicates | None, mesh: Mesh
) -> tuple[Noise, Lesson]:
    assert isinstance(plan.noise, Continuous)
    evidence = bin_cumulants(data, mesh.bin_edges)
    shape = first_guess(mesh.nodes, mesh.bin_centres, evidence, skewed=plan.skewed is not False)
    if not plan.vary:
        shape = replace(shape, sd=np.sqrt(plan.noise.variance(mesh.nodes)))
    if plan.skewed is False:
        known = plan.noise.shape
        shape = replace(shape, skewness=known.skew(mesh.nodes), surplus=known.surplus)
    if extra:
        extra = replace(
            extra, means=data.scale.inward(extra.means), sds=extra.sds / data.scale.spread
        )
    return replace(plan.noise, shape=shape, curve=None), Lesson(
        evidence, extra, plan.vary, plan.skewed
    )


def _sd_errors(data: Observations, plan: NoisePlan, nodes: Floats) -> Floats:
    """The standard errors of a constant or a loess sd, as if they all erred together."""
    curve, unit = _given_curve(plan), data.scale.spread**2
    if plan.variance_name == "constant":
        variances = data.cumulants[0, data.counts > 1] / unit
        errors = np.full(len(nodes), variances.std() / np.sqrt(len(variances)))
    elif curve and isinstance(curve.function, LoessVariance):
        errors = curve.function.standard_error(data.scale.outward(nodes)) / unit
    else:
        return np.zeros((len(nodes), 0))
    variance = plan.noise.variance(nodes)
    return (np.sqrt(variance + errors) - np.sqrt(variance))[:, None]
