"""Nakayama 2011: kernel densities and quantile intervals under importance sampling."""

import numpy as np
import pandas as pd
from _report import beside, main
from scipy import integrate, stats

import deconv
import estimators

TABLE_1 = [
    [1.49, 0.670, 0.301, 0.135, 2.23],
    [4.95, 1, 0.202, 0.041, 24.5],
    [36.6, 3.32, 0.301, 0.027, 1339],
]
P, LEVEL, SIZES = 0.99, 0.9, (100, 400, 1600, 6400)
KERNELS = ("uniform", "epanechnikov", "gaussian")
METHODS = ("difference", *KERNELS, "exact")
# Coverage in thousandths by 1/ν and n, where h = 0.5·n^−ν: METHODS for plain sampling, then tilted.
TABLE_2 = {
    (2, 100): (507, 92, 60, 116, 945, 981, 544, 425, 579, 873),
    (2, 400): (924, 182, 122, 222, 915, 989, 700, 617, 721, 897),
    (2, 1600): (981, 346, 250, 400, 906, 991, 778, 733, 802, 901),
    (2, 6400): (936, 545, 420, 587, 898, 941, 829, 809, 841, 897),
    (3, 100): (507, 196, 132, 230, 945, 981, 688, 612, 715, 873),
    (3, 400): (924, 429, 309, 474, 915, 989, 808, 770, 827, 897),
    (3, 1600): (981, 660, 569, 684, 906, 991, 859, 841, 867, 901),
    (3, 6400): (989, 775, 727, 795, 898, 991, 879, 872, 882, 897),
    (5, 100): (507, 331, 231, 373, 945, 981, 764, 713, 777, 873),
    (5, 400): (924, 622, 525, 648, 915, 989, 859, 838, 864, 897),
    (5, 1600): (981, 776, 735, 796, 906, 991, 881, 873, 883, 901),
    (5, 6400): (989, 851, 831, 860, 898, 991, 890, 888, 890, 897),
}
HALF_WIDTHS = {"plain": (2.025, 1.012, 0.506, 0.253), "tilted": (0.445, 0.232, 0.117, 0.059)}


def table_1(run):
    """Table 1: the least MSE at y, and the least MISE, when N(v, 1) is sampled for N(0, 1)."""
    rows = []
    for v in 1, 2, 3:

        def ratio(x, v=v):
            return np.exp(stats.norm.logpdf(x) - stats.norm.logpdf(x, v))

        second_moment = integrate.quad(lambda x: ratio(x) * stats.norm.pdf(x), -20, 20)[0]
        rows.append(np.array([*ratio(np.arange(4)), second_moment]) ** 0.8)
    names = ["y = 0", "y = 1", "y = 2", "y = 3", "MISE"]
    table = beside(pd.DataFrame(TABLE_1, columns=names), pd.DataFrame(rows, columns=names))
    return table.set_axis(["v = 1", "v = 2", "v = 3"])


def _intervals(model, n, repeats, rng):
    """For each draw: the quantile's error, its half-width per unit of sparsity, the sparsities."""
    quantile = model.truth.ppf(P)
    exact = 1 / model.truth.pdf(quantile)
    for _ in range(repeats):
        durations = model.outer(n, rng)
        ratios = model.weight(durations) if model.weight else None
        sample = deconv.Sample.from_errors(model.inner(durations, 1, rng), 0, weights=ratios)
        plain = estimators.importance_sampling(sample)
        unit = plain.quantile_interval(P, LEVEL, sparsity=1)
        sparsities = [
            [
                plain.sparsity(P, method="difference", step=h),
                *(
                    estimators.importance_sampling(sample, bandwidth=h, kernel=name).sparsity(P)
                    for name in KERNELS
                ),
                exact,
            ]
            for h in 0.5 * n ** -(1 / np.array([2, 3, 5]))
        ]
        yield abs(unit.estimate - quantile), (unit.high - unit.estimate) * np.array(sparsities)


def table_2(run):
    """Table 2: coverage of 90% intervals for the 0.99-quantile, and the exact half-width."""
    rng, rows = run.rng(), {}
    for s, (sampling, tilt) in enumerate({"plain": None, "tilted": P}.items()):
        model = deconv.models.activity_network(tilt)
        for n, width in list(zip(SIZES, HALF_WIDTHS[sampling], strict=True))[: run.size(4, 2)]:
            draws = list(_intervals(model, n, run.size(4000, 150), rng))
            coverage = np.mean([error <= halves for error, halves in draws], axis=0)
            half = np.mean([halves[0, -1] for _, halves in draws])
            for root, ours in zip((2, 3, 5), coverage, strict=True):
                published = np.array(TABLE_2[root, n][5 * s : 5 * s + 5]) / 1000
                rows[sampling, f"1/{root}", n] = [*published, width, *ours, half]
    columns = pd.MultiIndex.from_product([["published", "ours"], [*METHODS, "half-width"]])
    index = pd.MultiIndex.from_tuples(rows, names=["sampling", "ν", "n"])
    return pd.DataFrame(rows.values(), index, columns).sort_index()


SECTIONS = [table_1, table_2]
if __name__ == "__main__":
    main(__doc__, SECTIONS)
