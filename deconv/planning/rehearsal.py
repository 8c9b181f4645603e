"""Simulate one study of a given design from a fitted model, and fit it as a user would."""

from dataclasses import replace

import numpy as np

from deconv.data.contents import contents_of_rows
from deconv.data.sample import Sample
from deconv.errors import InputError
from deconv.fitting.constraints import Constraints
from deconv.fitting.fitted import Fitted
from deconv.fitting.pipeline import default_grid_size, fit_sample
from deconv.fitting.qp import fit_qp
from deconv.grid.histogram import Histogram
from deconv.noise.laws import Binomial, Continuous, Noise, Poisson
from deconv.parallel import single_threaded, stream
from deconv.results.distribution import Distribution
from variance.arrays import Floats
from variance.family import standard_draws

MOST_SCENARIOS = 20_000  # drawn one by one; a larger study is scaled up from its bins
MOST_REPLICATES = 24  # more are stood in for by so many that give the mean the same law


def rehearse(pilot: Fitted, n: int, m: int, entropy: int, repeat: int) -> Distribution:
    """The estimate from one simulated study of n × m, in the pilot's units."""
    truth, noise = Distribution(pilot.layout.mesh.nodes, pilot.density), pilot.noise.noise
    drawn = min(n, MOST_SCENARIOS)
    # One stream of scenarios for every m, so that the designs are compared on like draws.
    x, rng = truth.rvs(drawn, rng=stream(entropy, repeat)), stream(entropy, repeat, m)
    unit, zero, name = 1.0, 0.0, "auto"
    if isinstance(noise, Binomial):
        unit, zero = noise.unit, noise.zero
        sample = Sample.from_counts(rng.binomial(m, np.clip((x - zero) / unit, 0, 1)), m)
    elif isinstance(noise, Poisson):
        unit, zero, name = noise.unit, noise.zero, "poisson"
        means = rng.poisson(m * np.maximum((x - zero) / unit, 0)) / m
        sample = Sample.from_summary(means, np.sqrt(means), m)
    else:
        assert isinstance(noise, Continuous)
        noise, sample = _continuous_sample(noise, x, m, rng)
    with single_threaded():
        try:
            size = None if n == drawn else default_grid_size(n)
            fitted = fit_sample(sample, Constraints(), noise=name, grid_size=size)
        except InputError:  # every mean alike, as with a rare event: all mass at that value
            point = pilot.scale.outward(zero + unit * sample.means[0])
            width = 1e-6 * max(pilot.scale.spread, abs(point))
            return Distribution([point, point + width], [1, 1])
        masses = fitted.masses if n == drawn else _scaled_up(fitted, truth, noise, n, drawn, rng)
    grid = pilot.scale.outward(zero + unit * fitted.grid)
    return Distribution(grid, fitted.layout.mesh.density(masses))


def _continuous_sample(
    noise: Continuous, x: Floats, m: int, rng: np.random.Generator
) -> tuple[Continuous, Sample]:
    kept, shape = min(m, MOST_REPLICATES), noise.shape
    share = kept / m
    skewness, surplus = shape.skewness * share**0.5, shape.surplus * share
    shape = replace(shape, sd=shape.sd * share**0.5, skewness=skewness, surplus=surplus)
    sd = np.sqrt(shape.variance(x))[:, None]
    profile = shape.profile(sd)
    errors = standard_draws(skewness * profile, surplus * profile**2, (len(x), kept), rng)
    values = x[:, None] + sd * errors
    contents = contents_of_rows(values.ravel(), np.full(len(x), kept), None, None, keep=False)
    return Continuous(shape), Sample._of(contents)


def _scaled_up(
    small: Fitted, truth: Distribution, noise: Noise, n: int, drawn: int, rng: np.random.Generator
) -> Floats:
    """Refit on the bins of all n scenarios, with the error in the noise model shrunk to match."""
    layout, learned = small.layout, small.noise.noise
    true_noise, grid = learned, small.grid
    if isinstance(noise, Continuous) and isinstance(learned, Continuous):
        got, share = learned.shape, (drawn / n) ** 0.5
        at = small.scale.outward(got.nodes)
        sd = np.sqrt(noise.variance(at)) / small.scale.spread
        true_noise = Continuous(replace(noise.shape, nodes=got.nodes, sd=sd))
        learned = Continuous(true_noise.shape.towards(got, share))
    elif isinstance(noise, Binomial | Poisson):
        grid = noise.zero + noise.unit * grid
    masses = np.diff(truth.cdf(grid).clip(0, 1))
    heights = (
        truth.pdf(np.interp(layout.mesh.points, layout.mesh.nodes, grid)).reshape(-1, 2) + 1e-300
    )
    points = (masses[:, None] * heights / heights.sum(axis=1, keepdims=True)).ravel()
    expected = layout.kernel(true_noise)[0] @ points
    shares = rng.multinomial(n, expected / expected.sum())[None, :] / n
    layout = replace(layout, histogram=Histogram(layout.histogram.edges, shares, shares / n))
    convolution = layout.convolution(layout.kernel(learned))
    return fit_qp(
        layout, convolution, small.masses, small.solution.shape, "sure", plain=False
    ).masses
