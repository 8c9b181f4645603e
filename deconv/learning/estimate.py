"""The noise law that a fit uses, with its uncertainty."""

from dataclasses import dataclass, replace

import numpy as np

from deconv.grid.observations import Observations
from deconv.learning.latent_fit import LatentFit
from deconv.learning.latent_law import learned_law
from deconv.learning.specification import NoiseFamily, NoiseSpecification
from deconv.learning.variance_function import Rescaled, VarianceSource
from deconv.noise.continuous import Continuous
from deconv.noise.law import NoiseLaw
from deconv.noise.learned import Learned
from variance import LoessVariance
from variance.arrays import Floats

WIDEN = 1.4  # the covariance leaves out the choice of the penalty, and the stiffening's bias
LEAST_DRAW = 0.2  # of the estimated sd: a resampled sd stays positive


@dataclass(frozen=True)
class NoiseEstimate:
    """The law, where it came from, and its uncertainty: that of the sd is given at `nodes`."""

    law: NoiseLaw
    family: NoiseFamily
    variance_source: VarianceSource
    nodes: Floats
    sd_covariance_root: Floats
    skewness_error: float = 0.0
    converged: bool = True  # whether the correction of the variance function settled
    latent: LatentFit | None = None  # behind a learned law

    @property
    def certain(self) -> bool:
        """Whether resamples all have this very law."""
        return not (self.sd_covariance_root.size or self.skewness_error or self.latent)

    def draw(self, rng: np.random.Generator) -> NoiseLaw:
        """A law that the replicates support as well."""
        law = self.law
        if self.latent and isinstance(law, Learned):
            return learned_law(self.latent.draw(rng), law.origin, law.step)
        if self.certain or not isinstance(law, Continuous):
            return law
        sd = np.sqrt(law.variance(self.nodes))
        error = WIDEN * self.sd_covariance_root @ rng.normal(size=self.sd_covariance_root.shape[1])
        sd = np.maximum(sd + error, LEAST_DRAW * sd)
        skewness = rng.normal(law.moments.skewness, self.skewness_error)
        moments = replace(law.moments, nodes=self.nodes, sd=sd, skewness=skewness)
        return replace(
            law, moments=moments, curve=None if self.sd_covariance_root.size else law.curve
        )


def as_specified(data: Observations, spec: NoiseSpecification, nodes: Floats) -> NoiseEstimate:
    """The specified law. A constant or a loess sd is taken to err at all `nodes` together."""
    return NoiseEstimate(
        spec.law, spec.family, spec.variance_source, nodes, _sd_errors(data, spec, nodes)
    )


def _sd_errors(data: Observations, spec: NoiseSpecification, nodes: Floats) -> Floats:
    curve = getattr(spec.law, "curve", None)
    unit = data.scale.spread**2
    if spec.variance_source is VarianceSource.CONSTANT:
        variances = data.cumulants[0, data.counts > 1] / unit
        errors = np.full(len(nodes), variances.std() / np.sqrt(len(variances)))
    elif isinstance(curve, Rescaled) and isinstance(curve.function, LoessVariance):
        errors = curve.function.standard_error(data.scale.outward(nodes)) / unit
    else:
        return np.zeros((len(nodes), 0))
    variance = spec.law.variance(nodes)
    spread: Floats = np.sqrt(variance + errors) - np.sqrt(variance)
    return spread[:, None]
