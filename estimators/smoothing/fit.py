"""The kernel estimators of Steckley and Henderson 2003 and Steckley 2006, on a given sample."""

from collections.abc import Callable
from typing import Any

import numpy as np

from deconv import InputError
from deconv.errors import check_choice
from deconv.limits import check_positive
from deconv.parallel import single_threaded
from estimators.inputs import Means, check_flag, sample_of
from estimators.smoothing.axis import MAX_OFFSET
from estimators.smoothing.ebbs import TUNINGS, ErrorModel
from estimators.smoothing.estimate import KernelEstimate
from estimators.smoothing.kernels import kernel_named
from estimators.smoothing.smoother import Smoother
from variance.arrays import Floats

Bandwidth = float | Callable[[float], float] | None
RULE_POINTS = 201  # a user's bandwidth function is sampled at so many even points and quantiles
MAX_RATIO = 1000  # of the largest local bandwidth to the least, which share one grid


def kernel(
    data: Any, *, bandwidth: float | None = None, kernel: str = "epanechnikov", tuning: str = "auto"
) -> KernelEstimate:
    """The kernel density of the scenario means, with one bandwidth and no bias correction.

    Parameters
    ----------
    data : Sample or array_like of shape (n, m)
        A `deconv.Sample` or anything that it takes.
    bandwidth : float, optional
        In the data's units: the half-width of the Epanechnikov and uniform kernels, and the sd of
        the Gaussian. The default is chosen by EBBS.
    kernel : str, default "epanechnikov"
        "epanechnikov", "gaussian", "uniform" or "fourth-order".
    tuning : {"auto", "thesis"}, default "auto"
        The bandwidths and the m on which EBBS fits its model of the bias. "auto" stays near a
        plug-in bandwidth and halves m. "thesis" takes 0.1 to 0.5 sds and goes down to 5% of m.

    Returns
    -------
    deconv.Distribution
        It also has `bandwidth(x)`, `n` and `m`.

    Examples
    --------
    >>> law = kernel([[1], [2], [3], [4], [5]], bandwidth=2.5)
    >>> round(float(law.pdf(3)), 3)
    0.204
    """
    return _fit(data, bandwidth, kernel, tuning, local=False, jackknife=False)


def local_kernel(
    data: Any, *, bandwidth: Bandwidth = None, kernel: str = "epanechnikov", tuning: str = "auto"
) -> KernelEstimate:
    """The kernel density with a bandwidth h(x) that varies (Steckley 2006, equation 2.41).

    Parameters
    ----------
    data : Sample or array_like of shape (n, m)
        A sample, or anything that `deconv.Sample` takes.
    bandwidth : float or callable, optional
        In the data's units, or a function of x. The default is chosen from the data.
    kernel : str, default "epanechnikov"
        "epanechnikov", "gaussian", "uniform" or "fourth-order".
    tuning : {"auto", "thesis"}, default "auto"
        As for `kernel`.

    Returns
    -------
    deconv.Distribution
        It also has `bandwidth(x)`, `n` and `m`.

    Examples
    --------
    >>> import deconv, estimators
    >>> sample = deconv.simulate(deconv.models.portfolio_loss(), rng=0)
    >>> round(float(estimators.local_kernel(sample).ppf(0.5)), 1)
    0.5
    """
    return _fit(data, bandwidth, kernel, tuning, local=True, jackknife=False)


def jackknife(
    data: Any,
    *,
    local: bool = False,
    bandwidth: Bandwidth = None,
    kernel: str = "epanechnikov",
    tuning: str = "auto",
) -> KernelEstimate:
    """The bias-corrected kernel density 2f(m, h) − f(m/2, √2 h) (Steckley 2006, equation 2.45).

    Without stored replicates, normal noise of the same variance stands in for dropping half.

    Parameters
    ----------
    data : Sample or array_like of shape (n, m)
        A sample, or anything that `deconv.Sample` takes.
    local : bool, default False
        Whether the bandwidth varies with x.
    bandwidth : float or callable, optional
        In the data's units, or a function of x. The default is chosen from the data.
    kernel : str, default "epanechnikov"
        "epanechnikov", "gaussian", "uniform" or "fourth-order".
    tuning : {"auto", "thesis"}, default "auto"
        As for `kernel`.

    Returns
    -------
    deconv.Distribution
        It also has `bandwidth(x)`, `n` and `m`.

    Examples
    --------
    >>> import deconv, estimators
    >>> sample = deconv.simulate(deconv.models.portfolio_loss(), rng=0)
    >>> round(float(estimators.jackknife(sample).ppf(0.5)), 1)
    0.5
    """
    return _fit(data, bandwidth, kernel, tuning, local=check_flag("local", local), jackknife=True)


def _fit(
    data: Any, bandwidth: Bandwidth, kernel: str, tuning: str, *, local: bool, jackknife: bool
) -> KernelEstimate:
    shape, tuning = kernel_named(kernel), check_choice("tuning", tuning, TUNINGS)
    if bandwidth is not None and tuning != "auto":
        raise InputError("tuning only steers the choice of a bandwidth. Give one or the other.")
    with single_threaded():
        means = Means.of(sample_of(data, replicates=jackknife or bandwidth is None))
        smoother = Smoother(means, shape, jackknife)
        if bandwidth is None:
            knots, bandwidths, _ = ErrorModel.fit(smoother, tuning).best(local, means.size)
        elif local and callable(bandwidth):
            knots, bandwidths = _tabulate(bandwidth, means)
        else:
            knots, bandwidths = np.zeros(1), np.array([standardised(bandwidth, means)])
        return KernelEstimate(means, *smoother.estimate(knots, bandwidths))


def standardised(bandwidth: object, means: Means) -> float:
    """A user's bandwidth, checked, in units of the means' spread."""
    width = check_positive("bandwidth", bandwidth) / means.scale
    if not 1 / MAX_OFFSET < width < MAX_OFFSET:
        raise InputError(
            f"A bandwidth of {bandwidth:g} is out of all proportion to the means, whose spread is "
            f"{means.scale:g}. Give it in the data's units."
        )
    return width


def _tabulate(rule: Callable[[float], float], means: Means) -> tuple[Floats, Floats]:
    low, high = means.values.min(), means.values.max()
    even = np.linspace(low - (high - low) / 2, high + (high - low) / 2, RULE_POINTS)
    knots = np.union1d(even, np.quantile(means.values, np.linspace(0, 1, RULE_POINTS)))
    widths = np.array([standardised(rule(means.centre + means.scale * z), means) for z in knots])
    if widths.max() > MAX_RATIO * widths.min():
        raise InputError(f"bandwidth varies more than {MAX_RATIO}-fold over the data. Bound it.")
    return knots, widths
