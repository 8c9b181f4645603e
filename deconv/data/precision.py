"""How precise each scenario's mean is, whatever the kind of sample."""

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


def moderated_errors(contents: Contents) -> tuple[Floats, float]:
    """Each error's variance, and the degrees of freedom of its t law: infinite if it was known.

    Estimated variances are drawn toward their common law, a scaled inverse χ² (Smyth 2004).
    """
    variances = contents.moments.cumulants[0]
    df = contents.df
    if df is None:
        return variances, np.inf
    estimated = np.isfinite(df) & np.isfinite(variances)
    usable = estimated & (variances > 0)
    if usable.sum() < 2:
        return variances, np.inf
    half = df[usable] / 2
    logs = np.log(variances[usable]) - special.digamma(half) + np.log(half)
    excess = logs.var(ddof=1) - special.zeta(2, half).mean()
    tried = np.geomspace(1e6, 0.1, 400)
    prior_df = float(np.interp(excess, special.zeta(2, tried / 2), tried))
    prior = np.exp(logs.mean() + special.digamma(prior_df / 2) - np.log(prior_df / 2))
    total = prior_df + df[estimated]
    moderated = variances.copy()
    moderated[estimated] = (prior_df * prior + df[estimated] * variances[estimated]) / total
    moderated[estimated] /= 1 - 2 / np.maximum(total, LEAST_DF)
    typical = max(len(df) / np.sum(1 / total), LEAST_DF)
    return moderated, typical if typical < NORMAL_DF else np.inf
