"""Least-squares Monte Carlo: the law of a polynomial in the inputs, fitted to the means."""

import math
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from deconv import InputError
from deconv.data.inputs import as_inputs
from deconv.data.precision import variance_factors
from deconv.data.sample import contents_of
from deconv.limits import check_integer
from estimators.ecdf import Empirical
from estimators.inputs import sample_of, shares_of
from variance.arrays import Floats

MAX_TERMS = 6000
BLOCK = 4096  # rows at a time


def regression(data: Any, degree: int = 2, population: Any = None) -> Empirical:
    """The empirical law of a polynomial regression's predictions. It cannot tell if it fits.

    Parameters
    ----------
    data : deconv.Sample
        With inputs.
    degree : int, default 2
        The polynomial has every term up to this degree.
    population : array_like of shape (k,) or (k, d), or DataFrame, optional
        The inputs at which it is evaluated. The default is the sample's population, or else its
        scenarios.

    Returns
    -------
    Empirical
        A step function, with `cdf`, `sf`, `ppf`, `cdf_interval` and a histogram as `pdf`.

    Examples
    --------
    >>> from deconv import Sample
    >>> z = np.arange(5.0)
    >>> round(regression(Sample(np.c_[z**2 - 1, z**2 + 1], inputs=z), population=[10]).mean())
    100
    """
    sample, degree = sample_of(data), check_integer("degree", degree, 1, 20)
    contents = contents_of(sample)
    if contents.inputs is None:
        raise InputError(
            "regression needs inputs. Give Sample(values, inputs=z), or inputs=True to simulate "
            "or compare."
        )
    z, further = contents.inputs.numeric(), as_inputs(population, name="the population")
    if (size := math.comb(z.shape[1] + degree, degree)) > min(MAX_TERMS, sample.n):
        raise InputError(
            f"A polynomial of degree {degree} in these inputs has {size:,} terms, for {sample.n:,} "
            f"scenarios and a limit of {MAX_TERMS:,}. Lower the degree."
        )
    terms = np.array(list(combinations_with_replacement(range(z.shape[1] + 1), degree)))
    centre, spread = z.mean(axis=0), np.where(np.ptp(z, axis=0) > 0, z.std(axis=0), 1)

    def design(rows: Floats) -> Floats:
        return np.asarray(
            np.c_[np.ones(len(rows)), (rows - centre) / spread][:, terms].prod(axis=2)
        )

    factors, level = variance_factors(contents), np.median(sample.means)
    weights = (shares_of(sample) > 0) / np.maximum(factors, 1e-6 * np.median(factors) or 1)
    information, score = np.zeros((size, size)), np.zeros(size)
    for rows in (slice(start, start + BLOCK) for start in range(0, sample.n, BLOCK)):
        table = design(z[rows]) * np.sqrt(weights[rows, None])
        information += table.T @ table
        score += (np.sqrt(weights[rows]) * (sample.means[rows] - level)) @ table
    unit = np.sqrt(information.diagonal()) + 1e-100
    coefficients = np.linalg.lstsq(information / np.outer(unit, unit), score / unit)[0] / unit
    shares = shares_of(sample)
    if further := further or contents.population:
        z = further.like(contents.inputs, "the population").numeric()
        shares = np.ones(len(z)) if further.weights is None else further.weights
    blocks = np.split(z, range(BLOCK, len(z), BLOCK))
    fitted = level + np.concatenate([design(block) @ coefficients for block in blocks])
    return Empirical(fitted, shares / shares.sum())
