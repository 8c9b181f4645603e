"""`fit_groups`: an estimate for each of several outputs, with one table, plot and report."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from deconv.api.bootstrap import Bootstrap
from deconv.api.estimate import Estimate, record_of
from deconv.api.fit import fit
from deconv.data.groups import Groups
from deconv.errors import DeconvError, InputError, SolverError, check_choice, held_warnings, warn
from deconv.limits import check_positive
from deconv.output import groups as output
from deconv.parallel import draw_entropy, run_tasks, stream

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

Bootstraps = Mapping[Any, Bootstrap]


class GroupFits(Groups[Estimate]):
    """A mapping from each group's name to its `Estimate`, as `fit_groups` returns it.

    Attributes
    ----------
    failures : dict
        For each group that could not be read or fitted, the reason.

    Examples
    --------
    >>> import deconv
    >>> sample = deconv.simulate(deconv.models.portfolio_loss(), n=500, m=8, rng=0)
    >>> fits = deconv.fit_groups({"base": sample})
    >>> fits["base"].sample.n, fits.failures
    (500, {})
    """

    def bootstrap(
        self, n_resamples: int = 200, *, rng: Any = None, n_jobs: int | None = None
    ) -> dict[Any, Bootstrap]:
        """Resample each group, for the intervals of `table`, `summary` and `report`.

        Parameters
        ----------
        n_resamples : int, default 200
            The number for each group.
        rng : int or numpy.random.Generator, optional
            The seed.
        n_jobs : int, optional
            joblib's number of workers.

        Returns
        -------
        dict
            A `Bootstrap` for each group.

        Examples
        --------
        >>> import deconv
        >>> fits = deconv.fit_groups({"base": deconv.simulate(deconv.models.spike(), rng=0)})
        >>> fits.table([0.9], bootstrap=fits.bootstrap(50, rng=0)).columns[7:10].tolist()
        ['q0.9', 'q0.9_low', 'q0.9_high']
        """
        entropy = draw_entropy(rng)
        return {
            name: estimate.bootstrap(n_resamples, rng=stream(entropy, k), n_jobs=n_jobs)
            for k, (name, estimate) in enumerate(self.items())
        }

    def table(
        self, quantiles: Sequence[float] = output.LEVELS, *, bootstrap: Bootstraps | None = None
    ) -> pd.DataFrame:
        """The figures of every group.

        Parameters
        ----------
        quantiles : sequence of float, default (0.05, 0.5, 0.95)
            Their levels.
        bootstrap : dict, optional
            From `bootstrap`. Each figure then has columns for its 95% interval.

        Returns
        -------
        pandas.DataFrame
            A row for each group: `n`, `mean`, `sd`, a column such as `q0.95` for each level,
            `expected_shortfall` at 97.5%, and any `warnings`. A group that failed comes last, with
            no figures and its reason as the warning.

        Examples
        --------
        >>> import deconv
        >>> fits = deconv.fit_groups({"base": deconv.simulate(deconv.models.spike(), rng=0)})
        >>> fits.table([0.5]).columns.tolist()
        ['n', 'mean', 'sd', 'q0.5', 'expected_shortfall', 'warnings']
        """
        return output.frame(results_of(self, quantiles, bootstrap))

    def summary(
        self, quantiles: Sequence[float] = output.LEVELS, *, bootstrap: Bootstraps | None = None
    ) -> str:
        """The same as text, with each group's warnings below.

        Parameters
        ----------
        quantiles : sequence of float, default (0.05, 0.5, 0.95)
            Their levels.
        bootstrap : dict, optional
            From `bootstrap`, for intervals.

        Returns
        -------
        str
            Plain ASCII, apart from the groups' own names.

        Examples
        --------
        >>> import deconv
        >>> fits = deconv.fit_groups({"base": deconv.simulate(deconv.models.spike(), rng=0)})
        >>> fits.summary([0.5]).split()[:5]
        ['group', 'n', 'mean', 'sd', '50%']
        """
        return output.summary(results_of(self, quantiles, bootstrap))

    def plot(self, ax: Axes | None = None, *, kind: str = "auto") -> Axes:
        """A fan of quantiles along groups that are numbers or dates, or else their densities.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.
        kind : {"auto", "fan", "densities"}, default "auto"
            Either picture, whatever the groups' names.

        Returns
        -------
        matplotlib.axes.Axes
            The axes.

        Examples
        --------
        >>> import deconv
        >>> fits = deconv.fit_groups({"base": deconv.simulate(deconv.models.spike(), rng=0)})
        >>> ax = fits.plot()
        """
        return output.plot(results_of(self, (), None), ax, check_choice("kind", kind, output.KINDS))

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        quantiles: Sequence[float] = output.LEVELS,
        bootstrap: Bootstraps | None = None,
        title: str = "Deconvolution report",
    ) -> None:
        """Write the table, the plot and each group's checks as one self-contained HTML page.

        Parameters
        ----------
        path : str or path
            The file.
        quantiles : sequence of float, default (0.05, 0.5, 0.95)
            Their levels.
        bootstrap : dict, optional
            From `bootstrap`. The default is 200 resamples of each group.
        title : str
            The page's heading.

        Examples
        --------
        >>> import deconv
        >>> fits = deconv.fit_groups({"base": deconv.simulate(deconv.models.spike(), rng=0)})
        >>> import tempfile
        >>> fits.report(f"{tempfile.mkdtemp()}/groups.html")
        """
        results = results_of(self, quantiles, bootstrap or self.bootstrap(rng=0))
        output.write_report(results, path, title)


def results_of(
    fits: GroupFits, levels: Sequence[float], bootstrap: Bootstraps | None
) -> output.GroupResults:
    """The plain results that output takes."""
    if bootstrap is not None and not (isinstance(bootstrap, Mapping) and {*bootstrap} >= {*fits}):
        raise InputError("bootstrap must be what these groups' bootstrap() returns.")
    checked = [check_positive("A quantile's level", p, below=1) for p in np.ravel(levels).tolist()]
    records = {name: record_of(estimate) for name, estimate in fits.items()}
    return output.GroupResults(records, fits.failures, checked, bootstrap or {})


def fit_groups(
    groups: Mapping[Any, Any],
    constraints: Mapping[str, Any] | None = None,
    *,
    n_jobs: int | None = None,
    **options: Any,
) -> GroupFits:
    """Fit each group on its own. One that cannot be fitted draws a warning, and the others go on.

    Parameters
    ----------
    groups : Mapping
        From each group's name to its data, as `fit` takes them. `read_groups` gives one.
    constraints : dict, optional
        As for `fit`, for every group.
    n_jobs : int, optional
        joblib's number of workers; -1 is every core. The results do not depend on it.
    **options : dict
        Those of `fit`.

    Returns
    -------
    GroupFits
        A mapping from each name to its `Estimate`.

    Raises
    ------
    InputError
        If no group can be fitted.

    Examples
    --------
    >>> import deconv
    >>> model = deconv.models.portfolio_loss()
    >>> runs = {year: deconv.simulate(model, 500, 8, rng=year) for year in (2027, 2026)}
    >>> deconv.fit_groups(runs).table([0.95]).index.tolist()
    [2026, 2027]
    """
    if not (isinstance(groups, Mapping) and groups):
        raise InputError("fit_groups takes a mapping from names to samples, as read_groups gives.")
    for name in options:
        check_choice("option", name, fit.__kwdefaults__ or ())
    tasks = ((data, constraints, options) for data in groups.values())
    done = run_tasks(_fit_one, tasks, total=len(groups), n_jobs=n_jobs, label="groups")
    estimates, failures = {}, dict(getattr(groups, "failures", {}))
    messages = []
    for name, (outcome, doubts) in zip(groups, done, strict=True):
        if isinstance(outcome, Estimate):
            estimates[name] = outcome
        else:
            failures[name] = str(outcome)
            doubts.append(f"Not fitted. {outcome}")
        messages += [f"Group {str(name)!r}: {doubt}" for doubt in doubts]
    if not estimates:
        error = SolverError if isinstance(outcome, SolverError) else InputError
        raise error(f"No group could be fitted. {outcome}")
    for message in messages:
        warn(message)
    return GroupFits(estimates, failures)


def _fit_one(
    data: Any, constraints: Any, options: dict[str, Any]
) -> tuple[Estimate | DeconvError, list[str]]:
    with held_warnings() as doubts:
        try:
            return fit(data, constraints, **options), doubts
        except DeconvError as error:
            return error, doubts
