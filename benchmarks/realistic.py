"""Simulators with lumpy noise, or hidden causes: python benchmarks/realistic.py [study ...]"""

import numpy as np
from problems import MODELS, main, over_draws, row
from simulators import BUILT_IN, OWN, simulator

import deconv

BUDGET, RESAMPLES = 100_000, 100
LEVELS, ASKED = (np.arange(4000) + 0.5) / 4000, np.array([0.05, 0.5, 0.95, 0.995])


def matrix(model, m, seed, n=None):
    rng = np.random.default_rng(seed)
    return model.inner(model.outer(n or BUDGET // m, rng), m, rng)


def measures(estimate):
    return [*estimate.ppf(ASKED), estimate.expected_shortfall(0.975)]


def true_measures(truth):
    return np.array([*truth.ppf(ASKED), truth.ppf(0.975 + 0.025 * LEVELS[5::10]).mean()])


def study(name, m, draws, first):
    """One row: the distance, the shares learned and warned, the coverages, and the widths."""
    model = simulator(name)
    quantiles, true = model.truth.ppf(LEVELS), true_measures(model.truth)

    def measure(seed):
        estimate = deconv.fit(matrix(model, m, seed))
        low, high = estimate.bootstrap(RESAMPLES, rng=seed).interval(measures)
        distance = np.abs(estimate.ppf(LEVELS) - quantiles).mean() / quantiles.std()
        flags = "learned from" in estimate.summary(), len(estimate.diagnostics.warnings) > 0
        covered = (low <= true) & (true <= high)
        return [distance, *flags, *covered, *(high - low) / 2, *(measures(estimate) - true)]

    found = over_draws(measure, draws, first)
    distance, learned, warned, *covered = found[:, :8].mean(axis=0)
    widths = np.median(found[:, 8:13], axis=0) / np.sqrt(np.mean(found[:, 13:] ** 2, axis=0))
    shares = " ".join(f"{100 * share:.0f}" for share in covered)
    ratios = " ".join(f"{width:.1f}" for width in widths)
    row(name, m, f"{distance:.3f}", f"{learned:.0%}", f"{warned:.0%}", shares, ratios)


def built_in(draws, first):
    """Distance, learned, warned, coverage in %, and median half-width over rms error."""
    for name in BUILT_IN:
        for m in (8,) if name == "barriers" else (4, 8, 32):
            study(name, m, draws, first)


def others(draws, first):
    """The same, on further simulators."""
    for name in OWN:
        study(name, 8, draws, first)


def posteriors(draws, first):
    """The rms error of the sample means and of the posterior means; 95% intervals' coverage."""
    cases = {
        "bimodal": (4096, 32),
        "portfolio": (2272, 22),
        "put": (12500, 8),
        "hidden": (12500, 8),
    }
    for name, (n, m) in cases.items():
        model = MODELS.get(name) or simulator(name)

        def measure(seed, name=name, model=model, n=n, m=m):
            rng = np.random.default_rng(seed)
            z = model.outer(n, rng)
            x, table = true_means(name, model, z), deconv.fit(model.inner(z, m, rng)).scenarios()
            errors = [np.mean((table[key] - x) ** 2) for key in ("sample_mean", "posterior_mean")]
            return [*errors, np.mean((table.low <= x) & (x <= table.high))]

        raw, ours, covered = over_draws(measure, draws, first).mean(axis=0)
        row(f"{name} {n} × {m}", f"{raw**0.5:.3f}", f"{ours**0.5:.3f}", f"{covered:.1%}")


def true_means(name, model, z):
    if name == "hidden":
        return z[:, 0] + 0.6 * np.abs(z[:, 1]) + np.sin(2 * z[:, 2] * z[:, 3] + z[:, 4]) + z[:, 8]
    return model.inner.__self__.loss(z) if name == "put" else z


if __name__ == "__main__":
    main([built_in, others, posteriors], draws=100)
