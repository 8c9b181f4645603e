"""Smooth curves fitted to indirect observations, shrunk to a constant where the data allow."""

from typing import NamedTuple

import numpy as np

from variance.arrays import Floats
from variance.smoothing import Spectrum, differences

VAGUE = 5.0  # prior sd about the constant, in units of `size`: only rules out the absurd


class Curve(NamedTuple):
    """Values at the nodes, and a square root of their covariance."""

    values: Floats
    spread: Floats


def shrinkage(evidence: float, expected: float) -> float:
    """Keep an effect whose χ² `evidence` far exceeds `expected`, and drop one that does not."""
    return 1 - (expected / evidence) ** 2 if evidence > expected else 0.0


def fit_constant(design: Floats, observed: Floats, precision: Floats) -> tuple[float, float]:
    """The constant curve that fits best, and its standard error."""
    ones = design.sum(axis=1)
    information = max(float(precision @ ones**2), 1e-100)
    return float(precision @ (ones * observed)) / information, information**-0.5


def fit_curve(
    nodes: Floats,
    design: Floats,
    observed: Floats,
    precision: Floats,
    size: Floats,
    doubt: float,
    most: float = np.inf,
) -> Curve:
    """Fit ``observed ≈ design @ values`` by a smoothing spline, with its penalty from REML.

    Curvature is measured against `size`. The departure from a constant is dropped unless its χ²
    is `doubt` times its degrees of freedom, of which it has at `most` so many.
    """
    level, _ = fit_constant(design, observed, precision)
    residual = observed - level * design.sum(axis=1)
    weighted = design.T * precision
    information = weighted @ design
    prior = np.diag(1 / (len(nodes) * (VAGUE * size) ** 2))
    rough = differences(nodes, 2) / size[1:-1, None]
    score = weighted @ residual
    spectrum = Spectrum(information + prior, score, rough.T @ rough, nullity=2)
    penalty = max(spectrum.reml(), spectrum.penalty_for(most))
    departure = spectrum.solve(penalty)
    evidence = float(2 * score @ departure - departure @ information @ departure)
    kept = shrinkage(evidence, doubt * (spectrum.freedom(penalty) - 1))
    return Curve(level + kept * departure, spectrum.spread(penalty))
