import numpy as np
from scipy import integrate, stats
from support import portfolio, quiet_fit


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
