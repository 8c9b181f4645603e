import numpy as np
from scipy import integrate, stats
from support import normal, portfolio, quiet_fit

from deconv import Sample
from deconv.grid.histogram import bin_means
from deconv.grid.observations import observe


def test_the_convolution_matrix_is_the_integral_over_each_hat():
    fitted = quiet_fit(portfolio(), variance=np.square, noise="normal", grid_size=40)._fitted
    edges = fitted.scale.outward(fitted.binned.mesh.bin_edges)
    for j in 12, 20, 30:
        nodes = fitted.grid[j - 1 : j + 2]

        def below(x, nodes=nodes):
            return np.interp(x, nodes, [0, 1, 0]) * stats.norm.cdf(edges, x, x / np.sqrt(22))

        cdf = integrate.quad_vec(below, nodes[0], nodes[2], points=[nodes[1]])[0] / (
            np.ptp(nodes) / 2
        )
        expected = np.diff(cdf, prepend=0, append=1)
        np.testing.assert_allclose(fitted.convolution[:, j - 1], expected, atol=2e-4)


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
