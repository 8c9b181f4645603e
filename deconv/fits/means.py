"""The fit to the means: screen the rows, choose the noise model, and deconvolve the histogram."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from deconv.checks.check import Check
from deconv.checks.deconvolution import Deconvolution
from deconv.checks.means import check_means
from deconv.checks.published import check_even_grid, check_penalty
from deconv.checks.replicates import check_replicates, check_settled
from deconv.checks.signal import check_signal
from deconv.data.sample import Sample, contents_of, unweighted
from deconv.data.ties import tied_bounds
from deconv.distribution import NO_ATOMS, Atoms
from deconv.fits.fit import MATERIAL_SHARE, TAIL_SCENARIOS, Description, Fit
from deconv.fits.options import FitOptions
from deconv.fits.priors import CommonPrior, Prior, Unseen
from deconv.fits.screening import screen
from deconv.fitting.anchor import Anchor, anchor_of
from deconv.fitting.constraints import EVERYWHERE
from deconv.fitting.density import Density
from deconv.fitting.layout import GridOptions, user_grid
from deconv.fitting.logspline import fit_logspline
from deconv.fitting.qp import fit_published_qp, fit_qp
from deconv.fitting.shape_constraints import ShapeConstraints
from deconv.fitting.unbiased import Unbiased
from deconv.grid.mesh import shared_out
from deconv.grid.observations import Observations, observe
from deconv.noise.choice import choose_noise
from deconv.noise.fitted import NoiseFit
from deconv.noise.problem import NoiseProblem
from deconv.noise.redraw import ShapeDoubt, shape_doubt
from variance.arrays import Floats

CHECKS = (
    check_means,
    check_replicates,
    check_signal,
    check_settled,
    check_penalty,
    check_even_grid,
)


@dataclass(frozen=True, kw_only=True)
class MeansFit(Fit):
    """`masses` are those of the noisy rows' law: the `density`'s own, or a resample's."""

    noise: NoiseFit
    options: FitOptions
    density: Density
    masses: Floats
    piles: Atoms  # among the masses, on the standard scale
    doubt: ShapeDoubt

    @property
    def declared(self) -> Atoms:
        """The atoms under noise, with their shares of the noisy rows."""
        locations = np.array(self.options.constraints.atoms, float)
        return Atoms(locations, self.masses[len(self.shape.mesh.areas) :])

    def heights(self) -> Floats:
        heights = self.shape.mesh.density(self._parted[0])
        return heights if heights.any() else heights + 1  # the atoms may hold everything

    def atoms(self) -> Atoms:
        noisy = self.declared or self._parted[1]
        return self.screening.atoms_with(noisy)

    @cached_property
    def _parted(self) -> tuple[Floats, Atoms]:
        """The masses less an undeclared atom, and that atom in the user's units."""
        mesh = self.shape.mesh
        if not (self.piles and self.may_find_atoms(self.declared)):
            return self.masses, NO_ATOMS
        taken = shared_out(mesh.nodes[mesh.free], self.piles.locations, self.piles.masses)
        taken = np.minimum(taken, self.masses)
        # Rounded, so that an atom at a bound lies exactly on it.
        place = np.interp(self.piles.locations, mesh.nodes, np.arange(len(mesh.nodes))).round(9)
        locations = np.interp(place, np.arange(len(mesh.nodes)), self.grid)
        return self.masses - taken, Atoms(locations, taken.sum(keepdims=True))

    def resample(self, rng: np.random.Generator) -> "MeansFit":
        noise, data = self.noise.resample(rng)
        masses, piles = self.density.resample(data, rng)
        if any(self.doubt) and rng.random() < 0.5:  # the other half keep their edges
            masses = self.shape.nearest(self.doubt.draw(self.shape.mesh, masses, rng))[0]
            piles = NO_ATOMS
        grid = self.grid + self.shape.draw_shift(rng)
        screening = self.screening.draw(rng)
        return replace(
            self, noise=noise, masses=masses, piles=piles, grid=grid, screening=screening
        )

    def prior(self, sample: Sample) -> Prior:
        scale = self.shape.scale
        unseen = Unseen.of(self.law, self.scenario_weight(), scale)
        support = self.shape.constraints.support
        masses, found = self._parted
        atoms = self.declared or found
        atoms = Atoms(scale.inward(atoms.locations), atoms.masses)
        return CommonPrior(scale, self.noise.binned, masses, atoms, unseen, support)

    def as_drawn(self, sample: Sample) -> Fit:
        weights = None if sample.weights is None else sample.weights[self.screening.informative]
        if weights is None or np.ptp(weights) == 0:
            return self
        return fit_means(unweighted(sample), self.options.for_any_law())

    def checks(self, sample: Sample, answer: Fit, share: float) -> list[Check]:
        if share <= MATERIAL_SHARE:
            return []
        masses = answer.masses_under(self.noise)
        subject = Deconvolution(
            sample, self.options.noise, self.noise, self.density, masses, answer.mean_variance()
        )
        return [check(subject) for check in CHECKS]

    def masses_under(self, noise: NoiseFit) -> Floats:
        return self.masses if noise is self.noise else super().masses_under(noise)

    def supported_levels(self) -> tuple[float, float]:
        histogram = self.noise.binned.histogram
        shares = histogram.shares.sum(axis=0)
        squares = histogram.squares.sum(axis=0)
        low = _thinnest_tail(shares, squares) * self.screening.noisy_share
        high = _thinnest_tail(shares[::-1], squares[::-1]) * self.screening.noisy_share
        # An atom is seen without noise, so a tail that ends in one is known to its end.
        atoms = self.screening.atoms
        if atoms and any(self.law.cdf(atoms.locations) - atoms.masses < low):
            low = 0.0
        if atoms and any(self.law.sf(atoms.locations) < high):
            high = 0.0
        return low, 1 - high

    def scenario_weight(self) -> float:
        return float(self.noise.binned.squares.sum())

    def describe(self) -> Description:
        return Description(self.options.method, self.density.solver, self.density.curve, 1.0)


def fit_means(sample: Sample, options: FitOptions) -> MeansFit:
    """The stages, in order."""
    # A free mass would break a symmetry, and the published estimator knows no atoms.
    seek_atoms = not (options.as_published or "symmetric" in options.constraints.given)
    screening, informative, noisy = screen(sample, options.constraints, seek_atoms=seek_atoms)
    asked = GridOptions(
        screening.constraints_on_the_rest(options.constraints),
        options.grid_size,
        even=options.as_published,
        bounds=tied_bounds(contents_of(informative)) if screening.atoms else EVERYWHERE,
    )
    data = observe(noisy, whole=options.noise.name == "poisson")
    noise = choose_noise(NoiseProblem(noisy, data, options.noise, asked))
    bounds, constraints, mesh = noise.layout
    shape = ShapeConstraints(mesh, constraints, data.scale, options.solver)
    density = _fit_density(data, noise, shape, options)
    # A reshaped law is brought back within the constraints, which needs a mesh without atoms.
    reshaped = options.noise.automatic and not (mesh.atoms and constraints.of_shape)
    return MeansFit(
        shape=shape,
        grid=user_grid(mesh, data.scale, [*bounds, *options.constraints.points()]),
        screening=screening,
        noise=noise,
        options=options,
        density=density,
        masses=density.masses,
        piles=density.atoms,
        doubt=shape_doubt(data, noise.model) if reshaped else ShapeDoubt(),
    )


def _fit_density(
    data: Observations, noise: NoiseFit, shape: ShapeConstraints, options: FitOptions
) -> Density:
    binned = noise.binned
    if options.method == "logspline":
        return fit_logspline(binned, noise.convolution, noise.start, shape, options.penalty)
    if options.as_published:
        return fit_published_qp(binned, noise.convolution, shape, options.penalty)
    model = noise.model
    unbiased = None
    # Vague rows rule these estimates, and must not overrule precise ones whose noise is known.
    if model.unbiased and not (model.exact and len(binned.factors) > 1):
        unbiased = Unbiased.of(data, binned, variance=not model.variance_given)
    return fit_qp(
        binned,
        noise.convolution,
        noise.free,
        shape,
        options.penalty,
        centre=None if shape.mesh.atoms else model.centre,  # which knows no declared atoms
        anchor=_anchor(noise),
        unbiased=unbiased,
    )


def _anchor(noise: NoiseFit) -> Anchor:
    """The mean of equally precise means needs no smoothing."""
    binned = noise.binned
    mesh = binned.mesh
    held = len(binned.factors) == 1 and noise.model.unbiased
    # Under known errors, a declared atom makes a better estimate of the mean.
    held &= not (mesh.atoms and noise.model.certain)
    h = noise.model.law.variance(mesh.points) @ mesh.spreading @ noise.free.masses
    factor = binned.factors @ binned.histogram.shares.sum(axis=1)
    return anchor_of(binned, float(h * factor), hold_mean=held)


def _thinnest_tail(shares: Floats, squares: Floats) -> float:
    """The probability of `TAIL_SCENARIOS` scenarios, with the weights of the first so many."""
    shares = np.cumsum(shares)
    squares = np.cumsum(squares)
    enough = (shares > 0) & (shares**2 >= TAIL_SCENARIOS * squares * (1 - 1e-9))
    first = int(enough.argmax()) if enough.any() else -1
    return min(TAIL_SCENARIOS * float(squares[first] / shares[first]), 0.5)
