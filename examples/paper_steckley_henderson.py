"""Steckley and Henderson 2003: how fast a kernel estimate's MISE falls with the budget."""

import numpy as np
import pandas as pd
from _report import integrated_squared_error, main, plot_densities, plot_errors, slope
from scipy import stats

import deconv
import estimators

# The noise, a replicate's variance, the printed constant r in m = r·c^(2/7), and the slope.
EXAMPLES = {
    "example 1": ("constant", lambda x: 0.5, 30, -0.54),
    "example 2": ("proportional", np.square, 1, -0.44),
    "example 3": ("exponential", np.square, 1, -0.44),
}
BUDGETS = [1024 * 2**level for level in range(1, 9)]
CONSTANTS = (1, 3, 10, 30)


def _design(constant, budget):
    m = int(constant * budget ** (2 / 7) + 1e-9)
    return budget // m, m, m**-0.5


def _estimate(model, constant, budget, rng):
    n, m, h = _design(constant, budget)
    sample = deconv.simulate(model, n, m, rng=rng, refine=False)
    return estimators.kernel(sample, bandwidth=h, kernel="gaussian")


def _formula(truth, variance, constant, budget):
    """The MISE by quadrature, with no simulation. It is exact for normal noise."""
    n, m, h = _design(constant, budget)
    means, (x, step) = (
        truth.ppf((np.arange(200) + 0.5) / 200),
        np.linspace(-2, 5, 700, retstep=True),
    )
    expected = stats.norm.pdf(x[:, None], means, np.sqrt(h**2 + variance(means) / m)).mean(axis=1)
    spread = (1 / (2 * np.sqrt(np.pi) * h) - step * expected @ expected) / n
    return step * np.sum((expected - truth.pdf(x)) ** 2) + spread


def slopes(run):
    """Figures 1 to 4: the slope of log MISE on log budget, at the printed r and at the best r."""
    rng, rows, errors = run.rng(), {}, {}
    for name, (noise, variance, printed, published) in EXAMPLES.items():
        model = deconv.models.beta_mean(noise)
        logs = {
            r: np.log([_formula(model.truth, variance, r, c) for c in BUDGETS]) for r in CONSTANTS
        }
        # The paper chose r by trial runs. The best r is the one of least MISE, whatever its slope.
        for choice, r in ("printed", printed), ("best", min(logs, key=lambda r: logs[r].mean())):
            draws = errors[f"{name}, r = {r}"] = np.empty((len(BUDGETS), run.size(200, 3)))
            for i, j in np.ndindex(draws.shape):
                fit = _estimate(model, r, BUDGETS[i], rng)
                draws[i, j] = integrated_squared_error(fit, model.truth)
            formula = np.polyfit(np.log(BUDGETS), logs[r], 1)[0]
            rows[name, choice] = r, published, *slope(BUDGETS, draws), formula, draws[-1].mean()

    def draw(left, right):
        plot_errors(left, BUDGETS, errors)
        model = deconv.models.beta_mean("exponential")
        designs = (1, BUDGETS[-1]), (10, BUDGETS[0]), (10, BUDGETS[-1])
        fits = {f"r = {r}, c = {c}": _estimate(model, r, c, rng) for r, c in designs}
        plot_densities(right, model.truth, fits, 0.5, 2.5)

    run.figure("steckley_henderson", draw, columns=2)
    columns = ["r", "published", "ours", "se", "formula", "last MISE"]
    return pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows), columns)


SECTIONS = [slopes]
if __name__ == "__main__":
    main(__doc__, SECTIONS)
