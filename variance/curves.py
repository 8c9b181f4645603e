"""Smooth curves fitted to indirect observations, shrunk to a constant where the data allow."""

from typing import NamedTuple

import numpy as np

from variance.arrays import Floats
from variance.smoothing import Spectrum, differences

STIFFENING = 10.0  # times REML's λ: real curves are smoother than its random-walk prior expects
VAGUE = 5.0  # prior sd about the constant, in units of `size`: only rules out the absurd


class LinearModel(NamedTuple):
    """``observed ≈ design @ values``, with independent errors of variance one."""

    design: Floats
    observed: Floats


class Curve(NamedTuple):
    """Values at the nodes, and a square root of their covariance."""

    values: Floats
    spread: Floats


def shrinkage(statistic: float, expected: float) -> float:
    """Keep an effect whose χ² `statistic` far exceeds `expected`, and drop one that does not."""
    return 1 - (expected / statistic) ** 2 if statistic > expected else 0.0


def fit_curve(
    nodes: Floats, rows: LinearModel, size: Floats, threshold: float, most: float
) -> Curve:
    """A smoothing spline, with its penalty from REML and at `most` so many degrees of freedom.

    Curvature is measured against `size`. The departure from a constant is dropped unless its χ²
    is `threshold` times its degrees of freedom.
    """
    design, observed = rows
    ones = design.sum(axis=1)
    level = float(ones @ observed) / max(float(ones @ ones), 1e-100)
    observed = observed - level * ones
    information = design.T @ design
    score = observed @ design
    prior = np.diag(1 / (len(nodes) * (VAGUE * size) ** 2))
    rough = differences(nodes, 2) / size[1:-1, None]
    spectrum = Spectrum(information + prior, score, rough.T @ rough, nullity=2)
    least = spectrum.penalty_for(most)
    # What even the most flexible curve cannot fit is a flaw of the model, and counts as noise.
    left = observed - design @ spectrum.solve(least)
    dispersion = max(float(left @ left) / max(np.count_nonzero(ones) - most, 10), 1.0)
    reml = max(spectrum.reml(dispersion), least / STIFFENING)
    departure = spectrum.solve(STIFFENING * reml)
    statistic = float(2 * score @ departure - departure @ information @ departure) / dispersion
    kept = shrinkage(statistic, threshold * max(spectrum.edf(STIFFENING * reml) - 1, 1))
    return Curve(level + kept * departure, dispersion**0.5 * spectrum.spread(reml))
