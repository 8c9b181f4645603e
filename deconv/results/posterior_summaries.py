"""What is asked of posteriors that are given as cells: means, quantiles and probabilities."""

from collections.abc import Callable

import numpy as np

from deconv.limits import check_positive
from variance.arrays import Floats

Summary = Callable[[Floats, Floats], Floats]  # of cell edges and cell probabilities, a row each


def mean_of(edges: Floats, probabilities: Floats) -> Floats:
    """The posterior mean."""
    mean: Floats = np.einsum("ij,ij->i", edges[:, 1:] + edges[:, :-1], probabilities) / 2
    return mean


def atom_probability(edges: Floats, probabilities: Floats) -> Floats:
    """The posterior probability of lying on an atom: in a cell without width."""
    return np.asarray(np.einsum("ij,ij->i", np.diff(edges) == 0, probabilities))


def exceedance_of(threshold: float) -> Summary:
    """The posterior probability of lying above `threshold`."""

    def summary(edges: Floats, probabilities: Floats) -> Floats:
        with np.errstate(over="ignore"):
            above = (edges[:, 1:] - threshold) / np.maximum(np.diff(edges), 1e-300)
        total: Floats = np.minimum(np.einsum("ij,ij->i", np.clip(above, 0, 1), probabilities), 1)
        return total

    return summary


def ends_of(confidence_level: float) -> tuple[Summary, Summary]:
    """The ends of an equal-tailed interval."""
    tail = (1 - check_positive("confidence_level", confidence_level, below=1)) / 2
    return _quantile_of(tail), _quantile_of(1 - tail)


def _quantile_of(level: float) -> Summary:
    def summary(edges: Floats, probabilities: Floats) -> Floats:
        missing = level - (np.cumsum(probabilities, axis=1) - probabilities)
        covered = np.clip(missing / np.maximum(probabilities, 1e-300), 0, 1)
        quantile: Floats = edges[:, 0] + np.einsum("ij,ij->i", covered, np.diff(edges))
        return quantile

    return summary
