"""Each replicate of each scenario must have random numbers of its own."""

from deconv.checks.check import UNTESTED, Check
from deconv.data.sample import Sample, contents_of
from deconv.data.table_checks import column_effect

NAME = "shared random numbers"


def check_shared_numbers(sample: Sample) -> Check:
    """Scenarios that share their inner random numbers err together, column by column."""
    columns = column_effect(contents_of(sample).moments)
    if not columns.tested:
        return Check.not_applicable(NAME, UNTESTED)
    warning = (
        f"{columns.share:.0%} of the noise is common to a column, as when scenarios share inner "
        "random numbers. That part shifts the means but does not widen them, so the estimate is "
        "too narrow. Give each scenario its own random numbers; check that every column is a "
        "replicate."
    )
    detail = f"{columns.share:.0%} of the noise"
    figures = {"share": columns.share, "p_value": columns.p_value}
    return Check.of(NAME, columns.material, warning, detail, **figures)


def check_replicates_differ(sample: Sample) -> Check:
    """Replicates that share one seed show no noise."""
    if sample.counts.max() == 1 or sample.kind == "counts":
        return Check.not_applicable("reused seed", "")
    warning = (
        "The replicates are identical within every scenario, so no noise is removed. If the "
        "simulator is random, they reuse one seed: give each replicate its own."
    )
    noisy = (contents_of(sample).moments.cumulants[0] > 0).any()
    return Check.of("reused seed", not noisy, warning)
