import numpy as np
import pytest
from scipy import integrate, stats
from support import normal, portfolio, quiet_fit

from deconv import Sample
from deconv.grid.histogram import bin_means
from deconv.grid.mesh import Mesh
from deconv.grid.observations import observe


def test_the_convolution_matrix_is_the_integral_over_each_hat():
    fitted = quiet_fit(portfolio(), variance=np.square, noise="normal", grid_size=40)._fitted
    edges = fitted.shape.scale.outward(fitted.noise.binned.mesh.bin_edges)
    for j in 12, 20, 30:
        nodes = fitted.grid[j - 1 : j + 2]

        def below(x, nodes=nodes):
            return np.interp(x, nodes, [0, 1, 0]) * stats.norm.cdf(edges, x, x / np.sqrt(22))

        cdf = integrate.quad_vec(below, nodes[0], nodes[2], points=[nodes[1]])[0] / (
            np.ptp(nodes) / 2
        )
        expected = np.diff(cdf, prepend=0, append=1)
        np.testing.assert_allclose(fitted.noise.convolution[:, j - 1], expected, atol=2e-4)


def test_the_weighted_histogram_is_numpys():
    weights = np.random.default_rng(0).exponential(size=2000)
    sample, edges = Sample(normal(), weights), np.linspace(-2, 2, 9)
    data = observe(sample)
    found, bins = bin_means(data, edges), [-np.inf, *data.scale.outward(edges), np.inf]
    for power, sums in (1, found.shares), (2, found.squares):
        shares = (weights / weights.sum()) ** power
        np.testing.assert_allclose(sums[0], np.histogram(sample.means, bins, weights=shares)[0])


def test_on_a_lattice_the_edges_lie_halfway_between_possible_means():
    data = observe(Sample(normal(m=4).round()))
    edges = data.scale.outward(bin_means(data, np.linspace(-2, 2, 9)).edges)
    np.testing.assert_allclose(4 * edges % 1, 0.5)


def test_the_histogram_of_the_means_is_numpys():
    data, edges = observe(Sample(normal())), np.array([-9, -8, -1, 0, 1e-9, 1, 8, 9])
    found, bins = bin_means(data, edges), [-np.inf, *edges, np.inf]
    for weights, sums in (None, found.shares), (data.means, found.totals):
        expected = np.histogram(data.means, bins, weights=weights)[0] / 2000
        np.testing.assert_allclose(sums[0], expected, atol=1e-12)


@pytest.mark.parametrize("atoms", [(), (0.3,), (0.3, 0.6, 0.7)])
@pytest.mark.parametrize("first", [0, 1])
def test_the_product_in_strips_is_the_whole_product(atoms, first):
    rng = np.random.default_rng(0)
    for size in range(4, 101):
        mesh = Mesh(np.sort(rng.random(size)), slice(first, size - size % 2), np.zeros(5), atoms)
        values = rng.random((2, 3, len(mesh.points)))
        np.testing.assert_allclose(mesh.over_hats(values), values @ mesh.spreading)


def test_counts_of_many_sizes_have_the_binomial_probability_of_each_bin():
    rng = np.random.default_rng(0)
    trials = rng.choice([1, 2, 7, 30, 31, 45, 64, 500, 3000], 3000)
    fitted = quiet_fit(
        Sample.from_counts(rng.binomial(trials, rng.beta(2, 2, 3000)), trials)
    )._fitted
    binned, outward = fitted.noise.binned, fitted.shape.scale.outward
    n, rates = np.round(1 / binned.factors)[:, None, None], outward(binned.mesh.points).clip(0, 1)
    cdf = stats.binom.cdf(np.floor(outward(binned.histogram.edges)[..., None] * n), n, rates)
    expected = np.diff(cdf, axis=1, prepend=0, append=1)
    np.testing.assert_allclose(binned.kernel(fitted.noise.model.law), expected, atol=2e-5)
    np.testing.assert_allclose(fitted.noise.convolution, binned.convolution(expected), atol=2e-5)
