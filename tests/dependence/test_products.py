"""The tests of a row's order, against the slow obvious formulas and against chance."""

from itertools import permutations

import designs
import numpy as np
import pytest
from dependent import clean_samples, new_checks

from deconv.dependence.grouping import Grouping
from deconv.dependence.products import SERIAL, Products
from deconv.dependence.serial import _correlations, batches_for


@pytest.mark.parametrize("grouping", [Grouping(2), Grouping(3), Grouping(3, strided=True)])
def test_the_variance_is_that_over_all_orders(grouping):
    row = np.array([0.0, 1, 1, 4, 9, 30])
    products = Products.of(np.array(list(permutations(row))))
    members = grouping.members(6)
    slow = np.sum(products.u[members].sum(axis=1) ** 2, axis=0) - 1
    partners = grouping.size - 1
    assert slow.mean() == pytest.approx(-partners / 5)
    formula = 2 * 6 * partners * (1 - partners / 5) * products._variance_of_a_product
    assert formula == pytest.approx(len(slow) * slow.var())
    assert products._group_products(grouping) == pytest.approx(slow)


@pytest.mark.parametrize(
    ("paths", "expected"),
    [
        (designs.independent, None),
        (designs.pairs, Grouping(2)),
        (designs.halves, Grouping(2, strided=True)),
        (designs.strata, Grouping(designs.STRATA)),
        (designs.serial, SERIAL),
        (lambda n, m, rng: designs.serial(n, m, rng, 0.9), SERIAL),
        (lambda n, m, rng: designs.serial(n, m, rng, -0.5), SERIAL),
    ],
)
def test_the_pattern_is_told(paths, expected, rng):
    assert Products.of(np.exp(paths(1000, 24, rng) / 2)).likeliest() == expected


def test_columns_of_unequal_noise_or_level_are_not_dependent(rng):
    table = rng.normal(size=(10_000, 8)) * np.linspace(1, 1.5, 8) + np.linspace(0, 0.3, 8)
    products = Products.of(table)
    assert products.likeliest() is None
    assert not products.related_across(np.arange(8)[:, None])


def test_the_correlations_are_those_of_the_variogram(rng):
    table = designs.serial(50, 7, rng)
    squares = [(table[:, lag:] - table[:, :-lag]) ** 2 for lag in range(1, 7)]
    slow = [1 - squares[k].mean() / np.hstack(squares[k + 1 :]).mean() for k in range(5)]
    assert _correlations(table - table.mean(axis=1, keepdims=True)) == pytest.approx(slow)


@pytest.mark.parametrize(("m", "correlation"), [(24, 0.5), (400, 0.9), (1000, 0.5)])
def test_the_batches_are_independent(m, correlation, rng):
    batches, dies_out = batches_for(designs.serial(4000, m, rng, correlation), 4000)
    first, second = batches.members(m)[:2]
    across, within = (np.sum(correlation ** np.abs(first[:, None] - k)) for k in (second, first))
    assert dies_out and across / within < 0.015
    assert batches.members(m).size >= m / 2


def test_clean_data_of_every_kind_are_left_alone():
    samples = (clean_samples(np.random.default_rng(seed)).values() for seed in range(40))
    found = np.array([new_checks(sample) for some in samples for sample in some])
    assert found.mean(axis=0).max() <= 0.01
