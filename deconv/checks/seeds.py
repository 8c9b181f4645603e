"""Each replicate of each scenario must have random numbers of its own."""

import numpy as np

from deconv.checks.check import UNTESTED, Check
from deconv.data.precision import noise_of_means
from deconv.data.sample import Sample, contents_of
from deconv.data.table_checks import column_effect
from deconv.dependence.working import Working

NAME = "shared random numbers"


def check_shared_numbers(working: Working) -> Check:
    """Scenarios that share their inner random numbers err together, column by column."""
    columns = column_effect(contents_of(working.given).moments)
    if not columns.tested:
        return Check.not_applicable(NAME, UNTESTED)
    share = max(columns.share, working.shared.share) if working.shared else columns.share
    warning = (
        f"{share:.0%} of the noise is common to a column, as when scenarios share inner "
        f"random numbers. {_consequence(working, columns.share)} Give each scenario its own random "
        "numbers; check that every column is a replicate. If the columns are strata in a fixed "
        "order, give the size of a set as block= (--block)."
    )
    detail = f"{share:.0%} of the noise"
    figures = {"share": columns.share, "p_value": columns.p_value}
    return Check.of(
        NAME,
        columns.material or bool(working.shared or working.sharing_parts),
        warning,
        detail,
        **figures,
    )


def _consequence(working: Working, share: float) -> str:
    if not (working.shared or working.sharing_parts):
        return (
            "That part shifts the means but does not widen them, so the estimate and its intervals "
            "are too narrow. The replicates, which could show its error, were not kept."
        )
    gain = _gain(working.given, share / max(working.sharing_parts, 1))
    gain_text = f"Own random numbers would make the mean {gain:,.1f} times as precise."
    if working.sharing_parts:
        return (
            f"They are shared within {working.sharing_parts} stretches of rows, which the "
            f"intervals take as clusters. {gain_text}"
        )
    if not working.changed:
        return (
            "The intervals carry its error. But with noise= or variance= it is removed as if it "
            f"widened the means, so the estimate is too narrow. {gain_text}"
        )
    return f"That part cannot be removed, and the intervals carry its error. {gain_text}"


def _gain(sample: Sample, share: float) -> float:
    """The overall mean's error when this `share` of the noise is common, over that without."""
    common = share * np.mean(noise_of_means(contents_of(sample), 0.0))
    scatter = sample.means.var() + 1e-300
    return float(np.sqrt((common * sample.n + scatter) / (common + scatter)))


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
