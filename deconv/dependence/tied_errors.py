"""Standard errors that were worked out from their values, and so say nothing more of X.

Then se² = c · g(y), where c is such as one over a sample size. g is a variance function, to be
taken at X and not at y, and only c is a class of precision.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from deconv.data.contents import Contents
from deconv.data.error_shape import ErrorShape
from variance.arrays import Floats
from variance.numerics import FEWEST_SCENARIOS, LEVEL, MANY_ROWS

EXACT = 0.02  # a variance of log se² that rounding can cause: an error of 7% in se
KNOTS = 40


def _power(y: Floats, power: float) -> Floats:
    return np.abs(y) ** power


def _of_share(y: Floats, whole: float) -> Floats:
    return y * (whole - y)


def _of_correlation(y: Floats, power: float) -> Floats:
    return (1 - y**2) ** power


def _interpolated(y: Floats, knots: Floats, heights: Floats) -> Floats:
    return np.asarray(np.interp(y, knots, heights))


FORMULAS = (
    ErrorShape("a count's", partial(_power, power=1), (0, np.inf), counted=True),
    ErrorShape("a share of the value", partial(_power, power=2), (0, np.inf)),
    ErrorShape("a share of the value", partial(_power, power=2)),
    ErrorShape("a proportion's", partial(_of_share, whole=1), (0, 1), counted=True),
    ErrorShape("a percentage's", partial(_of_share, whole=100), (0, 100), counted=True),
    ErrorShape("a correlation's", partial(_of_correlation, power=2), (-1, 1)),
    ErrorShape("a correlation's", partial(_of_correlation, power=1), (-1, 1)),
)


def untied(contents: Contents) -> Contents:
    """With the errors' shape and their factors, if they follow their values."""
    if contents.kind != "errors" or contents.df is not None:
        return contents
    values = contents.moments.means
    variances = contents.moments.cumulants[0]
    finite = np.isfinite(variances)
    rows = np.flatnonzero(finite & (variances > 0))
    rows = rows[np.argsort(values[rows])][:: len(rows) // MANY_ROWS + 1]
    y = values[rows]
    logs = np.log(variances[rows])
    if len(y) < FEWEST_SCENARIOS or logs.var() < 1e-12:
        return contents
    # Neighbours in the value differ only by what no function of it explains (von Neumann 1941).
    slight = EXACT * min(logs.var(), 1) / 2
    low = values[finite].min()
    high = values[finite].max()
    possible = [shape for shape in FORMULAS if shape.bounds[0] <= low and high <= shape.bounds[1]]
    left, shape = min(_unexplained(possible, y, logs), default=(np.inf, None), key=lambda p: p[0])
    one_cause = min(left, np.mean(np.diff(logs) ** 2) / 2) < slight
    if shape is None or not _follows(shape, y, logs) or (one_cause and left > EXACT):
        shape = _curve_through(y, logs) if one_cause else None
    if shape is None:
        return contents
    # Among values of both signs, small errors near zero are those of small X, and of no formula.
    if not one_cause and (np.isinf(shape.bounds[0]) or _follows_x(y, logs)):
        return contents
    return _with_shape(contents, shape, one_cause)


def _with_shape(contents: Contents, shape: ErrorShape, one_cause: bool) -> Contents:
    """With `one_cause`, the factors differ only by rounding, and all get the typical one."""
    variances = contents.moments.cumulants[0]
    g = shape(contents.moments.means)
    shape = shape._replace(unit=float(np.median(g[g > 0])))
    factors = variances * shape.unit / np.where(g > 0, g, 1)
    finite = np.isfinite(variances)
    shown = finite & (g > 0)  # an error of zero at a bound hides its factor
    factors[finite & (one_cause | ~shown)] = np.median(factors[shown])
    return replace(contents, error_shape=shape, exposure=1 / factors.clip(1e-300, 1e300))


def _unexplained(
    shapes: list[ErrorShape], y: Floats, logs: Floats
) -> Iterator[tuple[float, ErrorShape]]:
    for shape in shapes:
        inside = shape(y) > 0
        if np.count_nonzero(inside) >= FEWEST_SCENARIOS:
            yield float(np.var(logs[inside] - np.log(shape(y[inside])))), shape


def _follows(shape: ErrorShape, y: Floats, logs: Floats) -> bool:
    """Whether the slope of log se² on log g(y) is one, and plainly not zero."""
    inside = shape(y) > 0
    y = y[inside]
    logs = logs[inside] - logs[inside].mean()
    x = np.log(shape(y))
    x -= x.mean()
    if x.var() < 1e-12:
        return False
    slope = x @ logs / (x @ x)
    chance = -special.ndtri(LEVEL / 2) * np.linalg.norm(x * (logs - slope * x)) / (x @ x)
    return bool(slope > max(2 * chance, 0.5) and abs(slope - 1) < max(chance, 0.1))


def _follows_x(y: Floats, logs: Floats) -> bool:
    """Whether rows with one error differ by just that error, which is then a function of X itself.

    Such an error does say more of X than the value does.
    """
    order = np.argsort(logs)
    ratios = np.diff(y[order]) ** 2 / np.exp(logs[order][1:]) / 2
    return bool(abs(ratios.mean() - 1) < -special.ndtri(LEVEL / 2) * np.sqrt(3 / len(ratios)))


def _curve_through(y: Floats, logs: Floats) -> ErrorShape:
    starts = np.unique(np.searchsorted(y, y[np.linspace(0, len(y) - 1, KNOTS).astype(int)]))
    starts = np.union1d(starts, np.searchsorted(y, np.linspace(y[0], y[-1], KNOTS)[:-1]))
    sizes = np.diff(starts, append=len(y))
    knots = np.add.reduceat(y, starts) / sizes
    heights = np.add.reduceat(np.exp(logs), starts) / sizes
    return ErrorShape(
        "a function of the value", partial(_interpolated, knots=knots, heights=heights)
    )
