"""Lee and Glynn 2003: P(X ≤ 0) for a binomial scenario, by four estimators."""

import numpy as np
import pandas as pd
from _report import beside, main, plot_errors, slope
from scipy import stats

import deconv
import estimators

MODEL = deconv.models.binomial_scenarios()
ALPHA = float(MODEL.truth.cdf(0))
KNOWN = {"outcomes": range(11), "probabilities": stats.binom.pmf(range(11), 10, 0.4)}
# The paper does not state a in m = a·c^0.2. Its sds are those of α(1 − α)/n when a is near 16.
CONSTANT = 16
BUDGETS = [2**k for k in range(10, 18)]
TABLES_I_II = {
    "mean": [0.6454, 0.6475, 0.6454, 0.6386, 0.6383, 0.6347, 0.6332, 0.6332],
    "sd": [0.1226, 0.0963, 0.0784, 0.0589, 0.0468, 0.0352, 0.0251, 0.0189],
    "90%": [0.89, 0.89, 0.89, 0.91, 0.88, 0.90, 0.90, 0.91],
    "95%": [0.91, 0.93, 0.91, 0.95, 0.94, 0.95, 0.97, 0.97],
    "99%": [0.97, 0.98, 0.99, 0.98, 0.98, 0.99, 0.99, 1.00],
}
TABLE_III = {
    "empirical": [0.02189, 0.01565, 0.01014, 0.004380, 0.001260, 0.0001408],
    "theoretical": [0.02963, 0.01866, 0.01045, 0.004641, 0.001293, 0.0001421],
}


def _draws(budget, repeats, rng, **options):
    results = [
        estimators.discrete_cdf(MODEL, 0, budget, rng=rng, **options) for _ in range(repeats)
    ]
    return pd.DataFrame(map(vars, results))


def alpha(run):
    """Example 4.1: the exact P(X ≤ 0)."""
    return pd.DataFrame({"published": ["0.6331032576"], "ours": [f"{ALPHA:.10f}"]}, ["α"])


def tables_1_2(run):
    """Tables I and II and figure 1: the mean, sd and coverage of α₁, and the slope of its MSE."""
    rng, rows, errors = run.rng(), [], []
    for budget in BUDGETS:
        draws = _draws(budget, run.size(1000, 10), rng, constant=CONSTANT)
        misses = (draws.estimate - ALPHA).abs()
        errors.append(misses**2)
        row = {"mean": draws.estimate.mean(), "sd": draws.estimate.std()}
        for level in 90, 95, 99:
            reach = stats.norm.ppf(0.5 + level / 200) * draws.standard_error
            row[f"{level}%"] = np.mean(misses <= reach)
        rows.append(row)
    run.figure("lee_glynn", lambda ax: plot_errors(ax, BUDGETS, {"α₁": errors}, "MSE"))
    table = beside(TABLES_I_II, rows, BUDGETS)
    table.loc["slope", [("published", "mean"), ("ours", "mean"), ("ours", "sd")]] = (
        -0.78,
        *slope(BUDGETS, errors),
    )
    return table


def table_3(run):
    """Table III: the MSE of α₂, simulated, by the asymptotic formula, and exact."""
    rng, rows, budgets = run.rng(), [], [2**k for k in range(6, 12)]
    means, masses = np.arange(11) / 2 - 2.3, KNOWN["probabilities"]
    for budget in budgets:
        squares = (_draws(budget, run.size(2000, 5), rng, **KNOWN).estimate - ALPHA) ** 2
        m, below = budget / 11, stats.norm.cdf(-means * np.sqrt(budget // 11))
        rows.append(
            {
                "empirical": squares.mean(),
                "se": squares.sem(),
                "theoretical": masses[5] ** 2 / (0.2 * np.sqrt(2 * np.pi * m)) * np.exp(-0.02 * m),
                "exact": (masses @ below - ALPHA) ** 2 + masses**2 @ (below * (1 - below)),
            }
        )
    return beside(TABLE_III, rows, budgets)


def adaptive(run):
    """Section 3, which has no table: equal against adaptive replicates."""
    rng, rows = run.rng(), {}
    designs = {
        "α₁": (2**15, {"constant": CONSTANT}),
        "α₄": (2**15, {"adaptive": True}),
        "α₂": (2**10, KNOWN),
        "α₃": (2**10, {"adaptive": True, **KNOWN}),
    }
    for name, (budget, options) in designs.items():
        draws = _draws(budget, run.size(1000, 10), rng, **options)
        squares, covered = (draws.estimate - ALPHA) ** 2, (draws.low <= ALPHA + 1e-12)
        covered &= draws.high >= ALPHA - 1e-12
        rows[name] = budget, squares.mean(), squares.sem(), covered.mean()
    return pd.DataFrame.from_dict(rows, "index", columns=["budget", "MSE", "se", "95% coverage"])


SECTIONS = [alpha, tables_1_2, table_3, adaptive]
if __name__ == "__main__":
    main(__doc__, SECTIONS)
