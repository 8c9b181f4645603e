"""Caps, floors and atoms that nobody declared."""

import numpy as np
import pytest
from scipy import special
from support import noisy, normal, quiet_fit

import deconv
from deconv import Sample
from deconv.fitting import edged

pytestmark = pytest.mark.filterwarnings("ignore::deconv.DeconvWarning")


def test_each_edged_law_is_standardised_and_has_its_mirror_image():
    z, laws = np.linspace(-15, 15, 3001), edged.every_law()[0]
    masses = np.diff(edged.mean_cdfs(z, np.zeros((1, 1, 4)), laws)[:, 0], prepend=0, append=1)
    assert masses.min() > -1e-9
    np.testing.assert_allclose(masses @ z, 0, atol=0.02)
    np.testing.assert_allclose(masses @ z**2, 1, atol=0.1)
    np.testing.assert_allclose(masses[: len(laws) // 2], masses[len(laws) // 2 :, ::-1], atol=1e-9)


@pytest.mark.parametrize("inputs", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_interval_of_a_capped_loss_reaches_its_cap(sign, inputs):
    covered = 0
    for rng in map(np.random.default_rng, range(6)):
        z = rng.normal(size=4000)
        sample = Sample(sign * noisy(np.minimum(z, 1.5), 1, 8, rng), inputs=z if inputs else None)
        boot = deconv.fit(sample).bootstrap(60, rng=0)
        low, high = boot.interval(lambda e: e.ppf(0.5 + sign * 0.495))
        covered += low <= 1.5 * sign <= high
        assert high - low < 0.7
    assert covered >= 4


@pytest.mark.parametrize("inputs", [False, True])
def test_a_floor_that_the_data_show_is_an_atom(inputs, rng):
    z = rng.normal(size=8000)
    x = 3 + np.maximum(z, 0)
    estimate = deconv.fit(Sample(noisy(x, 0.3, 8, rng), inputs=z if inputs else None))
    assert estimate.atoms.locations == pytest.approx([3], abs=0.03)
    assert 0.2 < estimate.atoms.masses[0] < 0.6
    assert estimate.mean() == pytest.approx(x.mean(), abs=0.01)
    chances = estimate.scenarios().atom_probability
    assert chances[z < -1].mean() > 0.4 > 0.05 > chances[z > 1].mean()


def test_a_shape_constraint_keeps_the_floor_a_pile(rng):
    values = noisy(np.maximum(rng.normal(size=8000), 0), 0.3, 8, rng)
    assert not deconv.fit(values, {"unimodal": True}).atoms


def test_smooth_laws_get_no_atom(rng):
    z = rng.normal(size=3000)
    assert not deconv.fit(Sample(noisy(z, 1, 4, rng), inputs=z)).atoms
    assert not any(deconv.fit(normal(seed=seed)).atoms for seed in range(10))


def test_questions_that_can_never_be_solved():
    true = 0.75 * (1 - np.exp(special.betaln(0.8, 100.8) - special.betaln(0.8, 0.8)))
    covered = 0
    for rng in map(np.random.default_rng, range(8)):
        rates = rng.beta(0.8, 0.8, 500) * (rng.random(500) > 0.25)
        boot = quiet_fit(Sample.from_counts(rng.binomial(10, rates), 10)).bootstrap(60, rng=0)
        low, high = boot.interval(lambda e: e.expect(lambda p: 1 - (1 - p) ** 100))
        covered += low <= true <= high
    assert covered >= 6


def test_a_layer_under_heavy_noise_is_within_the_intervals():
    """X has a floor and a cap, which the noise makes look like one hump."""
    levels, covered = np.array([0.05, 0.95, 0.99]), []
    true = special.ndtri(levels).clip(-1, 1)
    for rng in map(np.random.default_rng, range(8)):
        values = noisy(rng.normal(size=2000).clip(-1, 1), 3, 8, rng)
        low, high = deconv.fit(values).bootstrap(100, rng=0).interval(lambda e: e.ppf(levels))
        covered.append((low <= true) & (true <= high))
    assert np.mean(covered) > 0.7
