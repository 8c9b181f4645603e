"""`fit`: check the options, run the stages, and warn of what the checks find."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from deconv.api.estimate import Estimate
from deconv.api.input_stages import fit_any
from deconv.api.options import check_options
from deconv.data.sample import as_sample
from deconv.errors import SolverError, warn
from deconv.parallel import single_threaded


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
    population: Any = None,
    regression: Any = "auto",
) -> Estimate:
    """Estimate the distribution of the scenarios' true means.

    Parameters
    ----------
    data
        A `Sample`, or anything that `Sample` takes.
    constraints
        What is known of the density: any of `support`, `unimodal`, `increasing`, `decreasing`,
        `convex`, `concave`, `symmetric`, `mean` and `custom`. `atoms` lists values at which X may
        have a point mass, under the same noise.
    method
        "qp", the weighted quadratic program; "qp-plain", as Yang et al. 2021 published it; or
        "logspline".
    variance
        The variance h(x) of one replicate: "corrected", "loess", "constant", a number or a
        function. "auto" is "corrected", except that "qp-plain" smooths any extra replicates.
    noise
        The law of a replicate's error: "normal", "skewed", "laplace", "binomial", "poisson",
        "learned", or a frozen scipy law, which gives the shape alone. "auto" recognises two-valued
        data and low Poisson counts, and otherwise takes the skewness and kurtosis that the
        replicates show. If the replicates reject that law, it learns theirs, with no family.
    penalty
        The weight λ of the roughness penalty: "sure", "reml", or a number on the scale of
        `Estimate.penalty`.
    solver
        "daqp", "osqp" or "cvxpy", for the final program. "auto" tries them in this order.
    grid_size
        The number of grid points. The default grows with the sample and with its tails.
    weights
        Importance weights, one per scenario, in place of any that the sample has.
    population
        The inputs of further scenarios, with the columns of the sample's. The law is then that of
        these scenarios. The default is those of ``simulate(population=)``, if any.
    regression
        For a sample with inputs: "auto", a scikit-learn regressor, or None to ignore them.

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
    options = check_options(
        constraints=constraints,
        method=method,
        variance=variance,
        noise=noise,
        penalty=penalty,
        solver=solver,
        grid_size=grid_size,
        regression=regression,
        population=population,
    )
    sample = as_sample(data, weights)
    with single_threaded():
        try:
            fitted = fit_any(sample, options)
        except np.linalg.LinAlgError as error:
            raise SolverError(
                f"The fit broke down numerically ({error}). Look for wild values."
            ) from error
        estimate = Estimate(sample, fitted, options=options)
        for message in estimate.diagnostics.warnings:
            warn(message)
    return estimate
