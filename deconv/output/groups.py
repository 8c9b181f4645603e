"""Several groups' fits as one table, one plot and one page."""

from __future__ import annotations

import os
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from html import escape
from itertools import takewhile
from typing import TYPE_CHECKING, Any

import numpy as np

from deconv.data.groups import positions
from deconv.output import page, plots, text
from deconv.results.record import FitRecord, Resamples
from variance.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

LEVELS = (0.05, 0.5, 0.95)
KINDS = ("auto", "fan", "densities")
FAN = (0.01, 0.05, 0.25)  # and their mirror images
LONGEST_TICK = 30  # characters
MOST_TICKS, MOST_DETAILED = 30, 24  # groups with a name on the axis, and with a plot of their own


@dataclass(frozen=True)
class GroupResults:
    """Each group's record and any resamples, the groups that failed, and the levels asked for."""

    records: Mapping[Any, FitRecord]
    failures: Mapping[Any, str]
    levels: Sequence[float]
    bootstraps: Mapping[Any, Resamples]

    def figures(self, name: Any) -> Floats:
        """A row of the group's figures and, with resamples, one for each end of their intervals."""
        own, bootstrap = partial(text.figures, levels=self.levels), self.bootstraps.get(name)
        return np.array(
            [own(self.records[name].law), *(bootstrap.interval(own) if bootstrap else ())]
        )

    def doubts(self, name: Any) -> list[str]:
        """Why the group failed, or why its figures may be wrong."""
        if name in self.failures:
            return [f"Not fitted. {self.failures[name]}"]
        return [*self.records[name].diagnostics.warnings, *self.extrapolations(name)]

    def extrapolations(self, name: Any) -> list[str]:
        """A doubt about the levels that the group's data do not support, if there are any."""
        levels = *self.levels, text.SHORTFALL
        far = [f"{p:g}" for p in levels if text.is_extrapolated(self.records[name], p)]
        beyond = f"The figures at {', '.join(far)} are extrapolations. Draw more scenarios."
        return [beyond] * bool(far)


def frame(results: GroupResults) -> pd.DataFrame:
    """A row for each group."""
    import pandas as pd

    names = ["mean", "sd", *(f"q{level:g}" for level in results.levels), "expected_shortfall"]
    rows: dict[Any, dict[str, Any]] = {name: {} for name in (*results.records, *results.failures)}
    for name, record in results.records.items():
        rows[name]["n"] = record.sample.n
        for figure, values in zip(names, results.figures(name).T, strict=True):
            rows[name] |= zip((figure, f"{figure}_low", f"{figure}_high"), values, strict=False)
    table = pd.DataFrame(rows.values(), pd.Index([*rows], name="group", tupleize_cols=False))
    return table.astype({"n": "Int64"}).assign(
        warnings=[" ".join(results.doubts(name)) for name in rows]
    )


def summary(results: GroupResults, *, warnings: bool = True) -> str:
    """The table as text."""
    doubts = [textwrap.fill(f"Warning: {doubt}", text.WIDTH) for doubt in _doubts(results)]
    return "\n\n".join([text.align(_rows(results), right=True), *doubts * warnings])


def plot(results: GroupResults, ax: Axes | None, kind: str) -> Axes:
    """The fan, or the densities."""
    places = positions(results.records)
    fan = kind == "fan" or (kind == "auto" and places is not None and len(places) > 2)
    ax = plots.axes(ax, ylabel="true mean")
    if fan:
        _fan(results, ax, places or range(len(results.records)))
    else:
        _densities(results, ax)
    if not (fan and places):
        step = len(results.records) // MOST_TICKS + 1
        names = [plots.literal(name) for name in _shortened([*map(str, results.records)])]
        slanted = sum(map(len, names[::step])) > 60
        style: dict[str, Any] = {"rotation": 40, "ha": "right"} if slanted else {}
        ax.set_xticks(range(len(names))[::step], names[::step], **style)
    ax.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0)
    return ax


def write_report(
    results: GroupResults,
    path: str | os.PathLike[str],
    title: str,
    notes: Sequence[str] = (),
    doubts: Sequence[str] = (),
    exceedances: Sequence[str] = (),
) -> None:
    """The page: the figures, whether to trust them, each group's checks, and the reading.

    `notes` say how the data were read, and `doubts` what was doubtful in that.
    """
    body = [
        page.table(_rows(results), numbers=True),
        "<p class=note>Figures of the true mean, with 95% intervals.</p>",
        *(f"<p>{escape(line)}</p>" for line in exceedances),
        *page.verdict([*_doubts(results), *doubts]),
        page.figures({"The groups side by side.": lambda ax: plot(results, ax, "auto")}, (9, 4)),
    ]
    for name, record in results.records.items():
        density = partial(plots.density, record, bootstrap=results.bootstraps.get(name))
        shown = {"The density, with a simultaneous band.": density}
        body += [
            f"<details><summary>{escape(str(name))}</summary>",
            page.figures(shown) if len(results.records) <= MOST_DETAILED else "",
            page.table(text.checks(record) + text.model_facts(record)),
            "</details>",
        ]
    page.write(path, title, body, notes)


def _doubts(results: GroupResults) -> list[str]:
    names = (*results.failures, *results.records)
    return [f"Group {str(name)!r}: {doubt}" for name in names for doubt in results.doubts(name)]


def _rows(results: GroupResults) -> text.Table:
    levels = [f"{100 * level:g}%" for level in results.levels]
    rows = [["group", "n", "mean", "sd", *levels, f"{100 * text.SHORTFALL:g}% shortfall", "checks"]]
    for name, record in results.records.items():
        number, (own, *ends) = text.formatter(record), results.figures(name)
        verdict = "DOUBTFUL" if results.doubts(name) else "ok"
        rows.append([str(name), f"{record.sample.n:,}", *map(number, own), verdict])
        for end, values in zip(("  95% low", "  95% high"), ends, strict=False):
            rows.append([end, "", *map(number, values), ""])
    return rows + [[str(name), *[""] * (len(rows[0]) - 2), "FAILED"] for name in results.failures]


def _fan(results: GroupResults, ax: Axes, places: Any) -> None:
    from matplotlib import dates, ticker

    laws = [record.law for record in results.records.values()]
    for level in FAN:
        low, high = np.transpose([law.ppf([level, 1 - level]) for law in laws])
        label, alpha = f"{level:.0%} to {1 - level:.0%}", 0.13 + level
        ax.fill_between(places, low, high, color=plots.CORRECTED, alpha=alpha, lw=0, label=label)
    ax.plot(places, [law.ppf(0.5) for law in laws], ".-", color=plots.CORRECTED, label="median")
    if hasattr(places[0], "year"):
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))  # type: ignore[no-untyped-call]
    elif not np.any(np.mod(places, 1)):
        ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))


def _densities(results: GroupResults, ax: Axes) -> None:
    """A violin for each, of one width."""
    for place, record in enumerate(results.records.values()):
        law, first = record.law, "_" * bool(place)
        x = np.linspace(law.ppf(0.002), law.ppf(0.998), 200)
        width = 0.42 * law.pdf(x) / (law.pdf(x).max() or 1)
        ax.fill_betweenx(x, place - width, place + width, color=plots.CORRECTED, alpha=0.3, lw=0)
        ax.vlines(place, *law.ppf([0.05, 0.95]), color=plots.CORRECTED, label=f"{first}5% to 95%")
        ax.plot(place, law.ppf(0.5), "o", color=plots.CORRECTED, label=f"{first}median")
        for location, mass in zip(law.atoms.locations, law.atoms.masses, strict=True):
            ax.plot([place - 0.2, place + 0.2], [location] * 2, color=plots.SECOND, lw=2)
            ax.annotate(f" {mass:.0%}", (place + 0.2, location), va="center")


def _shortened(names: list[str]) -> list[str]:
    """Long names lose the start that all share, and then their ends, unless only those differ."""
    if max(map(len, names)) <= LONGEST_TICK:
        return names
    alike = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    shared = names[0].rfind(" ", 0, len(list(alike))) + 1 if len(names) > 1 else 0
    names = ["..." * bool(shared) + name[shared:] for name in names]
    for cut in ([name[:LONGEST_TICK] for name in names], [name[-LONGEST_TICK:] for name in names]):
        if len(set(cut)) == len(names):
            return cut
    return names
