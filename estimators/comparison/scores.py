"""How far one estimate is from the truth, and the summary of many such scores."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from deconv import Distribution, InputError
from variance.arrays import Floats

PROBABILITIES = (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)  # of Yang et al. 2021
TAIL_UNIT = 1e5  # as in their table 1
CELLS = 1000
# Quantiles evenly spaced in normal scores follow both peaks and long tails.
LEVELS = special.ndtr(np.linspace(-4.75, 4.75, CELLS + 1))


@dataclass(frozen=True)
class Scorer:
    """Holds the truth's quantiles, which every estimate is scored against."""

    truth: Any
    probabilities: Floats
    quantiles: Floats
    edges: Floats

    @classmethod
    def of(cls, truth: Any, probabilities: Floats) -> "Scorer":
        """Check that `truth` is a continuous law."""
        if not all(hasattr(truth, name) for name in ("pdf", "cdf", "ppf")):
            raise InputError(
                "compare needs a model whose truth has pdf, cdf and ppf. Pass one with "
                "deconv.Model(outer, inner, truth=...)."
            )
        return cls(truth, probabilities, np.asarray(truth.ppf(probabilities)), _edges(truth))

    def __call__(self, estimate: Any) -> Floats:
        """L1, the integrated squared error, and the squared error of the cdf at each quantile."""
        edges = np.union1d(self.edges, _edges(estimate))
        widths = np.diff(edges)
        middles = edges[:-1] + widths / 2
        errors = np.abs(estimate.pdf(middles) - self.truth.pdf(middles))
        squares = (estimate.cdf(self.quantiles) - self.truth.cdf(self.quantiles)) ** 2
        return np.array([errors @ widths, errors**2 @ widths, *squares])

    def summarise(self, scores: Floats, seconds: Floats) -> dict[str, float]:
        """One row of the table, from a row of `scores` for each repeat."""
        p, squares = self.probabilities, scores[:, 2:]
        row = dict(zip(("l1", "l1_se"), _median(scores[:, 0]), strict=True))
        columns = {"mise": scores[:, 1], "tail_error": TAIL_UNIT * squares @ (1 / (p * (1 - p)))}
        columns["seconds"] = seconds
        columns |= {f"mse_{level:.12g}": one for level, one in zip(p, squares.T, strict=True)}
        for name, values in columns.items():
            n = len(values)
            row[name] = float(values.mean()) if n else np.nan
            row[f"{name}_se"] = float(values.std(ddof=1) / np.sqrt(n)) if n > 1 else np.nan
        return row


def _edges(law: Any) -> Floats:
    # A fit's own ppf warns of extrapolation, which is no concern for placing cells.
    quantiles = Distribution.ppf(law, LEVELS) if isinstance(law, Distribution) else law.ppf(LEVELS)
    margin = (quantiles[-1] - quantiles[0]) / 5  # a histogram reaches past its last value
    return np.union1d(quantiles, np.linspace(quantiles[0] - margin, quantiles[-1] + margin, CELLS))


def _median(values: Floats) -> tuple[float, float]:
    """The median and its exact bootstrap standard error (Maritz and Jarrett 1978)."""
    n = len(values)
    if n < 2:
        return (float(values[0]) if n else np.nan), np.nan
    ordered = np.sort(values)
    masses = np.diff(special.betainc((n + 1) / 2, (n + 1) / 2, np.arange(n + 1) / n))
    return float(np.median(ordered)), float(np.sqrt(masses @ (ordered - masses @ ordered) ** 2))
