"""The four kernels, and the constants that bandwidth rules need."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from deconv.errors import check_choice
from variance.arrays import Floats


@dataclass(frozen=True)
class Kernel:
    """A symmetric function that integrates to one. The bandwidth multiplies its argument's unit."""

    pdf: Callable[[Floats], Floats]
    cdf: Callable[[Floats], Floats]
    reach: float  # it is zero, or below 1e-9, past this
    order: int  # of its first moment that is not zero
    moment: float  # that moment; η in Nakayama 2011 when the order is 2
    roughness: float  # the integral of its square, ρ

    def normal_reference(self, size: float) -> float:
        """The asymptotically best bandwidth for `size` draws of a standard normal."""
        r = self.order
        bias = (self.moment / math.factorial(r)) ** 2 * normal_roughness(r)
        return float((self.roughness / (2 * r * bias * size)) ** (1 / (2 * r + 1)))

    def weights(self, cells: float) -> Floats:
        """The mass in each cell of a grid, for a bandwidth of so many cells."""
        half = math.ceil(self.reach * cells)
        return np.diff(self.cdf((np.arange(-half, half + 2) - 0.5) / cells))


def normal_roughness(derivative: int) -> float:
    """The integral of the square of this derivative of the standard normal density."""
    return math.gamma(derivative + 0.5) / (2 * math.pi)


def _gaussian(u: Floats) -> Floats:
    return np.exp(-(u**2) / 2) / math.sqrt(2 * math.pi)


def _gaussian_cdf(u: Floats) -> Floats:
    return np.asarray(special.ndtr(u))


def _epanechnikov(u: Floats) -> Floats:
    return 0.75 * np.maximum(1 - u**2, 0)


def _epanechnikov_cdf(u: Floats) -> Floats:
    inside = np.clip(u, -1, 1)
    return np.asarray(0.5 + 0.75 * inside - 0.25 * inside**3)


def _uniform(u: Floats) -> Floats:
    return np.where((u > -1) & (u <= 1), 0.5, 0.0)


def _uniform_cdf(u: Floats) -> Floats:
    return np.clip((u + 1) / 2, 0, 1)


def _fourth_order(u: Floats) -> Floats:
    return (3 - u**2) / 2 * _gaussian(u)


def _fourth_order_cdf(u: Floats) -> Floats:
    return _gaussian_cdf(u) + u / 2 * _gaussian(u)


GAUSSIAN = Kernel(_gaussian, _gaussian_cdf, 6.5, 2, 1.0, 1 / (2 * math.sqrt(math.pi)))
EPANECHNIKOV = Kernel(_epanechnikov, _epanechnikov_cdf, 1.0, 2, 1 / 5, 3 / 5)
KERNELS = {
    "epanechnikov": EPANECHNIKOV,
    "gaussian": GAUSSIAN,
    "uniform": Kernel(_uniform, _uniform_cdf, 1.0, 2, 1 / 3, 1 / 2),
    "fourth-order": Kernel(
        _fourth_order, _fourth_order_cdf, 7.0, 4, -3.0, 27 / (32 * math.sqrt(math.pi))
    ),
}


def kernel_named(name: str) -> Kernel:
    """Look a kernel up."""
    return KERNELS[check_choice("kernel", name, KERNELS)]


def jackknifed(kernel: Kernel) -> Kernel:
    """2K(u) − K(u/√2)/√2: what the jackknife amounts to on means without noise."""
    root = math.sqrt(2)

    def pdf(u: Floats) -> Floats:
        return 2 * kernel.pdf(u) - kernel.pdf(u / root) / root

    def cdf(u: Floats) -> Floats:
        return 2 * kernel.cdf(u) - kernel.cdf(u / root)

    u, step = np.linspace(-root * kernel.reach, root * kernel.reach, 4000, retstep=True)
    moment, roughness = step * np.sum(u**4 * pdf(u)), step * np.sum(pdf(u) ** 2)
    return Kernel(pdf, cdf, root * kernel.reach, 4, float(moment), float(roughness))
