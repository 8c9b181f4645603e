"""The inner runs that other methods need for our error: python benchmarks/savings.py"""

import numpy as np
from inputs import draw, ours
from problems import main, over_draws, row
from realistic import BUDGET, LEVELS, matrix
from simulators import simulator

import deconv
import estimators

NAMES = "put", "book", "straddle", "queue", "hidden"
BUDGETS = BUDGET * 10 ** np.arange(-0.5, 2.1, 0.5)


def multiple(error_at, errors):
    """How many times our budget another method takes for each of these errors."""
    found = []
    for budget in BUDGETS:
        found.append(min([error_at(int(budget)), *found]))
        if found[-1] < min(errors):
            break
    logs = np.interp(-np.log(errors), -np.log(found), np.log(BUDGETS[: len(found)] / BUDGET))
    return [
        f"{np.exp(x):.2g}" if e >= found[-1] else "over 100"
        for x, e in zip(logs, errors, strict=True)
    ]


def savings(draws, first):
    """Plain nested simulation against a bare fit and one with inputs; regression against that."""
    for name in NAMES:
        model = simulator(name)
        true = model.truth.ppf(LEVELS)

        def distance(quantiles, budget=BUDGET, true=true):
            some = max(round(draws * min(BUDGET / budget, 1) ** 0.5), 4)
            return over_draws(lambda s: np.abs(quantiles(s) - true).mean(), some, first).mean()

        def plain(budget, model=model, distance=distance):
            def at(m):
                return lambda s: np.quantile(matrix(model, m, s, budget // m).mean(axis=1), LEVELS)

            ms = (budget ** (1 / 3) * np.array([1.5, 4, 10])).astype(int)  # about the best
            return min(distance(at(m), budget) for m in ms)

        def polynomial(budget, name=name, model=model, distance=distance):
            def quantiles(seed):
                values, z, population = draw(
                    name, model, seed, min(budget // 4, 10**5), max(4, budget // 10**5)
                )
                degree, sample = 4 if z.shape[1] <= 2 else 2, deconv.Sample(values, inputs=z)
                return estimators.regression(sample, degree, population).ppf(LEVELS)

            return distance(quantiles, budget)

        bare = distance(lambda s, model=model: deconv.fit(matrix(model, 8, s)).ppf(LEVELS))
        both = distance(lambda s, given=(name, model): ours(*draw(*given, s), None).ppf(LEVELS))
        row(name, *multiple(plain, [bare, both]), *multiple(polynomial, [both]))


if __name__ == "__main__":
    main([savings], draws=30)
