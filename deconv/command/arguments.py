"""The command's arguments."""

import argparse
import json
from typing import Any, NoReturn

import deconv
from deconv.api.options import METHODS
from deconv.command import actions, voi
from deconv.errors import InputError
from deconv.files import add_reading_arguments
from deconv.limits import check_positive
from deconv.noise.options import NOISES
from deconv.output.text import LEVELS
from deconv.solvers import SOLVERS


class Parser(argparse.ArgumentParser):
    """Refuses in one line. Flags cannot be abbreviated, so a new one never breaks a script."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


def build_parser() -> Parser:
    """The parser, with `run` set to the chosen action."""
    parser = Parser(prog="deconv", description="Estimate a distribution from noisy replicates.")
    parser.add_argument("--version", action="version", version=deconv.__version__)
    commands = parser.add_subparsers(required=True, metavar="{demo,fit,plan,aim,voi}")

    demo = commands.add_parser("demo", help="simulate a portfolio loss and compare with the truth")
    demo.add_argument("--plot", default="demo.png", metavar="FILE", help="default: demo.png")
    demo.set_defaults(run=actions.demo)

    fit = commands.add_parser("fit", help="estimate the distribution from a file")
    add_reading_arguments(fit)
    by = "fit each value of this column on its own, such as a date or a business line"
    fit.add_argument("--by", metavar="COLUMN", action="append", help=by)
    _add_model_arguments(fit)
    _add_output_arguments(fit)
    fit.set_defaults(run=actions.fit)

    plan = commands.add_parser("plan", help="recommend n and m from a pilot file")
    add_reading_arguments(plan)
    add = plan.add_argument
    add("--budget", type=float, required=True, metavar="B", help="total cost, in replicates")
    add(
        "--outer-cost",
        type=float,
        default=0.0,
        metavar="C",
        help="a scenario's cost, in replicates",
    )
    add("--quantile", type=float, metavar="P", help="plan for this quantile alone, such as 0.995")
    add("--repeats", type=int, default=40, metavar="R", help="simulated studies for each m")
    add("--plot", metavar="FILE", help="draw the predicted error against m")
    plan.set_defaults(run=actions.plan)

    aim = commands.add_parser("aim", help="say which scenarios to run next, for one figure")
    _add_aim_arguments(aim)
    worth = commands.add_parser("voi", help="the value of information, from a decision model")
    voi.add_arguments(worth)

    for command in fit, plan, worth:
        command.add_argument("--json", action="store_true", help="print one JSON object")
    for command in fit, plan:
        command.add_argument("--jobs", type=int, metavar="N", help="workers; -1 for every core")
    for command in demo, fit, plan, aim, worth:
        command.add_argument("--seed", type=int, default=0, help="of the random draws; default: 0")
    return parser


def _add_aim_arguments(parser: argparse.ArgumentParser) -> None:
    add_reading_arguments(parser)
    add = parser.add_argument
    add("--population", metavar="FILE", help="the inputs of the scenarios to choose from")
    add("--quantile", type=float, metavar="P", help="aim at this quantile, such as 0.995")
    add("--shortfall", type=float, metavar="P", help="or at this expected shortfall")
    add("--threshold", type=float, metavar="X", help="or at the chance of passing X")
    add("--tail", choices=("upper", "lower"), default="upper", help="of a shortfall or a threshold")
    add("--budget", type=float, required=True, metavar="B", help="the most runs to ask for")
    add("--out", required=True, metavar="CSV", help="write each scenario's row, runs and inputs")
    parser.set_defaults(run=actions.aim, json=False)


def _add_model_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the model").add_argument
    add("--constraints", type=_json, metavar="JSON", help="such as '{\"support\": [0, null]}'")
    add("--method", choices=METHODS, default="qp")
    variances = "auto, corrected, loess, constant, or one replicate's variance"
    add("--variance", type=_number_or_name, default="auto", metavar="V", help=variances)
    add("--noise", choices=NOISES, default="auto")
    add(
        "--penalty",
        type=_number_or_name,
        default="sure",
        metavar="P",
        help="sure, reml or a number",
    )
    add("--solver", choices=("auto", *SOLVERS), default="auto")
    add("--population", metavar="FILE", help="further scenarios' inputs, whose law is wanted")
    add("--grid-size", type=int, metavar="K", help="the number of grid points")


def _add_output_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the output").add_argument
    add("--quantiles", type=_levels, default=LEVELS, metavar="P,P", help="such as 0.5,0.99,0.995")
    add("--resamples", type=int, metavar="R", help="add 95%% intervals; a report uses 200")
    add("--plot", metavar="FILE", help="draw the density: .png, .pdf, .svg or .jpg")
    add("--out", metavar="CSV", help="write x, pdf and cdf")
    add("--per-scenario", metavar="CSV", help="write each scenario's posterior mean and interval")
    add("--threshold", type=float, metavar="X", help="add the probability of exceeding X")
    add("--report", metavar="HTML", help="write a self-contained page")


def _json(source: str) -> Any:
    try:
        return json.loads(source)
    except (ValueError, RecursionError) as error:
        raise argparse.ArgumentTypeError(
            f'not JSON ({error}); write it as \'{{"support": [0, null], "unimodal": true}}\''
        ) from error


def _number_or_name(source: str) -> float | str:
    try:
        return float(source)
    except ValueError:
        return source


def _levels(source: str) -> list[float]:
    try:
        return [check_positive("a level", float(part), below=1) for part in source.split(",")]
    except ValueError as error:
        raise argparse.ArgumentTypeError(
            f"give levels between 0 and 1, such as 0.5,0.99, not {source!r}"
        ) from error
