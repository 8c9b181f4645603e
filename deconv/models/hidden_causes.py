"""A mean that the inputs do not fix, under noise whose size has a cause other than that mean."""

import numpy as np
from scipy import special

from deconv.distribution import Distribution
from deconv.simulation.model import Model
from variance.arrays import Floats

INPUTS = 8


def hidden() -> Model:
    """X = z₁ + 0.6|z₂| + sin(2z₃z₄ + z₅) + U, with normal noise of sd 3 + tanh z₃.

    A scenario is a row of eight standard normal inputs, and then U ~ Gamma(2, scale ½), which
    stands for what an analyst does not know.

    Returns
    -------
    deconv.Model
        With the law of the true mean as its `truth`.

    Examples
    --------
    >>> from deconv import models
    >>> round(float(models.hidden().truth.ppf(0.9)), 2)
    3.36
    """
    return Model(_scenarios, _replicates, truth=_truth())


def _scenarios(n: int, rng: np.random.Generator) -> Floats:
    return np.column_stack([rng.standard_normal((n, INPUTS)), rng.gamma(2, 0.5, n)])


def _replicates(scenarios: Floats, m: int, rng: np.random.Generator) -> Floats:
    z1, z2, z3, z4, z5, *_, unknown = scenarios.T[:, :, None]
    x = z1 + 0.6 * np.abs(z2) + np.sin(2 * z3 * z4 + z5) + unknown
    return rng.normal(x, 3 + np.tanh(z3), (len(scenarios), m))


def _truth() -> Distribution:
    """Invert the product of the four terms' characteristic functions."""
    t, k = np.linspace(0, 9, 361), np.arange(-8, 9)[:, None]
    folded = special.wofz(0.6 * t / np.sqrt(2))
    # exp(it sin w) = Σ J_k(t) exp(ikw), and w = 2z₃z₄ + z₅ has a closed form.
    sine = np.sum(special.jv(k, t) * np.exp(-(k**2) / 2) / np.sqrt(1 + 4 * k**2), axis=0)
    characteristic = np.exp(-(t**2) / 2) * folded * sine / (1 - 0.5j * t) ** 2
    x = np.linspace(-6, 14, 4001)
    density = np.trapezoid((characteristic * np.exp(-1j * x[:, None] * t)).real, t)
    return Distribution(x, np.maximum(density, 0))
