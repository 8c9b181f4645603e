"""`deconv voi`: its flags, and what it prints."""

import json
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from functools import partial
from typing import Any

import deconv
from deconv.api.decisions import valuation_of
from deconv.command.actions import check_outputs, name_of_file, print_reading
from deconv.command.draws import read_draws
from deconv.command.records import JSON_FORMAT
from deconv.decisions.problem import Worth
from deconv.decisions.record import Valuation
from deconv.errors import InputError
from deconv.files.arguments import TEXT_FLAGS
from deconv.files.common.read_log import ReadLog
from deconv.output import decisions
from deconv.output.files import save_plot

COLUMNS = {
    "benefits": (
        "LIST",
        "a column for each option, where 0 is one of zeros; or one, with --option",
    ),
    "costs": ("LIST", "likewise, with --effects and --willingness-to-pay"),
    "effects": ("LIST", "likewise"),
    "inputs": ("LIST", "the parameters; default: all other numbers that are constant in a draw"),
    "scenario": ("COLUMN", "the draws' numbers, if a draw has several rows"),
    "option": ("COLUMN", "the options' names, in a long table"),
    "replicate": ("COLUMN", "the numbers of the patients, or of other replicates"),
}


def add_arguments(parser: ArgumentParser) -> None:
    """All but --json and --seed."""
    add = parser.add_argument
    add("file", help="CSV or other text, JSON, Excel, Parquet or .npy; - for stdin")
    for name, (metavar, meaning) in COLUMNS.items():
        add(f"--{name}", metavar=metavar, help=meaning)
    add("--willingness-to-pay", metavar="W,W", help="the worth of one unit of effect, or several")
    add("--set", metavar="NAME=LIST", action="append", help="inputs that are learned together")
    add("--sum-rows", action="store_true", help="add up rows of one draw, option and replicate")
    add("--plot", metavar="FILE", help="draw the values")
    add("--report", metavar="HTML", help="write a self-contained page that ranks the inputs")
    add = parser.add_argument_group("reading the file").add_argument
    add("--where", metavar="TEST", action="append", help="read only these rows")
    add("--missing", metavar="CODE", action="append", help="a further code for a missing value")
    add("--skip", type=int, default=0, metavar="ROWS", help="rows to pass over at the top")
    for name in "sheet", "encoding", "delimiter", "decimal":
        add(f"--{name}", metavar=TEXT_FLAGS[name][0], help=TEXT_FLAGS[name][1])
    parser.set_defaults(run=voi)


def voi(arguments: Namespace) -> None:
    """Rank what could be learned by its value."""
    check_outputs(arguments)
    rates = _rates(arguments.willingness_to_pay)
    draws = read_draws(arguments, log := ReadLog())
    print_reading(arguments, log.notes, log.doubts)
    result = deconv.value_of_information(
        **draws.outcomes,
        inputs=draws.inputs or None,
        sets=_sets(arguments.set),
        willingness_to_pay=rates,
        rng=arguments.seed,
    )
    found, warnings = valuation_of(result)
    found = replace(found, options=tuple(draws.options))
    if arguments.plot:
        save_plot(partial(decisions.plot, found), arguments.plot)
    if arguments.report:
        title = f"The value of information in {name_of_file(arguments)}"
        decisions.write_report(found, arguments.report, title, [*warnings, *log.doubts], log.notes)
    if arguments.json:
        print(json.dumps(_as_json(found) | {"warnings": warnings, "reading": log.notes}, indent=2))
    else:
        print(decisions.summary(found, ()))


def _rates(given: str | None) -> list[float] | None:
    try:
        return None if given is None else list(map(float, given.split(",")))
    except ValueError as error:
        raise InputError("--willingness-to-pay takes numbers, such as 20000,30000.") from error


def _sets(given: list[str] | None) -> dict[str, list[str]] | None:
    """A set without a name is called by its list."""
    parts = [text.rpartition("=") for text in given or ()]
    return {name or members: members.split(",") for name, _, members in parts} or None


def _as_json(found: Valuation) -> dict[str, Any]:
    rates = found.willingness_to_pay
    results = [
        {
            "willingness_to_pay": None if rates is None else rates[k],
            "values": {name: _figures(worths[k]) for name, worths in found.worths.items()},
            "naive_perfect": perfect.naive,
            "mean_benefit": dict(zip(found.options, found.benefits[k], strict=True)),
            "chance_of_being_best": dict(zip(found.options, perfect.chances, strict=True)),
        }
        for k, perfect in enumerate(found.perfect)
    ]
    sizes = {"draws": found.draws, "replicates": found.replicates}
    return {"format": JSON_FORMAT, **sizes, "results": results}


def _figures(worth: Worth) -> dict[str, float]:
    return {"value": worth.value, "low": worth.low, "high": worth.high}
