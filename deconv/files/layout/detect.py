"""Decide a table's layout and which of its columns are read."""

from dataclasses import dataclass, field, replace

import numpy as np

from deconv.errors import InputError
from deconv.files.common.conditions import Ids
from deconv.files.common.options import LAYOUTS, Options, spell, spell_all
from deconv.files.common.read_log import ReadLog, listed, quote
from deconv.files.common.table import Table, Wanted
from deconv.files.layout.columns import CONSTANT_ROLES, named_columns
from deconv.files.layout.keys import Keys, take_keys
from deconv.files.layout.known_errors import interval_level, take_errors
from deconv.files.layout.long_tables import take_scenario, take_value, unclear
from deconv.files.layout.names import belongs_to, families, is_named, meaning, subject_of
from deconv.files.layout.readings import error_bars, grades_of, name_of, spell_readings
from deconv.files.layout.replicates import choose_replicates
from deconv.files.layout.roles import LABEL_ROLES, Roles, Unclear

DESCRIPTIONS = {
    "wide": "wide, a row of replicates for each scenario",
    "long": "long, a row for each replicate",
    "summary": "summary, a mean, sd and count for each scenario",
    "errors": "errors, a value and its standard error for each scenario",
    "counts": "counts, successes and trials for each scenario",
    "events": "events, a count and its exposure for each scenario",
}
MOST_UNITS = 6  # a column "unit" with more values names the scenarios
# Names that stand in for a role once the layout is known.
STAND_INS = {
    "value": ("mean",),
    "mean": ("value",),
    "trials": ("count", "total"),
    "events": ("successes",),
}
SIZES = "count", "trials", "size", "total"
KIN = {"se": ("sd",), "var": ("statistic",), "count": SIZES, "trials": SIZES, "exposure": SIZES}
# Roles that tell the layout, by their name or as an option; and those that do only as an option.
SIGNS = {"events": "events", "successes": "counts", "trials": "counts", "se": "errors"}
SIGNS |= {"sd": "summary", "var": "errors"}
STATED_SIGNS = dict.fromkeys(["low", "high", "margin", "df"], "errors") | {"exposure": "events"}
STATED_SIGNS |= {"mean": "summary", "count": "summary"}


@dataclass(frozen=True)
class TableLayout:
    """How a table becomes a sample.

    `wanted.numeric` holds the columns of `roles`, in order, and then the replicates or the keys.
    """

    name: str
    roles: tuple[str, ...]
    constants: dict[str, float]
    wanted: Wanted
    input_names: tuple[str, ...] = ()  # of the last roles, which are all "inputs"
    level: float | None = None  # of the intervals that state the errors
    keys: Keys | None = None  # of a long table
    block: int = 1
    cluster_ids: Ids = field(default_factory=Ids)


def detect_layout(table: Table, options: Options, log: ReadLog) -> TableLayout:
    """Give every column a role or leave it out, and say so."""
    try:
        return _detect(Roles(table, options), options, log)
    except Unclear as error:
        readings = spell_readings(Roles(table, options))
        spelled = f"{error.cause} {readings} {error.otherwise}".strip()
        raise InputError(spelled if readings else str(error)) from None


def _detect(roles: Roles, options: Options, log: ReadLog) -> TableLayout:
    table = roles.table
    stated = _stated_layout(options)
    if not stated and _one_run_each(roles):
        stated, options = "wide", replace(options, layout="wide")
        roles.replicates = [roles.taken.pop("value")] if "value" in roles.taken else []
        options = replace(options, value=None)
    layout = stated or _guess_layout(roles)
    _refuse_unused(layout, options)
    log.note(f"Layout: {DESCRIPTIONS[layout]}.")
    needed: tuple[str, ...] = LAYOUTS[layout]
    if layout == "long":
        take_scenario(roles, stated=options.layout is not None)
        take_value(roles)
    elif layout == "errors":
        needed = take_errors(roles, options, log)
    elif layout == "summary" and roles.settled("var"):
        needed = ("mean", "var", "count")
    replicates = choose_replicates(roles, options, log) if layout == "wide" else []
    _take_needed(roles, layout, needed, stated=options.layout is not None)
    _take_weights(roles, log)
    _take_label(roles)
    _check_positions(roles, options, log)
    keys = take_keys(roles, options) if layout == "long" else None
    if layout not in ("wide", "long") and (not stated or options.scenario is not None):
        _check_names(roles, log)
    if layout == "summary" and not stated:
        _check_subjects(roles)
    _check_units(roles, log)
    level = interval_level(roles, options, log)
    _report(roles, replicates, keys.replicate if keys else [], options, log)
    label = roles.taken.pop("scenario", roles.taken.pop("id", None))
    open_ended = layout == "wide" and not any(table.names) and options.columns is None
    numeric = [*roles.taken.values(), *roles.inputs, *replicates]
    wanted = Wanted(numeric, [] if label is None else [label], open_ended, options.keep_totals)
    if keys:
        wanted = wanted._replace(
            numeric=numeric + keys.columns, keys=keys.columns, words=keys.words
        )
    taken = *roles.taken, *["inputs"] * len(roles.inputs)
    names = tuple(table.names[column] for column in roles.inputs)
    ids = Ids()
    if "clusters" in roles.taken:
        wanted = wanted._replace(graded={roles.taken["clusters"]: ids})
    return TableLayout(
        layout, taken, roles.constants, wanted, names, level, keys, options.block or 1, ids
    )


def _stated_layout(options: Options) -> str | None:
    if options.layout or options.columns is not None or options.transpose:
        return options.layout or "wide"
    if options.of_replicates:
        return "long"
    if {"var", "count"} <= options.roles.keys():
        return "summary"
    signs = SIGNS | STATED_SIGNS | {"level": "errors"}
    given = {*options.roles, *["level"] * (options.level is not None)}
    return next((layout for role, layout in signs.items() if role in given), None)


def _one_run_each(roles: Roles) -> bool:
    """Whether a table with inputs has one value a row, and nothing that groups its rows."""
    labels = [*roles.hinted("scenario", "id"), *roles.of_kind("text")]
    labels += [roles.taken[role] for role in ("scenario", "id") if role in roles.taken]
    lone = "value" in roles.taken or len(roles.of_kind("numbers") + roles.hinted("value")) == 1
    plain = not any(map(roles.has, SIGNS)) and not any(map(roles.table.repeats, labels))
    return bool(roles.inputs) and lone and plain


def _guess_layout(roles: Roles) -> str:
    table = roles.table
    if "scenario" in roles.taken and table.repeats(roles.taken["scenario"]):
        return "long" if roles.has("value") or not _many_replicates(roles) else "wide"
    if all(map(roles.has, LAYOUTS["summary"])) and not _summarises_own_row(roles):
        return "summary"
    if any("," in str(reading.get("se")) for reading in error_bars(roles)):
        raise Unclear("The errors come as an upper and a lower one.", "")
    if roles.has("value") or not _many_replicates(roles):
        for role, layout in SIGNS.items():
            if roles.has(role):
                return layout
    labels = [*roles.hinted("scenario", "id", "index"), *roles.of_kind("text")]
    labels += [roles.taken[role] for role in ("scenario", "id") if role in roles.taken]
    single = len(roles.of_kind("numbers") + roles.hinted("value") or roles.hinted("weights")) == 1
    named = roles.has("value") and not _many_replicates(roles)
    grouped = any(map(table.repeats, labels)) or roles.has("replicate")
    if grades_of(roles) and any(map(table.repeats, roles.hinted("scenario", "id"))):
        single |= not _many_replicates(roles)
    if roles.hinted("low", "high", "margin") and not any(map(table.repeats, labels)):
        single = False
    if "value" in roles.taken or (labels and (single or (named and grouped))):
        return "long"
    return "wide"


def _many_replicates(roles: Roles) -> bool:
    return bool(families(roles.table.names, roles.of_kind("numbers")))


def _summarises_own_row(roles: Roles) -> bool:
    """Whether the numbered columns beside a summary are its replicates, not its quantiles."""
    groups = families(roles.table.names, roles.of_kind("numbers"))
    counts = roles.table.numbers[:, roles.hinted("count")]
    return bool(groups) and not (counts > len(groups[0])).any() and len(groups[0]) in counts


def _refuse_unused(layout: str, options: Options) -> None:
    given = [*options.roles, *["columns"] * (options.columns is not None)]
    given += ["transpose"] * bool(options.transpose)
    allowed = {*LAYOUTS[layout], "id", "scenario", "weights", "clusters"}
    allowed |= {"columns", "transpose"} if layout == "wide" else set()
    allowed |= {"mean"} if layout == "errors" and options.value is None else set()
    allowed |= {"var", "low", "high", "margin", "df"} if layout == "errors" else set()
    allowed |= {"var"} if layout == "summary" and options.sd is None else set()
    given += ["success"] * (options.success is not None and layout not in ("wide", "long"))
    given += ["block"] * (options.block is not None and layout not in ("wide", "long"))
    given += options.of_replicates if layout != "long" else []
    allowed -= {"id"} if options.scenario is not None else set()
    given += ["inputs"] * (options.inputs is not None and options.transpose)
    allowed -= {"weights", "clusters"} if options.transpose else set()
    for name in given:
        if name not in allowed:
            raise InputError(
                f"{spell(name)} has no use here, in the {layout} layout with the other options "
                f"given. Drop it, or choose another {spell('layout')}."
            )


def _take_needed(roles: Roles, layout: str, needed: tuple[str, ...], stated: bool) -> None:
    for role in needed:
        # An error's own value was looked for already, and no other may stand in.
        roles.take(role, [] if layout == "errors" and role != "value" else roles.hinted(role))
    for role in needed:
        roles.take(role, roles.hinted(*STAND_INS.get(role, ())))
        roles.take(role, roles.hinted("size") if role in ("trials", "count") else [])
    missing = [role for role in needed if not roles.settled(role)]
    spare = roles.of_kind("numbers")
    if (
        stated
        and layout == "long"
        and not any(roles.table.names)
        and len(spare) == len(missing) + 1
    ):
        roles.hints[spare.pop(-2)] = "replicate"  # between the scenario and the value
    measured = missing in (["value"], ["mean"], ["successes"], ["events"])
    if missing and not (len(spare) == len(missing) and (stated or measured)):
        raise unclear(roles, layout, missing)
    for role, column in zip(missing, spare, strict=False):
        roles.take(role, [column])


def _take_weights(roles: Roles, log: ReadLog) -> None:
    if not roles.settled("weights") and (columns := roles.hinted("weights")):
        roles.take("weights", columns)
        log.note(
            f"Column {roles.titles(columns)} is taken as importance weights. Confirm that with "
            f"{spell('weights')}, or leave it out with {spell('ignore')}.",
            doubt=True,
        )


def _take_label(roles: Roles) -> None:
    if not roles.settled("scenario"):
        columns = [*roles.hinted("scenario"), *roles.hinted("id"), *roles.of_kind("text")]
        columns = [j for j in columns + roles.hinted("index") if roles.table.kinds[j] != "empty"]
        roles.take("id", sorted(columns, key=roles.table.repeats)[:1])


def _check_positions(roles: Roles, options: Options, log: ReadLog) -> None:
    """A whole number is a position if it can be, though one number for all rows may be meant."""
    for role in (role for role in CONSTANT_ROLES if role in roles.taken):
        given = str(options.roles.get(role)).strip()
        column = roles.taken[role]
        name = roles.table.names[column]
        suits = meaning(name) in (role, *KIN.get(role, ()))
        if given.isdigit() and name not in ("", given) and not suits:
            log.note(
                f"{role}={given} is taken as the position of column {quote(name)}. Give "
                f"{spell_all({role: float(given)})} for one number for all rows, or confirm with "
                f"{spell_all({role: name_of(roles, column)})}.",
                doubt=True,
            )


def _check_subjects(roles: Roles) -> None:
    """A mean and an sd must be of the same thing."""
    mean, sd = (roles.table.names[roles.taken[role]] for role in ("mean", "sd"))
    own = [j for j in roles.free if belongs_to(sd, roles.table.names[j])]
    if not belongs_to(sd, mean) and (
        own
        or (subject_of(sd) and subject_of(mean) and {*subject_of(sd)}.isdisjoint(subject_of(mean)))
    ):
        raise InputError(
            f"By their names, {roles.titles([roles.taken['sd']])} is not the sd of "
            f"{roles.titles([roles.taken['mean']])}. Name the pair with {spell('mean')} and "
            f"{spell('sd')}."
        )


def _check_names(roles: Roles, log: ReadLog) -> None:
    column = roles.taken.get("scenario", roles.taken.get("id"))
    named = column is not None and (roles.hints.get(column) or "scenario" in roles.taken)
    if column is not None and named and roles.table.repeats(column):
        log.note(
            f"Names recur in column {roles.titles([column])}, yet each row is taken as a scenario. "
            f"Pool the rows of each first, or choose some with {spell('where')}, or confirm with "
            f"{spell('layout')}.",
            doubt=True,
        )


def _check_units(roles: Roles, log: ReadLog) -> None:
    for column in roles.free:
        if is_named(roles.table.names[column], "a unit") and roles.table.kinds[column] == "text":
            units = sorted(set(roles.table.texts(column)) - {""})
            if 1 < len(units) < MOST_UNITS:
                log.note(
                    f"The rows have several units: {listed([*map(quote, units)])}. Convert them to "
                    f"one, or choose one with {spell('where')}.",
                    doubt=True,
                )


def _report(
    roles: Roles, replicates: list[int], numbering: list[int], options: Options, log: ReadLog
) -> None:
    table = roles.table
    parts = [f"{role} {table.title(column)}" for role, column in roles.taken.items()]
    parts += [f"{role} {number:g} for all rows" for role, number in roles.constants.items()]
    if further := named_columns(table, "scenario", options.scenario)[1:]:
        parts.append(f"scenario also {roles.titles(further)}")
    if numbering:
        parts.append(f"replicate {roles.titles(numbering)}")
    if groups := named_columns(table, "by", options.by):
        parts.append(f"group {roles.titles(groups)}")
    if roles.inputs:
        parts.append(f"inputs {roles.titles(roles.inputs)}")
    if replicates:
        parts.append(f"{len(replicates):,} of replicates ({roles.titles(replicates)})")
    log.note(f"Columns: {'; '.join(parts)}.")
    stated = {"value", "mean", "successes", "events", "low"} & options.roles.keys()
    chosen = options.columns is not None or stated
    harmless = {
        *roles.hinted(*LABEL_ROLES, "size", "test", "position", "coordinate"),
        *roles.ignored,
    }
    numbered = np.isfinite(table.numbers).sum(axis=0)
    doubtful = [j for j in roles.free if numbered[j] and j not in harmless and not chosen]
    rest = sorted({*roles.free, *roles.ignored}.difference(doubtful))
    if rest := [j for j in rest if table.names[j] or table.kinds[j] != "empty"]:
        log.note(f"Left out column{'s' * (len(rest) > 1)} {roles.titles(rest)}.")
    if doubtful:
        first = next(
            (role for role in ("value", "mean", "successes", "events") if role in roles.taken), None
        )
        remedy = f"values with {spell(first)}" if first else f"replicates with {spell('columns')}"
        log.note(
            f"Left out the numbers in column{'s' * (len(doubtful) > 1)} {roles.titles(doubtful)}. "
            f"Confirm that with {spell('ignore')}, or name the {remedy}.",
            doubt=True,
        )
