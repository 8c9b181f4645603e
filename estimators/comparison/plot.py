"""The plot of a comparison."""

from typing import Any

from deconv import InputError
from deconv.errors import check_choice
from deconv.output.plots import axes, literal

LABELS = {"l1": "median L1", "mise": "MISE", "tail_error": "tail error", "seconds": "seconds a fit"}
MARKERS = "osD^vP*X"  # so that the lines can be told apart without colour


def plot_comparison(table: Any, measure: str = "tail_error", *, ax: Any = None) -> Any:
    """Draw one column of `compare`'s table against m, with bars of one standard error.

    Parameters
    ----------
    table : pandas.DataFrame
        From `compare`.
    measure : str, default "tail_error"
        The column.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.

    Examples
    --------
    >>> import deconv, estimators
    >>> named = {"ours": deconv.fit, "naive": estimators.empirical}
    >>> table = estimators.compare(deconv.models.spike(), named, budget=5000, repeats=2, rng=0)
    >>> ax = estimators.plot_comparison(table, "l1")
    """
    if list(getattr(getattr(table, "index", None), "names", [])) != ["estimator", "m"]:
        raise InputError("plot_comparison takes the table that compare returns.")
    check_choice("measure", measure, [name for name in table if f"{name}_se" in table])
    ax = axes(ax)
    for i, (name, rows) in enumerate(table.groupby(level="estimator", sort=False)):
        style = {
            "label": literal(name),
            "marker": MARKERS[i % len(MARKERS)],
            "markersize": 4,
            "capsize": 2,
        }
        ax.errorbar(rows.index.get_level_values("m"), rows[measure], rows[f"{measure}_se"], **style)
    label = LABELS.get(measure, f"MSE of the cdf at the {measure.removeprefix('mse_')} quantile")
    ax.set(xscale="log", yscale="log", xlabel="replicates per scenario, m", ylabel=label)
    counts = sorted(set(table.index.get_level_values("m")))
    ax.set_xticks(counts, map(str, counts))
    ax.set_xticks([], minor=True)
    ax.legend()
    return ax
