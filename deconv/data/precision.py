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


class VarianceLaw(NamedTuple):
    """A scaled inverse χ² law of the scenarios' true variances (Smyth 2004, section 6.2)."""

    level: float
    df: float

    @staticmethod
    def of(variances: Floats, df: Floats) -> "VarianceLaw | None":
        """From the mean and variance of log S², less those of the χ² laws with these `df`."""
        usable = np.isfinite(df) & np.isfinite(variances) & (variances > 0)
        if usable.sum() < 2:
            return None
        bias, scatter = log_chi_square(df[usable])
        logs = np.log(variances[usable]) - bias
        tried = np.geomspace(1e6, 0.1, 400)
        scatters = log_chi_square(tried)[1]
        own = float(np.interp(logs.var(ddof=1) - scatter.mean(), scatters, tried))
        level = np.exp(logs.mean() + log_chi_square(own)[0])
        return VarianceLaw(float(level), own)

    def moderate(self, variances: Floats, df: Floats) -> Floats:
        """The posterior mean of each true variance."""
        total = self.df + df
        weighted = (self.df * self.level + df * variances) / total
        return np.asarray(weighted / (1 - 2 / np.maximum(total, LEAST_DF)))

    def df_of_errors(self, df: Floats) -> float:
        """Of the t law that the errors then have, on average; infinite if it is all but normal."""
        typical = max(float(1 / np.mean(1 / (self.df + df))), LEAST_DF)
        return typical if typical < NORMAL_DF else np.inf


def moderated_errors(contents: Contents) -> tuple[Floats, float]:
    """Each error's variance, and the degrees of freedom of its t law: infinite if it was known."""
    variances = contents.moments.cumulants[0]
    df = contents.df
    if df is None or (law := VarianceLaw.of(variances, df)) is None:
        return variances, np.inf
    estimated = np.isfinite(df) & np.isfinite(variances)
    moderated = variances.copy()
    moderated[estimated] = law.moderate(variances[estimated], df[estimated])
    return moderated, law.df_of_errors(np.where(estimated, df, np.inf))
