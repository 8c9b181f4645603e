"""Laws with edges, piles and atoms: those of g(Z), for a normal Z and many broken lines g.

A true mean is a function of a few risk factors. Where that function is flat, X has an atom, and
where it folds, a pile at an edge. Each law comes sharp, and blurred as by a further risk factor.
It has four parameters: a location, a log scale, and the skewness and the log power of Jones and
Pewsey's transformation, which changes the tails and keeps the edges.
"""

from functools import cache

import numpy as np
from scipy import special

from variance.arrays import Floats, Ints
from variance.smoothing import blur

LINES = 128  # each gives a law and its mirror image
PIECES = 4
FLAT = np.array(
    [0.45, 0.25, 0.25, 0.45]
)  # the chance for each piece: caps and floors are commonest
FALLING = 0.25  # the chance that a piece runs against the others
ROUNDEST = 0.5  # the widest corner, in sds of Z
BLURS = 0.01, 0.3  # in sds of X
PRIOR_SDS = np.array([1.0, 1.0, 0.25, 0.15])
REACH, STEPS = 3.5, 350  # of the table, in arcsinh of a standardised X
SEED = 0


def every_law() -> Ints:
    """Their numbers, a row for each of the `BLURS`."""
    return np.arange(len(_integrated_cdfs())).reshape(len(BLURS), -1)


def mean_cdfs(z: Floats, parameters: Floats, laws: Ints) -> Floats:
    """Each cdf's average between neighbouring `z`, for `parameters` indexed [law, set, parameter].

    Unlike the cdf itself, that moves smoothly with an atom. The laws may share their parameters.
    """
    table = _integrated_cdfs()
    columns = np.moveaxis(parameters[..., : len(PRIOR_SDS), None], -2, 0)
    location, log_scale, skewness, log_power = columns
    warped = np.exp(log_power) * np.arcsinh((z - location) * np.exp(-log_scale)) - skewness
    places = (warped + REACH) * (STEPS / 2 / REACH)
    cells = places.clip(0, STEPS - 1).astype(np.intp)
    index = cells + (STEPS + 1) * laws[:, None, None]
    left = table.take(index)
    integrals = left + (places - cells) * (table.take(index + 1) - left)
    return np.asarray(np.diff(integrals) / np.diff(places))


@cache
def _integrated_cdfs() -> Floats:
    """A row for each law. Its first step is 0 and its last is 1, so both may be continued."""
    z = np.linspace(-4.5, 4.5, 901)
    masses = special.softmax(-(z**2) / 2)
    x = _broken_lines(z)
    x -= (x @ masses)[:, None]
    x /= np.sqrt(x**2 @ masses)[:, None]
    per_unit = STEPS / 2 / REACH
    places = ((np.arcsinh(x) + REACH) * per_unit).clip(0, STEPS - 1e-9)
    cells, shares = np.divmod(places, 1)
    histograms = np.zeros((LINES, STEPS + 1))
    for histogram, cell, share in zip(histograms, cells.astype(int), shares, strict=True):
        histogram += np.bincount(cell, masses * (1 - share), STEPS + 1)
        histogram += np.bincount(cell + 1, masses * share, STEPS + 1)
    histograms = np.vstack([histograms, histograms[:, ::-1]])
    blurred = np.vstack([histograms @ blur(STEPS + 1, sd * per_unit) for sd in BLURS])
    cdfs = blurred.cumsum(axis=1)[:, :-1]
    cdfs[:, [0, -1]] = 0, 1
    return np.pad(cdfs.cumsum(axis=1), ((0, 0), (1, 0)))


def _broken_lines(z: Floats) -> Floats:
    """A row for each line, with rounded corners. They are random, but the same in every fit."""
    rng = np.random.default_rng(SEED)
    slopes = rng.lognormal(0, 0.6, (LINES, PIECES))
    slopes[rng.random(slopes.shape) < FALLING] *= -1
    slopes[rng.random(slopes.shape) < FLAT] = 0
    slopes[~slopes.any(axis=1), 1] = 1
    corners = np.sort(rng.normal(size=(LINES, PIECES - 1, 1)), axis=1)
    widths = ROUNDEST * rng.random((LINES, 1, 1)) ** 2 + 1e-3
    hinges = widths * np.logaddexp(0, (z - corners) / widths)
    return np.asarray(slopes[:, :1] * z + np.einsum("lk,lkz->lz", np.diff(slopes), hinges))
