"""What the paper scripts share: the command line, tables, figures and MISE slopes."""

import argparse
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import deconv


@dataclass(frozen=True)
class Run:
    """The settings of one run of a script."""

    quick: bool
    folder: Path
    seed: int = 0

    def size(self, full, quick):
        """One setting for the full run and another for the quick one."""
        return quick if self.quick else full

    def rng(self):
        return np.random.default_rng(self.seed)

    def figure(self, name, draw, columns=1):
        """Call `draw` with the axes of a new figure, and save it."""
        figure = Figure(figsize=(5.5 * columns, 4.6), layout="constrained")
        draw(*figure.subplots(1, columns, squeeze=False)[0])
        self.folder.mkdir(parents=True, exist_ok=True)
        figure.savefig(self.folder / f"{name}.png", dpi=self.size(120, 50))


def main(description, sections):
    """Run the chosen sections. Each takes a `Run` and returns a table."""
    by_name = {section.__name__: section for section in sections}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("sections", nargs="*", help=f"any of: {', '.join(by_name)} (default: all)")
    parser.add_argument("--quick", action="store_true", help="few draws: rough figures in seconds")
    parser.add_argument("--out", type=Path, default=Path("build/figures"), help="for the plots")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if unknown := set(options.sections) - set(by_name):
        parser.error(f"unknown section {unknown.pop()}; choose from {', '.join(by_name)}")
    run = Run(options.quick, options.out, options.seed)
    for name in options.sections or by_name:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", deconv.DeconvWarning)
            table = by_name[name](run)
        print(f"\n{name}: {by_name[name].__doc__.splitlines()[0]}")
        print(table.to_string(float_format="{:.4g}".format, na_rep=""), flush=True)
        if caught:
            print(f"{len(caught)} warnings, such as: {caught[0].message}")


def beside(published, ours, index=None):
    """A table with the published columns and ours side by side."""
    frames = {"published": pd.DataFrame(published, index), "ours": pd.DataFrame(ours, index)}
    return pd.concat(frames, axis=1)


def integrated_squared_error(estimate, truth):
    ends = [law.ppf(p) for law in (estimate, truth) for p in (1e-6, 1 - 1e-6)]
    x, step = np.linspace(min(ends), max(ends), 4000, retstep=True)
    return step * np.sum((estimate.pdf(x) - truth.pdf(x)) ** 2)


def slope(budgets, errors):
    """The slope of log mean error on log budget, and its standard error; a row a budget."""
    errors = np.asarray(errors)
    centred = np.log(budgets) - np.log(budgets).mean()
    weights, means = centred / (centred @ centred), errors.mean(axis=1)
    relative = errors.std(axis=1, ddof=1) / np.sqrt(errors.shape[1]) / means
    return weights @ np.log(means), np.linalg.norm(weights * relative)


def _legend(ax):
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2, frameon=False)


def plot_errors(ax, budgets, errors_by_name, measure="MISE"):
    for name, errors in errors_by_name.items():
        ax.loglog(budgets, np.mean(errors, axis=1), "o-", label=name)
    ax.set(xlabel="budget", ylabel=measure)
    _legend(ax)


def plot_densities(ax, truth, estimates, low, high):
    x = np.linspace(low, high, 800)
    ax.plot(x, truth.pdf(x), "k", linewidth=2, label="truth")
    for name, estimate in estimates.items():
        ax.plot(x, estimate.pdf(x), linewidth=1.2, label=name)
    ax.set(xlabel="x", ylabel="density")
    ax.set_ylim(bottom=0)
    _legend(ax)
