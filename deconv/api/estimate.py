"""`Estimate`: the fitted distribution, and everything that can be asked of it."""

from __future__ import annotations

from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from deconv.api.bootstrap import Bootstrap
from deconv.checks.check import Check
from deconv.data.inputs import as_inputs
from deconv.data.sample import Sample
from deconv.dependence.shared_numbers import Shift
from deconv.dependence.working import Working
from deconv.distribution import Distribution, as_points
from deconv.errors import InputError, warn
from deconv.fits.fit import Fit
from deconv.fits.options import FitOptions
from deconv.fits.priors import Prior
from deconv.fitting.penalty import PenaltyCurve, no_penalty
from deconv.limits import check_number
from deconv.output import plots, text
from deconv.parallel import single_threaded
from deconv.results import posterior
from deconv.results.components import VarianceSplit, split_variance, variance_function
from deconv.results.diagnostics import Diagnostics, diagnose, run_checks
from deconv.results.posterior_summaries import (
    Summary,
    atom_probability,
    ends_of,
    exceedance_of,
    mean_of,
)
from deconv.results.record import FitRecord, record_fit
from deconv.results.resampling import Interval, resample
from deconv.results.shared_error import shifted_law, widened

if TYPE_CHECKING:
    import os

    import pandas as pd
    from matplotlib.axes import Axes

    from variance.arrays import Floats

CURVE = 10  # so many points at once draw a curve


class Estimate(Distribution):
    """The deconvolved distribution of the true mean X, as `deconv.fit` returns it.

    It is a `Distribution`, with `pdf`, `cdf`, `ppf`, `expected_shortfall` and the rest. Read
    `summary` or `diagnostics` to see whether to trust it, and call `bootstrap` for intervals.

    Examples
    --------
    >>> import deconv
    >>> estimate = deconv.fit(deconv.simulate(deconv.models.portfolio_loss(), rng=0))
    >>> print(f"{estimate.mean():.2f} {estimate.ppf(0.99):.1f}")
    0.50 0.9
    """

    def __init__(
        self,
        sample: Sample,
        fitted: Fit,
        *,
        resampled: bool = False,
        working: Working | None = None,
        shift: Shift | None = None,
        options: FitOptions | None = None,
    ) -> None:
        super().__init__(*shifted_law(fitted, shift))
        self._working = working or Working(sample, sample)
        self._shift = shift
        self._fitted = fitted
        self._resampled = resampled
        self._options = options or FitOptions()

    @property
    def sample(self) -> Sample:
        """The data."""
        return self._working.given

    @property
    def method(self) -> str:
        """The method that was fitted to the means, or "regression" if that has no share."""
        return self._fitted.describe().method

    @property
    def solver(self) -> str:
        """The solver whose answer this is."""
        return self._fitted.describe().solver

    @property
    def penalty(self) -> float:
        """The λ that was used. Passing it as `penalty=` gives the same fit."""
        return self.penalty_curve.chosen

    @property
    def penalty_curve(self) -> PenaltyCurve:
        """The SURE and scree curves. They are zero for a regression, which has no such penalty."""
        return self._fitted.describe().penalty_curve or no_penalty()

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """Checks on the fit."""
        return diagnose(self._checks, self._informative.sample, self._fitted)

    def ppf(self, p: ArrayLike) -> Any:
        """The quantile at probability `p`. It warns where the data are too few to support it.

        Parameters
        ----------
        p : array_like
            Probabilities.

        Returns
        -------
        float or ndarray
            Of the same shape as the argument.

        Examples
        --------
        >>> import deconv
        >>> estimate = deconv.fit(deconv.simulate(deconv.models.portfolio_loss(), rng=0))
        >>> estimate.ppf([0.05, 0.5]).round(1)
        array([0.2, 0.5])
        """
        if not self._resampled:
            levels = as_points(p)
            (low, high) = self.diagnostics.supported_levels
            beyond = ((levels > 0) & (levels < low - 1e-12)) | (
                (levels > high + 1e-12) & (levels < 1)
            )
            if beyond.any():
                warn(
                    f"The quantile at {levels[beyond][0]:g} is an extrapolation: these data "
                    f"support levels from {low:.3g} to {high:.6g}. Draw more scenarios."
                )
        return super().ppf(p)

    def variance_function(self, x: ArrayLike) -> Any:
        """h(x), the variance of one replicate whose true mean is `x`.

        Past the grid it keeps its value at the edge. With known errors, it is their mean square.
        Where replicates were drawn in blocks, it is the variance of one block's mean.

        Parameters
        ----------
        x : array_like
            Values of X.

        Returns
        -------
        float or ndarray
            Of the same shape as the argument.

        Examples
        --------
        >>> import deconv
        >>> estimate = deconv.fit(deconv.simulate(deconv.models.portfolio_loss(), rng=0))
        >>> round(float(estimate.variance_function(0.3)), 1)  # the truth is x²
        0.1
        """
        return variance_function(self._fitted, x)

    def variance_split(self) -> VarianceSplit:
        """The variance of the sample means, split between scenarios and noise.

        Returns
        -------
        VarianceSplit
            The parts.

        Examples
        --------
        >>> import deconv
        >>> estimate = deconv.fit(deconv.simulate(deconv.models.portfolio_loss(), rng=0))
        >>> round(estimate.variance_split().scenarios, 2)
        0.03
        """
        return split_variance(self._informative.sample, self._fitted)

    def posterior_mean(self) -> Floats:
        """Each scenario's expected true mean, given its replicates, in the input's order.

        Returns
        -------
        ndarray of shape (n,)
            The means, each drawn from its sample mean toward the others.

        Examples
        --------
        >>> import deconv
        >>> estimate = deconv.fit(deconv.simulate(deconv.models.portfolio_loss(), rng=0))
        >>> bool(estimate.posterior_mean().std() < estimate.sample.means.std())
        True
        """
        return self._in_user_units(self._posterior(mean_of)[0])

    def posterior_interval(self, confidence_level: float = 0.95) -> Interval:
        """An equal-tailed interval for each scenario's true mean, in the input's order.

        Parameters
        ----------
        confidence_level : float, default 0.95
            The probability that the interval is to hold.

        Returns
        -------
        Interval
            Its `low` and `high` have shape (n,).

        Examples
        --------
        >>> import deconv
        >>> estimate = deconv.fit(deconv.simulate(deconv.models.portfolio_loss(), rng=0))
        >>> low, high = estimate.posterior_interval(0.9)
        >>> low.shape
        (2000,)
        """
        return Interval(*self._in_user_units(self._posterior(*ends_of(confidence_level))))

    def posterior_sf(self, threshold: float) -> Floats:
        """The probability that each scenario's true mean exceeds `threshold`.

        Parameters
        ----------
        threshold : float
            A value of X.

        Returns
        -------
        ndarray of shape (n,)
            The probabilities.

        Examples
        --------
        >>> import deconv
        >>> estimate = deconv.fit(deconv.simulate(deconv.models.portfolio_loss(), rng=0))
        >>> round(float(estimate.posterior_sf(0.5).mean()), 1)
        0.5
        """
        probabilities: Floats = self._posterior(self._exceedance(threshold))[0]
        return probabilities

    def scenarios(
        self, *, threshold: float | None = None, confidence_level: float = 0.95
    ) -> pd.DataFrame:
        """A table by label: sample mean, count, posterior mean and interval, and exceedance.

        With atoms, `atom_probability` is that of lying on one.

        Parameters
        ----------
        threshold : float, optional
            Adds the column `exceedance`, the probability of lying above it.
        confidence_level : float, default 0.95
            The probability that the interval is to hold.

        Returns
        -------
        pandas.DataFrame
            A row for each scenario.

        Examples
        --------
        >>> import deconv
        >>> estimate = deconv.fit(deconv.simulate(deconv.models.portfolio_loss(), rng=0))
        >>> estimate.scenarios(threshold=0.8).columns.tolist()
        ['sample_mean', 'count', 'posterior_mean', 'low', 'high', 'exceedance']
        """
        import pandas as pd

        summaries = [mean_of, *ends_of(confidence_level)]
        summaries += [] if threshold is None else [self._exceedance(threshold)]
        summaries += [atom_probability] if self.atoms else []
        sample = self.sample
        found = self._posterior(*summaries)
        columns = {"sample_mean": sample.means, "count": sample.counts}
        columns |= zip(
            ("posterior_mean", "low", "high"), self._in_user_units(found[:3]), strict=True
        )
        if threshold is not None:
            columns["exceedance"] = found[3]
        if self.atoms:
            columns["atom_probability"] = found[-1]
        return pd.DataFrame(columns, index=pd.Index(sample.labels, name="scenario"))

    def predict(self, inputs: Any) -> Floats:
        """E[X | inputs] for each row of `inputs`, which has the columns of the sample's.

        Parameters
        ----------
        inputs : array_like of shape (k,) or (k, d), or DataFrame
            Any scenarios' inputs.

        Returns
        -------
        ndarray of shape (k,)
            The expected true means.

        Examples
        --------
        >>> import deconv
        >>> import numpy as np
        >>> z = np.linspace(0, 3, 1000)
        >>> values = np.random.default_rng(0).normal(z[:, None] ** 2, 1, (1000, 4))
        >>> deconv.fit(deconv.Sample(values, inputs=z)).predict([1, 2]).round()
        array([1., 4.])
        """
        given = self._fitted.regression
        if not given or (rows := as_inputs(inputs)) is None:
            raise InputError("predict needs inputs, and an estimate from a sample that has inputs.")
        with single_threaded():
            found = given.predict(rows.like(given.inputs, "inputs"))
        found = self._shift(found) if self._shift else found
        return np.asarray(np.clip(found, *self._fitted.support))

    def bootstrap(
        self, n_resamples: int = 200, *, rng: Any = None, n_jobs: int | None = None
    ) -> Bootstrap:
        """Resample the binned data and the noise model, for intervals and bands.

        The cost depends on the grid, not on the number of scenarios.

        Parameters
        ----------
        n_resamples : int, default 200
            From 20 to 100,000.
        rng : int or numpy.random.Generator, optional
            The seed, or a generator.
        n_jobs : int, optional
            joblib's number of workers; -1 is every core. The result does not depend on it.

        Returns
        -------
        Bootstrap
            Call its `interval` or `band`.

        Examples
        --------
        >>> import deconv
        >>> estimate = deconv.fit(deconv.simulate(deconv.models.portfolio_loss(), rng=0))
        >>> resamples = estimate.bootstrap(rng=0)
        >>> low, high = resamples.interval(lambda e: e.ppf(0.995))
        >>> bool(low < estimate.ppf(0.995) < high)
        True
        """
        working = self._working
        like_this = partial(Estimate, self.sample, working=working, options=self._options)
        draws = resample(self._fitted, working.shared, n_resamples, rng, n_jobs)
        resamples = (like_this(drawn, resampled=True, shift=shift) for drawn, shift in draws)
        return Bootstrap(self, tuple(resamples))

    def summary(self) -> str:
        """The model, naive and corrected figures side by side, and the diagnostics, as text.

        Returns
        -------
        str
            Plain ASCII.

        Examples
        --------
        >>> import deconv
        >>> estimate = deconv.fit(deconv.simulate(deconv.models.portfolio_loss(), rng=0))
        >>> "fit to the replicates" in estimate.summary()
        True
        """
        return text.summary(record_of(self))

    def plot(self, ax: Axes | None = None, *, bootstrap: Bootstrap | None = None) -> Axes:
        """The density over the histogram of the sample means, with the band of `bootstrap`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.
        bootstrap : Bootstrap, optional
            Resamples of this estimate, for a 95% band.

        Returns
        -------
        matplotlib.axes.Axes
            The axes.

        Examples
        --------
        >>> import deconv
        >>> estimate = deconv.fit(deconv.simulate(deconv.models.portfolio_loss(), rng=0))
        >>> ax = estimate.plot()
        """
        return plots.density(record_of(self), ax, bootstrap)

    def plot_tail(
        self, ax: Axes | None = None, *, tail: str = "upper", bootstrap: Bootstrap | None = None
    ) -> Axes:
        """The "upper" or "lower" tail probability on a log scale.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.
        tail : {"upper", "lower"}, default "upper"
            Which tail.
        bootstrap : Bootstrap, optional
            Resamples of this estimate, for a 95% band.

        Returns
        -------
        matplotlib.axes.Axes
            The axes.

        Examples
        --------
        >>> import deconv
        >>> estimate = deconv.fit(deconv.simulate(deconv.models.portfolio_loss(), rng=0))
        >>> ax = estimate.plot_tail()
        """
        return plots.tail(record_of(self), ax, tail, bootstrap)

    def plot_variance(self, ax: Axes | None = None) -> Axes:
        """The variance function over S² against Ȳ, as in the paper's figure 2a.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes.

        Examples
        --------
        >>> import deconv
        >>> estimate = deconv.fit(deconv.simulate(deconv.models.portfolio_loss(), rng=0))
        >>> ax = estimate.plot_variance()
        """
        return plots.variance(record_of(self), ax)

    def plot_penalty(self, ax: Axes | None = None, *, scree: bool = False) -> Axes:
        """SURE against λ or, with `scree`, the roughness of the fit against λ.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.
        scree : bool, default False
            Whether to draw the roughness.

        Returns
        -------
        matplotlib.axes.Axes
            The axes.

        Examples
        --------
        >>> import deconv
        >>> estimate = deconv.fit(deconv.simulate(deconv.models.portfolio_loss(), rng=0))
        >>> ax = estimate.plot_penalty()
        """
        return plots.penalty(record_of(self), ax, scree)

    def plot_residuals(self, ax: Axes | None = None) -> Axes:
        """How far the sample means depart from the estimate with the noise added back.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes.

        Examples
        --------
        >>> import deconv
        >>> estimate = deconv.fit(deconv.simulate(deconv.models.portfolio_loss(), rng=0))
        >>> ax = estimate.plot_residuals()
        """
        return plots.residuals(record_of(self), ax)

    def plot_inputs(self, ax: Axes | None = None) -> Axes:
        """The bias of a proxy, or else of the regression, and the sd of X that it leaves.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes.

        Examples
        --------
        >>> import deconv
        >>> sample = deconv.simulate(deconv.models.straddle(), 2000, 4, rng=0, inputs=True)
        >>> ax = deconv.fit(sample).plot_inputs()
        """
        return plots.inputs(record_of(self), ax)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        bootstrap: Bootstrap | None = None,
        title: str = "Deconvolution report",
    ) -> None:
        """Write the tables and plots as one self-contained HTML page.

        Parameters
        ----------
        path : str or path
            The file.
        bootstrap : Bootstrap, optional
            For the intervals. The default is 200 resamples.
        title : str, default "Deconvolution report"
            The page's heading.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> folder = pathlib.Path(tempfile.mkdtemp())
        >>> import deconv
        >>> estimate = deconv.fit(deconv.simulate(deconv.models.portfolio_loss(), rng=0))
        >>> estimate.report(folder / "report.html")
        """
        from deconv.output.report import write_report

        write_report(
            record_of(self), self.scenarios, path, bootstrap or self.bootstrap(rng=0), title
        )

    def _repr_html_(self) -> str:
        from deconv.output.report import notebook_view

        return notebook_view(record_of(self))

    def __repr__(self) -> str:
        moments = f"mean={self.mean():.6g}, sd={self.std():.4g}"
        return f"Estimate({self.method}, n={self.sample.n}, {moments})"

    def _extrapolation_checked(self) -> Estimate:
        checked = _ExtrapolationChecked(
            self.sample, self._fitted, working=self._working, options=self._options
        )
        checked.diagnostics = self.diagnostics  # running them again would read every scenario
        return checked

    @cached_property
    def _informative(self) -> Working:
        return self._working.take(self._fitted.screening.informative)

    @cached_property
    def _checks(self) -> list[Check]:
        with single_threaded():
            return run_checks(self._informative, self._fitted)

    @cached_property
    def _as_drawn(self) -> tuple[Fit, Prior]:
        """Under importance weights, the priors come from the law that the scenarios came from."""
        with single_threaded():
            fit = self._fitted.as_drawn(self._working.sample)
            return fit, fit.prior(self._working.sample)

    def _posterior(self, *summaries: Summary) -> Floats:
        fit, prior = self._as_drawn
        if shared := self._working.shared:
            summaries = tuple(widened(one, shared, fit, prior.scale) for one in summaries)
        with single_threaded():
            return posterior.summarise(self._working.sample, fit, prior, summaries)

    def _exceedance(self, threshold: float) -> Summary:
        scale = self._as_drawn[1].scale
        return exceedance_of(scale.inward(check_number("threshold", threshold)))

    def _in_user_units(self, values: Floats) -> Floats:
        """Without the rounding error of the round trip, at atoms and at bounds."""
        fit, prior = self._as_drawn
        found: Floats = prior.scale.outward(values)
        for point in (*fit.law.atoms.locations, *fit.grid[[0, -1]]):
            found[np.abs(found - point) < 1e-9 * prior.scale.spread] = point
        return found


def record_of(estimate: Estimate) -> FitRecord:
    """The plain results that output takes."""
    working = estimate._informative
    return record_fit(working, estimate._fitted, estimate._checks, estimate.diagnostics)


def exceedance(estimate: Estimate, threshold: float) -> float:
    """P(X > threshold) as a stated figure, which warns if it is an extrapolation."""
    return float(estimate._extrapolation_checked().sf(threshold))


class _ExtrapolationChecked(Estimate):
    """Warns of a probability past the data. A curve may go there; a stated figure should not."""

    def cdf(self, x: ArrayLike) -> Any:
        self._check_reach(as_points(x))
        return super().cdf(x)

    def sf(self, x: ArrayLike) -> Any:
        self._check_reach(as_points(x))
        return super().sf(x)

    def _check_reach(self, x: Floats) -> None:
        (low, high) = self.diagnostics.supported_levels
        (first, last) = self._fitted.bounds
        levels = super().cdf(x)
        beyond = (x > first) & (x < last) & ((levels < low) | (levels > high))
        if beyond.any() and x.size < CURVE:
            warn(
                f"The probability at {x[beyond][0]:g} is an extrapolation: these data cannot tell "
                f"a tail of under {max(low, 1 - high):.2g} from none. Draw more scenarios."
            )
