"""Draws from the splines' posterior, against closed forms."""

import numpy as np
import pytest

from deconv.regression.additive import draw_additive, without_pairs


def drawn_curves(z, y, at, rng):
    """A column for each draw, when `y` has unit variance."""
    drawn = draw_additive(without_pairs(z[:, None], y), z[:, None], y, np.ones(len(y)), 4000, rng)
    return drawn.features(np.array(at)[:, None])[0] @ drawn.coefficients


def test_the_draws_of_two_groups_have_the_law_of_their_means(rng):
    z = np.repeat([0.0, 1], [100, 400])
    y = rng.normal(5 + 3 * z)
    curves = drawn_curves(z, y, [0, 1], rng)
    np.testing.assert_allclose(curves.mean(axis=1), [y[:100].mean(), y[100:].mean()], atol=0.01)
    np.testing.assert_allclose(curves.std(axis=1), [0.1, 0.05], rtol=0.05)


def test_a_slope_that_the_data_do_not_show_stays_in_doubt(rng):
    z = np.repeat([0.0, 1], 200)
    y = np.tile(rng.normal(5, size=200), 2)
    slopes = np.diff(drawn_curves(z, y, [0, 1], rng), axis=0)
    # A prior variance of √2 sampling variances leaves this share of one.
    assert slopes.var() == pytest.approx(0.01 * 2**0.5 / (1 + 2**0.5), rel=0.1)
