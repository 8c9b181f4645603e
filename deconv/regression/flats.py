"""Caps and floors: past some prediction, the mean may be flat.

A spline wobbles about a flat stretch, and a tail quantile picks out the tops of those wobbles. So
each tail is also fitted as flat from each knot on, and these fits compete with the spline by
Akaike's weights.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from variance.arrays import Bools, Floats, Ints

FLAT_ODDS = 1.0  # of a flat end against none, a priori
TAIL_VARIANCE = 0.2  # of X within a tail that is not flat, as a share of its whole variance
PLAIN = 40.0  # the χ² that such a tail would have shown, below which no flat is tried


@dataclass(frozen=True)
class Flat:
    """The upper end if `sign` is 1, and else the lower, with its possible `starts`, from within.

    The last start is infinite, and stands for no flat. The `chosen` one is in force.
    """

    sign: int
    starts: Floats
    levels: Floats
    errors: Floats
    chances: Floats
    chosen: int
    zero: float

    @staticmethod
    def of(sign: int, knots: Floats, strata: Ints, rows: "FittedRows", zero: float) -> "Flat":
        """The `strata` count the `knots` below each row's prediction."""

        def beyond(terms: Floats) -> Floats:
            sums = np.bincount(strata, rows.weights * terms, len(knots) + 1)
            return np.asarray(np.cumsum(sums[::-sign])[: len(knots)][::-1])

        totals = beyond(np.ones(len(strata))) + 1e-300
        levels = beyond(rows.values) / totals
        misfits = beyond(rows.values**2 - (rows.values - rows.fitted) ** 2) - totals * levels**2
        # A tail's slope would have shown so many times over, which makes a flat one no accident.
        power = totals * TAIL_VARIANCE * rows.fitted.var()
        evidence = beyond(rows.variances) - 1 - misfits / 2 + np.log1p(power) / 2
        logs = evidence + np.log(2 * FLAT_ODDS / len(knots))
        usable = (power > PLAIN) & (np.arange(len(knots)) >= len(knots) // 3)
        chances = special.softmax(np.append(np.where(usable, logs, -np.inf), 0))
        return Flat(
            sign,
            np.append(knots[::sign], sign * np.inf),
            np.append(levels, sign * np.inf),
            np.append(totals**-0.5, 0),
            chances,
            int(np.searchsorted(np.cumsum(chances), 0.5)),
            zero,
        )

    @property
    def level(self) -> float:
        """Payoffs end at zero so often that a level within two errors of it is taken to."""
        level = float(self.levels[self.chosen])
        return self.zero if abs(level - self.zero) < 2 * self.errors[self.chosen] else level

    def holds(self, predictions: Floats, means: Floats) -> Bools:
        """Which lie on it: those past its start, and those whose mean would pass its level."""
        past = self.sign * (predictions - self.starts[self.chosen]) > 0
        return np.asarray(past | (self.sign * (means - self.level) >= 0))

    def draw(self, rng: np.random.Generator) -> "Flat":
        """A start by its chance, anywhere between the neighbouring knots; and a level."""
        chosen = int(rng.choice(len(self.chances), p=self.chances))
        places = np.arange(len(self.starts) - 1)
        starts = np.interp(places + rng.uniform(-1, 1), places, self.starts[:-1])
        levels = self.levels + self.errors * rng.normal()
        return replace(
            self, chosen=chosen, starts=np.append(starts, self.starts[-1]), levels=levels
        )


@dataclass(frozen=True)
class FittedRows:
    """The means, their inverse variances, the spline's values there, and its variances."""

    values: Floats
    weights: Floats
    fitted: Floats
    variances: Floats


def find_flats(
    knots: Floats, predictions: Floats, rows: FittedRows, zero: float
) -> tuple[Flat, ...]:
    """At the lower end, and at the upper."""
    strata = np.searchsorted(knots, predictions)
    return tuple(Flat.of(sign, knots, strata, rows, zero) for sign in (-1, 1))
