"""`NoiseFit`: a noise model on the final mesh, with its test, and the resamples of the data."""

from dataclasses import dataclass, replace

import numpy as np

from deconv.distribution import Distribution, masses_about
from deconv.fitting.density import Redrawn
from deconv.fitting.layout import Layout
from deconv.fitting.penalty import curvature
from deconv.fitting.qp import IrlsStep, irls_step
from deconv.grid.binned_model import BinnedModel
from deconv.grid.histogram import bin_means
from deconv.grid.observations import Observations
from deconv.moments.iteration import Pilot
from deconv.noise.evidence import NoiseTest
from deconv.noise.model import NoiseModel
from deconv.noise.quarters import QuarterMeans
from deconv.noise.redraw import resampled_shares, without_shift
from variance.arrays import Floats


@dataclass(frozen=True)
class NoiseFit:
    """The binned means and C, a fit that is `free` of constraints from `start`, and any `test`."""

    model: NoiseModel
    layout: Layout
    binned: BinnedModel
    convolution: Floats
    start: Floats
    free: IrlsStep
    test: NoiseTest | None = None
    describes_all: bool = True  # False if some means are known to lie beyond the model

    @property
    def sufficient(self) -> bool:
        """Whether there is no sign that a freer model would do better."""
        return self.test is None or (self.describes_all and self.test.within_chance)

    @staticmethod
    def of(
        model: NoiseModel,
        data: Observations,
        layout: Layout,
        pilot: Pilot | None,
        quarters: QuarterMeans | None,
    ) -> "NoiseFit":
        """Bin the data, fit a density under `model`, and test the two on the `quarters`."""
        mesh = layout.mesh
        binned = BinnedModel(mesh, bin_means(data, mesh.bin_edges), data.factors, data.cells)
        if pilot:
            binned = pilot.with_class_law(binned)
        convolution = binned.convolution_under(model.law)
        if model.centre is not None:
            start = model.centre
        elif pilot:
            start = mesh.masses_from(pilot.binned.mesh, pilot.masses)
        else:
            start = binned.naive_masses()
        free = irls_step(binned, convolution, curvature(mesh), start)
        masses = free.masses if model.centre is None else model.centre
        test = quarters.test(model.law, binned, masses) if quarters else None
        return NoiseFit(model, layout, binned, convolution, start, free, test)

    def resample(self, rng: np.random.Generator) -> tuple["NoiseFit", Redrawn]:
        """With a drawn model; and what the density is then fitted to."""
        binned = self.binned
        model = self.model.resample(rng)
        same_law = model.law is self.model.law
        convolution = self.convolution if same_law else binned.convolution_under(model.law)
        shares = resampled_shares(binned, rng)
        if model.centre is not None and self.model.centre is not None:
            # The data follow the drawn centre. Only one of the two draws may move their mean: the
            # centre's, unless declared atoms keep the density from being smoothed about it.
            moved = convolution @ (model.centre - self.model.centre)
            if binned.mesh.atoms:
                shares = shares + without_shift(binned, moved)
            else:
                shares = binned.observed + without_shift(binned, shares - binned.observed) + moved
        return replace(self, model=model), Redrawn(convolution, shares, model.centre)

    @property
    def lattice_step(self) -> float:
        """Between the possible sample means, in the user's units; or zero."""
        return float(np.median(self.binned.cells)) * self.model.scale.spread

    def variance_function(self, x: Floats) -> Floats:
        """h(x) in the user's units. Past the grid it keeps its value at the edge."""
        scale = self.model.scale
        nodes = self.binned.mesh.nodes
        z = np.clip(scale.inward(x), nodes[0], nodes[-1])
        return self.model.replicate_variance(z, self.binned) * scale.spread**2

    def mean_variance(self, masses: Floats) -> float:
        """The mean of h(X) in the user's units, when X has these `masses`."""
        mesh = self.binned.mesh
        h = self.model.replicate_variance(mesh.points, self.binned)
        return float(h @ mesh.spreading @ masses * self.model.scale.spread**2)

    def masses_of(self, law: Distribution) -> Floats:
        """Any law as masses on this mesh, without the atoms that have no noise."""
        mesh = self.binned.mesh
        scale = self.model.scale
        hats = masses_about(law, scale.outward(mesh.nodes[mesh.free])) * (
            1 - law.atoms.masses.sum()
        )
        at = scale.inward(law.atoms.locations)
        atoms = [law.atoms.masses[np.isclose(at, atom)].sum() for atom in mesh.atoms]
        masses = np.append(hats, atoms)
        return np.asarray(masses / masses.sum())
