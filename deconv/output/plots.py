"""The plots of an estimate. matplotlib is loaded only when one is drawn."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from deconv.errors import InputError, check_choice
from deconv.results.record import FitRecord, Resamples
from variance import loess_on_extra, loess_on_sample
from variance.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


CORRECTED, NAIVE, SECOND = "#0b62a4", "#b8bec6", "#d1651b"
TALLEST = 5  # times the highest bar
MOST_DOTS = 3000  # more only make the picture heavy


@contextmanager
def matplotlib_starts() -> Iterator[None]:
    """Refuse clearly if matplotlib is set to a backend that it cannot load."""
    try:
        yield
    except (ImportError, ValueError, RuntimeError) as error:
        raise InputError(
            f"matplotlib cannot start ({str(error)[:120]}). Set MPLBACKEND=agg, or install the "
            "backend."
        ) from error


def literal(name: object) -> str:
    """A user's name for something, which matplotlib must not take for a formula or hide."""
    return re.sub("^_", " _", str(name).replace("$", r"\$"))


def axes(ax: Axes | None, **labels: str) -> Axes:
    """The given axes or a new figure's, labelled."""
    if ax is None:
        with matplotlib_starts():
            from matplotlib import pyplot

            ax = pyplot.subplots(layout="constrained")[1]
    ax.set(**labels)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def density(record: FitRecord, ax: Axes | None, bootstrap: Resamples | None) -> Axes:
    """The density over the histogram of the means."""
    ax = axes(ax, xlabel="value", ylabel="density")
    sample, (low, high) = record.sample, _view(record)
    edges = np.linspace(low, high, int(np.clip(np.sqrt(sample.n), 8, 60)) + 1)
    if cell := record.lattice_step:
        # Whole lattice cells to a bar, or the bars would comb.
        width = cell * np.ceil((edges[1] - edges[0]) / cell)
        start = sample.means.min() + cell * (np.floor((low - sample.means.min()) / cell) - 0.5)
        (first, last), means = record.bounds, sample.means
        edges = np.arange(start, high + width, width)
        edges = np.unique(edges.clip(min(first, means.min()), max(last, means.max())))
    weights = np.ones(sample.n) if sample.weights is None else sample.weights
    heights = np.histogram(sample.means, edges, weights=weights)[0] / weights.sum() / np.diff(edges)
    ax.stairs(heights, edges, fill=True, color=NAIVE, label="sample means")
    x = np.union1d(np.linspace(low, high, 200), record.law.grid)
    x = np.union1d(x, np.nextafter(record.law.grid[[0, -1]], [-np.inf, np.inf]))
    x = x[(x >= low) & (x <= high)]
    if bootstrap:
        band = bootstrap.band("pdf", x)
        ax.fill_between(x, *band, color=CORRECTED, alpha=0.25, lw=0, label="95% band", zorder=2)
    ax.plot(x, record.law.pdf(x), color=CORRECTED, lw=2, label="deconvolved", zorder=3)
    # A spike at an edge, or its band, must not flatten all the rest.
    peak = max(heights.max(), min(record.law.pdf(x).max(), TALLEST * heights.max()))
    ax.set_ylim(0, min(ax.get_ylim()[1], 1.4 * peak) or 1)
    if record.law.atoms:
        _mark_atoms(record, ax, x)
    ax.legend(frameon=False)
    return ax


def _mark_atoms(record: FitRecord, ax: Axes, x: Floats) -> None:
    """A stem with its probability for each. The axis suits the density, not an atom's bar."""
    atoms, top = record.law.atoms, ax.get_ylim()[1]
    top = min(top, 2.5 * float(record.law.pdf(x).max())) or top
    ax.set_ylim(0, top)
    heights = top * (0.35 + 0.5 * atoms.masses)
    ax.vlines(atoms.locations, 0, heights, color=SECOND, lw=2, zorder=4)
    ax.scatter(atoms.locations, heights, color=SECOND, zorder=4, label="atom")
    for location, mass, height in zip(atoms.locations, atoms.masses, heights, strict=True):
        ax.annotate(f"{mass:.1%}", (location, height), (5, 4), textcoords="offset points")


def tail(record: FitRecord, ax: Axes | None, side: str, bootstrap: Resamples | None) -> Axes:
    """A tail probability on a log scale."""
    upper = check_choice("tail", side, ("upper", "lower")) == "upper"
    ax = axes(ax, xlabel="x", ylabel="P(X > x)" if upper else "P(X ≤ x)", yscale="log")
    sample, sign = record.sample, 1 if upper else -1
    order = np.argsort(-sign * sample.means)
    weights = np.ones(sample.n) if sample.weights is None else sample.weights[order]
    beyond = np.cumsum(weights) / weights.sum()
    low, high = record.diagnostics.supported_levels
    least = min(1 - high if upper else low, 0.1) / 3
    shown = np.flatnonzero((beyond >= least / 2) & (beyond <= 0.6))
    shown = shown[np.unique(np.geomspace(1, max(len(shown), 1), 400).astype(int) - 1)[: len(shown)]]
    ax.plot(sample.means[order][shown], beyond[shown], color="#7d858f", label="sample means")
    levels = np.geomspace(0.6, least, 120)
    x = record.law.ppf(1 - levels if upper else levels)
    if bootstrap:
        ends = bootstrap.interval(lambda e: e.sf(x) if upper else e.cdf(x))
        ax.fill_between(x, *ends, color=CORRECTED, alpha=0.25, lw=0, label="95% pointwise")
    ax.plot(x, levels, color=CORRECTED, lw=2, label="deconvolved")
    ax.set_ylim(least, 1)
    ax.legend(frameon=False)
    return ax


def variance(record: FitRecord, ax: Axes | None) -> Axes:
    """The variance function, the sample variances, and the paper's g and g_a."""
    sample = record.fitted_sample
    known = sample.kind == "errors"
    unit = "block's mean" if sample.block > 1 or sample.cost < record.sample.cost else "replicate"
    label = "squared standard error" if known else f"variance of one {unit}"
    ax = axes(ax, xlabel="mean", ylabel=label)
    low, high = _view(record)
    rows = np.flatnonzero(~np.isnan(sample.sds) & (sample.means >= low) & (sample.means <= high))
    rows = rows[:: len(rows) // MOST_DOTS + 1]
    means, sds = sample.means[rows], sample.sds[rows]
    if sample.kind == "events":
        sds = np.sqrt(means)  # over one unit of exposure, as h is
    ax.plot(means, sds**2, ".", color=NAIVE, ms=3, label="scenarios", rasterized=True)
    x = np.linspace(*_ends(record.law.ppf([0.001, 0.999])), 200).clip(low, high)
    if len(rows) >= 10 and not known:
        span = np.linspace(means.min(), means.max(), 200)
        ax.plot(span, loess_on_sample(means, sds)(span), ":", color="k", label="loess on them, $g$")
    if extra := sample.extra:
        curve, span = loess_on_extra(extra.means, extra.sds), np.linspace(*_ends(extra.means), 50)
        ax.plot(extra.means, extra.sds**2, "o", mfc="none", color=SECOND)
        ax.plot(span, curve(span), "--", color=SECOND, label="extra replicates, $g_a$")
        error = 2 * curve.standard_error(span)
        ax.fill_between(
            span, curve(span) - error, curve(span) + error, color=SECOND, alpha=0.2, lw=0
        )
    used = record.variance_function(x)
    ax.plot(x, used, color=CORRECTED, lw=2, label="used in the fit, $h$")
    top = 1.2 * max(used.max(), np.quantile(sds**2, 0.99) if len(rows) else 0)
    ax.set_ylim(0, float(top) or 1.0)
    ax.legend(frameon=False)
    return ax


def penalty(record: FitRecord, ax: Axes | None, scree: bool) -> Axes:
    """SURE, or the roughness, against λ."""
    ax = axes(ax, xlabel="penalty λ", ylabel="roughness" if scree else "SURE", xscale="log")
    if (curve := record.penalty_curve) is None:
        return _not_applicable(ax, "The estimate is the regression's,\nwhich has no such penalty.")
    low, high = _ends(np.array([curve.reml, max(curve.chosen, curve.penalties[0])]))
    shown = (curve.penalties >= low / 1e3) & (curve.penalties <= high * 100)
    values = (curve.roughness if scree else curve.sure)[shown]
    ax.plot(curve.penalties[shown], values, color=CORRECTED)
    if scree:
        ax.set_yscale("log")
    elif values.max() > values.min() + 60:
        ax.set_ylim(values.min() - 3, values.min() + 60)  # the choice turns on a few units
    ax.axvline(curve.chosen, color=SECOND, label="chosen")
    ax.axvline(curve.reml, color="k", ls=":", label="REML")
    ax.legend(frameon=False)
    return ax


def residuals(record: FitRecord, ax: Axes | None) -> Axes:
    """Pearson residuals of the sample means."""
    ax = axes(ax, xlabel="sample mean", ylabel="(observed − expected) / standard error")
    if record.residuals is None:
        return _not_applicable(ax, "With one replicate a scenario,\nthere is no noise to add back.")
    positions, values = record.residuals
    positions = np.clip(positions, *_view(record))
    ax.axhspan(-2, 2, color=NAIVE, alpha=0.35, lw=0)
    ax.axhline(0, color="k", lw=0.8)
    ax.vlines(positions, 0, values, color=CORRECTED)
    ax.plot(positions, values, "o", color=CORRECTED, ms=4)
    return ax


def inputs(record: FitRecord, ax: Axes | None) -> Axes:
    """X's mean and sd about a proxy's value, or about the regression's prediction."""
    if not (found := record.inputs):
        raise InputError("This estimate used no inputs. Fit a sample that has some.")
    name = "proxy" if found.proxy else "prediction"
    ax = axes(ax, xlabel=name, ylabel=f"X − {name}")
    low, high = found.bias - 2 * found.bias_error, found.bias + 2 * found.bias_error
    ax.axhline(0, color="k", lw=0.8)
    ax.fill_between(found.at, low, high, color=CORRECTED, alpha=0.25, lw=0, label="95% pointwise")
    ax.plot(found.at, found.bias, color=CORRECTED, lw=2, label=f"mean of X − {name}")
    if found.explained is not None:
        ax.plot(found.at, found.sd, "--", color=SECOND, lw=2, label="unexplained sd")
    ax.legend(frameon=False)
    return ax


def _not_applicable(ax: Axes, why: str) -> Axes:
    ax.text(0.5, 0.5, why, ha="center", va="center", transform=ax.transAxes)
    ax.set_axis_off()
    return ax


def _ends(values: Floats) -> tuple[float, float]:
    return float(values.min()), float(values.max())


def _view(record: FitRecord) -> tuple[float, float]:
    """The range to draw: all of the means, unless a long tail would squeeze the bulk."""
    means = record.sample.means
    first, lower, upper, last = np.quantile(means, [0.0005, 0.05, 0.95, 0.9995])
    reach = upper - lower or np.ptp(means)
    own = record.law.ppf([0.001, 0.999])
    low = max(min(first, own[0]), lower - 1.5 * reach)
    high = min(max(last, own[1]), upper + 1.5 * reach)
    low, high = _ends(np.append([low, high], record.law.atoms.locations))
    return low - 0.03 * (high - low), high + 0.03 * (high - low)
