"""With one replicate a scenario, whatever the regression misses is taken for noise."""

from deconv.checks.check import Check
from deconv.data.sample import Sample
from deconv.regression.given_inputs import GivenInputs

NAME = "one replicate"
ROWS_PER_PAIR = 4  # of inputs; with fewer, even the simplest interactions go unseen
MOST_LEFT = 0.5  # of the values' variance


def check_one_replicate(sample: Sample, given: GivenInputs) -> Check:
    """Much is left, and there are too few scenarios to show that the inputs do not explain it."""
    count = len(given.inputs.categories)
    left = given.mean_scatter / (sample.means.var() + 1e-300)
    few = sample.n < ROWS_PER_PAIR * count * (count - 1) / 2
    warning = (
        f"The regression leaves {min(left, 1):.0%} of the values' variance, and {sample.n:,} "
        f"scenarios are too few to learn how {count} inputs act together. All that it misses "
        "counts as noise, so the estimate may be far too narrow. Give each scenario two or more "
        "replicates, or its noise as variance=."
    )
    return Check.of(NAME, bool(few and left > MOST_LEFT), warning)
