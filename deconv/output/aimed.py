"""The summary and the plot of an aimed run."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from deconv.data.sample import Sample
from deconv.design.target import Target
from deconv.distribution import Distribution
from deconv.output import plots, text
from deconv.results.record import FitRecord
from deconv.results.resampling import Interval
from variance.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ROUTES = {
    "inputs": "aimed by the scenarios' inputs",
    "screening": "aimed by screening; the data and the checks below are of its first round",
    "even": "spread evenly, since the noise is slight",
}


class Course(NamedTuple):
    """How a run went. `history` has the cost and the half-width after each stage."""

    target: Target
    value: float
    interval: Interval
    route: str
    runs: Sample  # all of them
    history: list[tuple[int, float]]
    tolerance: float | None
    warnings: list[str]


def summary(course: Course, record: FitRecord) -> str:
    """The figure, the design, the checks and the warnings."""
    cost, half_width = course.history[-1]
    value, low, high = (text.number(x, half_width) for x in (course.value, *course.interval))
    rows = [
        [course.target.name, f"{value}  (95% interval {low} to {high})"],
        ["cost", f"{cost:,} inner runs, {ROUTES[course.route]}"],
    ]
    if course.tolerance:
        verdict = "reached" if half_width <= course.tolerance else "NOT reached"
        rows.append(["tolerance", f"{course.tolerance:g}, {verdict}"])
    rows += [row for row in text.model_facts(record) if row[0] in ("data", "inputs")]
    doubts = [textwrap.fill(f"Warning: {doubt}", text.WIDTH) for doubt in course.warnings]
    parts = text.align(rows), text.align(text.checks(record)), *doubts
    return "\n\n".join(parts)


def plot(course: Course, law: Distribution, places: Floats, ax: Axes | None) -> Axes:
    """The runs by their scenarios' expected values, `places`, beside the law of X."""
    ax = plots.axes(ax, xlabel="a scenario's estimated mean", ylabel="density")
    target = course.target
    ends = [*law.ppf([0.001, 0.999]), *np.quantile(places, [0.005, 0.995])]
    edges = np.linspace(min(ends), max(ends), 81)
    heights = np.histogram(places, edges, weights=course.runs.counts, density=True)[0]
    ax.stairs(heights, edges, fill=True, color=plots.NAIVE, label="runs")
    ax.plot(edges, law.pdf(edges), color=plots.CORRECTED, label="scenarios")
    ax.axvline(
        target.number if target.kind == "threshold" else course.value,
        color=plots.SECOND,
        lw=1.2,
        label=target.name,
    )
    ax.set_ylim(0, max(heights.max(), 2.2 * law.pdf(edges).max()) * 1.05)
    ax.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    _narrowing(course, ax.inset_axes((0.13 if target.sign > 0 else 0.64, 0.62, 0.34, 0.3)))
    return ax


def _narrowing(course: Course, ax: Axes) -> None:
    costs, half_widths = np.transpose(course.history)
    ax.plot(costs, half_widths, "o-", color=plots.SECOND, ms=3, lw=1)
    if course.tolerance:
        ax.axhline(course.tolerance, color="k", ls=":", lw=1)
    ax.set(xlim=(0, None), ylim=(0, None))
    ax.set_title("half-width against runs", fontsize="small")
    ax.tick_params(labelsize="x-small")
    ax.locator_params(nbins=4)
    ax.spines[["top", "right"]].set_visible(False)
