"""The law of X as the average of the rows' posteriors under the latent-score model.

The model's own law is smooth, and the bulk of the rows decides its tail. Here a row with many
replicates stands where they put it, and the model only fills in what a row leaves open.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from deconv.latent.fit import LatentFit
from deconv.latent.law import cdf_of_path
from deconv.latent.likelihood import Likelihood
from variance.arrays import Floats

Figure = Callable[[Floats, Floats], float]  # of points and the cdf there

MODEL_DRAWS = 24  # each takes a pass over the rows
STEP = 0.02  # of a finite difference, in standard errors: the likelihood has single precision


@dataclass(frozen=True)
class PosteriorLaw:
    """Of the rows of the `likelihood`, under the `fit`."""

    fit: LatentFit
    likelihood: Likelihood

    def value(self, figure: Figure) -> float:
        """The figure of this law."""
        return _of_masses(figure, self._x, self._posteriors @ self.likelihood.weights)

    def draws(self, figure: Figure, count: int, rng: np.random.Generator) -> Floats:
        """From its posterior, as in multiple imputation (Rubin 1987).

        Each row draws an X and a bootstrap weight. The error of the model's coefficients is added.
        """
        weights = self.likelihood.weights
        below = np.cumsum(self._posteriors, axis=0)[:-1]
        drawn = np.empty(count)
        for k in range(count):
            scores = np.sum(below < rng.random(len(weights), np.float32), axis=0, dtype=np.int16)
            masses = np.bincount(scores, rng.exponential(weights), len(self._x)).astype(float)
            drawn[k] = _of_masses(figure, self._x, masses)
        return drawn + self._model_errors(figure, count, rng)

    def _model_errors(self, figure: Figure, count: int, rng: np.random.Generator) -> Floats:
        """Linear in the coefficients, since the likelihood's ridges are curved in them."""
        fits = (self.fit.draw(rng, STEP) for _ in range(MODEL_DRAWS))
        nudged = np.array([PosteriorLaw(fit, self.likelihood).value(figure) for fit in fits])
        errors = (nudged - self.value(figure)) / STEP
        # Student's law of a further error, given these few.
        spread = errors.std(ddof=1) * np.sqrt(1 + 1 / MODEL_DRAWS)
        return np.asarray(errors.mean() + spread * rng.standard_t(MODEL_DRAWS - 1, count))

    @cached_property
    def _x(self) -> Floats:
        """At each θ."""
        model = self.fit.model
        means = model.types(self.fit.coefficients).probabilities @ model.cells.values
        return np.asarray(means.reshape(model.states, -1)[model.states // 2])

    @cached_property
    def _posteriors(self) -> Floats:
        return self.likelihood.posteriors(self.fit.model, self.fit.coefficients)


def _of_masses(figure: Figure, x: Floats, masses: Floats) -> float:
    """Each θ's mass is spread halfway to its neighbours."""
    ends = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    return figure(*cdf_of_path(ends, masses))
