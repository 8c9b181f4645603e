"""Values must scatter at least as much as their own errors make them."""

import numpy as np
from scipy import special

from deconv.checks.check import Check
from deconv.data.precision import effective_size, moderated_errors, noise_of_means
from deconv.data.sample import Sample, contents_of
from variance.arrays import Floats
from variance.numerics import FALSE_CLAIMS, FEWEST_SCENARIOS

NAME = "scatter"
LEAST_RATIO = 0.8  # of a variance to the least that its errors allow; rounding may take off less
NOISIEST = (1, 1 / 2, 1 / 4, 1 / 10)  # the shares of the rows that are tested, by their errors


def check_scatter(sample: Sample, mean_variance: float) -> Check:
    """Stated errors are also tested among the largest, which shrinking pulls in the most."""
    contents = contents_of(sample)
    if sample.n < FEWEST_SCENARIOS or (sample.kind == "replicates" and sample.counts.max() == 1):
        return Check.not_applicable(NAME, "")
    if sample.kind == "errors" and not contents.error_shape:
        # The largest of estimated errors are so partly by chance.
        shares = NOISIEST if contents.df is None else NOISIEST[:1]
        tests = _by_error(sample.means, moderated_errors(contents)[0], shares)
    else:  # errors that follow their values would choose the values with them
        noises = noise_of_means(contents, mean_variance)
        if not noises.any():
            return Check.not_applicable(NAME, "")
        # The noise is estimated too, and its few largest terms may make most of it.
        df = min(sample.n / 2, effective_size(noises))
        noise = noises.mean()
        tests = [(min(sample.means.var(ddof=1), noise) / noise, df)]
    ratios = [
        ratio
        for ratio, df in tests
        if ratio < LEAST_RATIO and special.chdtr(df, df * ratio) < FALSE_CLAIMS / len(tests)
    ]
    if sample.kind == "errors":
        cause = (
            "Either they were already shrunk toward their mean, or the errors are overstated, as "
            "when they are sds or margins. Fit the raw values with their standard errors, and give "
            "df= if those rest on few replicates. For rates or proportions, give the counts."
        )
    else:
        cause = (
            "A row's replicates may offset each other, as one set of strata or Sobol points does. "
            "Run several such sets a scenario, and give their size as block= (--block)."
        )
    warning = (
        "The values scatter less than their errors allow: their variance is as little as "
        f"{min(ratios, default=0):.0%} of the noise's alone, so the estimate is too narrow. {cause}"
    )
    return Check.of(NAME, bool(ratios), warning)


def _by_error(
    values: Floats, variances: Floats, shares: tuple[float, ...]
) -> list[tuple[float, float]]:
    """Cochran's Q over its degrees of freedom, and those, for each share of the rows."""
    tests: list[tuple[float, float]] = []
    for least in np.quantile(variances, 1 - np.array(shares)):
        rows = (variances >= least) & (variances > 0)
        if (df := np.count_nonzero(rows) - 1) >= FEWEST_SCENARIOS:
            weights = variances[rows].min() / variances[rows]
            deviations = values[rows] - np.average(values[rows], weights=weights)
            tests.append((float(np.sum(deviations**2 / variances[rows])) / df, float(df)))
    return tests
