"""Weighted points keep their law on a coarse mesh."""

import numpy as np
import pytest
from scipy import special

from deconv.distribution import Distribution
from deconv.fits.points import on_hats

SCORES = special.ndtri((np.arange(100_000) + 0.5) / 100_000)


def law_on(nodes, x):
    masses = on_hats(nodes, x, np.full(len(x), 1 / len(x)), len(x))
    assert masses.min() >= 0 and masses.sum() == pytest.approx(1)
    return Distribution(nodes, masses / np.gradient(nodes))


def test_the_mesh_adds_no_variance():
    """The sharing and the hats alone would add a third of a step's square: 0.021."""
    assert law_on(np.linspace(-6, 6, 49), SCORES).var() == pytest.approx(1, abs=0.002)


def test_a_spike_does_not_move_the_far_quantiles():
    levels = [0.9, 0.99]
    law = law_on(np.linspace(-2, 22, 161), SCORES**2)
    np.testing.assert_allclose(law.ppf(levels), np.quantile(SCORES**2, levels), atol=0.005)
