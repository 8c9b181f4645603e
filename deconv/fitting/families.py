"""Parametric laws on which the penalty may be centred, each with a normal prior on its parameters.

A family is a cdf ``F(z, t)`` in the standard units of an earlier fit. `t` is indexed by parameter
first, and broadcasts. Most begin with a location and a log scale.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from variance.arrays import Floats
from variance.family import gamma_cdf
from variance.ranks import weighted_quantiles

# Prior log odds favour the plainest laws, and doubt those that would show a false mode or spike.
SIMPLE_ODDS = 1.5
ATOM_ODDS = 1.0  # at a known bound
CENSORED_ODDS = -3.0


class Family(NamedTuple):
    """A cdf, a first guess, the prior's means and sds, and the family's prior log odds.

    If it has an `atom`, that gives its place and mass from the parameters.
    """

    cdf: Callable[[Floats, Floats], Floats]
    start: list[float]
    means: list[float]
    sds: list[float]
    log_odds: float = 0.0
    atom: Callable[[Floats], tuple[float, float]] | None = None


def families(z: Floats, masses: Floats, low: float, high: float, atoms: Floats) -> list[Family]:
    """The candidates, started from these `masses` at `z`. `low` and `high` are known bounds."""
    skewness = float(masses @ z**3)
    kurtosis = float(masses @ z**4) - 3
    lower, median, upper = weighted_quantiles(z, masses, [0.16, 0.5, 0.84])
    bulk = np.log((upper - lower) / 2)
    left = z < 0
    (a, a_sd), (b, b_sd) = (_location_and_scale(z, masses * side) for side in (left, ~left))
    odds = special.logit(np.clip(masses @ left, 0.02, 0.98))
    flatness = np.log(np.clip(3 / max(-kurtosis, 0.1) - 1.5, 0.3, 20))

    heights = masses / np.gradient(z)
    peak = heights.argmax()
    width = 0.15 / heights.max()

    def plain(cdf: Callable[..., Floats], start: float, mean: float, sd: float) -> Family:
        return Family(cdf, [0, 0, start], [0, 0, mean], [1, 1, sd])

    found = [
        Family(_normal, [0, 0], [0, 0], [1, 1], log_odds=SIMPLE_ODDS),
        plain(_symmetric_beta, flatness, 1.7, 0.6),
        Family(
            _skewed_beta,
            [0, 0, 1.4, np.clip(skewness, -1, 1)],
            [0, 0, 1.4, 0],
            [1, 1, 0.6, 0.7],
            log_odds=-1,
        ),
        plain(_gamma, np.clip(skewness, -3, 3), 0, 1),
        Family(_lognormal, [0, bulk, np.clip(skewness / 3, -0.8, 0.8)], [0, 0, 0], [1, 1, 0.5]),
        plain(_folded, np.clip(skewness / 3.5, -1, 1), 0, 0.6)._replace(log_odds=-3),
        Family(_sinh_arcsinh, [median, bulk, 0, 0], [0, 0, 0, -0.2], [1, 1, 0.4, 0.3]),
        Family(
            _two_normals,
            [a, b, odds, (a_sd + b_sd) / 2, a_sd - b_sd],
            [0, 0, 0, -0.5, 0],
            [1.2, 1.2, 1.5, 0.5, 0.8],
            log_odds=-1.5,
        ),
        Family(
            _peak_and_slab,
            [0, z[peak], special.logit(0.3), np.log(max(width, 1e-4)), 0],
            [0, 0, -0.5, -2.5, 0],
            [1, 0.4, 1.2, 1, 0.5],
            log_odds=-3,
        ),
    ]
    found += [_censored(side, score) for side in (1, -1) for score in (-2.0, -1.0, 0.0)]
    if len(atoms) == 1:  # effects about their null
        found.append(Family(partial(_normal_about, atoms[0]), [0], [0], [1], SIMPLE_ODDS))
    if np.isfinite(low) and np.isfinite(high):
        mean = -low / (high - low)
        size = np.log(max(-low * high - 1, 0.1))
        start = [special.logit(mean), size]
        bounded = [Family(partial(_beta, low, high), start, start, [1, 1.5], SIMPLE_ODDS)]
    else:
        starts = {end: [0, 2 * np.log(abs(end))] for end in (low, high) if np.isfinite(end)}
        bounded = [
            Family(partial(_gamma_from, end), start, start, [1, 1.5], SIMPLE_ODDS)
            for end, start in starts.items()
        ]
    piled = [
        _with_atom(family, side, end)
        for family in bounded
        for side, end in enumerate((low, high))
        if np.isfinite(end)
    ]
    return found + bounded + piled


def _with_atom(family: Family, side: int, end: float) -> Family:
    """With an atom at the lower (0) or upper (1) bound, `end`. Its log odds come last."""
    cdf = partial(_beside_atom, family.cdf, side)
    start, means = ([*values, special.logit(0.2)] for values in (family.start, family.means))
    return Family(cdf, start, means, [*family.sds, 0.8], ATOM_ODDS, partial(_atom_at, end))


def _atom_at(end: float, t: Floats) -> tuple[float, float]:
    return end, float(special.expit(t[2]))


def _censored(side: int, score: float) -> Family:
    """Jones and Pewsey's law with a floor (1) or a cap (−1), near this normal `score`."""
    below = special.ndtr(score)
    height = np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)
    mean = score * below + height
    sd = np.sqrt(score**2 * below + score * height + 1 - below - mean**2)
    start = [-mean / sd, -np.log(sd), 0, 0, score]
    cdf = partial(_with_floor, side)
    return Family(cdf, start, start, [1, 1, 0.3, 0.2, 0.5], CENSORED_ODDS, partial(_floor, side))


def _floor(side: int, t: Floats) -> tuple[Any, Any]:
    standard = np.sinh((np.arcsinh(t[4]) + t[2]) * np.exp(-t[3]))
    return side * (t[0] + np.exp(t[1]) * standard), special.ndtr(t[4])


def _with_floor(side: int, z: Floats, t: Floats) -> Floats:
    """The atom is shared between its two nodes, so that it moves smoothly."""
    step = np.clip(side * (z - _floor(side, t)[0]) / np.gradient(z) + 0.5, 0, 1)
    inside = step * _sinh_arcsinh(side * z, t)
    return np.asarray(inside if side > 0 else 1 - inside)


def _beside_atom(
    cdf: Callable[[Floats, Floats], Floats], side: int, z: Floats, t: Floats
) -> Floats:
    rest = cdf(z, t)
    step = z >= z[-1] if side else z > z[0]
    return np.asarray(rest + special.expit(t[2]) * (step - rest))


def _location_and_scale(z: Floats, masses: Floats) -> tuple[float, float]:
    masses = (masses + 1e-12) / (masses + 1e-12).sum()
    return float(masses @ z), float(np.log(masses @ (z - masses @ z) ** 2 + 1e-6) / 2)


def _scaled(z: Floats, t: Floats) -> Floats:
    return np.asarray((z - t[0]) * np.exp(-t[1]))


def _normal(z: Floats, t: Floats) -> Floats:
    return np.asarray(special.ndtr(_scaled(z, t)))


def _normal_about(mean: float, z: Floats, t: Floats) -> Floats:
    return np.asarray(special.ndtr((z - mean) * np.exp(-t[0])))


def _symmetric_beta(z: Floats, t: Floats) -> Floats:
    """From U-shaped, through uniform, to normal."""
    a = np.exp(t[2])
    share = np.clip(0.5 + _scaled(z, t) / np.sqrt(8 * a + 4), 0, 1)
    return np.asarray(special.betainc(a, a, share))


def _skewed_beta(z: Floats, t: Floats) -> Floats:
    a, b = np.exp([t[2] - t[3] / 2, t[2] + t[3] / 2])
    share = (a + _scaled(z, t) * np.sqrt(a * b / (a + b + 1))) / (a + b)
    return np.asarray(special.betainc(a, b, share.clip(0, 1)))


def _gamma(z: Floats, t: Floats) -> Floats:
    """Skewed either way, up to a jump or a spike at an unknown edge."""
    return gamma_cdf(_scaled(z, t), t[2])


def _lognormal(z: Floats, t: Floats) -> Floats:
    sigma = np.where(np.abs(t[2]) < 1e-7, 1e-7, t[2])
    logs = np.log(np.maximum(1 + sigma * _scaled(z, t), 1e-300))
    return np.asarray(special.ndtr(logs / sigma + sigma / 2))


def _folded(z: Floats, t: Floats) -> Floats:
    """A quadratic in a normal variable, as a hedged book's loss is."""
    angle = np.where(np.abs(t[2]) < 1e-6, 1e-6, np.clip(t[2], -1.55, 1.55))
    slope = np.cos(angle)
    curve = np.sin(angle) / np.sqrt(2)
    root = np.sqrt(np.maximum(slope**2 + 4 * curve * (curve + _scaled(z, t)), 0))
    within = special.ndtr((root - slope) / (2 * curve)) - special.ndtr(
        (-root - slope) / (2 * curve)
    )
    return np.asarray(within + (curve < 0))


def _sinh_arcsinh(z: Floats, t: Floats) -> Floats:
    """Jones and Pewsey's law, with a skewness and a weight of the tails."""
    stretched = np.exp(t[3]) * np.arcsinh(_scaled(z, t)) - t[2]
    return np.asarray(special.ndtr(np.sinh(np.clip(stretched, -20, 20))))


def _two_normals(z: Floats, t: Floats) -> Floats:
    first = special.ndtr((z - t[0]) * np.exp(-t[3] - t[4] / 2))
    second = special.ndtr((z - t[1]) * np.exp(-t[3] + t[4] / 2))
    return np.asarray(second + special.expit(t[2]) * (first - second))


def _peak_and_slab(z: Floats, t: Floats) -> Floats:
    """A wide normal law, and a narrow one whose place is measured from the wide one's middle.

    The prior keeps that offset small. Out on a shoulder, a spike with the noise added looks like
    any skewed law with short tails, and would win by chance where no family has that shape.
    """
    slab = special.ndtr((z - t[0]) * np.exp(-t[4]))
    peak = special.ndtr((z - t[0] - t[1]) * np.exp(-t[3]))
    return np.asarray(slab + special.expit(t[2]) * (peak - slab))


def _beta(low: float, high: float, z: Floats, t: Floats) -> Floats:
    """A power law at either known bound."""
    a, b = np.exp(t[1]) * special.expit([t[0], -t[0]])
    return np.asarray(special.betainc(a, b, np.clip((z - low) / (high - low), 0, 1)))


def _gamma_from(bound: float, z: Floats, t: Floats) -> Floats:
    """A power law at the one known bound."""
    distance = np.maximum(1 - z / bound, 0) * np.exp(t[1] - t[0])
    cdf = special.gammainc(np.exp(t[1]), distance)
    return np.asarray(cdf if bound < 0 else 1 - cdf)
