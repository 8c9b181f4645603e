"""The constraints must not move a regression's law further than chance explains."""

import numpy as np
from scipy import special

from deconv.checks.check import Check
from deconv.checks.means import FIT_DISTANCE, residuals
from deconv.distribution import Distribution
from deconv.fitting.constraints import Constraints
from deconv.noise.fitted import NoiseFit
from deconv.regression.given_inputs import GivenInputs
from variance.arrays import Floats
from variance.numerics import LEVEL

NAME = "constraints"
DRAWS = 100
PROBABILITIES = np.array([0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99])


def check_constraints(
    given: GivenInputs,
    constraints: Constraints,
    free: Distribution,
    constrained: Distribution,
    noise: NoiseFit | None,
) -> Check:
    """`free` is the regression's law on the grid, which is cut to the support already."""
    if not constraints.given.keys() - {"atoms"}:
        return Check.not_applicable(NAME, "")
    quantiles = given.quantiles(PROBABILITIES)
    reach = np.append(free.grid, free.atoms.locations)
    moves = quantiles.clip(reach.min(), reach.max()) - quantiles
    moves += constrained.ppf(PROBABILITIES) - free.ppf(PROBABILITIES)
    distance = float(np.sqrt(np.mean(moves**2))) / free.std()
    p_value = _chance_of(moves, given, FIT_DISTANCE * free.std())
    if noise:
        p_value = min(p_value, _chance_of_misfit(noise, free, constrained))
    warning = (
        f"The data contradict the constraints ({', '.join(constraints.given)}), which move the "
        f"quantiles by {distance:.2g} sds (p = {p_value:.1g}). Check them, or leave them out."
    )
    failed = p_value < LEVEL and distance > FIT_DISTANCE
    return Check.of(NAME, failed, warning, f"they move the regression by {distance:.2f} sds")


def _chance_of(moves: Floats, given: GivenInputs, harmless: float) -> float:
    """True constraints remove only a part of the quantiles' error: Hotelling's test of that."""
    size = len(PROBABILITIES)
    rng = np.random.default_rng(0)  # so that a fit repeats
    errors = np.array([given.draw(rng).quantiles(PROBABILITIES) for _ in range(DRAWS)])
    errors -= given.quantiles(PROBABILITIES)
    # A `harmless` move of one quantile is never significant, however large the sample.
    slack = harmless**2 / special.chdtri(size, LEVEL)
    covariance = errors.T @ errors / DRAWS + slack * np.eye(size)
    statistic = float(moves @ np.linalg.solve(covariance, moves))
    df = DRAWS - size + 1
    return float(special.fdtrc(size, df, statistic * df / (size * DRAWS)))


def _chance_of_misfit(noise: NoiseFit, free: Distribution, constrained: Distribution) -> float:
    """The χ² that the constraints add, beside what a flaw of the noise model gives both laws."""
    masses = noise.masses_of(free)
    before = residuals(noise, masses).values
    after = residuals(noise, noise.masses_of(constrained), grouped_as=masses).values
    dispersion = max(float(np.mean(before**2)), 1.0)
    added = max(float(after @ after - before @ before), 0.0) / dispersion
    return float(special.chdtrc(len(PROBABILITIES), added))
