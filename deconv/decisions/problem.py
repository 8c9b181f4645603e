"""`Problem`: the options' outcomes, the inputs and their sets, checked."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from deconv.data.alignment import aligned, index_of
from deconv.data.arrays import as_column, as_numbers
from deconv.data.inputs import Inputs, as_inputs
from deconv.errors import InputError
from deconv.limits import MAX_MAGNITUDE
from variance.arrays import Floats
from variance.numerics import FEWEST_SCENARIOS

PERFECT = "perfect"
Z = 1.96  # of a 95% interval


class Worth(NamedTuple):
    """A value of information, and its 95% interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Problem:
    """`outcomes` is indexed [kind, draw, option, replicate]: the benefits, or effects and costs.

    Each row of `prices` turns the kinds into a net benefit, at one willingness to pay.
    """

    outcomes: Floats
    prices: Floats
    options: tuple[str, ...]
    inputs: Inputs | None
    sets: dict[str, list[int]]

    @property
    def willingness_to_pay(self) -> Floats | None:
        return self.prices[:, 0] if len(self.outcomes) > 1 else None

    def inputs_of(self, name: str) -> Inputs:
        """The columns of one set."""
        assert self.inputs
        columns = self.sets[name]
        categories = tuple(self.inputs.categories[j] for j in columns)
        values = self.inputs.values[:, columns]
        return replace(self.inputs, values=values, names=(), categories=categories, texts=())


def check_problem(
    benefits: Any, costs: Any, effects: Any, willingness_to_pay: Any, inputs: Any, sets: Any
) -> Problem:
    """The arguments of `value_of_information`."""
    priced = [x is not None for x in (costs, effects, willingness_to_pay)]
    if any(priced) if benefits is not None else not all(priced):
        raise InputError(
            "Give either benefits, or all of costs=, effects= and willingness_to_pay=."
        )
    first = benefits if benefits is not None else effects
    costs, inputs = aligned(index_of(first), costs=costs, inputs=inputs)
    names = _names_of(first)
    if names and set(_names_of(costs)) == set(names):
        costs = {name: costs[name] for name in names}
    if benefits is not None:
        outcomes = [_outcomes("benefits", benefits)]
        prices = np.ones((1, 1))
    else:
        outcomes = [_outcomes("effects", effects), _outcomes("costs", costs)]
        rates = as_column("willingness_to_pay", np.atleast_1d(willingness_to_pay))
        prices = np.column_stack([np.unique(rates), -np.ones(len(np.unique(rates)))])
    if outcomes[0].shape != outcomes[-1].shape:
        raise InputError(
            f"effects has the shape {outcomes[0].shape} and costs {outcomes[1].shape}. Give both "
            "the same draws, options and replicates."
        )
    draws, count, _ = outcomes[0].shape
    checked = as_inputs(inputs)
    if checked and len(checked.values) != draws:
        raise InputError(
            f"inputs has {len(checked.values):,} rows for {draws:,} draws. Give one row each."
        )
    options = tuple(map(str, names or range(count)))
    return Problem(np.array(outcomes), prices, options, checked, _sets(sets, checked))


def _names_of(options: Any) -> list[Any]:
    return list(options if isinstance(options, Mapping) else getattr(options, "columns", []))


def _outcomes(name: str, data: Any) -> Floats:
    if isinstance(data, Mapping):
        parts = [as_numbers(name, part) for part in data.values()]
        if len({part.shape for part in parts}) != 1 or not parts[0].ndim:
            raise InputError(f"The options in {name} differ in shape. Give all the same draws.")
        data = np.stack(parts, axis=1)
    table = as_numbers(name, data).astype(float)
    if table.ndim == 1 or (table.ndim in (2, 3) and table.shape[1] == 1):
        raise InputError(
            f"{name} has a single option, so there is nothing to choose. Give a column for each; "
            "beside one option's gain over another, that is a column of zeros."
        )
    if table.ndim not in (2, 3) or len(table) < FEWEST_SCENARIOS or not table.size:
        raise InputError(
            f"{name} has the shape {table.shape}. Give draws by options, or draws by options by "
            f"replicates, with at least {FEWEST_SCENARIOS} draws."
        )
    if not (fine := np.abs(table) <= MAX_MAGNITUDE).all():
        place = np.argwhere(~fine)[0]
        raise InputError(
            f"{name} holds {table[tuple(place)]} in draw {place[0]}, option {place[1]} (counting "
            "from 0). NaN and infinite values cannot be used. Correct or drop that draw."
        )
    return table.reshape(*table.shape[:2], -1)


def _sets(sets: Any, inputs: Inputs | None) -> dict[str, list[int]]:
    names = list(inputs.names or map(str, range(len(inputs.categories)))) if inputs else []
    if sets is None:
        sets = {name: [name] for name in names}
    if not isinstance(sets, Mapping):
        raise InputError("sets must be a dict, such as {'trial': ['efficacy', 'harm']}.")
    found = {}
    for title, members in sets.items():
        several = isinstance(members, Iterable) and not isinstance(members, str)
        wanted = list(dict.fromkeys(map(str, members if several else [members])))
        unknown = [name for name in wanted if name not in names]
        if unknown or not wanted:
            fault = f"names {unknown[0]!r}, which is no column" if unknown else "names no column"
            known = f"Choose from: {', '.join(names[:30])}." if names else "Give inputs too."
            raise InputError(f"The set {title!r} {fault} of the inputs. {known}")
        found[str(title)] = [names.index(name) for name in wanted]
    if PERFECT in found:
        raise InputError(f"The name {PERFECT!r} is that of the table's first row. Choose another.")
    return found


def value_of(benefits: Floats) -> float:
    """The best choice in each draw, less the one that is best on average."""
    return max(float(benefits.max(axis=1).mean() - benefits.mean(axis=0).max()), 0.0)


def gains_of(choices: Any, benefits: Floats) -> tuple[float, float]:
    """The mean gain of these choices over the best constant one, and its 95% margin."""
    gains = (
        benefits[np.arange(len(benefits)), choices] - benefits[:, benefits.mean(axis=0).argmax()]
    )
    return float(gains.mean()), float(Z * gains.std(ddof=1) / np.sqrt(len(gains)))
