"""The population must lie where scenarios were simulated."""

from deconv.checks.check import Check
from deconv.regression.given_inputs import GivenInputs

MOST_IMBALANCE = 0.5  # in the population's sds


def check_population(given: GivenInputs) -> Check:
    """Past the simulated range of an input, or in a gap of it, nothing holds the regression."""
    if given.population is None:
        return Check.not_applicable("population", "")
    if given.outside:
        warning = (
            f"{given.outside:.1%} of the population lies where no scenario was simulated, so the "
            "regression extrapolates there. Simulate scenarios over the population's whole range."
        )
        return Check.of("population", True, warning)
    warning = (
        "Too few of the simulated scenarios are like the population's to test the regression "
        "there, as when a design fills a cube in many inputs. The intervals may then miss its "
        "bias. Simulate some scenarios from the population too."
    )
    return Check.of("population", given.imbalance > MOST_IMBALANCE, warning)
