"""The constraint dictionary: checked once, and put on the standard scale."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from deconv.errors import InputError, check_choice
from deconv.grid.mesh import SAME_POINT, Extent
from deconv.grid.observations import MAX_RANGE, Observations, Scale
from deconv.limits import check_number
from deconv.parallel import portable

Bounds = tuple[float, float]
# The order of the derivative that each constrains, and its sign.
INTERVAL_KEYS = {"increasing": (1, 1), "decreasing": (1, -1), "convex": (2, 1), "concave": (2, -1)}
KEYS = ("support", "unimodal", *INTERVAL_KEYS, "symmetric", "mean", "atoms", "custom")
ROOM = 0.25  # of the bulk's spread: a mean needs some of the grid on either side
HEAVY = 1.5  # an sd this many times a normal law's with the same bulk makes the mean unreliable
MAX_ATOMS = 20
EVERYWHERE = (-np.inf, np.inf)


@dataclass(frozen=True)
class Constraints:
    """The constraints. `given` holds those that are in force, as the user wrote them."""

    given: dict[str, Any] = field(default_factory=dict)
    support: Bounds = EVERYWHERE
    intervals: dict[str, list[Bounds]] = field(default_factory=dict)
    mode: float | None = None
    centre: float | None = None
    mean: float | None = None
    atoms: tuple[float, ...] = ()  # where X may have a point mass, under the same noise
    centre_error: float = 0.0  # the standard error of a centre that was estimated
    density_unit: float = 1.0  # the share of the law that is fitted, for `custom`

    @property
    def of_shape(self) -> bool:
        """Whether any needs rows of the program. The mesh itself holds a support and atoms."""
        return bool(self.given.keys() - {"support", "atoms"})

    @property
    def movable(self) -> bool:
        """Whether they would all still hold after a shift."""
        return self.support == EVERYWHERE and all(value is True for value in self.given.values())

    def points(self) -> list[float]:
        """Every finite position that the constraints name."""
        ends = [end for spans in self.intervals.values() for span in spans for end in span]
        named = [self.mode, self.centre, *ends, *self.support]
        return [point for point in named if point is not None and np.isfinite(point)]

    def describe(self, keys: list[str]) -> str:
        """These constraints as the user gave them."""
        return " and ".join(
            key if key == "custom" else f"{key}={self.given[key]!r}" for key in keys
        )

    def contradiction(self, keys: list[str]) -> InputError:
        """The error for constraints that no density can meet."""
        keys = [key for key in KEYS if key in keys and key in self.given]
        if len(keys) > 1:
            return InputError(
                f"The constraints {self.describe(keys)} contradict each other: no density meets "
                "them all. Drop or widen one."
            )
        return InputError(
            f"No density over the data's range can meet the constraint {self.describe(keys)}. "
            "Change it; a density that is monotone right to its edge also needs a support bound."
        )

    def extent(self) -> Extent:
        """What these constraints ask of the grid."""
        points = [point for point in (self.mode, self.centre) if point is not None]
        # These force mass out to their ends, whatever the data say.
        reached = [low for low, _ in self.intervals.get("decreasing", [])]
        reached += [high for _, high in self.intervals.get("increasing", [])]
        reached += [end for span in self.intervals.get("concave", []) for end in span]
        reached += points + ([] if self.mean is None else [self.mean - ROOM, self.mean + ROOM])
        within = np.clip(reached, *self.support)
        return Extent(
            *self.support,
            reached=tuple(within[np.abs(within) <= MAX_RANGE]),
            landmarks=tuple(self.points()),
            centre=self.centre,
            atoms=self.atoms,
        )


def parse_constraints(given: Any) -> Constraints:
    """Check the dictionary, in the user's units."""
    if given is None:
        return Constraints()
    if not isinstance(given, Mapping):
        raise InputError(f"constraints must be a dict such as {{'unimodal': True}}, not {given!r}.")
    for key in given:
        check_choice("constraint", key, KEYS)
    given = {
        k: v for k, v in given.items() if v is not None and v is not False and v is not np.False_
    }
    if "custom" in given:
        if not callable(given["custom"]):
            raise InputError("custom must be a function (f, x) that returns cvxpy constraints.")
        given["custom"] = portable(given["custom"])
    constraints = Constraints(
        given,
        _interval("support", given["support"]) if "support" in given else EVERYWHERE,
        {key: _intervals(key, given[key]) for key in INTERVAL_KEYS if key in given},
        _point("unimodal", given.get("unimodal", True)),
        _point("symmetric", given.get("symmetric", True)),
        check_number("The constraint mean", given["mean"]) if "mean" in given else None,
        _atoms(given.get("atoms", ())),
    )
    low, high = constraints.support
    if constraints.mode is not None and not low <= constraints.mode <= high:
        raise constraints.contradiction(["support", "unimodal"])
    for key, point in ("symmetric", constraints.centre), ("mean", constraints.mean):
        if point is not None and not low < point < high:
            raise constraints.contradiction(["support", key])
    if not all(low <= atom <= high for atom in constraints.atoms):
        raise constraints.contradiction(["support", "atoms"])
    return constraints


def standardise(constraints: Constraints, data: Observations, natural: Bounds) -> Constraints:
    """Move to the standard scale, within the noise law's `natural` support, and fix the centre."""
    scale: Scale = data.scale
    move: Callable[[Any], Any] = lambda x: None if x is None else scale.inward(x)  # noqa: E731
    low, high = map(move, constraints.support)
    moved = replace(
        constraints,
        support=(max(low, move(natural[0])), min(high, move(natural[1]))),
        intervals={
            key: [(move(start), move(end)) for start, end in spans]
            for key, spans in constraints.intervals.items()
        },
        mode=move(constraints.mode),
        centre=move(constraints.centre),
        mean=move(constraints.mean),
        atoms=tuple(map(move, constraints.atoms)),
    )
    _check_overlap(moved, data)
    return _centred(moved, data) if "symmetric" in constraints.given else moved


def _check_overlap(constraints: Constraints, data: Observations) -> None:
    low, high = constraints.support
    first, last = data.quantiles[[0, -1]]
    if min(high, last) - max(low, first) <= 100 * SAME_POINT:
        raise InputError(
            f"The support {constraints.given.get('support')!r} leaves no room for the data, whose "
            f"means run from {data.scale.outward(first):g} to {data.scale.outward(last):g}. "
            "Widen it, and check its units."
        )
    points = {
        "unimodal": constraints.mode,
        "symmetric": constraints.centre,
        "mean": constraints.mean,
    }
    for key, point in [*points.items(), *(("atoms", atom) for atom in constraints.atoms)]:
        if point is not None and not max(low, -MAX_RANGE) <= point <= min(high, MAX_RANGE):
            raise constraints.contradiction([key])


def _centred(constraints: Constraints, data: Observations) -> Constraints:
    """A symmetric density's centre is also its mean and, if it is unimodal, a mode."""
    low, high = constraints.support
    known = [p for p in (constraints.centre, constraints.mean, constraints.mode) if p is not None]
    if not known and constraints.atoms:
        known = [(constraints.atoms[0] + constraints.atoms[-1]) / 2]
    centre, error = (known[0], 0.0) if known else _middle(data, low, high)
    if constraints.mean is not None and abs(constraints.mean - centre) > SAME_POINT:
        raise constraints.contradiction(["symmetric", "mean"])
    if not low + SAME_POINT < centre < high - SAME_POINT:
        raise constraints.contradiction(["symmetric", "support", "unimodal"])
    mirrored = 2 * centre - np.array(constraints.atoms[::-1])
    if not np.allclose(mirrored, constraints.atoms, rtol=0, atol=SAME_POINT):
        raise constraints.contradiction(["symmetric", "atoms"])
    mode = constraints.mode
    if mode is None and "unimodal" in constraints.given:
        mode = centre
    support = max(low, 2 * centre - high), min(high, 2 * centre - low)
    return replace(
        constraints, support=support, centre=centre, mode=mode, mean=None, centre_error=error
    )


def _middle(data: Observations, low: float, high: float) -> tuple[float, float]:
    """The centre of the means and its standard error. Heavy tails make the median the better."""
    middle = float(np.average(data.means, weights=data.weights))
    sd = float(np.sqrt(np.average((data.means - middle) ** 2, weights=data.weights)))
    if data.weights is None and sd > HEAVY:
        middle = 0.0
        sd = np.sqrt(np.pi / 2)
    error = sd / np.sqrt(data.effective_n)
    # Bounds that are symmetric as far as the data can tell are meant to be.
    halfway = (low + high) / 2 if np.isfinite(low) and np.isfinite(high) else np.inf
    return (halfway, 0.0) if abs(halfway - middle) < 3 * error else (middle, error)


def _atoms(value: Any) -> tuple[float, ...]:
    listed = isinstance(value, list | tuple) or np.ndim(value) == 1
    atoms = {check_number("Each of the atoms", atom) for atom in (value if listed else [value])}
    if len(atoms) > MAX_ATOMS:
        raise InputError(
            f"{len(atoms)} atoms are past the limit of {MAX_ATOMS}. Name the main ones."
        )
    return tuple(sorted(atoms))


def _point(key: str, value: Any) -> float | None:
    if value is True or value is np.True_:
        return None
    return check_number(f"The constraint {key}, unless it is True,", value)


def _interval(key: str, value: Any) -> Bounds:
    try:
        low, high = value
        ends = -np.inf if low is None else float(low), np.inf if high is None else float(high)
        if ends[0] < ends[1] and not isinstance(value, str):
            return ends
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"The constraint {key} takes (low, high) with low < high and None for an open end, "
        f"not {value!r}."
    )


def _intervals(key: str, value: Any) -> list[Bounds]:
    sequence = (list, tuple, np.ndarray)
    several = isinstance(value, sequence) and all(isinstance(part, sequence) for part in value)
    return [_interval(key, part) for part in (value if several else [value])]
