"""`fit`: check the options, run the stages, and warn of what the checks find."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from deconv.api.estimate import Estimate
from deconv.api.options import check_options, idle_options
from deconv.data.sample import as_sample
from deconv.dependence.working import prepare
from deconv.errors import SolverError, warn
from deconv.fits.choice import fit_sample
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
    data : Sample or array_like of shape (n, m)
        A row for each scenario and a column for each replicate, with NaN where one is missing.
        `Sample` has constructors for other kinds of data.
    constraints : dict, optional
        What is known of X. Any of these keys combine, and None is an open end.

        - ``"support": (low, high)``: X lies there.
        - ``"unimodal": True``, or the mode: the density has one peak.
        - ``"increasing"``, ``"decreasing"``, ``"convex"`` or ``"concave"``, each with
          ``(low, high)`` or a list of such ranges: the density is so there.
        - ``"symmetric": True``, or the centre.
        - ``"mean": number``: the mean is known.
        - ``"atoms": [0.0]``: X may have a point mass at these values, under the same noise.
        - ``"custom": lambda f, x: [...]``: cvxpy constraints on the density `f` at the points `x`.
    method : str, default "qp"
        "qp", the weighted quadratic program; "qp-plain", as Yang et al. 2021 published it; or
        "logspline".
    variance : str or float or callable, default "auto"
        The variance h(x) of one replicate: "corrected", "loess", "constant", a number or a
        function. "auto" is "corrected", except that "qp-plain" smooths any extra replicates.
    noise : str or frozen scipy law, default "auto"
        The law of a replicate's error: "normal", "skewed", "laplace", "binomial", "poisson",
        "learned", or a frozen scipy law. That gives the shape, and the variance too if there is one
        replicate a scenario. "auto" takes the simplest model that the replicates bear out: counts,
        a variance of each scenario's own, their skewness and kurtosis, or a law with no family.
    penalty : str or float, default "sure"
        The weight λ of the roughness penalty: "sure" takes the least estimated error, "reml" the
        greatest restricted likelihood, and a number is on the scale of `Estimate.penalty`.
    solver : str, default "auto"
        "daqp", "osqp" or "cvxpy", for the final program. "auto" tries them in this order.
    grid_size : int, optional
        The number of grid points. The default grows with the sample and with its tails.
    weights : array_like of shape (n,), optional
        Importance weights, one per scenario, in place of any that the sample has.
    population : array_like of shape (k,) or (k, d), or DataFrame, optional
        The inputs of further scenarios, with the columns of the sample's. The law is then that of
        these scenarios. The default is those of ``simulate(population=)``, if any.
    regression : "auto", regressor or None, default "auto"
        For a sample with inputs: "auto", a scikit-learn regressor, or None to ignore them.

    Returns
    -------
    Estimate
        The law of the true mean, with `pdf`, `cdf`, `ppf`, `expected_shortfall`, `summary`,
        `bootstrap` and plots.

    Raises
    ------
    InputError
        If the data or the options cannot be used, or the constraints contradict each other.
    SolverError
        If no answer meets the optimality conditions.

    Warns
    -----
    DeconvWarning
        For each check that fails, with what to do about it, and for options that have no effect.

    Examples
    --------
    >>> import deconv
    >>> sample = deconv.simulate(deconv.models.portfolio_loss(), n=4000, m=12, rng=0)
    >>> estimate = deconv.fit(sample, constraints={"support": (0, 1)})
    >>> print(f"{sample.means.std():.2f}")  # the true sd is 1/6
    0.22
    >>> abs(estimate.std() - 1 / 6) < 0.01
    True
    >>> low, high = estimate.bootstrap(rng=0).interval(lambda e: e.ppf(0.995))
    >>> bool(low < 0.88 < high)  # a 95% interval, and the true quantile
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
        asked = options.noise
        working = prepare(
            sample, fewest_replicates=asked.fewest_replicates, any_law=asked.unspecified
        )
        try:
            fitted = fit_sample(working.sample, options)
        except np.linalg.LinAlgError as error:
            raise SolverError(
                f"The fit broke down numerically ({error}). Look for wild values."
            ) from error
        estimate = Estimate(sample, fitted, working=working, options=options)
        for message in (*idle_options(options, fitted), *estimate.diagnostics.warnings):
            warn(message)
    return estimate
