"""Choose the noise model: the simplest with no misfit, or else the one with the least."""

from collections.abc import Callable, Iterator

import numpy as np

from deconv.errors import SolverError
from deconv.noise import binomial, known_errors, learned, moments, own_scale, own_variance, poisson
from deconv.noise.fitted import NoiseFit
from deconv.noise.problem import NoiseProblem

Proposal = Callable[[NoiseProblem], Iterator[NoiseFit]]

# From the simplest to the freest. Each yields nothing where the data or the options rule it out.
CANDIDATES: tuple[Proposal, ...] = (
    binomial.propose,
    poisson.propose,
    known_errors.propose,
    own_variance.propose,
    moments.propose,
    own_scale.propose,
    learned.propose,
)


def choose_noise(problem: NoiseProblem) -> NoiseFit:
    """Every candidate meets the same test. One that breaks down numerically has lost."""
    misfitting: list[tuple[float, NoiseFit]] = []
    breakdown = None
    for propose in CANDIDATES:
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                for fit in propose(problem):
                    if fit.sufficient:
                        return fit
                    assert fit.test
                    misfitting.append((fit.test.statistic, fit))
        except (FloatingPointError, np.linalg.LinAlgError, SolverError) as error:
            breakdown = error
    if not misfitting:
        raise SolverError(
            f"The noise model broke down numerically ({breakdown}). Look for wild values."
        ) from breakdown
    return min(misfitting, key=lambda pair: pair[0])[1]
