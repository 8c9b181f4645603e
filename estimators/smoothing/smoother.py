"""Binned kernel estimates of one sample, plain or jackknifed, at any bandwidth and any m."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from deconv import InputError
from estimators.inputs import Means
from estimators.smoothing.axis import Axis
from estimators.smoothing.kernels import Kernel, jackknifed
from estimators.smoothing.subsamples import Subsamples
from variance.arrays import Floats

FINE_CELLS = 24  # in the least bandwidth; binning then moves a Gaussian estimate by about 1e-4
RUNG = 2 ** (1 / 8)  # local estimates are interpolated between bandwidths in this ratio


class Smoother:
    """Equation 2.1 of Steckley 2006 or, with `jackknife`, its equation 2.45."""

    def __init__(self, means: Means, kernel: Kernel, jackknife: bool) -> None:
        self.means, self.kernel, self.jackknife = means, kernel, jackknife
        self.effective = jackknifed(kernel) if jackknife else kernel
        # (coefficient, multiple of both h² and 1/m)
        self._terms = ((2, 1), (-1, 2)) if jackknife else ((1, 1),)
        if jackknife and self.subsamples.unknown:
            raise InputError(
                f"The jackknife halves each scenario's replicates, but {self.subsamples.unknown:,} "
                "scenarios have only one. Run at least two of each, or give known standard errors "
                "with Sample.from_errors."
            )

    @cached_property
    def subsamples(self) -> Subsamples:
        """The sample with fewer replicates."""
        return Subsamples(self.means)

    def spectra(
        self, factors: Sequence[float], step: float, reach: float
    ) -> tuple[Axis, list[list[Floats]]]:
        """A grid, and each term's spectrum on it, for each multiple of the noise variance."""
        needed = {factor * multiple for factor in factors for _, multiple in self._terms}
        sets = {v: [self.means.values] if v == 1 else self.subsamples.thinned(v) for v in needed}
        axis = Axis([values for group in sets.values() for values in group], step, reach)
        binned = {
            v: np.mean([axis.spectrum(values, self.means.shares) for values in group], axis=0)
            for v, group in sets.items()
        }
        return axis, [[binned[f * multiple] for _, multiple in self._terms] for f in factors]

    def smooth(self, axis: Axis, spectra: list[Floats], bandwidth: float) -> Floats:
        """The spectrum of the estimate."""
        parts = [
            coefficient * spectrum * axis.response(self.kernel, math.sqrt(multiple) * bandwidth)
            for (coefficient, multiple), spectrum in zip(self._terms, spectra, strict=True)
        ]
        return np.asarray(np.sum(parts, axis=0))

    def estimate(self, knots: Floats, bandwidths: Floats) -> tuple[Floats, Floats, Floats]:
        """Points, the estimate and its bandwidth there. log h is linear between the knots."""
        least, most = bandwidths.min(), bandwidths.max()
        axis, (spectra,) = self.spectra([1], least / FINE_CELLS, self.effective.reach * most)
        local = np.interp(axis.points, knots, np.log(bandwidths))
        steps = math.ceil(math.log(most / least, RUNG))
        rungs = np.linspace(np.log(least), np.log(most), steps + 1)
        density = np.zeros(len(local))
        for rung, corner in zip(rungs, np.eye(len(rungs)), strict=True):
            curve = axis.curve(self.smooth(axis, spectra, math.exp(rung)))
            density += np.interp(local, rungs, corner) * curve
        return axis.points, density, np.exp(local)
