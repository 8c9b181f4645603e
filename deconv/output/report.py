"""The report of one fit, which opens with the answer, and the notebook view."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from functools import partial
from html import escape
from typing import TYPE_CHECKING, Any

from deconv.output import page, plots, text
from deconv.results.record import FitRecord, Resamples

if TYPE_CHECKING:
    import pandas as pd

LISTED = 10  # scenarios in the table of the upper tail


def write_report(
    record: FitRecord,
    scenarios: Callable[..., pd.DataFrame],
    path: str | os.PathLike[str],
    bootstrap: Resamples,
    title: str,
    levels: Sequence[float] = text.LEVELS,
    notes: Sequence[str] = (),
    doubts: Sequence[str] = (),
    exceedance: str = "",
) -> None:
    """Write the page, whole or not at all.

    ``scenarios(threshold=)`` gives the table of posteriors. `notes` say how the data were read,
    and `doubts` what was doubtful in that.
    """
    figures, footnote = text.figure_table(record, levels, bootstrap)
    main: dict[str, Any] = {
        "The density, with a simultaneous band.": lambda ax: plots.density(record, ax, bootstrap),
        "The upper tail.": lambda ax: plots.tail(record, ax, "upper", bootstrap),
    }
    checks = {"The noise against the mean.": partial(plots.variance, record)}
    if record.means_share:
        checks["The sample means against the estimate with the noise added back."] = partial(
            plots.residuals, record
        )
        checks["The estimated risk against the amount of smoothing."] = partial(
            plots.penalty, record, scree=False
        )
    if record.inputs:
        main["The bias along the inputs, and the sd that they leave."] = partial(
            plots.inputs, record
        )
    body = [
        "<h2>The distribution of the true mean</h2>",
        page.table(figures, numbers=True),
        f"<p class=note>Naive figures are those of the sample means. Intervals come from "
        f"{len(bootstrap.resamples):,} resamples. {escape(footnote)}</p>",
        *[f"<p>{escape(exceedance)}</p>"] * bool(exceedance),
        *page.verdict([*record.diagnostics.warnings, *doubts]),
        page.figures(main),
        "<h2>The scenarios most likely to lie in the upper tail</h2>",
        page.table(_top_scenarios(record, scenarios), numbers=True),
        "<h2>Diagnostics</h2>",
        page.table(text.checks(record)),
        page.figures(checks),
        "<h2>The model</h2>",
        page.table(text.model_facts(record)),
    ]
    page.write(path, title, body, notes)


def notebook_view(record: FitRecord) -> str:
    """The density, the figures and the diagnostics, in the notebook's own style."""
    figures, footnote = text.figure_table(record)
    parts = [
        *page.verdict(record.diagnostics.warnings),
        page.image(partial(plots.density, record, bootstrap=None), "The estimated density"),
        page.table(figures, numbers=True),
        escape(footnote),
        page.table(text.model_facts(record) + text.checks(record)),
    ]
    return f"<div>{''.join(parts)}</div>"


def _top_scenarios(record: FitRecord, scenarios: Callable[..., pd.DataFrame]) -> text.Table:
    threshold = record.law.ppf(0.95)
    table = scenarios(threshold=threshold).nlargest(LISTED, "posterior_mean")
    columns = ["sample_mean", "posterior_mean", "low", "high"]
    number = text.formatter(record)
    header = ["scenario", "sample mean", "posterior mean", "95% low", "95% high"]
    return [[*header, f"P(above {number(threshold)})"]] + [
        [str(label), *map(number, row[columns]), f"{row.exceedance:.2f}"]
        for label, row in table.iterrows()
    ]
