"""A self-contained HTML page, and the notebook view. All text from the user is escaped."""

from __future__ import annotations

import base64
import io
import os
from collections.abc import Callable, Sequence
from functools import partial
from html import escape
from typing import TYPE_CHECKING, Any

from deconv.atomic_write import atomic_write
from deconv.output import plots, text
from deconv.output.files import draw
from deconv.results.record import FitRecord, Resamples

if TYPE_CHECKING:
    import pandas as pd

LISTED = 10  # scenarios in the table of the upper tail
STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2128; background: #fff;
       max-width: 64rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.5rem; overflow-wrap: anywhere; }
h2 { font-size: 1.1rem; margin: 1.8rem 0 .5rem; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem 1.2rem .2rem 0; text-align: left; border-bottom: 1px solid #e3e6ea; }
.numbers td, .numbers thead th + th { text-align: right; }
tbody th { font-weight: 500; }
.warning { background: #fff4e0; border-left: 4px solid #d1651b; padding: .5rem .8rem; }
.plots { display: grid; gap: 1rem 2rem; margin: 1rem 0;
         grid-template-columns: repeat(auto-fit, minmax(min(24rem, 100%), 1fr)); }
figure { margin: 0; } img { max-width: 100%; } figcaption, .note { color: #59636e; }
"""


def write_report(
    record: FitRecord,
    scenarios: Callable[..., pd.DataFrame],
    path: str | os.PathLike[str],
    bootstrap: Resamples,
    title: str,
    levels: Sequence[float] = text.LEVELS,
    notes: Sequence[str] = (),
) -> None:
    """Write the page, whole or not at all.

    ``scenarios(threshold=)`` gives the table of posteriors. `notes` say how the data were read.
    """
    figures, footnote = text.figure_table(record, levels, bootstrap)
    main: dict[str, Any] = {
        "The density, with a simultaneous band.": lambda ax: plots.density(record, ax, bootstrap),
        "The upper tail.": lambda ax: plots.tail(record, ax, "upper", bootstrap),
    }
    checks = {
        "The noise against the mean.": partial(plots.variance, record),
        "The sample means against the estimate with the noise added back.": partial(
            plots.residuals, record
        ),
        "The estimated risk against the amount of smoothing.": partial(
            plots.penalty, record, scree=False
        ),
    }
    if record.inputs:
        main["The bias along the inputs, and the sd that they leave."] = partial(
            plots.inputs, record
        )
    body = [
        f"<h1>{escape(title)}</h1>",
        *_warnings(record),
        _table(text.model_facts(record) + [["input", note] for note in notes]),
        "<h2>The distribution of the true mean</h2>",
        _plots(main),
        _table(figures, numbers=True),
        f"<p class=note>Naive figures are those of the sample means. Intervals come from "
        f"{len(bootstrap.resamples):,} resamples. {escape(footnote)}</p>",
        "<h2>The scenarios most likely to lie in the upper tail</h2>",
        _table(_top_scenarios(record, scenarios), numbers=True),
        "<h2>Diagnostics</h2>",
        _table(text.checks(record)),
        _plots(checks),
    ]
    head = (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{STYLE}</style></head><body>"
    )
    with atomic_write(path) as file:
        file.write("\n".join([head, *body, "</body></html>\n"]).encode(errors="replace"))


def notebook_view(record: FitRecord) -> str:
    """The density, the figures and the diagnostics, in the notebook's own style."""
    figures, footnote = text.figure_table(record)
    parts = [
        *_warnings(record),
        _image(partial(plots.density, record, bootstrap=None), "The estimated density"),
        _table(figures, numbers=True),
        escape(footnote),
        _table(text.model_facts(record) + text.checks(record)),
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


def _warnings(record: FitRecord) -> list[str]:
    return [f"<p class=warning>{escape(doubt)}</p>" for doubt in record.diagnostics.warnings]


def _table(rows: text.Table, *, numbers: bool = False) -> str:
    def line(cells: list[str], tag: str) -> str:
        rest = "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells[1:])
        return f"<tr><th>{escape(cells[0])}</th>{rest}</tr>"

    head = f"<thead>{line(rows[0], 'th')}</thead>" if numbers else ""
    body = "".join(line(row, "td") for row in rows[numbers:])
    kind = " class=numbers" * numbers
    return f"<div class=scroll><table{kind}>{head}<tbody>{body}</tbody></table></div>"


def _plots(captioned: dict[str, Any]) -> str:
    figures = (
        f"<figure>{_image(plot, caption)}<figcaption>{caption}</figcaption></figure>"
        for caption, plot in captioned.items()
    )
    return f"<div class=plots>{''.join(figures)}</div>"


def _image(plot: Callable[[Any], object], description: str) -> str:
    buffer = io.BytesIO()
    draw(plot, size=(5.2, 3.5)).savefig(buffer, format="png")
    data = base64.b64encode(buffer.getvalue()).decode()
    return f'<img alt="{description}" width="520" src="data:image/png;base64,{data}">'
