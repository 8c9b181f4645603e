"""The population must lie where scenarios were simulated."""

from deconv.checks.check import Check
from deconv.regression.given_inputs import GivenInputs


def check_population(given: GivenInputs) -> Check:
    """Past the simulated range of an input, nothing holds the regression."""
    if given.population is None:
        return Check.not_applicable("population", "")
    warning = (
        f"{given.outside:.1%} of the population lies where no scenario was simulated, so the "
        "regression extrapolates there. Simulate scenarios over the population's whole range."
    )
    return Check.of("population", given.outside > 0, warning)
