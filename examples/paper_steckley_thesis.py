"""Steckley 2006: two-stage kernel estimators, and the service level under an uncertain rate."""

import numpy as np
import pandas as pd
from _report import beside, integrated_squared_error, main, plot_densities, plot_errors, slope

import estimators
from deconv import models

CASES = {  # the model, the estimator's options, and the published slope
    "case 1, global": (models.normal_sum, {"outer_constant": 2}, -0.62),
    "case 2, global": (models.bimodal, {}, -0.66),
    "case 3, global": (models.spike, {}, -0.57),
    "case 2, local": (models.bimodal, {"local": True}, -0.65),
    "case 3, local": (models.spike, {"local": True}, -0.55),
    "case 2, local jackknife": (models.bimodal, {"local": True, "jackknife": True}, -0.77),
}
# By (λ, μ, θ): simulated and then approximated, at variance factors of 1, 3 and 6.
TABLE_4_2 = {
    (250, 12, 0): (0.91, 0.87, 0.82, 0.91, 0.87, 0.81),
    (1000, 12, 0): (0.90, 0.87, 0.82, 0.90, 0.87, 0.82),
    (4000, 12, 0): (0.91, 0.88, 0.83, 0.90, 0.87, 0.82),
    (1000, 6, 0): (0.91, 0.85, 0.76, 0.91, 0.84, 0.76),
    (1000, 12, 6): (0.89, 0.87, 0.84, 0.90, 0.87, 0.84),
    (1000, 12, 12): (0.90, 0.88, 0.86, 0.91, 0.89, 0.86),
}
FACTORS = (1, 3, 6)


def _slopes(run, tuning, repeats):
    budgets = run.size([2**18, 2**20, 2**22, 2**24], [2**14, 2**18])
    rng, rows, errors, last = run.rng(), {}, {}, {}
    for name, (make, options, published) in CASES.items():
        model, errors[name] = make(), np.empty((len(budgets), repeats))
        for i, j in np.ndindex(errors[name].shape):
            fit = estimators.two_stage_kernel(model, budgets[i], tuning=tuning, rng=rng, **options)
            errors[name][i, j] = integrated_squared_error(fit, model.truth)
        last[name] = fit
        rows[name] = published, *slope(budgets, errors[name]), *errors[name].mean(axis=1)[[0, -1]]

    def draw(left, middle, right):
        plot_errors(left, budgets, errors)
        for ax, case, make in (middle, "case 2", models.bimodal), (right, "case 3", models.spike):
            fits = {name: fit for name, fit in last.items() if name.startswith(case)}
            plot_densities(ax, make().truth, fits, -2.5, 3)

    run.figure(f"thesis_slopes_{tuning}", draw, columns=3)
    columns = ["published", "ours", "se", "first MISE", "last MISE"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns)


def slopes(run):
    """Figures 3.2 to 3.14: the slope of log MISE on log budget, with the thesis's tuning."""
    return _slopes(run, "thesis", run.size(50, 2))


def slopes_auto(run):
    """The same slopes with the default tuning."""
    return _slopes(run, "auto", run.size(10, 2))


def table_4_2(run):
    """Table 4.2: the long-run share of calls answered at once, by variance factor."""
    rng, rows = run.rng(), []
    for rate, service, abandonment in TABLE_4_2:
        centre = models.ErlangA.staffed(rate, service, abandonment)
        studies = [
            estimators.ServiceLevel.uniform(centre, rate, variance_factor=k) for k in FACTORS
        ]
        simulated = [s.simulate_long_run(run.size(20_000, 100), rng=rng).estimate for s in studies]
        rows.append([*simulated, *(study.long_run() for study in studies), centre.servers])
    columns = [f"{kind} {k}" for kind in ("sim", "exact") for k in FACTORS]
    published = pd.DataFrame(TABLE_4_2.values(), columns=columns)
    table = beside(published, pd.DataFrame(rows, columns=[*columns, "servers"]))
    return table.set_axis(pd.MultiIndex.from_tuples(TABLE_4_2, names=["λ", "μ", "θ"]))


def short_run(run):
    """Figures 4.1, 4.3 and 4.4: the chance that one hour's share is at most 0.5 or 0.9."""
    rng, laws = run.rng(), {}
    for factor, abandonment in (3, 0), (6, 0), (6, 12):
        centre = models.ErlangA(97, 12, abandonment)
        study = estimators.ServiceLevel.uniform(centre, 1000, variance_factor=factor)
        simulated = study.simulate_short_run(run.size(20_000, 300), rng=rng)
        laws[f"factor {factor}, θ = {abandonment}"] = study.short_run(), simulated

    def draw(*axes):
        edges = np.linspace(0, 0.999, 51)
        for ax, (name, (mixture, simulated)) in zip(axes, laws.items(), strict=True):
            heights = np.diff(simulated.cdf(edges)) / np.diff(edges)
            ax.stairs(heights, edges, fill=True, color="0.8", label="simulated")
            ax.plot(edges[1:], mixture.pdf(edges[1:]), label="normal mixture")
            ax.set(title=name, xlabel="share answered at once, below 1", ylabel="density")
            ax.legend()

    run.figure("thesis_short_run", draw, columns=3)
    rows = {name: [law.cdf(x) for x in (0.5, 0.9) for law in pair] for name, pair in laws.items()}
    columns = [f"{kind} {x}" for x in (0.5, 0.9) for kind in ("mixture", "simulated")]
    return pd.DataFrame.from_dict(rows, "index", columns=columns)


def unknown_rate(run):
    """Figure 4.5: one draw of the density of the long-run share, by kernel and by QP."""
    rng, budget, model = run.rng(), run.size(2**19, 2**11), models.erlang_a()
    study = estimators.ServiceLevel.uniform(models.ErlangA(97, 12), 1000, variance_factor=3)
    kernel = estimators.two_stage_kernel(model, budget, rng=rng)
    m = run.size(64, 16)
    # The extra replicates may add a tenth to the QP's cost.
    fits = {"kernel": kernel, "QP": study.fit_unknown_rate(int(budget / 1.1 / m), m, rng=rng)}
    run.figure("thesis_unknown_rate", lambda ax: plot_densities(ax, model.truth, fits, 0.5, 1.1))
    x, step = np.linspace(0, 1.5, 6000, retstep=True)
    rows = {
        name: (step * np.abs(fit.pdf(x) - model.truth.pdf(x)).sum(), fit.sf(1), fit.cdf(0.7))
        for name, fit in {"truth": model.truth, **fits}.items()
    }
    return pd.DataFrame.from_dict(rows, "index", columns=["L1", "P(X > 1)", "P(X < 0.7)"])


SECTIONS = [slopes, slopes_auto, table_4_2, short_run, unknown_rate]
if __name__ == "__main__":
    main(__doc__, SECTIONS)
