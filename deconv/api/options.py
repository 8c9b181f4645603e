"""Check the arguments of `fit`."""

from typing import Any

from deconv.data.inputs import as_inputs
from deconv.errors import InputError, check_choice
from deconv.fits.fit import MATERIAL_SHARE, Fit
from deconv.fits.options import FitOptions
from deconv.fitting import logspline
from deconv.fitting.constraints import Constraints, parse_constraints
from deconv.limits import MAX_GRID, MIN_GRID, check_integer, check_number
from deconv.noise.options import check_noise_options
from deconv.regression.users import check_regressor
from deconv.solvers import SOLVERS

METHODS = ("qp", "qp-plain", "logspline")
MAX_PENALTY = 1e12  # the fit has long been a straight line by then


def check_options(
    *,
    constraints: Any,
    method: str,
    variance: Any,
    noise: Any,
    penalty: str | float,
    solver: str,
    grid_size: int | None,
    regression: Any,
    population: Any,
) -> FitOptions:
    """Refuse whatever can be refused without seeing the data."""
    check_choice("method", method, METHODS)
    check_choice("solver", solver, ("auto", *SOLVERS))
    if isinstance(penalty, str):
        check_choice("penalty", penalty, ("sure", "reml"))
    elif not 0 <= check_number("penalty", penalty) <= MAX_PENALTY:
        raise InputError(f"penalty must lie between 0 and {MAX_PENALTY:g}, not {penalty}.")
    if grid_size is not None:
        grid_size = check_integer("grid_size", grid_size, MIN_GRID, MAX_GRID)
    if isinstance(regression, str):
        check_choice("regression", regression, ("auto",))
    elif regression is not None:
        check_regressor(regression)
    given = parse_constraints(constraints)
    _check_combination(given, method, solver)
    return FitOptions(
        constraints=given,
        method=method,
        noise=check_noise_options(noise, variance, as_published=method == "qp-plain"),
        penalty=penalty,
        solver=solver,
        grid_size=grid_size,
        use_inputs=regression is not None,
        regressor=None if isinstance(regression, str) else regression,
        population=as_inputs(population, name="the population"),
    )


def idle_options(options: FitOptions, fit: Fit) -> list[str]:
    """A warning of those that were given, but can hardly or not at all move this `fit`."""
    share = fit.describe().means_share
    if share > MATERIAL_SHARE:
        return []
    given = {
        "method=": options.method != "qp",
        "variance=": options.noise.variance is not None,
        "noise=": options.noise.name != "auto",
        "penalty=": options.penalty != "sure",
        "solver=": options.solver != "auto" and not options.constraints.of_shape,
        "the constraint atoms": bool(options.constraints.atoms) and fit.noise is None,
    }
    idle = [name for name, was_given in given.items() if was_given]
    if not idle:
        return []
    names = " and ".join(idle)
    has = "has" if len(idle) == 1 else "have"
    if fit.noise is None:
        return [
            f"With one replicate a scenario, the estimate is the regression's alone, so {names} "
            f"{has} no effect on it. Run two or more replicates, or give regression=None."
        ]
    effect = "almost no effect" if share else "no effect"
    return [
        f"The inputs explain X, so the fit to the means has a share of {share:.1%} in the "
        f"estimate, and {names} {has} {effect} on it, apart from any atoms. Give "
        "regression=None to fit the means alone."
    ]


def _check_combination(given: Constraints, method: str, solver: str) -> None:
    refused = [key for key in given.given if key not in logspline.KEYS]
    if method == "logspline" and refused:
        raise InputError(
            f"method='logspline' cannot impose {' or '.join(refused)}; it takes only "
            f"{', '.join(logspline.KEYS)}. Use method='qp'."
        )
    if "custom" in given.given and solver not in ("auto", "cvxpy"):
        raise InputError(f"solver={solver!r} cannot take custom constraints. Use solver='cvxpy'.")
