"""Run the checks, and gather their outcomes under the public names."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from deconv.checks import (
    clusters,
    dependence,
    means,
    missing,
    outliers,
    replicates,
    scatter,
    seeds,
    signal,
)
from deconv.checks.check import Check
from deconv.data.sample import Sample
from deconv.dependence.working import Working
from deconv.fits.fit import TAIL_SCENARIOS, Fit


@dataclass(frozen=True)
class Diagnostics:
    """Checks on a fit. `warnings` puts each failed check into words.

    Attributes
    ----------
    misfit, fit_p_value, fit_distance : bool, float
        Whether the estimate, with the noise added back, fails to match the sample means; the χ²
        test; and the rms relative error of the bin probabilities beyond chance.
    weak_signal, signal_share : bool, float
        Whether noise swamps the signal, and the share of the means' variance that is not noise.
    shared_random_numbers, column_share, column_p_value : bool, float
        Whether replicates in one column err together; the share of the noise that does; its F test.
    supported_levels : tuple of float
        The lowest and the highest probability whose quantile has data behind it.
    noise_misfit, noise_p_value : bool, float
        Whether the replicates reject the noise law that was used, and the test; None if these data
        allow none.
    checks : dict
        Each check by its name: "passed", "failed" or "not applicable". Where one does not apply,
        its flag above is False and `fit_p_value` or `column_p_value` is 1.

    Examples
    --------
    >>> import deconv
    >>> estimate = deconv.fit(deconv.simulate(deconv.models.portfolio_loss(), rng=0))
    >>> estimate.diagnostics.warnings
    ()
    """

    misfit: bool
    fit_p_value: float
    fit_distance: float
    weak_signal: bool
    signal_share: float
    shared_random_numbers: bool
    column_share: float
    column_p_value: float
    supported_levels: tuple[float, float]
    warnings: tuple[str, ...]
    noise_misfit: bool = False
    noise_p_value: float | None = None
    checks: Mapping[str, str] = field(default_factory=dict, hash=False)


def run_checks(working: Working, fit: Fit) -> list[Check]:
    """Those of the fit's own assumptions, and those of the data that every fit needs."""
    sample = working.sample
    found = [
        *fit.checks(sample, fit, 1.0),
        seeds.check_shared_numbers(working),
        seeds.check_replicates_differ(working.given),
        dependence.check_rows(working),
        missing.check_missing_runs(working.given),
        missing.check_floor(working.given),
        scatter.check_scatter(sample, fit.mean_variance()),
        outliers.check_outliers(sample, fit.noise.model.scale if fit.noise else None),
    ]
    if sample.clusters is not None or not _of_population(fit):
        found.append(clusters.check_clusters(sample))
    return found


def diagnose(checks: list[Check], sample: Sample, fit: Fit) -> Diagnostics:
    """A test that does not apply has found nothing, and so has a p-value of one."""
    named = {check.name: check for check in checks}
    of_means = named[means.NAME]
    of_replicates = named[replicates.NAME]
    of_signal = named[signal.NAME]
    of_columns = named[seeds.NAME]
    return Diagnostics(
        misfit=of_means.failed,
        fit_p_value=of_means.figures.get("p_value", 1.0),
        fit_distance=of_means.figures.get("distance", 0.0),
        weak_signal=of_signal.failed,
        signal_share=of_signal.figures["share"],
        shared_random_numbers=of_columns.failed,
        column_share=of_columns.figures.get("share", 0.0),
        column_p_value=of_columns.figures.get("p_value", 1.0),
        supported_levels=_supported_levels(sample, fit),
        warnings=tuple(check.warning for check in checks if check.failed),
        noise_misfit=of_replicates.failed,
        noise_p_value=of_replicates.figures.get("p_value"),
        checks={check.name: check.verdict.value for check in checks},
    )


def _of_population(fit: Fit) -> bool:
    """Whether the law is that of other scenarios than the sample's."""
    return bool(fit.regression and fit.regression.population)


def _supported_levels(sample: Sample, fit: Fit) -> tuple[float, float]:
    """A quantile needs `TAIL_SCENARIOS` clusters beyond it, and not only so many scenarios."""
    low, high = fit.supported_levels()
    if sample.clusters is None or _of_population(fit):
        return low, high
    tails = []
    for y in sample.means, -sample.means:
        order = np.argsort(y)
        firsts = np.sort(np.unique(sample.clusters[order], return_index=True)[1])
        cut = y[order[firsts[: int(TAIL_SCENARIOS)][-1]]]
        tails.append(min(float(np.average(y < cut, weights=sample.weights)), 0.5))
    return max(low, tails[0]), min(high, 1 - tails[1])
