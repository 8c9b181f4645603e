"""The closed-form test problems of Steckley and Henderson, Steckley, and Lee and Glynn."""

from dataclasses import dataclass

import numpy as np

from deconv.errors import check_choice
from deconv.models.truths import NORMAL_REACH, tabulate
from deconv.simulation.model import Model
from variance.arrays import Floats, Ints

TRIALS, SUCCESS = 10, 0.4  # of Lee and Glynn's binomial scenario


def beta_mean(noise: str = "constant") -> Model:
    """Examples 1 to 3 of Steckley and Henderson 2003, in which X is Beta(4, 4).

    A replicate is N(x, 0.5) for ``noise="constant"`` and N(x, x²) for ``"proportional"``. For
    ``"exponential"``, X is moved to (1, 2) and a replicate is exponential with mean x.

    Parameters
    ----------
    noise : {"constant", "proportional", "exponential"}, default "constant"
        The law of a replicate.

    Returns
    -------
    deconv.Model
        With the law of the true mean as its `truth`.

    Examples
    --------
    >>> from deconv import models
    >>> round(float(models.beta_mean().truth.ppf(0.9)), 2)
    0.72
    """
    from scipy import stats

    inner = {"constant": _constant, "proportional": _proportional, "exponential": _exponential}
    if check_choice("noise", noise, inner) == "exponential":
        return Model(_shifted_betas, _exponential, truth=stats.beta(4, 4, loc=1))
    return Model(_betas, inner[noise], truth=stats.beta(4, 4))


def normal_sum() -> Model:
    """Test case 1 of Steckley 2006: X = Z₁ + Z₂, with noise that depends on Z₁ − Z₂ alone.

    Returns
    -------
    deconv.Model
        With the law of the true mean as its `truth`.

    Examples
    --------
    >>> from deconv import models
    >>> round(float(models.normal_sum().truth.ppf(0.9)), 2)
    1.81
    """
    from scipy import stats

    return Model(_normal_pairs, _noisy_sums, truth=stats.norm(0, np.sqrt(2)))


def bimodal() -> Model:
    """Test case 2 of Steckley 2006: X ~ ½N(−1, 1/9) + ½N(1, 1/9), with noise of sd 1 + x².

    Returns
    -------
    deconv.Model
        With the law of the true mean as its `truth`.

    Examples
    --------
    >>> from deconv import models
    >>> round(float(models.bimodal().truth.ppf(0.9)), 2)
    1.28
    """
    return _TwoNormals((-1.0, 1.0), (1 / 3, 1 / 3)).model()


def spike() -> Model:
    """Test case 3 of Steckley 2006: X ~ ½N(−½, 1/16) + ½N(½, 1), with noise of sd 1 + x².

    Returns
    -------
    deconv.Model
        With the law of the true mean as its `truth`.

    Examples
    --------
    >>> from deconv import models
    >>> round(float(models.spike().truth.ppf(0.9)), 2)
    1.34
    """
    return _TwoNormals((-0.5, 0.5), (0.25, 1.0)).model()


def binomial_scenarios() -> Model:
    """Example 4.1 of Lee and Glynn 2003: Z ~ Binomial(10, 0.4), replicates N(Z/2 − 2.3, 1).

    The truth is discrete, so it has a `pmf` in place of a `pdf`.

    Returns
    -------
    deconv.Model
        With the law of the true mean as its `truth`.

    Examples
    --------
    >>> from deconv import models
    >>> round(float(models.binomial_scenarios().truth.ppf(0.9)), 2)
    0.7
    """
    from scipy import stats

    outcomes = np.arange(TRIALS + 1)
    masses = stats.binom.pmf(outcomes, TRIALS, SUCCESS)
    truth = stats.rv_discrete(values=(_outcome_means(outcomes), masses))
    return Model(_binomials, _noisy_outcomes, truth=truth)


@dataclass(frozen=True)
class _TwoNormals:
    means: tuple[float, float]
    sds: tuple[float, float]

    def model(self) -> Model:
        reach = NORMAL_REACH * max(self.sds)
        truth = tabulate(self.shape, min(self.means) - reach, max(self.means) + reach)
        return Model(self.draw, _widening, truth=truth)

    def shape(self, x: Floats) -> Floats:
        scores = (x[:, None] - np.array(self.means)) / self.sds
        total: Floats = (np.exp(-(scores**2) / 2) / self.sds).sum(axis=1)
        return total

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        part = rng.integers(2, size=n)
        return np.asarray(rng.normal(np.take(self.means, part), np.take(self.sds, part)))


def _normals(means: Floats, sds: Floats | float, m: int, rng: np.random.Generator) -> Floats:
    noise: Floats = np.reshape(sds, (-1, 1)) * rng.standard_normal((len(means), m))
    return means[:, None] + noise


def _betas(n: int, rng: np.random.Generator) -> Floats:
    return rng.beta(4, 4, n)


def _shifted_betas(n: int, rng: np.random.Generator) -> Floats:
    return 1 + _betas(n, rng)


def _constant(x: Floats, m: int, rng: np.random.Generator) -> Floats:
    return _normals(x, np.sqrt(0.5), m, rng)


def _proportional(x: Floats, m: int, rng: np.random.Generator) -> Floats:
    return _normals(x, x, m, rng)


def _exponential(x: Floats, m: int, rng: np.random.Generator) -> Floats:
    return x[:, None] * rng.standard_exponential((len(x), m))


def _widening(x: Floats, m: int, rng: np.random.Generator) -> Floats:
    return _normals(x, 1 + x**2, m, rng)


def _normal_pairs(n: int, rng: np.random.Generator) -> Floats:
    return rng.standard_normal((n, 2))


def _noisy_sums(pairs: Floats, m: int, rng: np.random.Generator) -> Floats:
    distance = np.abs(pairs[:, 0] - pairs[:, 1]) / np.sqrt(2)
    return _normals(pairs.sum(axis=1), 1 - 1 / (1 + distance), m, rng)


def _binomials(n: int, rng: np.random.Generator) -> Ints:
    return rng.binomial(TRIALS, SUCCESS, n)


def _outcome_means(outcomes: Ints) -> Floats:
    return outcomes / 2 - 2.3


def _noisy_outcomes(outcomes: Ints, m: int, rng: np.random.Generator) -> Floats:
    return _normals(_outcome_means(outcomes), 1.0, m, rng)
