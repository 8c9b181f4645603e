"""The estimate and its noise must predict the replicates: their quarters' means, and their S²."""

from dataclasses import replace

import numpy as np

from deconv.checks.check import UNTESTED, Check
from deconv.checks.deconvolution import Deconvolution
from deconv.data.precision import replicate_variances, total_and_noise
from deconv.data.sample import Sample, contents_of
from deconv.noise.evidence import NoiseTest
from deconv.noise.fitted import NoiseFit

NAME = "fit to the replicates"
VARIANCE_RATIO = 1.25  # beyond chance, between a given variance and the replicates' own


def check_replicates(fit: Deconvolution) -> Check:
    """The test that chose the noise model, run again for the law that is returned."""
    test = fit.noise.test
    if test:
        test = test.repeat(fit.masses)
    figures = {"p_value": test.p_value} if test else {}
    if failure := contradicted_variance(fit.sample, fit.noise, fit.mean_variance):
        return replace(failure, figures=figures)
    if test is None:
        return Check.not_applicable(NAME, UNTESTED)
    return Check.of(NAME, test.failed, _warning(fit, test), f"p = {test.p_value:.2g}", **figures)


def check_settled(fit: Deconvolution) -> Check:
    """The iteration behind the noise model must have converged."""
    if fit.noise.model.moments is None:
        return Check.not_applicable("variance function", "")
    warning = (
        "The variance correction did not settle, so the width may be wrong. Look at "
        "plot_variance(); give variance= or noise=, or run more replicates."
    )
    return Check.of("variance function", not fit.noise.model.settled, warning)


def _warning(fit: Deconvolution, test: NoiseTest) -> str:
    given = fit.noise.layout.constraints.given
    if given and fit.noise.test and not fit.noise.test.failed:
        return (
            f"The estimate does not predict the replicates (p = {test.p_value:.1g}), though a fit "
            f"without shape constraints does. Check the constraints ({', '.join(given)})."
        )
    count = np.median(fit.sample.counts)
    m = np.ceil(count * max(test.replicates_factor, 1.5))
    more = f"about {float(f'{m:.2g}'):,.0f} replicates per scenario, so that the law hardly matters"
    if fit.options.automatic or fit.options.name == "learned":
        remedy = f"Look for outliers and dependent replicates, or run {more}."
    else:
        remedy = f"Use the default noise, variance and method, which learn the law, or run {more}."
    return (
        f"The replicates do not follow the noise law that was used (p = {test.p_value:.1g}), so "
        f"the shape and the tails may be wrong. {remedy}"
    )


def contradicted_variance(sample: Sample, noise: NoiseFit, given: float) -> Check | None:
    """The failed check, if the mean S² plainly differs from the mean of an h that was `given`."""
    if not noise.model.variance_given or sample.counts.max() == 1:
        return None
    variances = replicate_variances(contents_of(sample), given)
    scatter, seen = total_and_noise(variances, variances, sample.weights)
    error = np.sqrt(scatter * noise.binned.squares.sum())
    if max(seen, given) <= VARIANCE_RATIO * min(seen, given) + 4 * error or not seen:
        return None
    ratio = f"{seen / given:.3g} times" if seen < 1e9 * given else "far above"
    warning = (
        f"The replicates' variance is {ratio} the one given. variance= must be that of one "
        "replicate, not its sd or that of a mean. Correct it, or leave it out."
    )
    return Check.of(NAME, True, warning, f"their variance is {ratio} the one given")
