"""`ServiceLevel`: long-run and short-run measures, exact and simulated (Steckley 2006, ch. 4)."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np

import deconv
from deconv import InputError, models
from deconv.errors import check_choice
from deconv.limits import check_integer, check_number, check_positive, check_rng
from estimators.ecdf import Empirical
from estimators.inputs import check_flag
from estimators.interval import ConfidenceInterval, check_level, normal_interval
from estimators.service.periods import NormalMixture, variance_constant
from variance.arrays import Floats, Ints

NODES = 2000  # equally likely rates that stand in for the law; f is monotone, so this is ample
STRATUM_DAYS = 5  # enough for a variance within each stratum
MIN_DAYS, MAX_DAYS = 10, 10_000_000
METHODS = ("stratified", "control", "plain")


@dataclass(frozen=True)
class ServiceLevel:
    """The share of calls answered at once, when the arrival rate is uncertain.

    The rate may be *varying*, drawn anew each day, or *unknown*, fixed at one draw for good.

    Parameters
    ----------
    centre : deconv.models.ErlangA
        A `deconv.models.ErlangA`.
    rate : frozen scipy law or float
        The law of the arrival rate, as a frozen scipy distribution, or a number if it is certain.
    period : float, default 1.0
        The length of the period over which a day's calls are counted.

    Examples
    --------
    >>> study = ServiceLevel.uniform(models.ErlangA(97, 12), 1000, variance_factor=3)
    >>> round(study.long_run(), 2)
    0.87
    """

    centre: models.ErlangA
    rate: Any
    period: float = 1.0

    def __post_init__(self) -> None:
        if not isinstance(self.centre, models.ErlangA):
            raise InputError(f"centre must be a deconv.models.ErlangA, not {self.centre!r}.")
        check_positive("period", self.period)
        if not hasattr(self.rate, "ppf"):
            check_positive("rate", self.rate)
        elif not (self.rate.ppf(1e-9) > 0 and math.isfinite(self.rate.mean())):
            raise InputError("rate must be a law of positive rates with a finite mean.")

    @classmethod
    def uniform(
        cls, centre: models.ErlangA, rate: float, *, variance_factor: float, period: float = 1.0
    ) -> "ServiceLevel":
        """A uniform rate that makes a period's calls `variance_factor` times as variable.

        Parameters
        ----------
        centre : deconv.models.ErlangA
            The centre.
        rate : float
            The mean arrival rate.
        variance_factor : float
            One or more.
        period : float, default 1.0
            The length of one period.

        Returns
        -------
        ServiceLevel
            That study.

        Examples
        --------
        >>> import deconv, estimators
        >>> centre = deconv.models.ErlangA(10, service_rate=4, abandonment_rate=2)
        >>> study = estimators.ServiceLevel.uniform(centre, 30, variance_factor=2)
        >>> round(study.long_run(), 2)
        0.7
        """
        from scipy import stats

        rate, period = check_positive("rate", rate), check_positive("period", period)
        excess = check_number("variance_factor", variance_factor) - 1
        if not 0 <= excess < rate * period / 3:
            raise InputError(
                f"variance_factor must be at least 1 and below {1 + rate * period / 3:g}, where "
                f"the rate reaches zero, not {variance_factor!r}."
            )
        half = math.sqrt(3 * excess * rate / period)
        return cls(centre, stats.uniform(rate - half, 2 * half) if half else rate, period)

    def long_run(self, *, varying: bool = True) -> float:
        """The long-run share: E[Λ f(Λ)] / EΛ for a varying rate, E f(Λ) for an unknown one.

        Parameters
        ----------
        varying : bool, default True
            Whether each day draws a new rate.

        Returns
        -------
        float
            The share.

        Examples
        --------
        >>> import deconv, estimators
        >>> centre = deconv.models.ErlangA(10, service_rate=4, abandonment_rate=2)
        >>> study = estimators.ServiceLevel.uniform(centre, 30, variance_factor=2)
        >>> round(study.long_run(varying=False), 2)
        0.73
        """
        rates = self._nodes()
        levels = self.centre.service_level(rates)
        if check_flag("varying", varying):
            return float(np.mean(rates * levels) / self._mean_rate())
        return float(levels.mean())

    def variance_constant(self, rate: float) -> float:
        """σ²(λ): at a fixed rate, a period's share has a variance near σ²(λ) / (λ·period).

        Parameters
        ----------
        rate : float
            The arrival rate.

        Returns
        -------
        float
            σ²(λ).

        Examples
        --------
        >>> import deconv, estimators
        >>> centre = deconv.models.ErlangA(10, service_rate=4, abandonment_rate=2)
        >>> study = estimators.ServiceLevel.uniform(centre, 30, variance_factor=2)
        >>> round(study.variance_constant(30), 1)
        2.6
        """
        return variance_constant(self.centre, rate)

    def short_run(self) -> NormalMixture:
        """The law of one period's share, with `pdf`, `cdf` and `ppf`, for either kind of rate.

        It is the mixture over Λ of N(f(Λ), σ²(Λ) / (Λ·period)), cut to [0, 1].

        Returns
        -------
        NormalMixture
            That law.

        Examples
        --------
        >>> import deconv, estimators
        >>> centre = deconv.models.ErlangA(10, service_rate=4, abandonment_rate=2)
        >>> study = estimators.ServiceLevel.uniform(centre, 30, variance_factor=2)
        >>> round(float(study.short_run().cdf(0.5)), 1)
        0.2
        """
        rates = self._nodes()[: 1 if self._certain() else None]
        variances = np.array([self.variance_constant(rate) for rate in rates])
        sds = np.sqrt(variances / (rates * self.period))
        return NormalMixture(self.centre.service_level(rates), sds)

    def simulate_long_run(
        self,
        days: int,
        *,
        varying: bool = True,
        method: str = "stratified",
        confidence_level: float = 0.95,
        rng: Any = None,
    ) -> ConfidenceInterval:
        """Estimate `long_run` from simulated days.

        Parameters
        ----------
        days : int
            The number of simulated periods.
        varying : bool, default True
            Whether each day draws a new rate.
        method : {"stratified", "control", "plain"}, default "stratified"
            Stratified on the rate, with the rate as a control variate, or neither.
        confidence_level : float, default 0.95
            The probability that the interval is to hold.
        rng : int or numpy.random.Generator, optional
            The seed, or a generator.

        Returns
        -------
        ConfidenceInterval
            With `estimate`, `low` and `high`.

        Examples
        --------
        >>> import deconv, estimators
        >>> centre = deconv.models.ErlangA(10, service_rate=4, abandonment_rate=2)
        >>> study = estimators.ServiceLevel.uniform(centre, 30, variance_factor=2)
        >>> round(float(study.simulate_long_run(2000, rng=0).estimate), 1)
        0.7
        """
        level, varying = check_level(confidence_level), check_flag("varying", varying)
        strata, rates, satisfied, _ = self._days(days, check_choice("method", method, METHODS), rng)
        shares = satisfied / ((self._mean_rate() if varying else rates) * self.period)
        if method == "control" and rates.std() > 1e-12 * rates.mean():
            slope = np.cov(shares, rates)[0, 1] / rates.var(ddof=1)
            shares = shares - slope * (rates - self._mean_rate())
        # A stratum's probability is its share of the days, so the plain mean is the estimate.
        sizes = np.bincount(strata)[strata]
        deviations = shares - np.bincount(strata, shares)[strata] / sizes
        error = np.sqrt(np.sum(deviations**2 * sizes / (sizes - 1))) / len(shares)
        return normal_interval(float(shares.mean()), float(error), level)

    def simulate_short_run(
        self, days: int, *, stratified: bool = True, rng: Any = None
    ) -> Empirical:
        """The empirical law of one period's share. A period without calls counts as 1.

        Its `cdf_interval` treats the days as independent, so it is wide if they are `stratified`.

        Parameters
        ----------
        days : int
            The number of simulated periods.
        stratified : bool, default True
            Whether the rates are spread evenly over their law.
        rng : int or numpy.random.Generator, optional
            The seed, or a generator.

        Returns
        -------
        Empirical
            A step function, with `cdf`, `sf`, `ppf`, `cdf_interval` and a histogram as `pdf`.

        Examples
        --------
        >>> import deconv, estimators
        >>> centre = deconv.models.ErlangA(10, service_rate=4, abandonment_rate=2)
        >>> study = estimators.ServiceLevel.uniform(centre, 30, variance_factor=2)
        >>> round(float(study.simulate_short_run(2000, rng=0).cdf(0.5)), 1)
        0.2
        """
        method = "stratified" if check_flag("stratified", stratified) else "plain"
        _, _, satisfied, calls = self._days(days, method, rng)
        shares = np.where(calls > 0, satisfied / np.maximum(calls, 1), 1.0)
        return Empirical(shares, np.full(len(shares), 1 / len(shares)))

    def fit_unknown_rate(self, n: int, m: int, *, rng: Any = None, **options: Any) -> Any:
        """The density of f(Λ), from n rates and m simulated periods at each.

        This is `deconv.fit`, which also takes the `options`, with the support (0, 1). The exact law
        is the `truth` of `deconv.models.erlang_a`.

        Parameters
        ----------
        n : int
            The number of rates.
        m : int
            The periods at each.
        rng : int or numpy.random.Generator, optional
            The seed, or a generator.
        **options : dict
            Those of `deconv.fit`.

        Returns
        -------
        deconv.Estimate
            The law of the long-run share.

        Examples
        --------
        >>> import deconv, estimators
        >>> centre = deconv.models.ErlangA(10, service_rate=4, abandonment_rate=2)
        >>> study = estimators.ServiceLevel.uniform(centre, 30, variance_factor=2)
        >>> round(study.fit_unknown_rate(500, 20, rng=0).mean(), 1)
        0.7
        """
        if self._certain():
            raise InputError("A certain rate gives one service level, not a density. Give a law.")
        model = models.erlang_a(self.centre, self.rate, period=self.period)
        constraints = {"support": (0, 1), **(options.pop("constraints", None) or {})}
        sample = deconv.simulate(model, n, m, rng=rng)
        return deconv.fit(sample, constraints=constraints, **options)

    def _certain(self) -> bool:
        return isinstance(self.rate, numbers.Real)

    def _mean_rate(self) -> float:
        return float(self.rate if self._certain() else self.rate.mean())

    def _quantiles(self, p: Floats) -> Floats:
        return np.full(len(p), float(self.rate)) if self._certain() else self.rate.ppf(p)

    def _nodes(self) -> Floats:
        return self._quantiles((np.arange(NODES) + 0.5) / NODES)

    def _days(self, days: int, method: str, rng: Any) -> tuple[Ints, Floats, Ints, Ints]:
        """Each day's stratum, rate, satisfactory calls and calls."""
        days, rng = check_integer("days", days, MIN_DAYS, MAX_DAYS), check_rng(rng)
        strata = np.arange(days) * (days // STRATUM_DAYS if method == "stratified" else 1) // days
        sizes = np.bincount(strata)
        firsts = np.cumsum(sizes) - sizes
        rates = self._quantiles((firsts[strata] + sizes[strata] * rng.random(days)) / days)
        satisfied, calls = self.centre.simulate(rates, period=self.period, rng=rng)
        return strata, rates, satisfied[:, 0], calls[:, 0]
