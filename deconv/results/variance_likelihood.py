"""What a scenario's S² says of X, beyond what its mean does.

S² over its expected value, given Ȳ and x, is taken to follow an F law. The numerator is the scatter
of S² itself. The denominator stands for causes of the variance other than X, and for error in h.
Both degrees of freedom are fitted, so S² counts only as far as it really follows x.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from variance.arrays import Floats

Expectation = Callable[[Floats, Floats, Floats], Floats]
FLOOR = 1e-4  # of the typical variance: a smaller S² or h says no more than this one


@dataclass(frozen=True)
class VarianceLikelihood:
    """S² has the degrees of freedom ``efficiency * (m − 1)`` and `other_df`.

    Its expected value, over the typical one, is raised to `power` and multiplied by `scale`.
    """

    expectation: Expectation
    floor: float
    efficiency: float = 1.0
    other_df: float = 100.0
    scale: float = 1.0
    power: float = 1.0

    def expected(self, x: Floats, y: Floats, factors: Floats) -> Floats:
        """E[S² | Ȳ = y, X = x], above the floor."""
        return self.expectation(x, y, factors) + self.floor

    def log_density(self, variances: Floats, expected: Floats, factors: Floats) -> Floats:
        """Of log S². It is flat for a single replicate."""
        df = self.efficiency * np.maximum(1 / factors - 1, 1e-9)
        typical = self.floor / FLOOR
        seen = np.log((np.nan_to_num(variances) + self.floor) / typical * df / self.other_df)
        logs = seen - np.log(self.scale) - self.power * np.log(expected / typical)
        kernel = df / 2 * logs - (df + self.other_df) / 2 * np.log1p(np.exp(logs))
        return np.asarray(kernel - special.betaln(df / 2, self.other_df / 2))


def fit_variance_likelihood(
    expectation: Expectation, x: Floats, y: Floats, factors: Floats, variances: Floats
) -> VarianceLikelihood:
    """By maximum likelihood. Each row of `x` holds equally likely values, given that row's mean."""
    from scipy.optimize import minimize

    floor = FLOOR * float(np.mean(variances)) + 1e-100
    expected = VarianceLikelihood(expectation, floor).expected(x, y, factors)

    def deviance(logs: Floats) -> float:
        trial = VarianceLikelihood(expectation, floor, *np.exp(logs))
        return -float(special.logsumexp(trial.log_density(variances, expected, factors), 1).mean())

    bounds = np.log([(0.01, 1.5), (0.5, 300), (0.1, 10), (0.1, 2)])
    found = minimize(deviance, np.log([0.8, 100, 1, 1]), method="L-BFGS-B", bounds=bounds, tol=1e-8)
    return VarianceLikelihood(expectation, floor, *np.exp(found.x))
