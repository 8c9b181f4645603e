"""The fit from the inputs: the population's predictions, each spread by the residual's law."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from deconv.checks import means, replicates, signal
from deconv.checks.check import Check
from deconv.checks.constraints import check_constraints
from deconv.checks.one_replicate import check_one_replicate
from deconv.checks.population import check_population
from deconv.data.sample import Sample, contents_of
from deconv.distribution import NO_ATOMS, Atoms, Distribution
from deconv.fits.fit import MATERIAL_SHARE, TAIL_SCENARIOS, Description, Fit
from deconv.fits.means import MeansFit
from deconv.fits.points import on_hats, without_atoms
from deconv.fits.priors import OwnPrior, Prior, Unseen
from deconv.grid.mesh import SAME_POINT
from deconv.noise.fitted import NoiseFit
from deconv.regression.given_inputs import GivenInputs
from variance.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class RegressionFit(Fit):
    """The law does not rest on `noise`, which serves only for single scenarios.

    With one replicate a scenario there is no noise model. X is then E[Y | inputs], and all that
    the regression leaves counts as noise.
    """

    regression: GivenInputs
    atoms_from: MeansFit | None  # a regression cannot tell the mass of a declared atom
    effective_n: float  # of the simulated scenarios
    residual_fit: MeansFit | None = None  # which gave the residual its shape

    @property
    def declared(self) -> Atoms:
        """The atoms under noise, with their shares of the noisy rows."""
        return self.atoms_from.declared if self.atoms_from else NO_ATOMS

    def heights(self) -> Floats:
        return self.shape.mesh.density(self._constrained[0])

    def atoms(self) -> Atoms:
        if not self.may_find_atoms(self.declared):
            return self.screening.atoms_with(self.declared)
        flats = self.regression.flat_atoms()
        return Atoms(flats.locations.clip(*self.support), flats.masses)

    def masses_under(self, noise: NoiseFit) -> Floats:
        return noise.masses_of(replace(self, sharp=False).law if self.sharp else self.law)

    def masses_at(self, nodes: Floats) -> Floats:
        """Before the constraints."""
        x, masses = self.regression.points()
        masses = without_atoms(x, masses, self.atoms())
        return on_hats(nodes, x, masses, 1 / float(self.regression.squares.sum()))

    def resample(self, rng: np.random.Generator) -> "RegressionFit":
        screening = self.screening.draw(rng)
        regression = self.regression.draw(rng)
        if self.residual_fit:
            regression = regression.with_residual(self.residual_fit.resample(rng).law)
        grid = self.grid + self.shape.draw_shift(rng)
        atoms_from = self.atoms_from and self.atoms_from.resample(rng)
        return replace(
            self, screening=screening, regression=regression, grid=grid, atoms_from=atoms_from
        )

    def prior(self, sample: Sample) -> Prior:
        scale = self.noise.model.scale if self.noise else self.regression.scale
        inputs = contents_of(sample).inputs
        assert inputs
        centres, spreads = self.regression.of_scenarios(inputs)
        atoms = self.declared or (self.atoms() if not self.screening.atoms else NO_ATOMS)
        low, high = map(scale.inward, self.support)
        return OwnPrior(
            scale=scale,
            centres=scale.inward(centres),
            spreads=spreads / scale.spread + SAME_POINT,
            residual=self.regression.residual,
            unseen=Unseen.of(self.law, self.scenario_weight(), scale),
            support=(low, high),
            atoms=Atoms(scale.inward(atoms.locations), atoms.masses),
        )

    def checks(self, sample: Sample, answer: Fit, share: float) -> list[Check]:
        why = "since the inputs explain X" if self.noise else "with one replicate a scenario"
        mean_variance = answer.mean_variance()
        strength = signal.signal_share(sample, mean_variance)
        pooled = f"not applicable to a regression ({strength:.0%} of the means' variance)"
        # Single scenarios' posteriors do rest on a given variance.
        false_variance = self.noise and replicates.contradicted_variance(
            sample, self.noise, mean_variance
        )
        found = [
            Check.not_applicable(means.NAME, f"not applicable, {why}"),
            false_variance or Check.not_applicable(replicates.NAME, f"not applicable, {why}"),
            Check.not_applicable(signal.NAME, pooled, share=strength),
            check_population(self.regression),
        ]
        if self.noise is None:
            found.append(check_one_replicate(sample, self.regression))
        if share > MATERIAL_SHARE:
            free = Distribution(self.grid, self.shape.mesh.density(self._free), self.atoms())
            constraints = self.shape.constraints
            found.append(
                check_constraints(self.regression, constraints, free, self.law, self.noise)
            )
        return found

    def supported_levels(self) -> tuple[float, float]:
        weights = self.regression.squares / self.regression.shares
        low, high = np.minimum(TAIL_SCENARIOS * weights[[0, -1]], 0.5)
        return float(low), float(1 - high)

    def scenario_weight(self) -> float:
        return 1 / self.effective_n

    def describe(self) -> Description:
        return Description("regression", self._constrained[1], None, 0.0)

    def variance_function(self, x: Floats) -> Floats:
        return super().variance_function(x) if self.noise else self.regression.scatter_at(x)

    def mean_variance(self) -> float:
        return super().mean_variance() if self.noise else self.regression.mean_scatter

    @cached_property
    def _free(self) -> Floats:
        return self.masses_at(self.grid[self.shape.mesh.free])

    @cached_property
    def _constrained(self) -> tuple[Floats, str]:
        return self.shape.nearest(self._free)
