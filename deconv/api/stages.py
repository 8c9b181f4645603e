"""The stages of a fit, in order: standard scale, noise, grid and convolution matrix, density."""

import numpy as np

from deconv.api.options import FitOptions
from deconv.data.sample import Sample, contents_of
from deconv.errors import InputError
from deconv.fitting.anchor import Anchor, anchor_of
from deconv.fitting.constraints import standardise
from deconv.fitting.logspline import LogSplineFit, fit_logspline
from deconv.fitting.qp import QpFit, fit_plain_qp, fit_qp
from deconv.fitting.shape_constraints import ShapeConstraints
from deconv.grid.mesh import SAME_POINT, Mesh, build_mesh
from deconv.grid.observations import Observations, Scale, observe
from deconv.grid.ties import tied_bounds
from deconv.learning.screening import screen
from deconv.learning.selection import NoiseModel, choose_noise_model
from deconv.learning.specification import NoiseFamily, plan_noise
from deconv.results.fitted import Fitted
from variance.arrays import Floats


def fit_sample(sample: Sample, options: FitOptions) -> Fitted:
    """The numerical work of `fit`."""
    # A free mass would break a symmetry, and the published estimator knows no atoms.
    seek_atoms = not (options.plain or "symmetric" in options.constraints.given)
    screening, informative, sample = screen(sample, options.constraints, seek_atoms=seek_atoms)
    data = observe(sample, whole=options.noise.family is NoiseFamily.POISSON)
    spec = plan_noise(sample, data, options.noise)
    low, high = tied_bounds(contents_of(informative)) if screening.atoms else spec.bounds
    bounds = max(low, spec.bounds[0]), min(high, spec.bounds[1])
    constraints = standardise(screening.constraints_on_the_rest(options.constraints), data, bounds)
    extent = constraints.extent()
    plain = options.plain
    size = options.grid_size or default_grid_size(len(data.means), plain)
    mesh = build_mesh(
        data,
        extent,
        size,
        stretch=not (options.grid_size or plain),
        even=plain,
        refine=not (options.grid_size or plain),
    )
    model = choose_noise_model(sample, data, spec, options.noise, mesh, extent)

    binned = model.binned
    convolution = model.convolution
    shape = ShapeConstraints(binned.mesh, constraints, data.scale, options.solver)
    solution: QpFit | LogSplineFit
    reference = model.reference
    if options.method == "logspline":
        solution = fit_logspline(binned, convolution, model.start, shape, options.penalty)
    elif plain:
        solution = fit_plain_qp(binned, convolution, shape, options.penalty)
    else:
        # The reference knows nothing of declared atoms.
        centre = reference.masses if reference and not mesh.atoms else None
        anchor = _anchor(data, model)
        exact_noise = model.noise.certain
        solution = fit_qp(
            binned,
            convolution,
            model.free,
            shape,
            options.penalty,
            centre=centre,
            anchor=anchor,
            exact_noise=exact_noise,
        )

    exact = [*filter(np.isfinite, bounds), *options.constraints.points()]
    return Fitted(
        method=options.method,
        scale=data.scale,
        binned=binned,
        noise=model.noise,
        convolution=convolution,
        solution=solution,
        masses=solution.masses,
        grid=user_grid(mesh, data.scale, exact),
        declared_atoms=options.constraints.atoms,
        screening=screening,
        noise_check=model.check,
        reference=reference,
        may_learn=options.noise.may_learn,
    )


def _anchor(data: Observations, model: NoiseModel) -> Anchor:
    """The mean of equally precise means needs no smoothing. A scipy law may have no mean."""
    binned = model.binned
    mesh = model.binned.mesh
    held = not (len(data.factors) > 1 or model.noise.family is NoiseFamily.SCIPY)
    # Under known errors, a declared atom makes a better estimate of the mean.
    held &= not (mesh.atoms and model.noise.certain)
    h = model.noise.law.variance(mesh.points) @ mesh.spreading @ model.free.masses
    factor = data.factors @ binned.histogram.shares.sum(axis=1)
    return anchor_of(binned, float(h * factor), hold_mean=held)


def default_grid_size(n: int, plain: bool = False) -> int:
    """An even grid needs more points than one that follows the data."""
    return int(np.clip(3 * n**0.5, 40, 200) if plain else np.clip(12 * n**0.25, 40, 120))


def user_grid(mesh: Mesh, scale: Scale, exact: list[float]) -> Floats:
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
