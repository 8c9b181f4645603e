"""Simulate studies of a given design from a fitted model, and fit them as a user would."""

from dataclasses import replace

import numpy as np

from deconv.api.input_stages import fit_any
from deconv.api.options import FitOptions
from deconv.api.stages import default_grid_size, fit_sample
from deconv.data.contents import Contents, contents_of_rows, from_variances
from deconv.data.inputs import as_inputs
from deconv.data.lattice import Lattice
from deconv.data.sample import Sample, contents_of
from deconv.distribution import Atoms, Distribution
from deconv.errors import InputError
from deconv.fitting.anchor import Anchor
from deconv.fitting.penalty import curvature
from deconv.fitting.qp import fit_qp, irls_step
from deconv.grid.histogram import Histogram
from deconv.learning.specification import NoiseFamily, NoiseOptions
from deconv.noise.binomial import Binomial
from deconv.noise.continuous import Continuous
from deconv.noise.law import NoiseLaw
from deconv.noise.learned import Learned
from deconv.noise.poisson import Poisson
from deconv.parallel import single_threaded, stream
from deconv.results.fitted import Fitted
from variance.arrays import Floats

MOST_SCENARIOS = 5000  # drawn one by one; a larger study is scaled up from its bins
LEARNED_VALUES, LEARNED_ROWS = 100_000, 300  # under a learned law, whose fits are slow
MOST_POPULATION = 100_000
MOST_REPLICATES = 24  # more are stood in for by so many that give the mean the same law


def simulate_studies(
    fitted: Fitted, n: int, m: int, entropy: int, repeats: range
) -> list[Distribution]:
    """The estimates from simulated studies of n × m, in the pilot's units.

    Studies that are scaled up share a small one, which gives their grid and their noise model.
    """
    estimates = []
    scaled = None
    with single_threaded():
        for repeat in repeats:
            rng = stream(entropy, repeat, m)
            study = scaled or _study(fitted, n, m, stream(entropy, repeat), rng)
            if isinstance(study, _ScaledUp):
                scaled = study
                study = study.draw(rng)
            estimates.append(study)
    return estimates


def _study(
    fitted: Fitted, n: int, m: int, outer: np.random.Generator, rng: np.random.Generator
) -> "Distribution | _ScaledUp":
    """`outer` is the same for every m, so that the designs are compared on like scenarios."""
    truth = fitted.law()
    law = fitted.noise.law
    drawn = _drawn(fitted, n, m)
    family = NoiseFamily.POISSON if isinstance(law, Poisson) else None
    if isinstance(law, Continuous):
        law = _with_fewer_replicates(law, fitted, min(MOST_REPLICATES / m, 1))
    sample = _sample(fitted, law, truth.rvs(drawn, rng=outer), m, rng)
    try:
        size = None if n == drawn else default_grid_size(n)
        study = fit_sample(sample, FitOptions(noise=NoiseOptions(family), grid_size=size))
    except InputError:  # every mean alike, as with a rare event: all mass at that value
        return Distribution([0, 1], [1, 1], (sample.means[:1], [1.0]))
    if n == drawn:
        return study.law()
    if isinstance(law, Learned) or study.reference:
        return _blend(truth, study.law(), (drawn / n) ** 0.5)
    return _ScaledUp(study, fitted, law, n, (drawn / n) ** 0.5)


def _drawn(fitted: Fitted, n: int, m: int) -> int:
    learned = isinstance(fitted.noise.law, Learned)
    return min(n, max(LEARNED_VALUES // m, LEARNED_ROWS) if learned else n, MOST_SCENARIOS)


def simulate_studies_with_inputs(
    fitted: Fitted, n: int, m: int, entropy: int, repeats: range, *, pilot_cost: int, used: bool
) -> list[Distribution]:
    """Likewise. The one input is the pilot's prediction, with the error that this budget leaves.

    Unless it is `used`, the same studies are fitted without it.
    """
    return [_study_with_inputs(fitted, n, m, entropy, k, pilot_cost, used) for k in repeats]


def _study_with_inputs(
    fitted: Fitted, n: int, m: int, entropy: int, repeat: int, pilot_cost: int, used: bool
) -> Distribution:
    assert fitted.with_inputs
    given = fitted.with_inputs.given
    truth = fitted.law()
    law = fitted.noise.law
    drawn = _drawn(fitted, n, m)
    rng = stream(entropy, repeat, m)
    further = 0 if given.population is None else len(given.population.values) * drawn // n + 1
    own_error = given.own_error * pilot_cost / (drawn * m)
    x, inputs = given.scenarios(
        drawn + min(further, MOST_POPULATION), own_error, stream(entropy, repeat)
    )
    if isinstance(law, Continuous):
        law = _with_fewer_replicates(law, fitted, min(MOST_REPLICATES / m, 1))
    x = x[:drawn].clip(*map(fitted.scale.outward, fitted.constraints.support))
    contents = contents_of(_sample(fitted, law, x, m, rng))
    sample = Sample._of(replace(contents, inputs=as_inputs(inputs[:drawn])))
    population = as_inputs(inputs[drawn:]) if further and used else None
    with single_threaded():
        study = fit_any(sample, FitOptions(use_inputs=used, population=population))
    return _blend(truth, study.law(), (drawn / n) ** 0.5)


def _with_fewer_replicates(law: Continuous, fitted: Fitted, share: float) -> Continuous:
    """A law whose mean of this share of the replicates is like that of all under `law`."""
    nodes = fitted.binned.mesh.nodes
    old = law.moments
    if law.curve:
        old = replace(old, nodes=nodes, sd=np.sqrt(law.variance(nodes)))
    skewness = old.skewness * share**0.5
    kurtosis = old.kurtosis_over_gamma * share
    sd = old.sd * share**0.5
    return Continuous(replace(old, sd=sd, skewness=skewness, kurtosis_over_gamma=kurtosis))


def _sample(fitted: Fitted, law: NoiseLaw, x: Floats, m: int, rng: np.random.Generator) -> Sample:
    """Replicates of the true means `x`, in the user's units. A noiseless atom repeats itself."""
    scale = fitted.scale
    noisy = ~np.isin(x, fitted.screening.atoms.locations)
    z = scale.inward(x)
    if isinstance(law, Poisson):
        means = np.where(noisy, rng.poisson(m * np.maximum(x, 0)) / m, x)
        return Sample.from_summary(means, np.sqrt(means) * noisy, m)
    if isinstance(law, Binomial):
        low = scale.outward(law.zero)
        unit = law.unit * scale.spread
        rates = Sample.from_counts(rng.binomial(m, np.clip((x - low) / unit, 0, 1)), m)
        moments = from_variances(rates.counts, low + unit * rates.means, (unit * rates.sds) ** 2)
        lattice = Lattice(low, low + unit, unit)
        return Sample._of(Contents("counts", replace(moments, lattice=lattice)))
    assert isinstance(law, Continuous | Learned)
    kept = m if isinstance(law, Learned) else min(m, MOST_REPLICATES)
    values = np.where(noisy[:, None], scale.outward(law.draw(z, kept, rng)), x[:, None])
    return Sample._of(contents_of_rows(values.ravel(), np.full(len(x), kept), None, None, None))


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

    def __init__(self, small: Fitted, pilot: Fitted, noise: NoiseLaw, n: int, share: float) -> None:
        binned = small.binned
        learned = small.noise.law
        true_noise = learned
        grid = small.grid
        mesh = binned.mesh
        if isinstance(noise, Continuous) and isinstance(learned, Continuous):
            got = learned.moments
            at = pilot.scale.inward(small.scale.outward(got.nodes))
            sd = np.sqrt(noise.variance(at)) * pilot.scale.spread / small.scale.spread
            true_noise = Continuous(replace(noise.moments, nodes=got.nodes, sd=sd))
            learned = Continuous(true_noise.moments.towards(got, share))
        truth = Distribution(pilot.grid, pilot.density)
        masses = np.diff(truth.cdf(grid).clip(0, 1))
        heights = truth.pdf(np.interp(mesh.points, mesh.nodes, grid)).reshape(-1, 2) + 1e-300
        points = (masses[:, None] * heights / heights.sum(axis=1, keepdims=True)).ravel()
        expected = binned.kernel(true_noise)[0] @ points
        self._small = small
        self._n = round(n * small.screening.noisy_share)
        self._expected = expected / expected.sum()
        self._convolution = binned.convolution_under(learned)
        self._atoms = _blend(pilot.law(), small.law(), share).atoms

    def draw(self, rng: np.random.Generator) -> Distribution:
        """The estimate from a fresh histogram."""
        small = self._small
        n = self._n
        convolution = self._convolution
        shares = rng.multinomial(n, self._expected)[None, :] / n
        histogram = Histogram(small.binned.histogram.edges, shares, shares / n)
        binned = replace(small.binned, histogram=histogram)
        free = irls_step(binned, convolution, curvature(binned.mesh), small.masses)
        fit = fit_qp(binned, convolution, free, small.solution.shape, "sure", anchor=Anchor())
        return Distribution(small.grid, binned.mesh.density(fit.masses), self._atoms)
