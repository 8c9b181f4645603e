"""Empirical-bias bandwidth selection (EBBS), after Steckley 2006, section 3.1.

Estimates at several bandwidths h and several m are regressed, at each x, on the terms of the
asymptotic bias. With the asymptotic variance, that gives a model of the MISE to minimise.
"""

from dataclasses import dataclass

import numpy as np

from estimators.inputs import quantiles
from estimators.smoothing.kernels import EPANECHNIKOV
from estimators.smoothing.plugin import lattice_floor, plug_in
from estimators.smoothing.smoother import Smoother
from variance.arrays import Floats

TUNINGS = ("auto", "thesis")
LEVELS = 5  # of h and of m in the regression, as in the thesis
CELLS = 6  # in the least bandwidth of the regression
THESIS_BANDWIDTHS = (0.1, 0.5)  # for the Epanechnikov kernel, in sds of the means
THESIS_THINNING = 20.0  # m goes down to 5% of itself
AUTO_BANDWIDTHS = (0.5, 1.3)  # in plug-in bandwidths, so that they follow n and the shape
AUTO_THINNING = 2.0  # the bias is far from linear in 1/m over a wider range
SMOOTHING = 1.0  # of the fitted bias over x, in middle bandwidths; noise would inflate its square
SEARCH = 200  # bandwidths tried
KNOTS = 7  # of a local bandwidth: the two ends and the thesis's five
LOCAL_RANGE = 2.0  # a local bandwidth stays within this factor of the global one
STIFFNESS = 0.02  # the share of the MISE charged for an e-fold change of h between two knots


@dataclass(frozen=True)
class ErrorModel:
    """The MISE as a function of h, of n, and of v, the noise variance relative to the sample's."""

    smoother: Smoother
    points: Floats
    step: float
    powers: Floats  # of h and of v, a row for each term of the bias
    slopes: Floats  # β(x), a row for each term
    density: Floats
    bounds: tuple[float, float]  # of the bandwidths that the model can speak for

    @classmethod
    def fit(cls, smoother: Smoother, tuning: str) -> "ErrorModel":
        """Equation 3.2, or 3.8 for the jackknife, by least squares."""
        low, high, thinning = _ranges(smoother, tuning)
        order = smoother.effective.order
        powers = np.array([[4, 0], [2, 1], [0, 2]] if smoother.jackknife else [[order, 0], [0, 1]])
        factors = np.geomspace(1, thinning, LEVELS).tolist()
        if not smoother.subsamples.noisy:
            powers, factors = powers[:1], [1.0]
        bandwidths = np.geomspace(low, high, LEVELS)
        middle = bandwidths[LEVELS // 2] / _width(smoother)
        reach = smoother.effective.reach * high + SMOOTHING * middle
        axis, spectra = smoother.spectra(factors, min(low, middle) / CELLS, reach)
        estimates = [smoother.smooth(axis, one, h) for one in spectra for h in bandwidths]
        design = [[1, *np.prod([h, v] ** powers, axis=1)] for v in factors for h in bandwidths]
        units = np.max(design, axis=0)
        fitted = np.linalg.pinv(design / units) @ np.array(estimates) / units[:, None]
        slopes = axis.curve(fitted[1:] * axis.response(EPANECHNIKOV, SMOOTHING * middle))
        density = np.maximum(axis.curve(estimates[LEVELS // 2]), 0)
        floor = lattice_floor(smoother.means, smoother.effective)
        bounds = (max(low / 2, floor), high * (2 if tuning == "thesis" else 1))
        return cls(smoother, axis.points, axis.step, powers, slopes, density, bounds)

    def best_global(self, size: float, v: float = 1.0) -> tuple[float, float]:
        """The best single bandwidth for `size` scenarios, and its MISE."""
        bandwidths = np.geomspace(*self.bounds, SEARCH)
        terms = self._terms(bandwidths, v)
        bias = np.sum(terms * (self.products() @ terms), axis=0)
        errors = bias + self.smoother.effective.roughness / (size * bandwidths)
        return float(bandwidths[errors.argmin()]), float(errors.min())

    def best_local(self, size: float, v: float = 1.0) -> tuple[Floats, Floats, float]:
        """Knots, the best bandwidth at each, and the MISE (equation 3.6)."""
        from scipy import optimize

        means = self.smoother.means
        knots = np.unique(quantiles(means.values, means.shares, np.linspace(0.01, 0.99, KNOTS)))
        hats = np.array([np.interp(self.points, knots, corner) for corner in np.eye(len(knots))])
        start, unit = self.best_global(size, v)
        spread = self.smoother.effective.roughness * self.density / size

        def relative_error(logs: Floats) -> tuple[float, Floats]:
            h = np.exp(logs @ hats)
            parts = self.slopes * self._terms(h, v)
            bias, bends = parts.sum(axis=0), np.diff(logs)
            error = np.sum(bias**2 + spread / h) * self.step / unit
            slope = hats @ (2 * bias * (self.powers[:, 0] @ parts) - spread / h) * self.step / unit
            pull = -2 * STIFFNESS * np.diff(bends, prepend=0, append=0)
            return error + STIFFNESS * bends @ bends, slope + pull

        least = max(start / LOCAL_RANGE, lattice_floor(means, self.smoother.effective))
        found = optimize.minimize(
            relative_error,
            np.full(len(knots), np.log(start)),
            jac=True,
            method="L-BFGS-B",
            bounds=[np.log([least, start * LOCAL_RANGE])] * len(knots),
            options={"ftol": 1e-12, "gtol": 1e-7},
        )
        return knots, np.exp(found.x), float(found.fun * unit)

    def best(self, local: bool, size: float, v: float = 1.0) -> tuple[Floats, Floats, float]:
        """`best_local`, or `best_global` in the same form."""
        if local:
            return self.best_local(size, v)
        bandwidth, error = self.best_global(size, v)
        return np.zeros(1), np.array([bandwidth]), error

    def products(self) -> Floats:
        """The integral of each product of two of the β(x)."""
        return self.slopes @ self.slopes.T * self.step

    def _terms(self, bandwidths: Floats, v: float) -> Floats:
        return bandwidths ** self.powers[:, :1] * v ** self.powers[:, 1:]


def _width(smoother: Smoother) -> float:
    """How many of this kernel's bandwidths smooth as much as one of Epanechnikov's."""
    return smoother.kernel.normal_reference(1) / EPANECHNIKOV.normal_reference(1)


def _ranges(smoother: Smoother, tuning: str) -> tuple[float, float, float]:
    """The least and the greatest bandwidth of the regression, and how far it thins m."""
    means = smoother.means
    if tuning == "auto":
        low, high = plug_in(means, smoother.effective) * np.array(AUTO_BANDWIDTHS)
        return low, high, AUTO_THINNING
    sd = np.sqrt(np.cov(means.values, aweights=means.shares, ddof=0))
    unit = max(
        sd * _width(smoother), lattice_floor(means, smoother.effective) / THESIS_BANDWIDTHS[0]
    )
    low, high = unit * np.array(THESIS_BANDWIDTHS)
    most = float(np.median(means.sample.counts)) / (2 if smoother.jackknife else 1)
    return low, high, float(np.clip(most, AUTO_THINNING, THESIS_THINNING))
