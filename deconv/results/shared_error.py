"""Add the error of shared random numbers to a resample's law, and to scenarios' posteriors."""

import numpy as np
from scipy import special

from deconv.dependence.shared_numbers import SharedNumbers, Shift
from deconv.distribution import Atoms
from deconv.fits.fit import Fit
from deconv.grid.observations import Scale
from deconv.results.posterior_summaries import Summary, mean_of
from variance.arrays import Floats

EDGES = special.ndtr(np.linspace(-4, 4, 81))  # the levels between the cells of a widened posterior


def shifted_law(fit: Fit, shift: Shift | None) -> tuple[Floats, Floats, Atoms]:
    """The grid, the heights and the atoms, each node moved with its mass within the support."""
    atoms = fit.atoms()
    if shift is None:
        return fit.grid, fit.heights(), atoms
    low, high = fit.support
    # Nodes that cross or meet stay a little apart, so that their mass becomes a spike.
    apart = 1e-9 * (np.ptp(fit.grid) + np.abs(fit.grid).max()) * np.linspace(0, 1, len(fit.grid))
    moved = shift(fit.grid).clip(low, high - apart[-1])
    order = np.argsort(moved, kind="stable")
    grid = moved[order] + apart
    masses = fit.heights() * _hat_areas(fit.grid)
    atoms = Atoms(shift(atoms.locations).clip(low, high), atoms.masses)
    return grid, masses[order] / _hat_areas(grid), atoms


def widened(summary: Summary, shared: SharedNumbers, fit: Fit, scale: Scale) -> Summary:
    """The same summary of a t law, whose scale has the posterior's sd and the shared error."""
    t = special.stdtrit(shared.df, EDGES)
    probabilities = np.diff(EDGES) / np.ptp(EDGES)
    low, high = map(scale.inward, fit.support)

    def of_wider(edges: Floats, own: Floats) -> Floats:
        mean = mean_of(edges, own)
        if summary is mean_of:
            return mean
        middles = (edges[:, 1:] + edges[:, :-1]) / 2
        variance = np.einsum("ij,ij->i", (middles - mean[:, None]) ** 2, own)
        spread = np.sqrt(variance + (shared.error(scale.outward(mean)) / scale.spread) ** 2)
        wider = (mean[:, None] + spread[:, None] * t).clip(low, high)
        return summary(wider, np.broadcast_to(probabilities, (len(mean), len(probabilities))))

    return of_wider


def _hat_areas(grid: Floats) -> Floats:
    return np.asarray(np.convolve(np.diff(grid), [0.5, 0.5]))
