"""The portfolio loss example of Yang et al. 2021, section 3.1.1."""

import numpy as np

from deconv.simulation.model import Model
from variance.arrays import Floats


def portfolio_loss() -> Model:
    """A loss X ~ Beta(4, 4), priced with a gamma error of variance X² and skewness 1.

    Returns
    -------
    deconv.Model
        With the law of the true mean as its `truth`.

    Examples
    --------
    >>> from deconv import models
    >>> round(float(models.portfolio_loss().truth.ppf(0.9)), 2)
    0.72
    """
    from scipy import stats

    return Model(_losses, _prices, truth=stats.beta(4, 4))


def _losses(n: int, rng: np.random.Generator) -> Floats:
    return rng.beta(4, 4, n)


def _prices(losses: Floats, m: int, rng: np.random.Generator) -> Floats:
    return losses[:, None] * (rng.gamma(4, 0.5, (len(losses), m)) - 1)
