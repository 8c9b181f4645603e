"""`Check`: the outcome of one check."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

UNTESTED = "cannot be tested on these data"


class Verdict(Enum):
    """The values are those of `Diagnostics.checks`."""

    PASSED = "passed"
    FAILED = "failed"
    NOT_APPLICABLE = "not applicable"


@dataclass(frozen=True)
class Check:
    """A failed check has a `warning`, which names the likely cause and the remedy.

    The summary shows `detail`, and leaves out a check that has none, unless it failed.
    """

    name: str
    verdict: Verdict
    detail: str = ""
    warning: str = ""
    figures: Mapping[str, float] = field(default_factory=dict)

    @staticmethod
    def of(name: str, failed: bool, warning: str, detail: str = "", **figures: float) -> "Check":
        """One that was run."""
        if failed:
            return Check(name, Verdict.FAILED, detail, warning, figures)
        return Check(name, Verdict.PASSED, detail, "", figures)

    @staticmethod
    def not_applicable(name: str, why: str, **figures: float) -> "Check":
        """One that these data do not allow, or whose assumption the estimate does not make."""
        return Check(name, Verdict.NOT_APPLICABLE, why, "", figures)

    @property
    def failed(self) -> bool:
        return self.verdict is Verdict.FAILED
