"""The figures of a fit, as rows that the summary, the command and the report share."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Sequence

import numpy as np

from deconv.checks.check import Verdict
from deconv.data.sample import Sample
from deconv.distribution import Distribution, plain_law
from deconv.results.input_record import InputRecord
from deconv.results.record import FitRecord, Resamples
from variance.arrays import Floats
from variance.ranks import weighted_quantiles

LEVELS = (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)
SHORTFALL = 0.975
WIDTH = 100
VERDICTS = {Verdict.PASSED: "ok", Verdict.FAILED: "DOUBTFUL"}
Table = list[list[str]]


def naive_figures(sample: Sample, levels: Sequence[float]) -> Floats:
    """The mean, sd, quantiles and expected shortfall of the sample means themselves."""
    return empirical_figures(sample.means, sample.weights, levels)


def empirical_figures(values: Floats, weights: Floats | None, levels: Sequence[float]) -> Floats:
    """The same of any values."""
    order = np.argsort(values)
    means, shares = values[order], np.ones(len(values)) if weights is None else weights[order]
    means, shares = means[shares > 0], shares[shares > 0] / shares.sum()
    below, mean = np.cumsum(shares), shares @ means
    sd = np.sqrt(shares @ (means - mean) ** 2 / (1 - shares @ shares))
    in_tail = np.clip(below - SHORTFALL, 0, shares)
    quantiles = weighted_quantiles(means, shares, levels)
    return np.array([mean, sd, *quantiles, in_tail @ means / in_tail.sum()])


def figures(law: Distribution, levels: Sequence[float]) -> Floats:
    """The same figures of a distribution. The table marks extrapolations, so nothing warns."""
    law = plain_law(law)
    return np.array([law.mean(), law.std(), *law.ppf(levels), law.expected_shortfall(SHORTFALL)])


def is_extrapolated(record: FitRecord, level: float) -> bool:
    """Whether too few scenarios lie beyond the quantile at this level."""
    low, high = record.diagnostics.supported_levels
    return not low - 1e-12 <= level <= high + 1e-12


def figure_table(
    record: FitRecord,
    levels: Sequence[float] = LEVELS,
    bootstrap: Resamples | None = None,
    truth: Distribution | None = None,
) -> tuple[Table, str]:
    """Naive and corrected figures side by side under a header, and a footnote if one is due."""
    marks = [" *" * is_extrapolated(record, level) for level in (*levels, SHORTFALL)]
    names = [f"{100 * level:g}% quantile" for level in levels]
    names += [f"{100 * SHORTFALL:g}% expected shortfall"]
    names = ["mean", "sd", *(name + mark for name, mark in zip(names, marks, strict=True))]
    columns = {
        "naive": naive_figures(record.sample, levels),
    }
    if record.inputs and record.inputs.proxy:
        columns["proxy"] = empirical_figures(*record.inputs.proxy, levels)
    columns["corrected"] = figures(record.law, levels)
    if bootstrap:
        columns["95% low"], columns["95% high"] = bootstrap.interval(lambda e: figures(e, levels))
    if truth:
        columns["truth"] = figures(truth, levels)
    number = formatter(record)
    rows = [[name, *(number(c[i]) for c in columns.values())] for i, name in enumerate(names)]
    note = "* An extrapolation: fewer than three scenarios lie that far out." * any(marks)
    return [["", *columns], *rows], note


def model_facts(record: FitRecord) -> Table:
    """What was fitted, to what."""
    sample, split = record.sample, record.variance_split
    few, many = sample.counts.min(), sample.counts.max()
    each = f"{few:,}" if few == many else f"{few:,} to {many:,}"
    data = f"{sample.n:,} scenarios, "
    kinds = {"errors": "known errors", "events": "events over an exposure"}
    blocks = f"blocks of {sample.block:,} " * (sample.block > 1)
    data += kinds.get(sample.kind, f"{each} {blocks}replicates each")
    data += ", weighted" * (sample.weights is not None)
    if record.set_aside:
        data += f"; {record.set_aside:,} more have no weight, or too large an error to count"
    if sample.extra:
        data += f"; {sample.extra_cost:,} extra replicates"
        data += " (stopped by the cost cap)" * sample.extra.capped
    return [
        ["data", data],
        *([["dependence", record.dependence]] if record.dependence else []),
        *([["inputs", _inputs(record.inputs)]] if record.inputs else []),
        ["method", _method(record)],
        ["noise", _noise(record)],
        ["constraints", record.constraints or "none"],
        *([["atoms", _atoms(record)]] if record.law.atoms else []),
        [
            "variance",
            f"scenarios {split.scenarios:.4g} (analysis of variance: {split.scenarios_anova:.4g}), "
            f"noise of a mean {split.noise:.4g}",
        ],
    ]


def _method(record: FitRecord) -> str:
    grid = f"{len(record.law.grid)} grid points"
    if record.penalty_curve is None:
        return f"{record.method}, {grid}"
    penalty = f"penalty {record.penalty_curve.chosen:.3g}"
    if not record.inputs:
        return f"{record.method}, {grid}, {penalty}"
    share = record.means_share
    return f"{1 - share:.1%} regression and {share:.1%} {record.method} with {penalty}; {grid}"


def _noise(record: FitRecord) -> str:
    if record.noise is None:
        return "all that the regression leaves"
    return record.noise + "; used only for single scenarios" * (not record.means_share)


def _inputs(inputs: InputRecord) -> str:
    what = "a proxy" if inputs.proxy else f"{inputs.count} input{'s' * (inputs.count > 1)}"
    what += f", with a population of {inputs.population:,}" * bool(inputs.population)
    if inputs.explained is None:
        return (
            f"{what}; X is E[Y | inputs], and with one replicate the regression cannot be checked"
        )
    return f"{what}; the regression explains {inputs.explained:.1%} of X's variance"


def _atoms(record: FitRecord) -> str:
    pairs = zip(record.law.atoms.locations, record.law.atoms.masses, strict=True)
    return ", ".join(f"{mass:.1%} at {location:.6g}" for location, mass in pairs)


def checks(record: FitRecord) -> Table:
    """The checks, each with its verdict. Those that have no figure to show appear if they fail."""
    rows = []
    for check in record.checks:
        if check.verdict is Verdict.NOT_APPLICABLE:
            outcome = check.detail
        else:
            outcome = VERDICTS[check.verdict] + f" ({check.detail})" * bool(check.detail)
        if check.detail or check.failed:
            rows.append([check.name, outcome])
    low, high = record.diagnostics.supported_levels
    return [*rows, ["supported quantiles", f"{low:.3g} to {high:.6g}"]]


def summary(
    record: FitRecord,
    levels: Sequence[float] = LEVELS,
    bootstrap: Resamples | None = None,
    truth: Distribution | None = None,
    *,
    warnings: bool = True,
) -> str:
    """All of it as plain text."""
    table, note = figure_table(record, levels, bootstrap, truth)
    doubts = [textwrap.fill(f"Warning: {doubt}", WIDTH) for doubt in record.diagnostics.warnings]
    parts = [align(model_facts(record)), align(table, right=True), note, align(checks(record))]
    return "\n\n".join(filter(None, parts + doubts * warnings))


def align(table: Table, *, right: bool = False) -> str:
    """Rows in columns; with `right`, all but the first are flush right."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    pad = str.rjust if right else str.ljust
    lines = ([row[0].ljust(widths[0]), *map(pad, row[1:], widths[1:])] for row in table)
    return "\n".join("  ".join(line).rstrip() for line in lines)


def formatter(record: FitRecord) -> Callable[[float], str]:
    """Writes numbers with the digits that matter on the estimate's scale."""
    unit = float(np.ptp(record.law.ppf([0.1, 0.9])) / 2.5 or record.law.std())
    return lambda value: number(value, unit)


def number(value: float, unit: float) -> str:
    decimals = 2 - int(np.floor(np.log10(unit)))
    if -9 <= decimals <= 7:
        return f"{value:,.{max(decimals, 0)}f}"
    digits = decimals + int(np.floor(np.log10(max(abs(value), unit))))
    return f"{value:.{min(digits, 15)}e}"
