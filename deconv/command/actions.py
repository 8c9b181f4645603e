"""What each subcommand does."""

import json
import sys
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

import deconv
from deconv.api.estimate import exceedance, record_of
from deconv.data.sample import contents_of
from deconv.errors import InputError
from deconv.files import read_from_arguments, read_population
from deconv.limits import check_number
from deconv.output import text
from deconv.output.files import picture_format, save_plot, save_table
from deconv.output.report import write_report

JSON_FORMAT = 1
DEMO_DESIGN = (2272, 22)  # the paper's best split of 50,000 replicates
CSV_POINTS = 4  # rows of --out for each grid interval


def demo(arguments: Namespace) -> None:
    """Simulate the portfolio problem, and show both estimates beside the truth."""
    _check_outputs(arguments)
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
    _check_outputs(arguments)
    if arguments.threshold is not None:
        check_number("--threshold", arguments.threshold)
    sample, notes = _read(arguments)
    names = ("constraints", "method", "variance", "noise", "penalty", "solver", "grid_size")
    options = {name: getattr(arguments, name) for name in names}
    if arguments.population:
        if not (inputs := contents_of(sample).inputs):
            raise InputError("--population needs the sample's inputs. Name them with --inputs.")
        options["population"] = read_population(arguments.population, inputs.names)
    estimate = deconv.fit(sample, **options)
    bootstrap, levels = None, arguments.quantiles
    if arguments.resamples is not None or arguments.report:
        resamples = 200 if arguments.resamples is None else arguments.resamples
        bootstrap = estimate.bootstrap(resamples, rng=arguments.seed, n_jobs=arguments.jobs)
    if arguments.plot:
        save_plot(lambda ax: estimate.plot(ax, bootstrap=bootstrap), arguments.plot)
    if arguments.out:
        save_table(_density_table(estimate), arguments.out)
    if arguments.per_scenario:
        scenarios = estimate.scenarios(threshold=arguments.threshold)
        save_table(scenarios.reset_index(), arguments.per_scenario)
    if arguments.report and bootstrap:
        title = "standard input" if arguments.file == "-" else Path(arguments.file).name
        write_report(
            record_of(estimate),
            estimate.scenarios,
            arguments.report,
            bootstrap,
            f"Deconvolution of {title}",
            levels,
            notes,
        )
    threshold = arguments.threshold
    chance = None if threshold is None else exceedance(estimate, threshold)
    if arguments.json:
        record = _as_json(estimate, levels, bootstrap) | {"reading": notes}
        print(json.dumps(record | ({} if chance is None else {"exceedance": chance}), indent=2))
    else:
        print(text.summary(record_of(estimate), levels, bootstrap, warnings=False))
        if chance is not None:
            ends = bootstrap.interval(lambda e: e.sf(threshold)) if bootstrap else None
            interval = f" (95% interval {ends.low:.4g} to {ends.high:.4g})" if ends else ""
            print(f"\nP(X > {threshold:g}) = {chance:.4g}{interval}")


def plan(arguments: Namespace) -> None:
    """Recommend a design from a pilot file."""
    _check_outputs(arguments)
    advice = deconv.plan(
        _read(arguments)[0],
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


def _read(arguments: Namespace) -> tuple[deconv.Sample, tuple[str, ...]]:
    reading = read_from_arguments(arguments)
    beside_warnings = arguments.json or sys.stdout.isatty()
    for note in reading.notes:
        if not (beside_warnings and note in reading.doubts):
            print(note, file=sys.stderr if arguments.json else sys.stdout)
    if not arguments.json:
        print()
    return reading.sample, reading.notes


def _check_outputs(arguments: Namespace) -> None:
    """Refuse before the work starts, and before one file can overwrite another."""
    if arguments.plot:
        picture_format(arguments.plot)
    sources = (getattr(arguments, name, None) or "-" for name in ("file", "population"))
    taken = {Path(source).resolve(): "the input" for source in sources if source != "-"}
    for name in "plot", "out", "per_scenario", "report":
        if not (given := getattr(arguments, name, None)):
            continue
        flag, path = "--" + name.replace("_", "-"), Path(given).resolve()
        if path in taken:
            raise InputError(f"{flag} {given} would overwrite {taken[path]}. Choose another name.")
        if path.is_dir() or not (path.parent.is_dir() or Path(given).exists()):
            raise InputError(f"Cannot write {flag} {given}. Name a file in a folder that exists.")
        taken[path] = f"the file of {flag}"


def _density_table(estimate: deconv.Estimate) -> Any:
    import pandas as pd

    cells = len(estimate.grid) - 1
    x = np.interp(
        np.arange(CSV_POINTS * cells + 1) / CSV_POINTS, np.arange(cells + 1), estimate.grid
    )
    x, atoms = np.union1d(x, estimate.atoms.locations), estimate.atoms
    columns = {"x": x, "pdf": estimate.pdf(x), "cdf": estimate.cdf(x)}
    if atoms:
        columns["atom"] = (x[:, None] == atoms.locations) @ atoms.masses
    return pd.DataFrame(columns)


def _as_json(
    estimate: deconv.Estimate, levels: list[float], bootstrap: deconv.Bootstrap | None
) -> dict[str, Any]:
    def named(figures: Any) -> dict[str, Any]:
        mean, sd, *quantiles, shortfall = figures.tolist()
        return {
            "mean": mean,
            "sd": sd,
            "quantiles": dict(zip(map(str, levels), quantiles, strict=True)),
            "expected_shortfall": {str(text.SHORTFALL): shortfall},
        }

    estimate.ppf(levels)  # warns of extrapolation, which the text marks in its table
    record: dict[str, Any] = {
        "format": JSON_FORMAT,
        "n": estimate.sample.n,
        "method": estimate.method,
    }
    record |= named(text.figures(estimate, levels))
    record["naive"] = named(text.naive_figures(estimate.sample, levels))
    if bootstrap:
        low, high = bootstrap.interval(lambda resample: text.figures(resample, levels))
        record["interval"] = {"confidence_level": 0.95, "low": named(low), "high": named(high)}
    record["atoms"] = {name: part.tolist() for name, part in asdict(estimate.atoms).items()}
    if inputs := record_of(estimate).inputs:
        record["inputs"] = {"count": inputs.count, "explained": inputs.explained}
        if inputs.proxy:
            record["inputs"]["proxy"] = named(text.empirical_figures(*inputs.proxy, levels))
    record["variance_split"] = asdict(estimate.variance_split())
    record["diagnostics"] = asdict(estimate.diagnostics)
    return record
