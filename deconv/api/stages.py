"""The stages of a fit, in order: standard scale, noise, grid and convolution matrix, density."""

import numpy as np

from deconv.api.options import FitOptions
from deconv.data.sample import Sample
from deconv.errors import InputError
from deconv.fitting.constraints import standardise
from deconv.fitting.logspline import LogSplineFit, fit_logspline
from deconv.fitting.qp import QpFit, fit_plain_qp, fit_qp
from deconv.fitting.shape_constraints import ShapeConstraints
from deconv.grid.mesh import SAME_POINT, Mesh, build_mesh
from deconv.grid.observations import Scale, observe
from deconv.learning.selection import choose_noise_model
from deconv.learning.specification import NoiseFamily, plan_noise
from deconv.results.fitted import Fitted
from variance.arrays import Floats


def fit_sample(sample: Sample, options: FitOptions) -> Fitted:
    """The numerical work of `fit`."""
    data = observe(sample, whole=options.noise.family is NoiseFamily.POISSON)
    spec = plan_noise(sample, data, options.noise)
    constraints = standardise(options.constraints, data, spec.bounds)
    extent, plain = constraints.extent(), options.plain
    size = options.grid_size or default_grid_size(len(data.means), plain)
    mesh = build_mesh(data, extent, size, stretch=not (options.grid_size or plain), even=plain)
    model = choose_noise_model(sample, data, spec, options.noise, mesh, extent)

    binned, convolution = model.binned, model.convolution
    shape = ShapeConstraints(binned.mesh, constraints, data.scale, options.solver)
    solution: QpFit | LogSplineFit
    reference = model.reference if options.method == "qp" else None
    if options.method == "logspline":
        solution = fit_logspline(binned, convolution, model.start, shape, options.penalty)
    elif plain:
        solution = fit_plain_qp(binned, convolution, shape, options.penalty)
    else:
        centre = reference.masses if reference else None
        solution = fit_qp(binned, convolution, model.free, shape, options.penalty, centre)

    exact = [*filter(np.isfinite, spec.bounds), *options.constraints.points()]
    grid = _user_grid(mesh, data.scale, exact)
    return Fitted(
        options.method,
        data.scale,
        binned,
        model.noise,
        convolution,
        solution,
        solution.masses,
        grid,
        model.check,
        reference,
        options.noise.may_learn,
    )


def default_grid_size(n: int, plain: bool = False) -> int:
    """An even grid needs more points than one that follows the data."""
    return int(np.clip(3 * n**0.5, 40, 200) if plain else np.clip(12 * n**0.25, 40, 120))


def _user_grid(mesh: Mesh, scale: Scale, exact: list[float]) -> Floats:
    """The nodes in the user's units, without the rounding error of the round trip."""
    grid: Floats = scale.outward(mesh.nodes)
    for point in exact:
        distances = np.abs(mesh.nodes - scale.inward(point))
        if distances.min() < SAME_POINT / 100 * max(abs(scale.inward(point)), 1):
            grid[distances.argmin()] = point
    if not (np.diff(grid) > 0).all():
        raise InputError(
            f"The means differ too little for their size, {scale.centre:g}, to carry a grid in "
            "double precision. Subtract that offset before fitting."
        )
    return grid
