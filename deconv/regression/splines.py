"""Cubic smoothing splines in one variable, as a few functions of falling prior variance."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from variance.arrays import Floats, Ints
from variance.numerics import MANY_ROWS
from variance.smoothing import differences

KNOTS = 64
MOST_TERMS = 16  # of one curve


@dataclass(frozen=True)
class SplineBasis:
    """Functions that are linear between and beyond the `knots`, where they have these `values`.

    The first is the standardised variable. The others are uncorrelated with it and with each other,
    and are scaled as a penalty on curvature would weigh them.
    """

    knots: Floats
    values: Floats
    powers: int = 0  # the last so many functions are polynomials instead

    def __call__(self, x: Floats, coefficients: Floats | None = None) -> Floats:
        """A column for each function, or for each column of their `coefficients`."""
        table = self.values if coefficients is None else self.values @ coefficients
        left, share = self.locate(x)
        found = np.diff(table, axis=0).take(left, axis=0)
        found *= share[:, None]
        found += table.take(left, axis=0)
        return np.asarray(found)

    def leading(self, x: Floats, count: int) -> Floats:
        """The first so many functions, or all."""
        return self(x, np.eye(self.values.shape[1])[:, :count])

    def line(self, x: Floats) -> Floats:
        """The first function."""
        slope = (self.values[-1, 0] - self.values[0, 0]) / (self.knots[-1] - self.knots[0])
        return np.asarray(self.values[0, 0] + slope * (x - self.knots[0]))

    def locate(self, x: Floats) -> tuple[Ints, Floats]:
        """Each value's interval, and its share of the way along it."""
        left = np.searchsorted(self.knots[1:-1], x, side="right")
        return left, (x - self.knots[left]) / np.diff(self.knots)[left]


def with_powers(basis: SplineBasis, x: Floats, degree: int) -> SplineBasis:
    """With orthonormal polynomials up to `degree`, which a smooth function needs few of."""
    left, share = basis.locate(x[:: len(x) // MANY_ROWS + 1])
    counts = np.bincount(left + (share > 0.5), minlength=len(basis.knots)) + 1e-6
    roots = np.sqrt(counts / counts.sum())[:, None]
    powers = np.linalg.qr(np.vander(basis.values[:, 0], degree + 1, True) * roots)[0][:, 2:] / roots
    return SplineBasis(basis.knots, np.hstack([basis.values, powers]), powers.shape[1])


def spline_basis(x: Floats, terms: int) -> SplineBasis | None:
    """Up to `terms` functions beside the line; None for a constant."""
    if np.ptp(x) <= 1e-12 * np.abs(x).max():
        return None
    ordered = np.sort(np.append(x[:: len(x) // MANY_ROWS + 1], [x.min(), x.max()]))
    reach = -special.ndtri(1 / len(ordered))
    places = special.ndtr(np.linspace(-reach, reach, KNOTS - 2)) * (len(ordered) - 1)
    knots = np.unique(ordered[[0, *places.astype(int), -1]])
    knots = knots[np.diff(knots, prepend=-np.inf) > 1e-9 * np.ptp(knots)]
    place = np.interp(ordered, knots, np.arange(len(knots)))
    shares = np.bincount(place.round().astype(int), minlength=len(knots)) / len(ordered)
    line = (knots - shares @ knots) / np.sqrt(shares @ (knots - shares @ knots) ** 2)
    if len(knots) < 3:
        return SplineBasis(knots, line[:, None])
    # Curvature in x, over a spacing halfway to that of the ranks: long tails may bend too.
    spans = (line[2:] - line[:-2]) / 2
    rough = (
        differences(line, 2) / np.sqrt(spans * np.median(spans))[:, None] / spans[:, None] ** 0.5
    )
    sizes, vectors = linalg.eigh(rough.T @ rough, np.diag(shares + 0.01 / len(knots)))
    curves = vectors[:, 2 : 2 + terms] * np.sqrt(sizes[2] / sizes[2 : 2 + terms])
    curves -= shares @ curves + np.outer(line, (shares * line) @ curves)
    return SplineBasis(knots, np.column_stack([line, curves]))
