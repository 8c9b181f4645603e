"""A capital requirement by least-squares Monte Carlo, with an interval.

The fitting scenarios fill a cube of three risk factors, and each is valued on two noisy paths. The
capital is the fall in own funds that a real-world year exceeds once in 200.
"""

import numpy as np
from scipy.stats import qmc

import deconv

LEVEL = 0.005
REACH = 4.5  # of the cube, in sds of a risk factor: past nearly all real-world scenarios
rng = np.random.default_rng(0)


def own_funds(factors):
    """A guarantee bites when equities and rates fall together."""
    equity, rates, lapses = factors.T
    guarantee = 9 * np.maximum(-equity - 0.7 * rates - 1.5, 0)
    return 100 + 8 * equity + 4 * rates - 3 * lapses - guarantee


design = REACH * (2 * qmc.Sobol(3, seed=0).random(8192) - 1)
paths = rng.normal(own_funds(design)[:, None], 15, (len(design), 2))
correlation = [[1, 0.3, 0], [0.3, 1, 0.2], [0, 0.2, 1]]
real_world = rng.multivariate_normal(np.zeros(3), correlation, 100_000)

estimate = deconv.fit(deconv.Sample(paths, inputs=design), population=real_world)
print(estimate.summary())

today = own_funds(np.zeros(3))
low, high = estimate.bootstrap(100, rng=1).interval(lambda e: today - e.ppf(LEVEL))
print("\n99.5% capital requirement")
print(f"  estimated  {today - estimate.ppf(LEVEL):5.1f}  (95% interval {low:.1f} to {high:.1f})")
print(f"  true       {today - np.quantile(own_funds(real_world), LEVEL):5.1f}")
