"""Signs that a fit is not to be trusted."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from deconv.data.precision import variance_factors
from deconv.data.sample import Sample, contents_of
from deconv.data.table_checks import column_effect
from deconv.learning.noise_check import NoiseCheck
from deconv.learning.selection import FEWEST_REPLICATES
from deconv.learning.variance_function import VarianceSource
from deconv.results.components import mean_variance, replicate_variances, total_and_noise
from deconv.results.fitted import Fitted
from variance.arrays import Floats
from variance.ranks import mid_ranks

FIT_LEVEL = 0.005  # of the χ² test
FIT_DISTANCE = 0.04  # a smaller relative misfit is significant in a huge sample, but harmless
MOST_GROUPS = 24  # of bins in the test; more would dilute a broad misfit
LEAST_SIGNAL = 0.2  # below this share of the means' variance, little but X's variance is known
TAIL_SCENARIOS = 3.0  # with fewer expected, a tail is empty in over 5% of samples
COLLAPSE = 20.0  # times below REML's λ, and plain SURE is fitting the noise
SQUEEZED = 8  # grid points under the middle 80% of the means
VARIANCE_RATIO = 1.25  # beyond chance, between a given variance and the replicates' own
MATERIAL_SHARE = 0.1  # of the plain fit, in an estimate with inputs
FAR_OUT = 1000.0  # times the bulk's spread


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


class Residuals(NamedTuple):
    """Groups of neighbouring bins: their positions, and their Pearson residuals."""

    positions: Floats
    values: Floats


def diagnose(sample: Sample, fitted: Fitted) -> Diagnostics:
    """Run every check."""
    p_value, distance = _goodness_of_fit(fitted)
    # With inputs, the checks on the plain fit matter only if it has a real share in the estimate.
    plain = fitted.plain_share > MATERIAL_SHARE
    misfit = plain and p_value < FIT_LEVEL and distance > FIT_DISTANCE
    signal = _signal_share(sample, fitted)
    columns = column_effect(contents_of(sample).moments)
    constraints = fitted.constraints
    weak = plain and signal < LEAST_SIGNAL
    suspect = f"the constraints ({', '.join(constraints.given)}), " if constraints.given else ""
    messages = {
        f"With the noise added back, the estimate does not match the sample means (p = "
        f"{p_value:.1g}). Check {suspect}the variance, the noise law and any outliers.": misfit,
        f"Noise swamps the signal: only {signal:.0%} of the variance of the sample means comes "
        "from the scenarios, so the shape is uncertain. Run more replicates per scenario.": weak,
        f"{columns.share:.0%} of the noise is common to a column, as when scenarios share inner "
        "random numbers. That part shifts the means but does not widen them, so the estimate is "
        "too narrow. Give each scenario its own random numbers; check that every column is a "
        "replicate.": columns.material,
    }
    warnings = [message for message, fires in messages.items() if fires]
    warnings += (_other_doubts(sample, fitted) if plain else []) + _input_doubts(fitted)
    check = fitted.noise_check if plain else None
    return Diagnostics(
        misfit,
        p_value,
        distance,
        weak,
        signal,
        columns.material,
        columns.share,
        columns.p_value,
        supported_levels(fitted),
        tuple(warnings),
        check is not None and check.failed,
        check.p_value if check else None,
    )


def residuals(fitted: Fitted) -> Residuals:
    """Observed against expected shares, in groups that are finer in the tails."""
    binned = fitted.binned
    bins = binned.histogram.shares.shape[1]
    expected = (fitted.convolution @ fitted.masses).reshape(-1, bins).sum(axis=0)
    observed = binned.histogram.shares.sum(axis=0)
    unit = binned.unit_weights[:bins]
    size = int(np.clip(0.7 / np.sqrt(binned.squares.sum()), 2, MOST_GROUPS))  # five in the least
    rank = np.clip(mid_ranks(expected), 0, 1 - 1e-12)
    group = (size * np.arccos(1 - 2 * rank) / np.pi).astype(int)
    if binned.cells.any():
        # A smooth noise law spills past a bounded scale; that share belongs to the scale's end.
        ends = np.flatnonzero(observed)[[0, -1]]
        group = group.clip(*np.where(binned.mesh.pinned[[0, -1]], group[[0, -1]], group[ends]))
    presence = np.bincount(group, expected + observed)
    used = presence > 1e-12
    variances = (
        np.bincount(group, unit * expected) + np.bincount(group, unit**2 * (observed > 0)) / bins
    )
    centres = np.bincount(group, (expected + observed) * binned.mesh.bin_centres)[used]
    errors = np.bincount(group, observed - expected)[used] / np.sqrt(variances[used])
    return Residuals(fitted.scale.outward(centres / presence[used]), errors)


def supported_levels(fitted: Fitted) -> tuple[float, float]:
    """The most extreme probabilities that have `TAIL_SCENARIOS` behind them."""
    if (inputs := fitted.with_inputs) and inputs.plain_share < 0.5:
        shares = inputs.given.shares
        squares = inputs.given.squares
        low, high = (min(TAIL_SCENARIOS * float(squares[k] / shares[k]), 0.5) for k in (0, -1))
        return low, 1 - high
    histogram = fitted.binned.histogram
    tails = []
    for side in (1, -1):
        shares = np.cumsum(histogram.shares.sum(axis=0)[::side])
        squares = np.cumsum(histogram.squares.sum(axis=0)[::side])
        enough = (shares > 0) & (shares**2 >= TAIL_SCENARIOS * squares * (1 - 1e-9))
        first = int(enough.argmax()) if enough.any() else -1
        tails.append(min(TAIL_SCENARIOS * float(squares[first] / shares[first]), 0.5))
    # An atom is seen without noise, so a tail that ends in one is known to its end.
    atoms = fitted.screening.atoms
    law = fitted.law()
    beyond = law.cdf(atoms.locations) - atoms.masses, law.sf(atoms.locations)
    low, high = (tail * fitted.screening.noisy_share for tail in tails)
    return low * all(beyond[0] >= low), 1 - high * all(beyond[1] >= high)


def _goodness_of_fit(fitted: Fitted) -> tuple[float, float]:
    errors = residuals(fitted).values
    statistic = float(errors @ errors)
    df = max(len(errors) - fitted.solution.edf, len(errors) / 2)
    distance = np.sqrt(max(statistic - df, 0) * fitted.binned.squares.sum())
    return float(special.chdtrc(df, statistic)), float(distance)


def _signal_share(sample: Sample, fitted: Fitted) -> float:
    noises = replicate_variances(sample, fitted) / sample.counts
    total, noise = total_and_noise(sample.means, noises, sample.weights)
    share = 1 - noise / total
    if share < LEAST_SIGNAL and len(fitted.binned.factors) > 1:
        # A few very noisy scenarios do not spoil what the precise ones say.
        factors = variance_factors(contents_of(sample))
        precise = (factors <= np.median(factors)) * (
            1.0 if sample.weights is None else sample.weights
        )
        if np.count_nonzero(precise) > 1 and precise.max() < 0.9 * precise.sum():
            total, noise = total_and_noise(sample.means, noises, precise)
            share = max(share, 1 - noise / total) if total > 0 else share
    return max(share, 0.0)


def _input_doubts(fitted: Fitted) -> list[str]:
    if not (fitted.with_inputs and (outside := fitted.with_inputs.given.outside)):
        return []
    return [
        f"{outside:.1%} of the population lies where no scenario was simulated, so the regression "
        "extrapolates there. Simulate scenarios over the population's whole range."
    ]


def _noise_doubt(sample: Sample, fitted: Fitted, check: NoiseCheck) -> str:
    m = np.ceil(np.median(sample.counts) * max(check.replicates_factor, 1.5))
    more = f"about {float(f'{m:.2g}'):,.0f} replicates per scenario, so that the law hardly matters"
    if contents_of(sample).rows is None:
        remedy = f"Give the replicates themselves, so that their law is learned, or run {more}."
    elif np.median(sample.counts) < FEWEST_REPLICATES:
        remedy = "Run 4 or more replicates per scenario, so that their law is learned."
    elif not fitted.may_learn:
        remedy = f"Use the default noise, variance and method, which learn the law, or run {more}."
    else:
        remedy = f"Look for outliers and dependent replicates, or run {more}."
    return (
        f"The replicates do not follow the noise law that was used (p = {check.p_value:.1g}), so "
        f"the shape and the tails may be wrong. {remedy}"
    )


def _other_doubts(sample: Sample, fitted: Fitted) -> list[str]:
    doubts = []
    curve = fitted.solution.curve
    binned = fitted.binned
    if not fitted.noise.converged:
        doubts.append(
            "The variance correction did not settle, so the width may be wrong. Look at "
            "plot_variance(); give variance= or noise=, or run more replicates."
        )
    if ratio := _variance_contradicted(sample, fitted):
        doubts.append(
            f"The replicates' variance is {ratio:.3g} times the one given. variance= must be that "
            "of one replicate, not its sd or that of a mean. Correct it, or leave it out."
        )
    elif (check := fitted.noise_check) and check.failed:
        doubts.append(_noise_doubt(sample, fitted, check))
    if fitted.method == "qp-plain" and curve and curve.chosen < curve.reml / COLLAPSE:
        doubts.append(
            "The penalty has collapsed to far below what the data support, so the density is "
            "likely to be spiky. Use penalty='reml' or method='qp'."
        )
    noisy = (contents_of(sample).moments.cumulants[0] > 0).any()
    if sample.counts.max() > 1 and not noisy and sample.kind != "counts":
        doubts.append(
            "The replicates are identical within every scenario, so no noise is removed. If the "
            "simulator is random, they reuse one seed: give each replicate its own."
        )
    below = np.cumsum(binned.histogram.shares.sum(axis=0))
    if fitted.method == "qp-plain" and np.ptp(np.searchsorted(below, [0.1, 0.9])) < SQUEEZED:
        doubts.append("The even grid squeezes most means into a few bins. Use method='qp'.")
    ends = sorted([int(sample.means.argmin()), int(sample.means.argmax())])
    far = max(ends, key=lambda row: abs(sample.means[row] - fitted.scale.centre))
    if (
        abs(fitted.scale.inward(sample.means[far])) > FAR_OUT
        and below[-2] > 0
        and _alone(sample, fitted)
    ):
        doubts.append(
            f"Scenario {sample.labels[far]} has a mean of {sample.means[far]:g}, far beyond all "
            "others. It dominates the estimate's mean and variance. Check that it is no error."
        )
    return doubts


def _variance_contradicted(sample: Sample, fitted: Fitted) -> float | None:
    """The mean S² over the mean of a given h, if they plainly differ."""
    if fitted.noise.variance_source is not VarianceSource.GIVEN or sample.counts.max() == 1:
        return None
    given = mean_variance(fitted)
    variances = replicate_variances(sample, fitted)
    scatter, seen = total_and_noise(variances, variances, sample.weights)
    error = np.sqrt(scatter * fitted.binned.squares.sum())
    far = max(seen, given) > VARIANCE_RATIO * min(seen, given) + 4 * error
    return seen / given if far and min(seen, given) > 0 else None


def _alone(sample: Sample, fitted: Fitted) -> bool:
    """Whether the furthest few means are ten times further out than the next."""
    distances = np.sort(np.abs(sample.means - fitted.scale.centre))
    return bool(distances[-1] > 10 * distances[-2 - min(sample.n // 100, 10)])
