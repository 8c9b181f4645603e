"""Lay the grid out for the data, the constraints and the noise's own bounds."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from deconv.errors import InputError
from deconv.fitting.constraints import EVERYWHERE, Bounds, Constraints, standardise
from deconv.grid.mesh import SAME_POINT, Mesh, build_mesh
from deconv.grid.observations import Observations, Scale
from variance.arrays import Floats


class Layout(NamedTuple):
    """X's own `bounds` in the user's units; the `constraints` and `mesh` on the standard scale."""

    bounds: Bounds
    constraints: Constraints
    mesh: Mesh


@dataclass(frozen=True)
class GridOptions:
    """What is asked of the grid, in the user's units."""

    constraints: Constraints
    size: int | None = None
    even: bool = False  # as the paper has it
    bounds: Bounds = EVERYWHERE  # that rows which were set aside have shown

    def lay_out(self, data: Observations, natural: Bounds) -> Layout:
        """For a noise model that confines X to `natural`."""
        bounds = max(self.bounds[0], natural[0]), min(self.bounds[1], natural[1])
        constraints = standardise(self.constraints, data, bounds)
        size = self.size or default_grid_size(len(data.means), self.even)
        adapt = not (self.size or self.even)
        extent = constraints.extent()
        mesh = build_mesh(data, extent, size, stretch=adapt, even=self.even, refine=adapt)
        return Layout(bounds, constraints, mesh)


def default_grid_size(n: int, even: bool = False) -> int:
    """An even grid needs more points than one that follows the data."""
    return int(np.clip(3 * n**0.5, 40, 200) if even else np.clip(12 * n**0.25, 40, 120))


def user_grid(mesh: Mesh, scale: Scale, exact: list[float]) -> Floats:
    """The nodes in the user's units, without the rounding error of the round trip."""
    grid: Floats = scale.outward(mesh.nodes)
    for point in filter(np.isfinite, exact):
        distances = np.abs(mesh.nodes - scale.inward(point))
        if distances.min() < SAME_POINT / 100 * max(abs(scale.inward(point)), 1):
            grid[distances.argmin()] = point
    if not (np.diff(grid) > 0).all():
        raise InputError(
            f"The means differ too little for their size, {scale.centre:g}, to carry a grid in "
            "double precision. Subtract that offset before fitting."
        )
    return grid
