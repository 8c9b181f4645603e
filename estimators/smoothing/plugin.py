"""Two-stage plug-in estimates of a density's curvature (Sheather and Jones; Wand and Jones)."""

import math

import numpy as np

from estimators.inputs import Means
from estimators.smoothing.axis import Axis
from estimators.smoothing.kernels import GAUSSIAN, Kernel, normal_roughness

CELLS = 16  # in a pilot bandwidth
LATTICE_GAPS = 0.8  # a Gaussian kernel this many gaps wide hides a lattice


def curvature(means: Means) -> float:
    """The integral of f″², on the standardised scale."""
    roughness = normal_roughness(4)
    for r in (3, 2):
        # This pilot balances the smoothing bias against the diagonal terms of the double sum.
        peak = math.prod(range(1, 2 * r, 2)) / math.sqrt(2 * math.pi)
        width = (2 * peak / (roughness * means.size)) ** (1 / (2 * r + 3))
        width = max(width, math.sqrt(2) * LATTICE_GAPS * means.spacing)
        axis = Axis([means.values], width / CELLS, GAUSSIAN.reach * width)
        t, power = axis.frequencies(), np.abs(axis.spectrum(means.values, means.shares)) ** 2
        roughness = axis.integrate(power * t ** (2 * r) * np.exp(-((width * t) ** 2) / 2))
    return roughness


def feature_scale(means: Means) -> float:
    """The sd of the normal density that is as curved as that of the means."""
    return float((normal_roughness(2) / curvature(means)) ** 0.2)


def lattice_floor(means: Means, kernel: Kernel) -> float:
    """The least bandwidth that does not turn tied means into a comb."""
    gaussian_bandwidths = kernel.normal_reference(1) / GAUSSIAN.normal_reference(1)
    return LATTICE_GAPS * means.spacing * gaussian_bandwidths


def plug_in(means: Means, kernel: Kernel) -> float:
    """The bandwidth that is best for the density of the means themselves."""
    best = feature_scale(means) * kernel.normal_reference(means.size)
    return max(best, lattice_floor(means, kernel))
