"""From weighted points to a density: a mesh that suits them, and their masses on it."""

from dataclasses import replace

import numpy as np

from deconv.distribution import Atoms
from deconv.fitting.constraints import Bounds, Constraints, standardise
from deconv.fitting.shape_constraints import ShapeConstraints
from deconv.grid.mesh import build_mesh, shared_out
from deconv.grid.observations import LEVELS, Observations, Scale
from variance.arrays import Floats
from variance.ranks import weighted_quantiles
from variance.smoothing import blur

SIZE = 160  # nodes
SMOOTHING = 0.5  # of the density, in the mesh's share of the nodes, over the fifth root of n


def shape_for(
    x: Floats,
    masses: Floats,
    n: float,
    constraints: Constraints,
    bounds: Bounds,
    *,
    least_spread: float,
    size: int | None,
    solver: str,
) -> ShapeConstraints:
    """A mesh for points that stand for `n` scenarios, with the constraints on it."""
    x = x[masses > 0].clip(*bounds).clip(*constraints.support)
    order = np.argsort(x)
    x = x[order]
    masses = masses[masses > 0][order] / masses.sum()
    quantiles = weighted_quantiles(x, masses, LEVELS.clip(1e-6, 1 - 1e-6))
    lower, median, upper = np.interp([0.175, 0.5, 0.825], LEVELS, quantiles)
    spread = max(float(upper - lower) / 2, float(np.ptp(quantiles)) / 100)
    scale = Scale(float(median), spread or least_spread)
    # Room for the resamples, which reach further.
    quantiles = scale.inward(quantiles)
    quantiles[[0, -1]] += np.array([-1, 1]) * (0.1 * np.ptp(quantiles) + 0.1)
    data = Observations.of_law(scale, scale.inward(x), masses, quantiles, n)
    moved = standardise(replace(constraints, atoms=()), data, bounds)
    mesh = build_mesh(data, moved.extent(), size or SIZE, stretch=not size, refine=not size)
    return ShapeConstraints(mesh, moved, scale, solver)


def without_atoms(x: Floats, masses: Floats, atoms: Atoms) -> Floats:
    """The atoms keep their place and mass, and the points give up what lies nearest."""
    masses = masses.copy()
    for location, mass in zip(atoms.locations, atoms.masses, strict=True):
        order = np.argsort(np.abs(x - location))
        masses[order] = np.diff(np.maximum(np.cumsum(masses[order]) - mass, 0), prepend=0)
    return np.asarray((masses + 1e-300) / (masses + 1e-300).sum())


def on_hats(nodes: Floats, x: Floats, masses: Floats, n: float) -> Floats:
    """Share each point between its two nodes, and smooth as befits `n` points."""
    size = len(nodes)
    shared = shared_out(nodes, x, masses)
    # Sharing, blurring and the hats themselves each add variance. Twicing takes it all back: add
    # what doing them once more would take away (Tukey 1977).
    smooth = blur(size, round(SMOOTHING * size / 10 / n**0.2, 1) + 0.1).T
    once = smooth @ shared
    twiced = 2 * once - smooth @ _shared_again(nodes, once)
    # Beside a spike some masses are negative. Sorting the cdf mends that where it happens.
    cdf = np.sort(np.cumsum(twiced)).clip(0, masses.sum())
    return np.asarray(np.diff(cdf, prepend=0) / cdf[-1])


def _shared_again(nodes: Floats, masses: Floats) -> Floats:
    """Share out the density of these hats: each side of one gives a third to its other node."""
    gaps = np.diff(nodes)
    heights = 2 * masses / (np.append(gaps, 0) + np.append(0, gaps))
    downward = np.diff(heights) * gaps / 6
    return np.asarray(masses + np.diff(downward, prepend=0, append=0))
