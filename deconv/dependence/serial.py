"""Serial correlation: batches of a row, with gaps between them over which it dies out."""

import numpy as np

from deconv.data.precision import effective_size
from deconv.dependence.grouping import Grouping
from variance.arrays import Floats

FEWEST_BATCHES = 3  # which show the noise's skewness
MOST_BATCHES = 8  # more would lose replicates to gaps, and show little more of the noise


def batches_for(table: Floats, n: int) -> tuple[Grouping, bool]:
    """For `n` rows like these; and whether the correlation dies out within half a row.

    What is left across a gap must be under 1/√n, so that it biases the noise's variance by less
    than that variance's own sampling error.
    """
    m = table.shape[1]
    deviations = table - table.mean(axis=1, keepdims=True)
    telling = effective_size(np.einsum("ij,ij->i", deviations, deviations))
    # The table may be only a part of the rows, and a correlation cannot be measured more finely.
    tolerance = max((len(table) / n) ** 0.5, (8 / m) ** 0.5 * (len(table) < n)) / telling**0.5
    slight = np.abs(_correlations(deviations)) < tolerance
    settled = slight & np.append(slight[1:], True)  # at two lags in a row
    gaps = 1 + np.flatnonzero(settled[1 : m // 2 + 1])
    gap = int(gaps[0]) if len(gaps) else m // 2
    count = int(np.clip(m // (4 * gap), FEWEST_BATCHES, MOST_BATCHES))
    if count + (count - 1) * gap > m:
        count = 2
    size = (m - (count - 1) * gap) // count
    return Grouping(size, gap=(m - count * size) // (count - 1)), bool(len(gaps))


def _correlations(deviations: Floats) -> Floats:
    """At lags from 1: one less the variogram there over its mean at all longer lags.

    The variogram is the mean squared difference of two replicates. Unlike their product, it does
    not depend on the row's unknown true mean.
    """
    m = deviations.shape[1]
    power = np.sum(np.abs(np.fft.rfft(deviations, 2 * m)) ** 2, axis=0)
    products = np.fft.irfft(power)[1:m]
    squares = np.einsum("ij,ij->j", deviations, deviations)
    differences = (np.cumsum(squares) + np.cumsum(squares[::-1]))[-2::-1] - 2 * products
    pairs = np.arange(m - 1, 0, -1)
    further = np.cumsum(differences[::-1])[::-1] / np.cumsum(pairs[::-1])[::-1]
    return np.asarray(1 - (differences / pairs)[:-1] / (further[1:] + 1e-300))
