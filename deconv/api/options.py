"""The options of a fit, checked once and passed on as one object."""

from dataclasses import dataclass, field, replace
from typing import Any

from deconv.data.inputs import Inputs, as_inputs
from deconv.errors import InputError, check_choice
from deconv.fitting import logspline
from deconv.fitting.constraints import Constraints, parse_constraints
from deconv.learning.specification import NoiseOptions, check_noise_options
from deconv.limits import MAX_GRID, MIN_GRID, check_integer, check_number
from deconv.solvers import SOLVERS

METHODS = ("qp", "qp-plain", "logspline")
MAX_PENALTY = 1e12  # the fit has long been a straight line by then


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """The checked arguments of `fit`. The defaults are those of `fit`."""

    constraints: Constraints = field(default_factory=Constraints)
    method: str = "qp"
    noise: NoiseOptions = field(default_factory=NoiseOptions)
    penalty: str | float = "sure"
    solver: str = "auto"
    grid_size: int | None = None
    use_inputs: bool = True
    regressor: Any = None  # None is the default regression
    population: Inputs | None = None

    @property
    def plain(self) -> bool:
        """Whether this is the estimator as it was published."""
        return self.method == "qp-plain"

    def for_any_law(self) -> "FitOptions":
        """Without what is known only of the target law, as against one of importance sampling."""
        given = self.constraints.given
        kept = {key: given[key] for key in ("support", "atoms") if key in given}
        return replace(self, constraints=parse_constraints(kept), penalty="sure")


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
    elif regression is not None and not all(hasattr(regression, x) for x in ("fit", "predict")):
        raise InputError(
            f"regression must be 'auto', None or a scikit-learn regressor, not {regression!r}."
        )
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


def _check_combination(given: Constraints, method: str, solver: str) -> None:
    refused = [key for key in given.given if key not in logspline.KEYS]
    if method == "logspline" and refused:
        raise InputError(
            f"method='logspline' cannot impose {' or '.join(refused)}; it takes only "
            f"{', '.join(logspline.KEYS)}. Use method='qp'."
        )
    if "custom" in given.given and solver not in ("auto", "cvxpy"):
        raise InputError(f"solver={solver!r} cannot take custom constraints. Use solver='cvxpy'.")
