"""A lone mean that lies absurdly far out is likelier an error than a scenario."""

import numpy as np

from deconv.checks.check import Check
from deconv.data.sample import Sample
from deconv.grid.observations import Scale

FAR_OUT = 1000.0  # times the bulk's spread


def check_outliers(sample: Sample, scale: Scale | None) -> Check:
    """The furthest few must also lie ten times further out than the next, unlike a long tail."""
    if scale is None:  # no fit has measured the bulk
        low, middle, high = np.quantile(sample.means, [1 / 6, 1 / 2, 5 / 6])
        scale = Scale(middle, (high - low) / 2 or np.inf)
    ends = sorted([int(sample.means.argmin()), int(sample.means.argmax())])
    far = max(ends, key=lambda row: abs(sample.means[row] - scale.centre))
    if abs(scale.inward(sample.means[far])) <= FAR_OUT:
        return Check.of("outliers", False, "")
    distances = np.sort(np.abs(sample.means - scale.centre))
    alone = bool(distances[-1] > 10 * distances[-2 - min(sample.n // 100, 10)])
    warning = (
        f"Scenario {sample.labels[far]} has a mean of {sample.means[far]:g}, far beyond all "
        "others. It dominates the estimate's mean and variance, and any regression. Check that it "
        "is no error."
    )
    return Check.of("outliers", alone, warning)
