"""Set aside the rows that need no deconvolution: those that say nothing, and noiseless atoms."""

from dataclasses import dataclass, replace

import numpy as np

from deconv.data.clusters import ClusterTable, cluster_codes
from deconv.data.sample import Sample, contents_of, with_rows
from deconv.data.ties import Tie, find_ties, near_tie, on_value
from deconv.distribution import NO_ATOMS, Atoms
from deconv.fitting.constraints import Constraints
from deconv.grid.informative import void_rows
from variance.arrays import Bools, Floats


@dataclass(frozen=True)
class Screening:
    """Which rows are `informative`, and the `atoms` on which some of them lie without noise.

    `squares` are the sums of the squared shares of the weight: on each atom, and then off them.
    """

    informative: Bools
    atoms: Atoms = NO_ATOMS
    squares: Floats | None = None
    clusters: ClusterTable | None = None  # over the same places
    largest_errors: tuple[float, ...] = ()  # of the rows on each atom

    @property
    def noisy_share(self) -> float:
        """The probability that is left to deconvolve."""
        return 1 - float(self.atoms.masses.sum())

    def on_atom(self, sample: Sample) -> Bools:
        """Which rows of `sample` lie on an atom."""
        found = np.zeros(sample.n, bool)
        for location, largest in zip(self.atoms.locations, self.largest_errors, strict=True):
            found |= on_value(sample.means, sample.sds, location, largest)
        return found

    def constraints_on_the_rest(self, constraints: Constraints) -> Constraints:
        """What the constraints on X ask of the noisy rows' law."""
        mean = constraints.mean
        atoms = self.atoms
        if mean is not None:
            mean = (mean - float(atoms.masses @ atoms.locations)) / self.noisy_share
        return replace(constraints, mean=mean, density_unit=self.noisy_share)

    def within(self, earlier: "Screening") -> "Screening":
        """For the rows of the whole sample, when this screened those that an `earlier` one left."""
        informative = earlier.informative.copy()
        informative[informative] = self.informative
        return replace(self, informative=informative)

    def atoms_with(self, declared: Atoms) -> Atoms:
        """With the `declared` ones, whose masses are their shares of the noisy rows."""
        locations = np.append(self.atoms.locations, declared.locations)
        return Atoms(locations, np.append(self.atoms.masses, self.noisy_share * declared.masses))

    def draw(self, rng: np.random.Generator) -> "Screening":
        """With the atoms' masses of a Bayesian bootstrap, or of a resample of the clusters."""
        if self.squares is None:
            return self
        shares = np.append(self.atoms.masses, self.noisy_share)
        if self.clusters:
            drawn = self.clusters.draw(rng) + 1e-12
        else:
            drawn = rng.gamma(shares**2 / self.squares, self.squares / shares)
        return replace(self, atoms=Atoms(self.atoms.locations, drawn[:-1] / drawn.sum()))


def screen(
    sample: Sample, constraints: Constraints, *, seek_atoms: bool
) -> tuple[Screening, Sample, Sample]:
    """The screening, the informative rows, and those of them that have noise."""
    informative = np.ones(sample.n, bool) if sample.weights is None else sample.weights > 0
    if sample.kind == "errors":
        informative[informative] = ~void_rows(sample.means[informative], sample.sds[informative])
    sample = with_rows(sample, informative)
    (low, high) = constraints.support
    ties = _ties_of(sample) if seek_atoms else []
    ties = [tie for tie in ties if tie.atom and low <= tie.value <= high]
    if not ties:
        return Screening(informative), sample, sample
    noisy = ~np.any([tie.rows for tie in ties], axis=0)
    shares = np.ones(sample.n) if sample.weights is None else sample.weights / sample.weights.max()
    shares = shares / shares.sum()
    parts = [shares[tie.rows] for tie in ties] + [shares[noisy]]
    masses, squares = np.array([(part.sum(), part @ part + 1e-300) for part in parts]).T
    atoms = Atoms(np.array([tie.value for tie in ties]), masses[:-1])
    places = np.argmax([*(tie.rows for tie in ties), noisy], axis=0)
    clusters = ClusterTable.of(cluster_codes(sample.clusters), places, shares, len(parts))
    errors = tuple(tie.largest_error for tie in ties)
    screening = Screening(informative, atoms, squares, clusters, errors)
    return screening, sample, with_rows(sample, noisy)


def _ties_of(sample: Sample) -> list[Tie]:
    exact = find_ties(contents_of(sample))
    if (near := near_tie(contents_of(sample))) is None:
        return exact
    return [near, *(tie for tie in exact if not (tie.rows & near.rows).any())]
