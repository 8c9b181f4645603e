"""The two ways in which the published estimator goes wrong."""

import numpy as np

from deconv.checks.check import Check
from deconv.checks.deconvolution import Deconvolution
from deconv.limits import MIN_GRID

COLLAPSE = 20.0  # times below REML's λ, and unguarded SURE is fitting the noise


def check_penalty(fit: Deconvolution) -> Check:
    """SURE now and then has its minimum at a tiny λ."""
    curve = fit.density.curve
    if not (fit.options.as_published and curve):
        return Check.not_applicable("penalty", "")
    warning = (
        "The penalty has collapsed to far below what the data support, so the density is "
        "likely to be spiky. Use penalty='reml' or method='qp'."
    )
    return Check.of("penalty", curve.chosen < curve.reml / COLLAPSE, warning)


def check_even_grid(fit: Deconvolution) -> Check:
    """A long tail takes most of an even grid's points."""
    if not fit.options.as_published:
        return Check.not_applicable("even grid", "")
    below = np.cumsum(fit.noise.binned.histogram.shares.sum(axis=0))
    bins = int(np.ptp(np.searchsorted(below, [0.1, 0.9])))
    warning = "The even grid squeezes most means into a few bins. Use method='qp'."
    return Check.of("even grid", bins < MIN_GRID, warning)
