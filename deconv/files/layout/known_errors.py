"""Choose the columns of a value and its error, however that error is stated."""

import re

import numpy as np

from deconv.errors import InputError
from deconv.files.common.options import SPREADS, Options, spell, spell_all
from deconv.files.common.read_log import ReadLog
from deconv.files.layout.columns import LOWER_ERROR
from deconv.files.layout.long_tables import unclear
from deconv.files.layout.names import belongs_to, is_named, level_in, meaning
from deconv.files.layout.readings import USUAL_LEVEL, name_of, values_for
from deconv.files.layout.roles import Roles, Unclear

LOPSIDED = 0.05  # of an interval's width, between its middle and the value


def take_errors(roles: Roles, options: Options, log: ReadLog) -> tuple[str, ...]:
    """Settle what the names can, and return the roles that are needed."""
    if "mean" in roles.taken:
        roles.taken["value"] = roles.taken.pop("mean")
    given = [spread for spread in SPREADS if any(map(roles.settled, spread))]
    if len(given) > 1:
        first, second = (spell(next(filter(roles.settled, spread))) for spread in given[:2])
        raise InputError(f"{first} and {second} both state the error. Give one of them.")
    spread = next(iter(given or [s for s in SPREADS[:2] if roles.has(s[0])]), SPREADS[0])
    if not given and not roles.has(spread[0]) and roles.hinted("low", "high", "margin"):
        if options.level is None:
            raise Unclear("The errors are stated as intervals.", f"Give {spell('level')}.")
        spread = SPREADS[3] if roles.has("margin") else SPREADS[2]
    for role in spread:
        candidates = roles.hinted(role)
        if "value" in roles.taken:
            candidates = _of_the_value(roles, candidates)
        roles.take(role, candidates)
    if roles.settled(spread[0]) and not roles.settled("value"):
        values = values_for(roles, roles.taken.get(spread[0]))
        if spread == ("low", "high") and roles.settled("high"):
            low, high = (roles.table.numbers[:, [roles.taken[role]]] for role in spread)
            numbers = roles.table.numbers[:, values]
            inside = np.mean((numbers < low) | (numbers > high), axis=0) < 0.1
            values = np.array(values, int)[inside].tolist()
        elif not values:  # a body weight, say
            values = roles.hinted("weights", "total")
        if len(values) > 1:
            raise unclear(roles, "errors", ["value"])
        roles.take("value", values)
    if spread == ("low", "high"):
        _check_symmetry(roles, log)
        return spread  # without a value, the middle is one
    if LOWER_ERROR in roles.taken:
        _check_bars(roles, log)
    elif "se" in roles.taken:
        _check_name(roles, log)
    if roles.taken.keys() >= {"value", "se"}:
        _check_scale(roles, log, stated=options.value is not None)
    return ("value", *spread)


def interval_level(roles: Roles, options: Options, log: ReadLog) -> float | None:
    """The confidence level of any limits or margin: as given, as named, or the usual one."""
    if not (roles.settled("low") or roles.settled("margin")):
        if options.level is not None:
            raise InputError(
                f"{spell('level')} is that of {spell('low')} and {spell('high')}, or of "
                f"{spell('margin')}. Give those, or drop it."
            )
        return None
    columns = [roles.taken[role] for role in ("low", "margin") if role in roles.taken]
    level = options.level or next((level_in(roles.table.names[j]) for j in columns), None)
    law = "Student's" if roles.settled("df") else "normal"
    remedy = f" Confirm that with {spell('level')}." * (level is None)
    log.note(
        f"The intervals are taken as {law}, at {100 * (level or USUAL_LEVEL):g}%.{remedy}",
        doubt=level is None,
    )
    return level or USUAL_LEVEL


def _of_the_value(roles: Roles, errors: list[int]) -> list[int]:
    """Those that are the value's own by name, or else those that are no other column's."""
    value, names = roles.taken["value"], roles.table.names
    owners = {
        j: [k for k in range(len(names)) if k != j and belongs_to(names[j], names[k])]
        for j in errors
    }
    return [j for j in errors if value in owners[j]] or [j for j in errors if not owners[j]]


def _check_name(roles: Roles, log: ReadLog) -> None:
    column = roles.taken["se"]
    name, given = roles.table.names[column], name_of(roles, column)
    if is_named(name, "a variance") or meaning(name) == "margin":
        interval = {"margin": given, "level": level_in(name) or USUAL_LEVEL}
        right = spell_all(interval if meaning(name) == "margin" else {"var": given})
        log.note(
            f"By its name, {roles.titles([column])} is no standard error. Give {right}.", doubt=True
        )


def _check_bars(roles: Roles, log: ReadLog) -> None:
    up, down = np.abs(roles.table.numbers[:, [roles.taken["se"], roles.taken[LOWER_ERROR]]].T)
    line = "The standard error is the mean size of the upper and the lower error."
    if lopsided := bool(np.mean(np.abs(up - down) > (up + down) / 3) > 0.5):
        line += " Most differ over twofold, so the noise is far from normal. Try another scale."
    log.note(line, doubt=lopsided)


def _check_symmetry(roles: Roles, log: ReadLog) -> None:
    if roles.taken.keys() >= {"value", "low", "high"} and _is_lopsided(
        roles, roles.taken["low"], roles.taken["high"]
    ):
        log.note(
            "The values are not in the middle of their intervals, so the errors are not normal on "
            "this scale. For ratios, take the logarithm of all three columns first.",
            doubt=True,
        )


def _check_scale(roles: Roles, log: ReadLog, stated: bool) -> None:
    """A ratio's standard error is nearly always that of its logarithm."""
    value, se = (roles.table.names[roles.taken[role]] for role in ("value", "se"))
    logged = [
        bool(
            re.search(r"(?<![a-z])(log|ln)(?![a-z])", re.sub("(?=[A-Z][A-Z(])", " ", name).lower())
        )
        for name in (value, se)
    ]
    limits = roles.hinted("low")[:1] + roles.hinted("high")[:1]
    lopsided = len(limits) == 2 and _is_lopsided(roles, *limits)
    positive = not (roles.table.numbers[:, roles.taken["value"]] <= 0).any()
    if positive and (is_named(value, "a ratio") or logged == [False, True] or lopsided):
        message = (
            f"Column {roles.titles([roles.taken['value']])} seems to hold ratios, and its error to "
            "be that of their logarithm. If so, take the logarithm of the values first."
        )
        if not stated:
            raise InputError(f"{message} If not, name them with {spell('value')}.")
        log.note(message, doubt=True)


def _is_lopsided(roles: Roles, *limits: int) -> bool:
    value, low, high = roles.table.numbers[:, [roles.taken["value"], *limits]].T
    return bool(np.mean(np.abs(low + high - 2 * value) > 2 * LOPSIDED * (high - low)) > 0.5)
