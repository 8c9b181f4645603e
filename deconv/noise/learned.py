"""A law of one replicate with no family, learned from the replicates themselves."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from deconv.data.sample import Sample
from deconv.data.ties import clear_of_ties
from deconv.errors import InputError
from deconv.latent.fit import fit_latent
from deconv.latent.law import Reference, learned_law
from deconv.latent.table import Learned
from deconv.noise import moments, own_scale
from deconv.noise.fitted import NoiseFit
from deconv.noise.model import NoiseModel, sample_of
from deconv.noise.problem import FEWEST_ROWS, NoiseProblem
from variance.arrays import Bools, Floats


@dataclass(frozen=True)
class LearnedNoise(NoiseModel):
    """The law comes with a `reference` law of X, of which `masses` are the fit or a draw."""

    law: Learned
    reference: Reference
    masses: Floats

    slow_to_fit = True

    def describe(self) -> str:
        return "learned from the replicates; variance function: that of the learned law"

    def resample(self, rng: np.random.Generator) -> Self:
        """The law and X's err together, so that a draw of X's alone carries the error of both."""
        return replace(self, masses=self.reference.draw(rng))

    @property
    def certain(self) -> bool:
        return False

    @property
    def centre(self) -> Floats:
        return self.masses

    @property
    def log_likelihood(self) -> Callable[[Floats, Floats], Floats]:
        return self.law.log_likelihood

    def draw(self, x: Floats, noisy: Bools, m: int, rng: np.random.Generator) -> Sample:
        values = self.law.draw(self.scale.inward(x), m, rng)
        return sample_of(self.scale.outward(values), x, noisy)


def propose(problem: NoiseProblem) -> Iterator[NoiseFit]:
    """Where it is asked for, or the choice is open, and there are replicates enough."""
    asked = problem.options.name == "learned"
    if not (asked or problem.options.automatic):
        return
    # Its few states cannot follow such scales, and the means that are tested would not show it.
    if not asked and problem.once(own_scale.rows_of_own_scales) is not None:
        return
    if not (replicates := problem.replicates()):
        if asked:
            raise InputError(
                "noise='learned' needs the replicates themselves, two or more for "
                f"at least {FEWEST_ROWS} scenarios. Give those, or leave noise out."
            )
        return
    data = problem.data
    mesh = problem.layout.mesh
    if not data.cells.any():
        mesh = replace(mesh, bin_edges=clear_of_ties(mesh.bin_edges, data.means))
    layout = problem.layout._replace(mesh=mesh)
    # The link of the counts to X needs only a rough law of the noise.
    pilot = problem.once(moments.estimate)[1] if len(data.factors) > 1 else None
    for latent in fit_latent(replicates):
        law = learned_law(latent, data.origin, float(data.cells[0] / data.factors[0]))
        reference = Reference(latent, mesh)
        model = LearnedNoise(data.scale, law, reference, reference.masses)
        yield NoiseFit.of(model, data, layout, pilot, problem.quarters)
