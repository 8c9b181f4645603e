"""Signs that a table is not scenarios by independent replicates."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import special

from deconv.data.moments import Moments
from deconv.errors import warn
from variance.arrays import Floats
from variance.numerics import FALSE_CLAIMS

MATERIAL_SHARE = 0.05  # a smaller share of the noise hardly moves the estimate
ID = re.compile(r"(.*[ _])?id|index|scenario|subject|unnamed: 0", re.IGNORECASE)
FEW_ROWS, WIDE = 30, 10  # so few rows, each so many times longer, are rarely meant


class ColumnEffect(NamedTuple):
    """The share of the noise variance that is common to a column, and its F test."""

    share: float
    p_value: float
    tested: bool = True

    @property
    def material(self) -> bool:
        return self.p_value < FALSE_CLAIMS and self.share > MATERIAL_SHARE


def column_effect(moments: Moments) -> ColumnEffect:
    """Two-way analysis of variance of the replicates, by scenario and by position."""
    between, df = moments.column_squares, moments.column_freedom
    variances, counts = moments.cumulants[0], moments.counts
    variances = variances if counts.min() > 1 else np.nan_to_num(variances)
    within = float(np.dot(variances, counts - 1.0))
    left = int(moments.counts.sum()) - len(moments.counts) - df
    if df == 0 or left <= 0 or within == 0:
        return ColumnEffect(0.0, 1.0, tested=False)
    residual = max(within - between, 1e-12 * within) / left
    share = max(between - df * residual, 0.0) / within
    return ColumnEffect(share, float(special.fdtrc(df, left, between / df / residual)))


def warn_if_mislaid(flat: Floats, moments: Moments, names: Iterable[object] = ()) -> None:
    """Warn of a table that looks transposed, or has a column of ids; `names` are its columns'."""
    n, m = len(moments.counts), int(moments.counts.min())
    if m > n > 1 and ((n < FEW_ROWS and m >= WIDE * n) or column_effect(moments).material):
        warn(
            f"The table has {n} rows of {m} values and looks transposed. Rows must be scenarios "
            "and columns replicates; if they are not, pass values.T, or read the file with "
            "transpose=True (--transpose)."
        )
    numbered = n >= 10 and m > 1 and flat.size == n * m and flat[0] in (0, 1)
    if ids := [name for name in names if ID.fullmatch(str(name).strip())]:
        warn(
            f"The column {ids[0]!r} is taken as a replicate. Make it the index, or use "
            "Sample.from_long if each row holds one replicate."
        )
    elif numbered and np.array_equal(flat[::m], flat[0] + np.arange(n)):
        warn("The first column counts the rows, yet it is taken as a replicate. Drop it.")
