"""An estimate with its confidence interval."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from deconv.limits import check_positive


@dataclass(frozen=True)
class ConfidenceInterval:
    """An `estimate`, its `standard_error`, and the ends `low` and `high` of a confidence interval.

    Each is a number, or an array if the question was asked at several points.
    """

    estimate: Any
    standard_error: Any
    low: Any
    high: Any


def check_level(confidence_level: float) -> float:
    """Return a confidence level that lies strictly between 0 and 1."""
    return check_positive("confidence_level", confidence_level, below=1)


def normal_interval(
    estimate: Any, error: Any, confidence_level: float, low: float = -np.inf, high: float = np.inf
) -> ConfidenceInterval:
    """The central limit interval, cut to the possible range from `low` to `high`."""
    reach = special.ndtri((1 + check_level(confidence_level)) / 2) * error
    ends = np.clip([estimate - reach, estimate + reach], low, high)
    return ConfidenceInterval(
        *(part if np.ndim(part) else float(part) for part in (estimate, error, *ends))
    )
