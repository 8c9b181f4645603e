"""Simulate one study of a given design from a fitted model, and fit it as a user would."""

from dataclasses import replace

import numpy as np

from deconv.api.options import FitOptions
from deconv.api.stages import default_grid_size, fit_sample
from deconv.data.contents import contents_of_rows
from deconv.data.sample import Sample
from deconv.distribution import Distribution
from deconv.errors import InputError
from deconv.fitting.penalty import curvature
from deconv.fitting.qp import fit_qp, irls_step
from deconv.grid.histogram import Histogram
from deconv.learning.specification import NoiseFamily, NoiseOptions
from deconv.noise.binomial import Binomial
from deconv.noise.continuous import Continuous
from deconv.noise.law import NoiseLaw
from deconv.noise.poisson import Poisson
from deconv.parallel import single_threaded, stream
from deconv.results.fitted import Fitted
from variance.arrays import Floats
from variance.family import standard_draws

MOST_SCENARIOS = 20_000  # drawn one by one; a larger study is scaled up from its bins
MOST_REPLICATES = 24  # more are stood in for by so many that give the mean the same law


def simulate_study(fitted: Fitted, n: int, m: int, entropy: int, repeat: int) -> Distribution:
    """The estimate from one simulated study of n × m, in the pilot's units."""
    truth, noise = Distribution(fitted.binned.mesh.nodes, fitted.density), fitted.noise.law
    drawn = min(n, MOST_SCENARIOS)
    # One stream of scenarios for every m, so that the designs are compared on like draws.
    x, rng = truth.rvs(drawn, rng=stream(entropy, repeat)), stream(entropy, repeat, m)
    unit, zero, family = 1.0, 0.0, None
    if isinstance(noise, Binomial):
        unit, zero = noise.unit, noise.zero
        sample = Sample.from_counts(rng.binomial(m, np.clip((x - zero) / unit, 0, 1)), m)
    elif isinstance(noise, Poisson):
        unit, zero, family = noise.unit, noise.zero, NoiseFamily.POISSON
        means = rng.poisson(m * np.maximum((x - zero) / unit, 0)) / m
        sample = Sample.from_summary(means, np.sqrt(means), m)
    else:
        assert isinstance(noise, Continuous)
        noise, sample = _continuous_sample(noise, x, m, rng)
    with single_threaded():
        try:
            size = None if n == drawn else default_grid_size(n)
            study = fit_sample(sample, FitOptions(noise=NoiseOptions(family), grid_size=size))
        except InputError:  # every mean alike, as with a rare event: all mass at that value
            point = fitted.scale.outward(zero + unit * sample.means[0])
            width = 1e-6 * max(fitted.scale.spread, abs(point))
            return Distribution([point, point + width], [1, 1])
        masses = study.masses if n == drawn else _scaled_up(study, truth, noise, n, drawn, rng)
    grid = fitted.scale.outward(zero + unit * study.grid)
    return Distribution(grid, study.binned.mesh.density(masses))


def _continuous_sample(
    noise: Continuous, x: Floats, m: int, rng: np.random.Generator
) -> tuple[Continuous, Sample]:
    kept, moments = min(m, MOST_REPLICATES), noise.moments
    share = kept / m
    skewness, kurtosis_over_gamma = (
        moments.skewness * share**0.5,
        moments.kurtosis_over_gamma * share,
    )
    moments = replace(
        moments,
        sd=moments.sd * share**0.5,
        skewness=skewness,
        kurtosis_over_gamma=kurtosis_over_gamma,
    )
    sd = np.sqrt(moments.variance(x))[:, None]
    skewness_factor = moments.skewness_factor(sd)
    errors = standard_draws(
        skewness * skewness_factor, kurtosis_over_gamma * skewness_factor**2, (len(x), kept), rng
    )
    values = x[:, None] + sd * errors
    contents = contents_of_rows(values.ravel(), np.full(len(x), kept), None, None, keep=False)
    return Continuous(moments), Sample._of(contents)


def _scaled_up(
    small: Fitted,
    truth: Distribution,
    noise: NoiseLaw,
    n: int,
    drawn: int,
    rng: np.random.Generator,
) -> Floats:
    """Refit on the bins of all n scenarios, with the error in the noise model shrunk to match."""
    binned, learned = small.binned, small.noise.law
    true_noise, grid = learned, small.grid
    if isinstance(noise, Continuous) and isinstance(learned, Continuous):
        got, share = learned.moments, (drawn / n) ** 0.5
        at = small.scale.outward(got.nodes)
        sd = np.sqrt(noise.variance(at)) / small.scale.spread
        true_noise = Continuous(replace(noise.moments, nodes=got.nodes, sd=sd))
        learned = Continuous(true_noise.moments.towards(got, share))
    elif isinstance(noise, Binomial | Poisson):
        grid = noise.zero + noise.unit * grid
    masses = np.diff(truth.cdf(grid).clip(0, 1))
    heights = (
        truth.pdf(np.interp(binned.mesh.points, binned.mesh.nodes, grid)).reshape(-1, 2) + 1e-300
    )
    points = (masses[:, None] * heights / heights.sum(axis=1, keepdims=True)).ravel()
    expected = binned.kernel(true_noise)[0] @ points
    shares = rng.multinomial(n, expected / expected.sum())[None, :] / n
    binned = replace(binned, histogram=Histogram(binned.histogram.edges, shares, shares / n))
    convolution = binned.convolution(binned.kernel(learned))
    return fit_qp(
        binned,
        convolution,
        irls_step(binned, convolution, curvature(binned.mesh), small.masses),
        small.solution.shape,
        "sure",
    ).masses
