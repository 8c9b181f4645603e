"""A self-contained HTML page, and the notebook view. All text from the user is escaped."""

from __future__ import annotations

import base64
import io
import os
from collections.abc import Callable, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

from deconv.atomic import atomic_write
from deconv.output import text
from deconv.output.files import draw
from deconv.results.distribution import Distribution

if TYPE_CHECKING:
    from deconv.results.bootstrap import Bootstrap
    from deconv.results.estimate import Estimate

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
    estimate: Estimate,
    path: str | os.PathLike[str],
    bootstrap: Bootstrap,
    title: str,
    levels: Sequence[float] = text.LEVELS,
    notes: Sequence[str] = (),
) -> None:
    """Write the page, whole or not at all. `notes` say how the data were read."""
    figures, footnote = text.figure_table(estimate, levels, bootstrap)
    main = {
        "The density, with a simultaneous band.": lambda ax: estimate.plot(ax, bootstrap=bootstrap),
        "The upper tail.": lambda ax: estimate.plot_tail(ax, bootstrap=bootstrap),
    }
    checks = {
        "The noise against the mean.": estimate.plot_variance,
        "The sample means against the estimate with the noise added back.": estimate.plot_residuals,
        "The estimated risk against the amount of smoothing.": estimate.plot_penalty,
    }
    body = [
        f"<h1>{escape(title)}</h1>",
        *_warnings(estimate),
        _table(text.model_facts(estimate) + [["input", note] for note in notes]),
        "<h2>The distribution of the true mean</h2>",
        _plots(main),
        _table(figures, numbers=True),
        f"<p class=note>Naive figures are those of the sample means. Intervals come from "
        f"{len(bootstrap.resamples):,} resamples. {escape(footnote)}</p>",
        "<h2>The scenarios most likely to lie in the upper tail</h2>",
        _table(_top_scenarios(estimate), numbers=True),
        "<h2>Diagnostics</h2>",
        _table(text.checks(estimate)),
        _plots(checks),
    ]
    head = (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{STYLE}</style></head><body>"
    )
    with atomic_write(path) as file:
        file.write("\n".join([head, *body, "</body></html>\n"]).encode(errors="replace"))


def notebook_view(estimate: Estimate) -> str:
    """The density, the figures and the diagnostics, in the notebook's own style."""
    figures, footnote = text.figure_table(estimate)
    parts = [
        *_warnings(estimate),
        _image(estimate.plot, "The estimated density"),
        _table(figures, numbers=True),
        escape(footnote),
        _table(text.model_facts(estimate) + text.checks(estimate)),
    ]
    return f"<div>{''.join(parts)}</div>"


def _top_scenarios(estimate: Estimate) -> text.Table:
    threshold = Distribution.ppf(estimate, 0.95)
    table = estimate.scenarios(threshold=threshold).nlargest(LISTED, "posterior_mean")
    columns = ["sample_mean", "posterior_mean", "low", "high"]
    number = text.formatter(estimate)
    header = ["scenario", "sample mean", "posterior mean", "95% low", "95% high"]
    return [[*header, f"P(above {number(threshold)})"]] + [
        [str(label), *map(number, row[columns]), f"{row.exceedance:.2f}"]
        for label, row in table.iterrows()
    ]


def _warnings(estimate: Estimate) -> list[str]:
    return [f"<p class=warning>{escape(doubt)}</p>" for doubt in estimate.diagnostics.warnings]


def _table(rows: text.Table, *, numbers: bool = False) -> str:
    def line(cells: list[str], tag: str) -> str:
        rest = "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells[1:])
        return f"<tr><th>{escape(cells[0])}</th>{rest}</tr>"

    head = f"<thead>{line(rows[0], 'th')}</thead>" if numbers else ""
    body = "".join(line(row, "td") for row in rows[numbers:])
    kind = " class=numbers" * numbers
    return f"<div class=scroll><table{kind}>{head}<tbody>{body}</tbody></table></div>"


def _plots(plots: dict[str, Any]) -> str:
    figures = (
        f"<figure>{_image(plot, caption)}<figcaption>{caption}</figcaption></figure>"
        for caption, plot in plots.items()
    )
    return f"<div class=plots>{''.join(figures)}</div>"


def _image(plot: Callable[[Any], object], description: str) -> str:
    buffer = io.BytesIO()
    draw(plot, size=(5.2, 3.5)).savefig(buffer, format="png")
    data = base64.b64encode(buffer.getvalue()).decode()
    return f'<img alt="{description}" width="520" src="data:image/png;base64,{data}">'
