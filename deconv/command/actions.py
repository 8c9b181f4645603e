"""What each subcommand does."""

import json
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

import deconv
from deconv.api.estimate import exceedance, record_of
from deconv.api.groups import results_of
from deconv.command.records import JSON_FORMAT, as_json, density_table
from deconv.data.groups import Groups
from deconv.data.sample import contents_of, with_population
from deconv.design.target import Target
from deconv.errors import InputError, warn
from deconv.files import read_from_arguments
from deconv.files.arguments import options_from_arguments
from deconv.files.population import EVERY_GROUP, read_population
from deconv.files.reader import read_groups_with
from deconv.limits import check_number
from deconv.output import groups, text
from deconv.output.files import picture_format, save_plot, save_table
from deconv.output.report import write_report

DEMO_DESIGN = (2272, 22)  # the paper's best split of 50,000 replicates


def demo(arguments: Namespace) -> None:
    """Simulate the portfolio problem, and show both estimates beside the truth."""
    check_outputs(arguments)
    model = deconv.models.portfolio_loss()
    estimate = deconv.fit(deconv.simulate(model, *DEMO_DESIGN, rng=arguments.seed))
    x = np.linspace(0, 1, 2001)
    truth = deconv.Distribution(x, model.truth.pdf(x))

    def plot(ax: Any) -> None:
        estimate.plot(ax).plot(x, truth.density, "k--", lw=1.2, label="truth", zorder=4)
        ax.set_xlabel("portfolio loss")
        ax.legend(frameon=False)

    print(text.summary(record_of(estimate), truth=truth, warnings=False))
    save_plot(plot, arguments.plot)
    print(f"\nThe plot is in {arguments.plot}")


def fit(arguments: Namespace) -> None:
    """Fit a file, print the figures, and write whatever was asked for."""
    check_outputs(arguments)
    if arguments.threshold is not None:
        check_number("--threshold", arguments.threshold)
    if arguments.by is not None:
        return _fit_groups(arguments)
    reading = read_from_arguments(arguments)
    print_reading(arguments, reading.notes, reading.doubts)
    (sample,) = _with_populations({EVERY_GROUP: reading.sample}, arguments).values()
    estimate = deconv.fit(sample, **_model(arguments))
    bootstrap, threshold = _resampled(estimate, arguments), arguments.threshold
    levels, chance = arguments.quantiles, _chance(estimate, bootstrap, threshold)
    if arguments.plot:
        save_plot(lambda ax: estimate.plot(ax, bootstrap=bootstrap), arguments.plot)
    if arguments.out:
        save_table(density_table(estimate), arguments.out)
    if arguments.per_scenario:
        save_table(estimate.scenarios(threshold=threshold).reset_index(), arguments.per_scenario)
    if arguments.report:
        record, path, title = record_of(estimate), arguments.report, _title(arguments)
        how = reading.notes, reading.doubts
        write_report(record, estimate.scenarios, path, bootstrap, title, levels, *how, chance)
    if arguments.json:
        whole = as_json(estimate, list(levels), bootstrap, threshold) | {"reading": reading.notes}
        return print(json.dumps(whole, indent=2))
    summary = text.summary(record_of(estimate), levels, bootstrap, warnings=False)
    return print("\n\n".join(filter(None, [summary, chance])))


def _fit_groups(arguments: Namespace) -> None:
    samples, log = read_groups_with(arguments.file, options_from_arguments(arguments))
    print_reading(arguments, log.notes, log.doubts)
    samples = Groups(_with_populations(samples, arguments), samples.failures)
    fits = deconv.fit_groups(samples, n_jobs=arguments.jobs, **_model(arguments))
    bootstraps, threshold = _resampled(fits, arguments) or {}, arguments.threshold
    levels = list(groups.LEVELS if arguments.quantiles is text.LEVELS else arguments.quantiles)
    results = results_of(fits, levels, bootstraps or None)
    for name in fits:
        for doubt in results.extrapolations(name):
            warn(f"Group {str(name)!r}: {doubt}")
    asked = {} if threshold is None else fits
    chances = [f"{k}: {_chance(one, bootstraps.get(k), threshold)}" for k, one in asked.items()]
    if arguments.plot:
        save_plot(fits.plot, arguments.plot)
    if arguments.out:
        save_table(_stacked(fits, density_table), arguments.out)
    if arguments.per_scenario:
        table = _stacked(fits, lambda one: one.scenarios(threshold=threshold).reset_index())
        save_table(table, arguments.per_scenario)
    if arguments.report:
        how = log.notes, log.doubts
        groups.write_report(results, arguments.report, _title(arguments), *how, chances)
    if arguments.json:
        parts = {
            str(k): as_json(one, levels, bootstraps.get(k), threshold) for k, one in fits.items()
        }
        failures = {str(name): reason for name, reason in fits.failures.items()}
        whole = {"format": JSON_FORMAT, "groups": parts, "failures": failures, "reading": log.notes}
        return print(json.dumps(whole, indent=2))
    summary = groups.summary(results, warnings=False)
    return print(summary, *["", *chances] * bool(chances), sep="\n")


def _model(arguments: Namespace) -> dict[str, Any]:
    names = ("constraints", "method", "variance", "noise", "penalty", "solver", "grid_size")
    return {name: getattr(arguments, name) for name in names}


def _with_populations(
    samples: Mapping[Any, deconv.Sample], arguments: Namespace
) -> Mapping[Any, deconv.Sample]:
    """Each group with its own rows of the population's file, or with all if that has no groups."""
    if not arguments.population:
        return samples
    if not (inputs := contents_of(next(iter(samples.values()))).inputs):
        raise InputError("--population needs the sample's inputs. Name them with --inputs.")
    options = options_from_arguments(arguments)
    populations = read_population(arguments.population, inputs.names, options)
    found = {}
    for name, sample in samples.items():
        if not (population := populations.get(str(name)) or populations.get(EVERY_GROUP)):
            raise InputError(
                f"The population has no rows of the group {str(name)!r}. Add some, or leave that "
                "group out with --where."
            )
        found[name] = with_population(sample, population)
    return found


def _resampled(fitted: deconv.Estimate | deconv.GroupFits, arguments: Namespace) -> Any:
    if arguments.resamples is None and not arguments.report:
        return None
    resamples = 200 if arguments.resamples is None else arguments.resamples
    return fitted.bootstrap(resamples, rng=arguments.seed, n_jobs=arguments.jobs)


def _chance(estimate: deconv.Estimate, bootstrap: deconv.Bootstrap | None, x: float | None) -> str:
    if x is None:
        return ""
    ends = bootstrap.interval(lambda e: e.sf(x)) if bootstrap else None
    interval = f" (95% interval {ends.low:.4g} to {ends.high:.4g})" if ends else ""
    return f"P(X > {x:g}) = {exceedance(estimate, x):.4g}{interval}"


def _stacked(fits: deconv.GroupFits, table_of: Callable[[deconv.Estimate], Any]) -> Any:
    import pandas as pd

    table = pd.concat({name: table_of(one) for name, one in fits.items()}, names=["group"])
    return table.reset_index(level=0).fillna({"atom": 0, "atom_probability": 0})


def name_of_file(arguments: Namespace) -> str:
    """As a report's title has it."""
    return "standard input" if arguments.file == "-" else Path(arguments.file).name


def _title(arguments: Namespace) -> str:
    return f"Deconvolution of {name_of_file(arguments)}"


def aim(arguments: Namespace) -> None:
    """Write the scenarios to run next."""
    check_outputs(arguments)
    figure = {
        name: getattr(arguments, name) for name in ("quantile", "shortfall", "threshold", "tail")
    }
    target = Target.checked(**figure)
    reading = read_from_arguments(arguments)
    (sample,) = _with_populations({EVERY_GROUP: reading.sample}, arguments).values()
    asked = deconv.next_runs(sample, **figure, budget=arguments.budget, rng=arguments.seed)
    print_reading(arguments, reading.notes, reading.doubts)
    save_table(asked, arguments.out)
    runs = f"{asked.runs.sum():,} runs of {len(asked):,} scenarios"
    print(f"{target.name}: {runs}, in {arguments.out}")


def plan(arguments: Namespace) -> None:
    """Recommend a design from a pilot file."""
    check_outputs(arguments)
    reading = read_from_arguments(arguments)
    print_reading(arguments, reading.notes, reading.doubts)
    advice = deconv.plan(
        reading.sample,
        arguments.budget,
        arguments.outer_cost,
        quantile=arguments.quantile,
        repeats=arguments.repeats,
        rng=arguments.seed,
        n_jobs=arguments.jobs,
    )
    if arguments.plot:
        save_plot(advice.plot, arguments.plot)
    record = {"format": JSON_FORMAT, **asdict(advice)}
    print(
        json.dumps(record, indent=2, default=np.ndarray.tolist)
        if arguments.json
        else advice.summary()
    )


def print_reading(arguments: Namespace, notes: Sequence[str], doubts: Sequence[str]) -> None:
    """The account of the file, on the stream that the results leave free."""
    beside_warnings = arguments.json or sys.stdout.isatty()
    stream = sys.stderr if arguments.json else sys.stdout
    for note in notes if stream else ():
        if not (beside_warnings and note in doubts):
            print(note, file=stream)
    if not arguments.json:
        print()


def check_outputs(arguments: Namespace) -> None:
    """Refuse before the work starts, and before one file can overwrite another."""
    if getattr(arguments, "plot", None):
        picture_format(arguments.plot)
    sources = (getattr(arguments, name, None) or "-" for name in ("file", "population"))
    taken = {Path(os.path.realpath(source)): "the input" for source in sources if source != "-"}
    for name in "plot", "out", "per_scenario", "report":
        if not (given := getattr(arguments, name, None)):
            continue
        flag, path = "--" + name.replace("_", "-"), Path(os.path.realpath(given))
        if path in taken:
            raise InputError(f"{flag} {given} would overwrite {taken[path]}. Choose another name.")
        if path.is_dir() or not (path.parent.is_dir() or Path(given).exists()):
            raise InputError(f"Cannot write {flag} {given}. Name a file in a folder that exists.")
        taken[path] = f"the file of {flag}"
