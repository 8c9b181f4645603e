"""Yang et al. 2021: QP deconvolution against the naive and the jackknife estimators."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from _report import beside, main, plot_densities

import deconv
import estimators

PORTFOLIO = deconv.models.portfolio_loss()
PLAIN = partial(deconv.fit, method="qp-plain")
METHODS = {
    "QP(h)": partial(PLAIN, variance=np.square),
    "QP(ga)": PLAIN,
    "jackknife": estimators.jackknife,
    "naive": estimators.empirical,
    "default fit": deconv.fit,  # not in the paper; it gets no extra replicates
}
P = np.array([0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99])
TABLE_1 = {  # by (budget, estimator, m): 10⁵ times the MSE of the cdf at the quantiles of P
    (50_000, "QP(h)", 12): (0.638, 3.67, 4.81, 8.93, 22.9, 12.2, 8.41, 10.1, 6.86),
    (50_000, "QP(ga)", 22): (0.579, 3.79, 8.00, 17.4, 24.4, 21.7, 16.5, 12.9, 7.01),
    (50_000, "jackknife", 100): (1.68, 8.90, 17.3, 38.3, 53.7, 44.0, 28.6, 21.3, 9.57),
    (50_000, "naive", 175): (6.22, 24.0, 40.7, 69.2, 71.2, 55.2, 49.4, 42.0, 20.6),
    (10**6, "QP(h)", 60): (0.124, 0.397, 0.631, 1.18, 1.73, 1.47, 1.08, 0.993, 0.549),
    (10**6, "QP(ga)", 60): (0.146, 0.372, 0.666, 1.38, 1.85, 1.84, 1.17, 1.07, 0.635),
    (10**6, "jackknife", 175): (0.139, 0.802, 1.36, 3.25, 4.79, 3.86, 2.32, 1.81, 0.781),
    (10**6, "naive", 256): (0.888, 3.43, 5.73, 9.33, 9.14, 6.03, 6.30, 6.37, 3.41),
}
TABLE_2 = {  # the mean estimate, and then 10⁵ times its MSE, at the quantiles of UPPER
    "naive": (0.771, 0.850, 0.898, 0.953, 87.4, 251, 270, 141),
    "jackknife": (0.800, 0.883, 0.931, 0.978, 8.16, 32.9, 41.6, 16.2),
    "QP(ga)": (0.808, 0.902, 0.944, 0.985, 9.16, 8.56, 7.47, 3.53),
}
UPPER = np.array([0.8, 0.9, 0.95, 0.99])


def _compare(run, name, model, methods, n, m, repeats, span):
    """Median L1 over draws, and a plot of one draw."""
    refine = [name for name in methods if "ga" in name]
    table = estimators.compare(
        model, methods, budget=n * m, m=m, repeats=repeats, refine=refine, rng=run.seed
    )
    both = {flag: deconv.simulate(model, n, m, rng=run.seed, refine=flag) for flag in (False, True)}
    fits = {label: method(both[label in refine]) for label, method in methods.items()}
    run.figure(name, lambda ax: plot_densities(ax, model.truth, fits, *span))
    return table.droplevel("m")[["l1", "l1_se", "tail_error", "tail_error_se", "cost"]]


def figure_1(run):
    """Figures 1 and 2: the median L1 at n = 10,000 and m = 5."""
    methods = METHODS | {"naive": estimators.kernel, "QP(g)": partial(PLAIN, variance="loess")}
    table = _compare(run, "yang_1", PORTFOLIO, methods, 10_000, 5, run.size(100, 2), (-0.2, 1.5))
    table.insert(0, "published", pd.Series({"QP(ga)": 0.152, "jackknife": 0.368, "naive": 0.524}))
    return table


def table_1(run):
    """Table 1: 10⁵ times the MSE of the cdf, each estimator at the paper's best m."""
    designs = [*TABLE_1, (50_000, "default fit", 22), (10**6, "default fit", 60)]
    return _errors(run, sorted(designs, key=lambda design: design[0])[: run.size(None, 5)])


def table_1_reml(run):
    """The QP rows of table 1 on the same draws, with the penalty by REML in place of SURE."""
    designs = [design for design in TABLE_1 if "QP" in design[1]]
    return _errors(run, designs[: run.size(None, 2)], penalty="reml")


def _errors(run, designs, **settings):
    rows = {}
    for budget, name, m in designs:
        method = {name: partial(METHODS[name], **settings)}
        refine, repeats = [name] * (name == "QP(ga)"), run.size(300 if budget < 10**6 else 100, 2)
        options = {"budget": budget, "m": m, "repeats": repeats, "refine": refine, "rng": run.seed}
        row = estimators.compare(PORTFOLIO, method, **options).iloc[0]
        if published := TABLE_1.get((budget, name, m)):
            rows[budget, name, m, "published"] = *published, published @ (1 / (P * (1 - P))), np.nan
        errors = [1e5 * row[f"mse_{p:g}"] for p in P]
        rows[budget, name, m, "ours"] = *errors, row.tail_error, row.tail_error_se
    index = pd.MultiIndex.from_tuples(rows, names=["budget", "estimator", "m", ""])
    return pd.DataFrame(rows.values(), index, [*P, "tail error", "se"])


def figure_4(run):
    """Figure 4: the tail error against m, at a budget of 50,000."""
    counts = run.size([8, 12, 16, 22, 32, 45, 64, 100, 175, 256], [8, 175])
    table = estimators.compare(
        PORTFOLIO, METHODS, m=counts, repeats=run.size(60, 2), refine=["QP(ga)"], rng=run.seed
    )

    def draw(*axes):
        for ax, measure in zip(axes, ["tail_error", "mse_0.5", "mse_0.99"], strict=True):
            estimators.plot_comparison(table, measure, ax=ax)

    run.figure("yang_4", draw, columns=3)
    return table.tail_error.unstack("estimator")[list(METHODS)].round().astype(int)


def figure_7(run):
    """Figure 7: the call centre at n = 5,000 and m = 250, with and without X ≥ 0."""
    positive = {"constraints": {"support": (0, None)}}
    methods = {
        "naive": estimators.kernel,
        "jackknife": estimators.jackknife,
        "QP(ga)": PLAIN,
        "QP(ga), X ≥ 0": partial(PLAIN, **positive),
        "default fit": deconv.fit,
        "default fit, X ≥ 0": partial(deconv.fit, **positive),
    }
    model, n = deconv.models.call_centre(), run.size(5000, 600)
    return _compare(run, "yang_7", model, methods, n, 250, run.size(30, 1), (-0.6, 1.6))


def _adaptive_design(n=4096, budget=80_000, least=15, most=400):
    """The portfolio with m(x) ∝ sd / distance from the 0.9-quantile.

    The paper only plots its rule. These bounds on m bring the naive means near the published ones.
    """
    threshold, losses = PORTFOLIO.truth.ppf(0.9), PORTFOLIO.truth.ppf((np.arange(n) + 0.5) / n)

    def rule(x, scale):
        return np.clip(np.round(scale * x / np.abs(x - threshold)), least, most)

    def inner(x, m, rng):
        # The paper's rule sees the true loss, so a first stage of one replicate reveals it.
        return x[:, None] if m == 1 else PORTFOLIO.inner(x, m, rng)

    scale = min(np.geomspace(0.01, 10, 1000), key=lambda s: abs(rule(losses, s).sum() - budget))
    return replace(PORTFOLIO, inner=inner), n, partial(rule, scale=scale)


def table_2(run):
    """Table 2: the mean estimate of P(X ≤ q) and 10⁵ times its MSE, under adaptive allocation."""
    rng, (model, n, rule), quantiles = run.rng(), _adaptive_design(), PORTFOLIO.truth.ppf(UPPER)
    draws = {name: [] for name in [*TABLE_2, "default fit"]}
    for seed in rng.integers(2**32, size=run.size(200, 2)):
        design = partial(deconv.simulate, model, n, rule, rng=seed, first_stage=1)
        refined, stored = design(), design(refine=False)
        for name, estimates in draws.items():
            estimates.append(METHODS[name](refined if "ga" in name else stored).cdf(quantiles))
    ours = {
        name: [*np.mean(values, axis=0), *(1e5 * np.mean((values - UPPER) ** 2, axis=0))]
        for name, values in draws.items()
    }
    index = [f"{measure} {p}" for measure in ("mean", "MSE") for p in UPPER]
    return beside(TABLE_2, ours, index)


SECTIONS = [figure_1, table_1, table_1_reml, figure_4, figure_7, table_2]
if __name__ == "__main__":
    main(__doc__, SECTIONS)
