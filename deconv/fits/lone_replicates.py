"""What a regression is told of the noise, when scenarios have only one replicate."""

from dataclasses import replace

import numpy as np

from deconv.data.contents import Contents, from_variances
from deconv.data.sample import Sample, contents_of
from deconv.errors import warn
from deconv.fits.means import fit_means
from deconv.fits.options import FitOptions
from variance.numerics import FEWEST_SCENARIOS


def shows_noise(rows: Sample, options: FitOptions) -> bool:
    """A few second replicates cannot show that the regression leaves nothing."""
    repeated = int(np.count_nonzero(rows.counts > 1))
    return options.noise.fixes_variance or repeated >= FEWEST_SCENARIOS


def without_noise(rows: Sample) -> Sample:
    """With every variance unknown, and a warning if some were not."""
    contents = contents_of(rows)
    if (repeated := np.count_nonzero(rows.counts > 1)) > 0:
        warn(
            f"Only {repeated} of the scenarios have a second replicate, too few to tell the noise "
            "from what the regression misses. So X is taken as E[Y | inputs]. Repeat at least "
            f"{FEWEST_SCENARIOS}, and better some hundreds."
        )
    moments = from_variances(rows.counts, rows.means, np.full(rows.n, np.nan))
    return Sample._of(replace(contents, moments=moments))


def with_given_noise(rows: Sample, options: FitOptions) -> Sample:
    """Lone replicates with a known variance, as values with errors, whose factors stay 1/m."""
    contents = contents_of(rows)
    if (
        rows.kind in ("errors", "events")
        or rows.counts.min() > 1
        or not options.noise.fixes_variance
    ):
        return rows
    fit = fit_means(rows, options)
    variances = fit.variance_function(rows.means)
    # h at a noisy value is biased if h is curved, so its mean is set to that of h(X).
    variances *= fit.mean_variance() / (np.average(variances, weights=rows.weights) + 1e-300)
    moments = from_variances(np.ones(rows.n, int), rows.means, variances / rows.counts)
    errors = Contents("errors", moments, rows.weights, exposure=rows.counts.astype(float))
    return Sample._of(replace(errors, clusters=contents.clusters))
