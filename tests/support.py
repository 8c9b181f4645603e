"""Data and measures that several test files use."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import deconv

ROOT = Path(__file__).parent.parent
STORED = ROOT / "tests" / "stored"
ROUNDING = 1e-9
BETA = stats.beta(4, 4)


def portfolio(n=2272, m=22, seed=0):
    rng, model = np.random.default_rng(seed), deconv.models.portfolio_loss()
    return model.inner(model.outer(n, rng), m, rng)


def noisy(x, sd, m, rng):
    """Normal replicates of the true means `x`."""
    return x[:, None] + np.reshape(sd, (-1, 1)) * rng.normal(size=(len(x), m))


def normal(n=2000, m=8, seed=0):
    rng = np.random.default_rng(seed)
    return noisy(rng.normal(size=n), 2, m, rng)


def two_peaks(n=3000, m=16, seed=0):
    rng = np.random.default_rng(seed)
    return noisy(rng.choice([-1, 1], n, p=[0.4, 0.6]) + rng.normal(size=n) / 3, 1.2, m, rng)


def l1(first, second):
    """∫|f − g| by the trapezoid rule; `first` is an estimate."""
    x = np.interp(np.linspace(0, len(first.grid) - 1, 8001), range(len(first.grid)), first.grid)
    outside = 1 - np.ptp(second.cdf(x[[0, -1]]))
    return np.trapezoid(np.abs(first.pdf(x) - second.pdf(x)), x) + outside


def cdf_error(estimate, truth):
    levels = np.linspace(0.01, 0.99, 99)
    return np.abs(estimate.cdf(truth.ppf(levels)) - levels).max()


def count_modes(estimate):
    """Peaks that rise by more than 2% of the highest."""
    from scipy.signal import find_peaks

    density = np.pad(estimate.density, 1)
    return len(find_peaks(density, prominence=0.02 * density.max())[0])


def quiet_fit(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=deconv.DeconvWarning):
        return deconv.fit(*arguments, **options)


def implementations(interface):
    """The names of a class's subclasses."""
    return {subclass.__name__ for subclass in interface.__subclasses__()}


def public_data(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"{name} is not beside this checkout")
    return path


def assert_obeys(estimate, constraints):
    """Check each constraint on `pdf`, at points that have nothing to do with the grid."""
    first, last = estimate.grid[[0, -1]]
    low, high = constraints.get("support", (None, None))
    low, high = -np.inf if low is None else low, np.inf if high is None else high
    slack = ROUNDING * estimate.density.max()

    def pdf_over(start, end):
        start = max(low, first - (last - first) if start is None else start)
        end = min(high, last + (last - first) if end is None else end)
        return estimate.pdf(np.linspace(start, end, 1777)) if start < end else np.zeros(3)

    assert low <= first and last <= high
    assert (estimate.cdf(low), estimate.sf(high)) == (0, 0)
    for key, order, sign in (
        ("increasing", 1, 1),
        ("decreasing", 1, -1),
        ("convex", 2, 1),
        ("concave", 2, -1),
    ):
        spans = constraints.get(key, [])
        for span in spans if isinstance(spans, list) else [spans]:
            assert (sign * np.diff(pdf_over(*span), order)).min() >= -slack, key
    if "unimodal" in constraints:
        mode = constraints["unimodal"]
        mode = estimate.grid[estimate.density.argmax()] if mode is True else mode
        assert np.diff(pdf_over(None, mode)).min() >= -slack
        assert np.diff(pdf_over(mode, None)).max() <= slack
    if "symmetric" in constraints:
        centre = estimate.mean() if constraints["symmetric"] is True else constraints["symmetric"]
        offsets = np.linspace(0, 0.6, 333) * (last - first)
        np.testing.assert_allclose(
            estimate.pdf(centre + offsets), estimate.pdf(centre - offsets), atol=slack
        )
    if "mean" in constraints:
        assert estimate.mean() == pytest.approx(constraints["mean"], abs=ROUNDING * (last - first))
