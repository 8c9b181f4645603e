"""How precise each scenario's mean is, whatever the kind of sample."""

from typing import NamedTuple

import numpy as np
from scipy import special

from deconv.data.contents import Contents
from variance.arrays import Floats

NORMAL_DF = 200.0  # a t law with this many degrees of freedom is as good as normal
LEAST_DF = 2.5  # so that it has a variance


def variance_factors(contents: Contents) -> Floats:
    """What multiplies h(x) in the variance of each mean. With standard errors, h is one."""
    if contents.exposure is not None:
        return 1 / contents.exposure
    if contents.kind != "errors":
        return 1 / contents.moments.counts
    return moderated_errors(contents)[0]


def replicate_variances(contents: Contents, unseen: float = np.nan) -> Floats:
    """Each scenario's S², and `unseen` where a lone replicate shows none."""
    variances: Floats = contents.moments.cumulants[0]
    counts = contents.moments.counts
    if contents.kind in ("errors", "events") or counts.min() > 1:
        return variances
    return np.where(counts > 1, variances, unseen)


def noise_of_means(contents: Contents, unseen: float = np.nan) -> Floats:
    """An unbiased estimate of each mean's noise variance, for independent replicates."""
    return replicate_variances(contents, unseen) / contents.moments.counts


def total_and_noise(means: Floats, noises: Floats, weights: Floats | None) -> tuple[float, float]:
    """The unbiased variance of the means, and their average noise variance."""
    if weights is None:
        return float(means.var(ddof=1)), float(noises.mean())
    shares = weights / weights.sum()
    total = shares @ (means - shares @ means) ** 2 / (1 - shares @ shares)
    return float(total), float(shares @ noises)


def log_chi_square(df: Floats | float) -> tuple[Floats, Floats]:
    """The mean and the variance of log(χ²/df)."""
    return special.digamma(df / 2) - np.log(df / 2), special.zeta(2, df / 2)


def effective_size(weights: Floats) -> float:
    """Kish's: so many equal weights would give a mean the same variance."""
    weights = weights / weights.max()  # so that the squares cannot overflow
    return float(weights.sum() ** 2 / (weights @ weights))


def _log_variances(variances: Floats, df: Floats) -> tuple[float, float] | None:
    """The mean and variance of the true log variances: those of log S², less those of χ²/df."""
    usable = np.isfinite(df) & np.isfinite(variances) & (variances > 0)
    if usable.sum() < 2:
        return None
    bias, scatter = log_chi_square(df[usable])
    logs = np.log(variances[usable]) - bias
    return float(logs.mean()), float(logs.var(ddof=1) - scatter.mean())


def df_of_errors(totals: Floats) -> float:
    """Of one t law for errors with these degrees of freedom; infinite if it is all but normal."""
    typical = max(float(1 / np.mean(1 / totals)), LEAST_DF)
    return typical if typical < NORMAL_DF else np.inf


class VarianceLaw(NamedTuple):
    """A scaled inverse χ² law of the scenarios' true variances (Smyth 2004, section 6.2)."""

    level: float
    df: float

    @staticmethod
    def of(variances: Floats, df: Floats) -> "VarianceLaw | None":
        """From the mean and variance of log S², which has these `df`."""
        if (moments := _log_variances(variances, df)) is None:
            return None
        tried = np.geomspace(1e6, 0.1, 400)
        own = float(np.interp(moments[1], log_chi_square(tried)[1], tried))
        return VarianceLaw(float(np.exp(moments[0] + log_chi_square(own)[0])), own)

    def moderate(self, variances: Floats, df: Floats) -> Floats:
        """The posterior mean of each true variance."""
        total = self.df + df
        weighted = (self.df * self.level + df * variances) / total
        return np.asarray(weighted / (1 - 2 / np.maximum(total, LEAST_DF)))


def moderated_errors(contents: Contents) -> tuple[Floats, float]:
    """Each error's variance, and the degrees of freedom of its t law: infinite if it was known.

    A table's errors may span orders of magnitude. A `VarianceLaw` is then so skewed that it
    inflates all the smallest, so the true log variances u are taken as N(μ, τ²). The t law's
    squared scale is eᵘ at the posterior's mode, where a(S²e⁻ᵘ − 1) = u − μ with a = df·τ²/2.
    """
    variances = contents.moments.cumulants[0]
    df = contents.df
    if df is None or (moments := _log_variances(variances, df)) is None:
        return variances, np.inf
    mean, spread = moments
    prior_df = 2 / max(spread, 1e-6)  # those of an inverse χ² law with the same curvature
    estimated = np.isfinite(df) & np.isfinite(variances)
    a = df[estimated] / prior_df
    with np.errstate(divide="ignore"):
        modes = mean - a + special.wrightomega(np.log(a * variances[estimated]) + a - mean)
    totals = np.where(estimated, df + prior_df, np.inf)
    moderated = variances.copy()
    moderated[estimated] = np.exp(modes) / (1 - 2 / np.maximum(totals[estimated], LEAST_DF))
    return moderated, df_of_errors(totals)
