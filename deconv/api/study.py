"""Simulate studies of a given design from a fitted model, and fit them as a user would."""

from dataclasses import replace

import numpy as np

from deconv.data.inputs import as_inputs
from deconv.data.sample import Sample, contents_of
from deconv.distribution import Atoms, Distribution
from deconv.errors import InputError
from deconv.fits.choice import fit_sample
from deconv.fits.fit import Fit
from deconv.fits.means import MeansFit, fit_means
from deconv.fits.options import FitOptions
from deconv.fitting.anchor import Anchor
from deconv.fitting.layout import default_grid_size
from deconv.fitting.penalty import curvature
from deconv.fitting.qp import fit_qp, irls_step
from deconv.grid.histogram import Histogram
from deconv.grid.noise_law import NoiseLaw
from deconv.noise.model import NoiseModel
from deconv.noise.options import NoiseOptions
from deconv.parallel import single_threaded, stream
from variance.arrays import Floats

MOST_SCENARIOS = 5000  # drawn one by one; a larger study is scaled up from its bins
SLOW_VALUES, SLOW_ROWS = 100_000, 300  # under a noise model whose fits are slow
MOST_POPULATION = 100_000


def simulate_studies(
    pilot: Fit, n: int, m: int, entropy: int, repeats: range
) -> list[Distribution]:
    """The estimates from simulated studies of n × m, in the pilot's units.

    Studies that are scaled up share a small one, which gives their grid and their noise model.
    """
    estimates = []
    scaled = None
    with single_threaded():
        for repeat in repeats:
            rng = stream(entropy, repeat, m)
            study = scaled or _study(pilot, n, m, stream(entropy, repeat), rng)
            if isinstance(study, _ScaledUp):
                scaled = study
                study = study.draw(rng)
            estimates.append(study)
    return estimates


def _study(
    pilot: Fit, n: int, m: int, outer: np.random.Generator, rng: np.random.Generator
) -> "Distribution | _ScaledUp":
    """`outer` is the same for every m, so that the designs are compared on like scenarios."""
    noise = _noise_of(pilot)
    drawn = _drawn(noise, n, m)
    sample = _replicates(pilot, pilot.law.rvs(drawn, rng=outer), m, rng)
    size = None if n == drawn else default_grid_size(n)
    try:
        study = fit_means(sample, FitOptions(noise=NoiseOptions(noise.asked_as), grid_size=size))
    except InputError:  # every mean alike, as with a rare event: all mass at that value
        return Distribution([0, 1], [1, 1], (sample.means[:1], [1.0]))
    study = replace(study, sharp=False)  # as the pilot is
    if n == drawn:
        return study.law
    share = (drawn / n) ** 0.5
    if laws := noise.scaled_up(study.noise.model, m, share):
        return _ScaledUp(study, pilot, *laws, n, share)
    return _blend(pilot.law, study.law, share)


def simulate_studies_with_inputs(
    pilot: Fit, n: int, m: int, entropy: int, repeats: range, *, pilot_cost: int, used: bool
) -> list[Distribution]:
    """Likewise. The one input is the pilot's prediction, with the error that this budget leaves.

    Unless it is `used`, the same studies are fitted without it.
    """
    return [_study_with_inputs(pilot, n, m, entropy, k, pilot_cost, used) for k in repeats]


def _study_with_inputs(
    pilot: Fit, n: int, m: int, entropy: int, repeat: int, pilot_cost: int, used: bool
) -> Distribution:
    given = pilot.regression
    assert given
    drawn = _drawn(_noise_of(pilot), n, m)
    further = 0 if given.population is None else len(given.population.values) * drawn // n + 1
    own_error = given.own_error * pilot_cost / (drawn * m)
    size = drawn + min(further, MOST_POPULATION)
    x, inputs = given.scenarios(size, own_error, stream(entropy, repeat))
    rng = stream(entropy, repeat, m)
    contents = contents_of(_replicates(pilot, x[:drawn].clip(*pilot.support), m, rng))
    sample = Sample._of(replace(contents, inputs=as_inputs(inputs[:drawn])))
    population = as_inputs(inputs[drawn:]) if further and used else None
    with single_threaded():
        study = fit_sample(sample, FitOptions(use_inputs=used, population=population))
    return _blend(pilot.law, replace(study, sharp=False).law, (drawn / n) ** 0.5)


def _noise_of(pilot: Fit) -> NoiseModel:
    assert pilot.noise, "a plan refuses a pilot without replicates"
    return pilot.noise.model


def _drawn(noise: NoiseModel, n: int, m: int) -> int:
    """How many of the n scenarios are really drawn."""
    most = max(SLOW_VALUES // m, SLOW_ROWS) if noise.slow_to_fit else n
    return min(n, most, MOST_SCENARIOS)


def _replicates(pilot: Fit, x: Floats, m: int, rng: np.random.Generator) -> Sample:
    noisy = ~np.isin(x, pilot.screening.atoms.locations)
    return _noise_of(pilot).draw(x, noisy, m, rng)


def _blend(truth: Distribution, estimate: Distribution, share: float) -> Distribution:
    """The truth, with this share of the estimate's error."""
    parts = (1 - share, truth), (share, estimate)
    grid = np.union1d(truth.grid, estimate.grid)
    locations = np.concatenate([law.atoms.locations for _, law in parts])
    masses = np.concatenate([weight * law.atoms.masses for weight, law in parts])
    density = sum(weight * law.pdf(grid) for weight, law in parts)
    return Distribution(grid, density, Atoms(locations, masses))


class _ScaledUp:
    """Studies of n scenarios on the bins of a `small` one, whose other errors shrink to `share`."""

    def __init__(
        self, small: MeansFit, pilot: Fit, true: NoiseLaw, estimated: NoiseLaw, n: int, share: float
    ) -> None:
        binned = small.noise.binned
        mesh = binned.mesh
        truth = Distribution(pilot.grid, pilot.heights())
        masses = np.diff(truth.cdf(small.grid).clip(0, 1))
        heights = truth.pdf(np.interp(mesh.points, mesh.nodes, small.grid)).reshape(-1, 2) + 1e-300
        points = (masses[:, None] * heights / heights.sum(axis=1, keepdims=True)).ravel()
        expected = binned.kernel(true)[0] @ points
        self._small = small
        self._n = round(n * small.screening.noisy_share)
        self._expected = expected / expected.sum()
        self._convolution = binned.convolution_under(estimated)
        self._atoms = _blend(pilot.law, small.law, share).atoms

    def draw(self, rng: np.random.Generator) -> Distribution:
        """The estimate from a fresh histogram."""
        small = self._small
        n = self._n
        convolution = self._convolution
        shares = rng.multinomial(n, self._expected)[None, :] / n
        histogram = Histogram(small.noise.binned.histogram.edges, shares, shares / n)
        binned = replace(small.noise.binned, histogram=histogram)
        free = irls_step(binned, convolution, curvature(binned.mesh), small.masses)
        fit = fit_qp(binned, convolution, free, small.shape, "sure", anchor=Anchor())
        return Distribution(small.grid, binned.mesh.density(fit.masses), self._atoms)
