"""The parts of a self-contained HTML page. All text from the user is escaped."""

import base64
import io
import os
from collections.abc import Callable, Mapping, Sequence
from html import escape
from typing import Any

from deconv.atomic_write import atomic_write
from deconv.output import text
from deconv.output.files import draw

SIZE = (5.2, 3.5)  # of a plot, in inches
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
.sound { background: #eaf6ec; border-left: 4px solid #2a7d3b; padding: .5rem .8rem; }
summary { cursor: pointer; padding: .3rem 0; font-weight: 500; }
.plots { display: grid; gap: 1rem 2rem; margin: 1rem 0;
         grid-template-columns: repeat(auto-fit, minmax(min(24rem, 100%), 1fr)); }
figure { margin: 0; } img { max-width: 100%; } figcaption, .note { color: #59636e; }
"""


def write(path: str | os.PathLike[str], title: str, body: list[str], notes: Sequence[str]) -> None:
    """Write the page, whole or not at all. The `notes` on how the data were read come last."""
    head = (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{STYLE}</style></head><body>"
        f"<h1>{escape(title)}</h1>"
    )
    items = "".join(f"<li>{escape(note)}</li>" for note in notes)
    reading = f"<h2>How the file was read</h2><ul>{items}</ul>" * bool(notes)
    with atomic_write(path) as file:
        file.write("\n".join([head, *body, reading, "</body></html>\n"]).encode(errors="replace"))


def verdict(doubts: Sequence[str]) -> list[str]:
    """Whether to trust the figures."""
    sound = "<p class=sound>None of the checks that could run on these data found a fault.</p>"
    return [f"<p class=warning>{escape(doubt)}</p>" for doubt in doubts] or [sound]


def table(rows: text.Table, *, numbers: bool = False) -> str:
    """Rows with a heading each; with `numbers`, under a header and flush right."""

    def line(cells: list[str], tag: str) -> str:
        rest = "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells[1:])
        return f"<tr><th>{escape(cells[0])}</th>{rest}</tr>"

    head = f"<thead>{line(rows[0], 'th')}</thead>" if numbers else ""
    body = "".join(line(row, "td") for row in rows[numbers:])
    kind = " class=numbers" * numbers
    return f"<div class=scroll><table{kind}>{head}<tbody>{body}</tbody></table></div>"


def figures(captioned: Mapping[str, Any], size: tuple[float, float] = SIZE) -> str:
    """Plots side by side, by their captions."""
    parts = (
        f"<figure>{image(plot, caption, size)}<figcaption>{caption}</figcaption></figure>"
        for caption, plot in captioned.items()
    )
    return f"<div class=plots>{''.join(parts)}</div>"


def image(plot: Callable[[Any], object], description: str, size: tuple[float, float] = SIZE) -> str:
    """One plot, inside the page."""
    buffer = io.BytesIO()
    draw(plot, size).savefig(buffer, format="png")
    data = base64.b64encode(buffer.getvalue()).decode()
    return (
        f'<img alt="{description}" width="{100 * size[0]:.0f}" src="data:image/png;base64,{data}">'
    )
