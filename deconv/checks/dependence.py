"""The replicates of a row must be independent, or have been grouped so that they are."""

from deconv.checks.check import UNTESTED, Check
from deconv.dependence.working import Working

NAME = "dependence within rows"


def check_rows(working: Working) -> Check:
    """A pattern that was found and allowed for passes."""
    pattern = working.pattern
    if pattern is None:
        return Check.not_applicable(NAME, UNTESTED * (working.given.kind == "replicates"))
    if pattern.groupings and not working.grouped:
        warning = (
            f"The replicates are not independent: {pattern.describe()}. That is not allowed for, "
            "since noise= or variance= describes single replicates, or needs more than the "
            f"{pattern.groups} independent ones that a row has. The width is wrong: leave them out."
        )
        return Check.of(NAME, True, warning, "not allowed for")
    warning = (
        "The replicates of a row depend on each other in a way that cannot be modelled, or only in "
        "some rows, so the estimate's width may be wrong. Put those that were drawn together side "
        "by side, and give their number as block= (--block)."
    )
    if pattern.serial:
        warning += (
            " If they are a series, its correlation does not die out within half a row: run it "
            "longer, or run several series and give each one's mean as one replicate."
        )
    outcome = "allowed for" if pattern.groupings else "none found"
    return Check.of(NAME, not pattern.complete, warning, outcome if pattern.complete else "remains")
