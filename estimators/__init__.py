"""Baselines from the literature, and a harness that compares any estimators on the same data."""

from estimators.comparison.plot import plot_comparison
from estimators.comparison.run import compare
from estimators.discrete import discrete_cdf
from estimators.ecdf import empirical
from estimators.jackknife_ecdf import jackknife_cdf
from estimators.least_squares import regression
from estimators.service.study import ServiceLevel
from estimators.smoothing.allocation import kernel_allocation, two_stage_kernel
from estimators.smoothing.fit import jackknife, kernel, local_kernel
from estimators.smoothing.fourier import deconvoluting_kernel
from estimators.weighted import importance_sampling

__all__ = [
    "ServiceLevel",
    "compare",
    "deconvoluting_kernel",
    "discrete_cdf",
    "empirical",
    "importance_sampling",
    "jackknife",
    "jackknife_cdf",
    "kernel",
    "kernel_allocation",
    "local_kernel",
    "plot_comparison",
    "regression",
    "two_stage_kernel",
]
