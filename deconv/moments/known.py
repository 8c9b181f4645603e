"""Noise of a known law: the cdf of the standardised mean of m replicates."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from deconv.errors import InputError
from variance.arrays import Floats
from variance.family import gamma_cdf

MANY = 200  # replicates, after which the variance and the skewness describe the mean well enough
STEPS, REACH = 1 << 14, 64.0  # the convolution's cells, and its half-width in sds of the mean


@dataclass(frozen=True)
class KnownLaw:
    """A frozen scipy law, shifted by `centre` and divided by `sd`.

    With `single`, it is the law of each error as it stands, not of a replicate.
    """

    frozen: Any
    centre: float
    sd: float
    skewness: float
    single: bool
    tables: dict[int, tuple[Floats, Floats]] = field(default_factory=dict, compare=False)

    def __call__(self, z: Floats, m: Floats) -> Floats:
        if self.single:
            return np.interp(z, *self._table(1))
        counts = np.broadcast_to(np.minimum(np.round(m), MANY + 1), z.shape)
        cdf = gamma_cdf(z, self.skewness / np.sqrt(np.maximum(m, MANY)))
        for count in np.unique(np.round(m[m <= MANY])):
            chosen = counts == count
            cdf[chosen] = np.interp(z[chosen], *self._table(int(count)))
        return cdf

    def _table(self, m: int) -> tuple[Floats, Floats]:
        if m not in self.tables:
            self.tables[m] = self._convolved(m) if m > 1 else self._tabulated()
        return self.tables[m]

    def _tabulated(self) -> tuple[Floats, Floats]:
        z = np.sinh(np.linspace(-16, 16, STEPS + 1))
        with np.errstate(all="ignore"):  # far out, a law's own formula may overflow on its way to 0
            return z, self.frozen.cdf(self.centre + self.sd * z)

    def _convolved(self, m: int) -> tuple[Floats, Floats]:
        from scipy import fft

        step = 2 * REACH / STEPS
        z = step * (np.arange(STEPS) - STEPS // 2)
        upper = np.interp((z + step / 2) * np.sqrt(m), *self._table(1))
        cells = np.diff(upper, prepend=0)
        summed = fft.fftshift(fft.irfft(fft.rfft(fft.ifftshift(cells)) ** m, STEPS))
        cdf = np.cumsum(np.maximum(summed, 0))
        # Rounding a replicate to its cell shifts the mean a little, m times over.
        return z + step / 2 - m * (cells @ z), cdf / cdf[-1]


class Laplace:
    """The standard Laplace law, without the second that importing scipy.stats costs."""

    def cdf(self, x: Floats) -> Floats:
        half = np.exp(-np.abs(x)) / 2
        return np.where(x < 0, half, 1 - half)

    def stats(self, moments: str) -> tuple[float, float, float, float]:
        return 0.0, 2.0, 0.0, 3.0


class StudentT(NamedTuple):
    """Student's law, likewise. It has a variance."""

    df: float

    def cdf(self, x: Floats) -> Floats:
        return np.asarray(special.stdtr(self.df, x))

    def stats(self, moments: str) -> tuple[float, float, float, float]:
        return 0.0, self.df / (self.df - 2), 0.0, np.inf


def standardise_law(law: Any, single: bool) -> tuple[KnownLaw, float]:
    """The standardised law, and its kurtosis beyond a gamma law's."""
    moments = np.array(law.stats(moments="mvsk"), dtype=float)
    if moments.shape != (4,) or not np.isfinite(law.cdf(0.0)):
        raise InputError("The noise law's parameters must be valid single numbers.")
    mean, variance, skewness, kurtosis = moments
    if not 0 < variance < np.inf:
        if not single:
            raise InputError(
                "The noise law has no finite variance, so its replicates cannot be averaged. Use "
                "Sample.from_errors, where se multiplies such a law."
            )
        return KnownLaw(law, float(law.median()), 1.0, 0.0, single), 0.0
    skewness = skewness if np.isfinite(skewness) else 0.0
    kurtosis_over_gamma = kurtosis - 1.5 * skewness**2 if np.isfinite(kurtosis) else 6.0
    return KnownLaw(law, mean, variance**0.5, skewness, single), float(kurtosis_over_gamma)
