"""The Erlang-A call centre with an uncertain arrival rate, from chapter 4 of Steckley 2006."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deconv.data.arrays import as_numbers
from deconv.distribution import Distribution
from deconv.errors import InputError
from deconv.limits import check_integer, check_number, check_positive, check_rng
from deconv.models.queues import Chain
from deconv.models.truths import POINTS, image
from deconv.simulation.model import Model
from variance.arrays import Floats, Ints

MAX_STATES = 100_000
QUEUE_SDS = 10  # the table of states reaches this many sds past the likeliest queue
MAX_EVENTS = 1e7  # in one period; each is a step of a Python loop
RATE_TAIL = 1e-9  # the truth leaves out this share of the rates at each end
FLAT = 1e-12  # a smaller step in the service level is lost to rounding


@dataclass(frozen=True)
class ErlangA:
    """An M/M/c+M queue. A call is satisfactory if it is answered at once.

    Parameters
    ----------
    servers : int
        The number of agents, c.
    service_rate, abandonment_rate : float, default 0.0
        Per unit of time, μ for a busy agent and θ for a waiting caller. θ = 0 is Erlang C.

    Examples
    --------
    >>> ErlangA.staffed(1000, service_rate=12)
    ErlangA(servers=97, service_rate=12, abandonment_rate=0.0)
    """

    servers: int
    service_rate: float
    abandonment_rate: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "servers", check_integer("servers", self.servers, 1, MAX_STATES))
        check_positive("service_rate", self.service_rate)
        if check_number("abandonment_rate", self.abandonment_rate) < 0:
            raise InputError(f"abandonment_rate must be 0 or more, not {self.abandonment_rate!r}.")

    @classmethod
    def staffed(
        cls, rate: float, service_rate: float, abandonment_rate: float = 0.0, *, target: float = 0.9
    ) -> "ErlangA":
        """The centre with the fewest servers whose service level at `rate` reaches `target`.

        Parameters
        ----------
        rate : float
            The arrival rate.
        service_rate : float
            Of one agent.
        abandonment_rate : float, default 0.0
            Of one waiting caller.
        target : float, default 0.9
            The share of calls to be answered at once.

        Returns
        -------
        ErlangA
            That centre.

        Examples
        --------
        >>> from deconv.models import ErlangA
        >>> ErlangA.staffed(1000, service_rate=12).servers
        97
        """
        load = check_positive("rate", rate) / check_positive("service_rate", service_rate)
        # The calls answered at once need this many agents on their own.
        servers = max(int(check_positive("target", target, below=1) * load), 1)
        while cls(servers, service_rate, abandonment_rate).service_level(rate) < target:
            servers += 1
        return cls(servers, service_rate, abandonment_rate)

    def service_level(self, rate: ArrayLike) -> Any:
        """f(λ): the steady-state share of satisfactory calls. It is 0 for an unstable queue.

        Parameters
        ----------
        rate : array_like
            Arrival rates.

        Returns
        -------
        float or ndarray
            Of the same shape as the argument.

        Examples
        --------
        >>> from deconv.models import ErlangA
        >>> round(float(ErlangA(97, 12).service_level(1000)), 2)
        0.9
        """
        rates = _check_rates(rate)
        chain = self._chain(rates)
        parts = [
            chain.steady_state(part)[:, : self.servers].sum(axis=1)
            for part in chain.batches(rates.ravel())
        ]
        return np.minimum(np.concatenate(parts), 1).reshape(rates.shape)[()]

    def steady_state(self, rate: float) -> Floats:
        """P(k calls are present) for k = 0, 1, ...; the last entry includes all longer queues.

        Parameters
        ----------
        rate : float
            The arrival rate.

        Returns
        -------
        ndarray
            The probabilities.

        Examples
        --------
        >>> from deconv.models import ErlangA
        >>> round(float(ErlangA(1, 2).steady_state(1)[0]), 2)
        0.5
        """
        rates = np.array([check_positive("rate", rate)])
        masses: Floats = self._chain(rates).steady_state(rates)[0]
        return masses

    def simulate(
        self, rate: ArrayLike, m: int = 1, *, period: float = 1.0, rng: Any = None
    ) -> tuple[Ints, Ints]:
        """The satisfactory calls and all calls in m periods at each rate, from the steady state.

        Each of the two arrays has a row for each rate and m columns.

        Parameters
        ----------
        rate : array_like
            Arrival rates.
        m : int, default 1
            The number of periods.
        period : float, default 1.0
            The length of one period.
        rng : int or numpy.random.Generator, optional
            The seed, or a generator.

        Returns
        -------
        tuple of ndarray
            The satisfactory calls, and all calls.

        Examples
        --------
        >>> from deconv.models import ErlangA
        >>> ErlangA(5, 2).simulate([6, 8], m=3, rng=0)[0].shape
        (2, 3)
        """
        rates = _check_rates(rate).ravel()
        chain = self._chain(rates)
        if (rates.max() + chain.departures[-1]) * check_positive("period", period) > MAX_EVENTS:
            raise InputError(f"A period has over {MAX_EVENTS:,.0f} events. Shorten the period.")
        m = check_integer("m", m, 1, 10**8)
        return chain.run(rates, m, period, self.servers, check_rng(rng))

    def _chain(self, rates: Floats) -> Chain:
        waiting, patience = 0.0, self.abandonment_rate
        if patience:
            excess = max(rates.max() - self.servers * self.service_rate, 0) / patience
            waiting = excess + QUEUE_SDS * (1 + math.sqrt(rates.max() / patience))
        if waiting > MAX_STATES:
            raise InputError(
                f"The queue may pass {MAX_STATES:,} callers. Check that the rates share one unit "
                "of time; for callers who hardly ever leave, set abandonment_rate=0."
            )
        present = np.arange(self.servers + math.ceil(waiting) + 1.0)
        busy = np.minimum(present, self.servers)
        return Chain(busy * self.service_rate + (present - busy) * patience, bounded=False)


def erlang_a(centre: ErlangA | None = None, rate: Any = None, *, period: float = 1.0) -> Model:
    """The long-run service level of a centre whose arrival rate is fixed but unknown.

    A scenario is a rate Λ. A replicate is one period's satisfactory calls over Λ·period, whose mean
    is ``centre.service_level(Λ)``. The truth is None if that has no density, as when some rates
    make the queue unstable.

    Parameters
    ----------
    centre : ErlangA, optional
        The default has 97 servers, each serving 12 calls an hour, and no abandonment.
    rate : frozen scipy law, optional
        A frozen scipy law. The default is uniform on 1000 ± √6000: a variance factor of 3.
    period : float, default 1.0
        The length of one replicate.

    Returns
    -------
    deconv.Model
        With the law of the true mean as its `truth`.

    Examples
    --------
    >>> from deconv import models
    >>> round(float(models.erlang_a().truth.ppf(0.9)), 2)
    0.97
    """
    from scipy import stats

    centre = ErlangA(97, 12.0) if centre is None else centre
    rate = stats.uniform(1000 - math.sqrt(6000), 2 * math.sqrt(6000)) if rate is None else rate
    if not isinstance(centre, ErlangA):
        raise InputError(f"centre must be a deconv.models.ErlangA, not {centre!r}.")
    if not (hasattr(rate, "pdf") and hasattr(rate, "ppf") and rate.ppf(RATE_TAIL) > 0):
        raise InputError("rate must be a frozen scipy law of positive rates, such as gamma(100).")
    study = _UnknownRate(centre, rate, check_positive("period", period))
    return Model(study.draw, study.replicate, truth=study.truth())


@dataclass(frozen=True)
class _UnknownRate:
    centre: ErlangA
    rate: Any
    period: float

    def draw(self, n: int, rng: np.random.Generator) -> Floats:
        return np.asarray(self.rate.ppf(rng.random(n)))

    def replicate(self, rates: Floats, m: int, rng: np.random.Generator) -> Floats:
        satisfied, _ = self.centre.simulate(rates, m, period=self.period, rng=rng)
        return satisfied / (rates[:, None] * self.period)

    def truth(self) -> Distribution | None:
        rates = np.linspace(self.rate.ppf(RATE_TAIL), self.rate.ppf(1 - RATE_TAIL), POINTS)
        levels, density = self.centre.service_level(rates), self.rate.pdf(rates)
        moving = -np.gradient(levels) > FLAT
        moving &= np.append(np.diff(levels) < 0, moving[-1])
        if density[~moving].sum() > 1e-6 * density.sum():
            return None
        return image(rates[moving], density[moving], levels[moving])


def _check_rates(rate: ArrayLike) -> Floats:
    rates = as_numbers("rate", rate).astype(float)
    if not (rates.size and (np.isfinite(rates) & (rates >= 0)).all()):
        raise InputError("Give one or more arrival rates, each finite and 0 or more.")
    return rates
