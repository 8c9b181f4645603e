"""The summary, the plot and the report of a value of information."""

from __future__ import annotations

import os
import textwrap
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from deconv.decisions.problem import PERFECT
from deconv.decisions.record import Valuation
from deconv.output import page, plots, text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_BARS, MOST_CURVES = 20, 6  # beside perfect information


def summary(found: Valuation, warnings: Sequence[str]) -> str:
    """The options and the ranking; with several prices, at the one most in doubt."""
    tables = [_options(found), _ranking(found), *_by_price(found)]
    doubts = [textwrap.fill(f"Warning: {doubt}", text.WIDTH) for doubt in warnings]
    return "\n\n".join([_heading(found), *(text.align(t, right=True) for t in tables), *doubts])


def _heading(found: Valuation) -> str:
    line = f"{found.draws:,} draws" + f" of {found.replicates:,} replicates" * (
        found.replicates > 1
    )
    if (rates := found.willingness_to_pay) is None:
        return line
    line += f", at a willingness to pay of {rates[found.peak]:,g}"
    return line + ", where information is worth the most" * (len(rates) > 1)


def _money(found: Valuation, value: float) -> str:
    return text.number(value, found.worths[PERFECT][found.peak].value / 10 or 1)


def _options(found: Valuation) -> text.Table:
    perfect = found.perfect[found.peak]
    rows = [["option", "mean benefit", "chance of being best", "naive"]]
    columns = found.options, found.benefits[found.peak], perfect.chances, perfect.naive_chances
    for name, benefit, chance, naive in zip(*columns, strict=True):
        rows.append([name, _money(found, benefit), f"{chance:.1%}", f"{naive:.1%}"])
    return [row if found.replicates > 1 else row[:-1] for row in rows]


def _ranking(found: Valuation) -> text.Table:
    perfect = found.perfect[found.peak]
    rows = [["information", "value", "95% low", "95% high", "of perfect", "naive"]]
    for name, worth in found.ranked(found.peak):
        share = f"{worth.value / perfect.worth.value:.0%}" if perfect.worth.value else ""
        naive = _money(found, perfect.naive) if name == PERFECT else ""
        rows.append([name, *(_money(found, x) for x in worth), share, naive])
    return [row if found.replicates > 1 else row[:-1] for row in rows]


def _by_price(found: Valuation) -> list[text.Table]:
    """No table unless there are several."""
    if (rates := found.willingness_to_pay) is None or len(rates) == 1:
        return []
    rows = [["willingness to pay", "best option", "its chance", PERFECT, "95% low", "95% high"]]
    for rate, benefits, perfect in zip(rates, found.benefits, found.perfect, strict=True):
        best = int(benefits.argmax())
        figures = (_money(found, x) for x in perfect.worth)
        rows.append([f"{rate:,g}", found.options[best], f"{perfect.chances[best]:.1%}", *figures])
    return [rows]


def plot(found: Valuation, ax: Axes | None) -> Axes:
    """Bars; or with several prices, a curve for each of the most valuable sets."""
    rates = found.willingness_to_pay
    if rates is None or len(rates) == 1:
        return bars(found, ax)
    ax = plots.axes(ax, xlabel="willingness to pay", ylabel="value of information")
    for name, _ in found.ranked(found.peak)[: MOST_CURVES + 1]:
        value, low, high = np.transpose(found.worths[name])
        (line,) = ax.plot(rates, value, "k" if name == PERFECT else "-", label=plots.literal(name))
        ax.fill_between(rates, low, high, color=line.get_color(), alpha=0.15, lw=0)
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False)
    return ax


def bars(found: Valuation, ax: Axes | None) -> Axes:
    """The ranking, with its intervals."""
    ax = plots.axes(ax, xlabel="value of information, with its 95% interval")
    names, worths = zip(*found.ranked(found.peak)[: MOST_BARS + 1], strict=True)
    value, low, high = np.transpose(worths)
    colours = [plots.NAIVE if name == PERFECT else plots.CORRECTED for name in names]
    places = range(len(names))
    ax.barh(places, value, xerr=[value - low, high - value], color=colours, ecolor=plots.SECOND)
    ax.set_yticks(places, [plots.literal(name) for name in names])
    ax.set(xlim=(0, None), ylim=(len(names) - 0.5, -0.5))
    return ax


def write_report(
    found: Valuation,
    path: str | os.PathLike[str],
    title: str,
    doubts: Sequence[str],
    notes: Sequence[str],
) -> None:
    """One page, which opens with the ranking."""
    figures = {"The most valuable things to learn.": partial(bars, found)}
    if by_price := _by_price(found):
        figures["Their values against the willingness to pay."] = partial(plot, found)
    naive = " Naive figures take each draw's mean as exact." * (found.replicates > 1)
    body = [
        "<h2>What it is worth to learn, before choosing</h2>",
        page.table(_ranking(found), numbers=True),
        f"<p class=note>{_heading(found)}. Values are for one decision.{naive}</p>",
        *(page.verdict(doubts) if doubts else []),
        page.figures(figures, (5.2, 4.2)),
        "<h2>The options</h2>",
        page.table(_options(found), numbers=True),
        *(f"<h2>By the willingness to pay</h2>{page.table(t, numbers=True)}" for t in by_price),
    ]
    page.write(path, title, body, notes)
