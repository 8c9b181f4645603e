"""`fit`: sample → noise model → grid and convolution matrix → penalty → QP → estimate."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from deconv.data.sample import Sample, as_sample
from deconv.errors import InputError, SolverError, check_choice, warn
from deconv.fitting import logspline
from deconv.fitting.constraints import Constraints, parse_constraints, standardise
from deconv.fitting.fitted import Fitted
from deconv.fitting.qp import QpFit, fit_qp
from deconv.fitting.shape import Shape
from deconv.grid.convolution import Layout
from deconv.grid.histogram import bin_means
from deconv.grid.mesh import SAME_POINT, Mesh, build_mesh
from deconv.grid.observations import Scale, observe
from deconv.limits import MAX_GRID, MIN_GRID, check_integer, check_number
from deconv.noise.choice import plan_noise
from deconv.noise.estimation import estimate_noise
from deconv.noise.lesson import Extra
from deconv.parallel import single_threaded
from deconv.results.estimate import Estimate
from deconv.solvers import SOLVERS
from variance.arrays import Floats

METHODS = ("qp", "qp-plain", "logspline")
MAX_PENALTY = 1e12  # the fit has long been a straight line by then


def fit(
    data: Any,
    constraints: Mapping[str, Any] | None = None,
    *,
    method: str = "qp",
    variance: str | float | Callable[[Any], Any] = "auto",
    noise: Any = "auto",
    penalty: str | float = "sure",
    solver: str = "auto",
    grid_size: int | None = None,
    weights: Any = None,
) -> Estimate:
    """Estimate the distribution of the scenarios' true means.

    Parameters
    ----------
    data
        A `Sample`, or anything that `Sample` takes.
    constraints
        What is known of the density: any of `support`, `unimodal`, `increasing`, `decreasing`,
        `convex`, `concave`, `symmetric`, `mean` and `custom`.
    method
        "qp", the weighted quadratic program; "qp-plain", as Yang et al. 2021 published it; or
        "logspline".
    variance
        The variance h(x) of one replicate: "corrected", "loess", "constant", a number or a
        function. "auto" is "corrected", except that "qp-plain" smooths any extra replicates.
    noise
        The law of a replicate's error: "normal", "skewed", "laplace", "binomial", "poisson", or a
        frozen scipy law, which gives the shape alone. "auto" recognises two-valued data and low
        Poisson counts, and otherwise takes the skewness and kurtosis that the replicates show.
    penalty
        The weight λ of the roughness penalty: "sure", "reml", or a number on the scale of
        `Estimate.penalty`.
    solver
        "daqp", "osqp" or "cvxpy", for the final program. "auto" tries them in this order.
    grid_size
        The number of grid points. The default grows with the sample and with its tails.
    weights
        Importance weights, one per scenario, in place of any that the sample has.

    Raises
    ------
    InputError
        If the data or the options cannot be used, or the constraints contradict each other.
    SolverError
        If no answer meets the optimality conditions.

    Examples
    --------
    >>> import deconv
    >>> sample = deconv.simulate(deconv.models.portfolio_loss(), n=4000, m=12, rng=0)
    >>> estimate = deconv.fit(sample, constraints={"support": (0, 1)})
    >>> print(f"{sample.means.std():.2f}")  # the true sd is 1/6
    0.22
    >>> abs(estimate.std() - 1 / 6) < 0.01
    True
    """
    check_choice("method", method, METHODS)
    check_choice("solver", solver, ("auto", *SOLVERS))
    if isinstance(penalty, str):
        check_choice("penalty", penalty, ("sure", "reml"))
    elif not 0 <= check_number("penalty", penalty) <= MAX_PENALTY:
        raise InputError(f"penalty must lie between 0 and {MAX_PENALTY:g}, not {penalty}.")
    if grid_size is not None:
        grid_size = check_integer("grid_size", grid_size, MIN_GRID, MAX_GRID)
    given = parse_constraints(constraints)
    _check_combination(given, method, solver)
    sample = as_sample(data, weights)
    with single_threaded():
        try:
            fitted = fit_sample(sample, given, method, variance, noise, penalty, solver, grid_size)
        except np.linalg.LinAlgError as error:
            raise SolverError(
                f"The fit broke down numerically ({error}). Look for wild values."
            ) from error
        estimate = Estimate(sample, fitted)
        for message in estimate.diagnostics.warnings:
            warn(message)
    return estimate


def fit_sample(
    sample: Sample,
    given: Constraints,
    method: str = "qp",
    variance: Any = "auto",
    noise: Any = "auto",
    penalty: str | float = "sure",
    solver: str = "auto",
    grid_size: int | None = None,
) -> Fitted:
    """The numerical work of `fit`, on checked options."""
    plain = method == "qp-plain"
    data = observe(sample, whole=isinstance(noise, str) and noise == "poisson")
    plan = plan_noise(sample, data, noise, variance, plain)
    constraints = standardise(given, data, plan.bounds)
    extent = constraints.extent()
    learned, pilot = estimate_noise(data, plan, Extra.of(sample, data.scale), extent)
    size = grid_size or default_grid_size(len(data.means), plain)
    mesh = build_mesh(data, extent, size, stretch=not (grid_size or plain), even=plain)
    mesh = replace(mesh, atoms=getattr(learned.noise, "atoms", ()))
    layout = Layout(mesh, bin_means(data, mesh.bin_edges), data.factors, data.cells)
    layout = pilot.layout_on(layout) if pilot else layout
    convolution = layout.convolution(layout.kernel(learned.noise))
    if pilot and not mesh.atoms:  # the pilot saw none
        start = mesh.masses_from(pilot.layout.mesh, pilot.masses)
    else:
        start = layout.naive_masses()
    shape = Shape(mesh, constraints, data.scale, solver)
    solution: QpFit | logspline.LogSplineFit
    if method == "logspline":
        solution = logspline.fit_logspline(layout, convolution, start, shape, penalty)
    else:
        solution = fit_qp(layout, convolution, start, shape, penalty, plain=plain)
    grid = _user_grid(mesh, data.scale, [*filter(np.isfinite, plan.bounds), *given.points()])
    return Fitted(method, data.scale, layout, learned, convolution, solution, solution.masses, grid)


def default_grid_size(n: int, plain: bool = False) -> int:
    """An even grid needs more points than one that follows the data."""
    return int(np.clip(3 * n**0.5, 40, 200) if plain else np.clip(12 * n**0.25, 40, 120))


def _check_combination(given: Constraints, method: str, solver: str) -> None:
    refused = [key for key in given.given if key not in logspline.KEYS]
    if method == "logspline" and refused:
        raise InputError(
            f"method='logspline' cannot impose {' or '.join(refused)}; it takes only "
            f"{', '.join(logspline.KEYS)}. Use method='qp'."
        )
    if "custom" in given.given and solver not in ("auto", "cvxpy"):
        raise InputError(f"solver={solver!r} cannot take custom constraints. Use solver='cvxpy'.")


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
