"""Coverage, diagnostics and budget plans: python benchmarks/intervals.py [study ...]"""

import warnings

import numpy as np
from problems import MODELS, Judge, draw, main, over_draws, row
from realistic import matrix
from scipy import stats

import deconv

DESIGNS = [("portfolio", 2272, 22), ("normal", 2000, 8), ("bimodal", 4096, 32)]
LEVELS = np.array([0.05, 0.5, 0.95, 0.99])


def measures(estimate):
    return [*estimate.ppf(LEVELS), estimate.expected_shortfall(0.975)]


def coverage(draws, first):
    """Coverage at 95%: the 5, 50, 95 and 99% quantiles, the shortfall, the cdf and pdf bands."""
    for name, n, m in DESIGNS:
        truth = MODELS[name].truth
        tail = truth.ppf(0.975 + 0.025 * (np.arange(2000) + 0.5) / 2000)
        true = np.array([*truth.ppf(LEVELS), tail.mean()])
        x = np.linspace(*truth.ppf([0.005, 0.995]), 100)
        curves = {"cdf": truth.cdf(x), "pdf": truth.pdf(x)}

        def covered(seed, design=(name, n, m), true=true, x=x, curves=curves):
            boot = deconv.fit(draw(*design, seed)).bootstrap(rng=seed)
            low, high = boot.interval(measures)
            bands = [(boot.band(kind, x), curve) for kind, curve in curves.items()]
            whole = [((b.low <= curve) & (curve <= b.high)).all() for b, curve in bands]
            return [*((low <= true) & (true <= high)), *whole]

        shares = over_draws(covered, draws, first).mean(axis=0)
        row(f"{name} {n} × {m}", *(f"{share:.1%}" for share in shares))


def extrapolates(estimate, level):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        estimate.ppf(level)
    return bool(caught)


def tails(draws, first):
    """Long tails and known errors: the 99.5% quantile's bias, coverage and warnings, in %."""
    lognormal = stats.lognorm(0.6)
    for label, law, n, errors, df in [
        ("lognormal; se 0.1", lognormal, 15_000, (0.1, 0.1), None),
        ("lognormal; se 0.02 to 0.5", lognormal, 15_000, (0.02, 0.5), None),
        ("lognormal; se 0.02 to 100", lognormal, 20_000, (0.02, 100), None),
        ("the same, with se from 5 replicates", lognormal, 20_000, (0.02, 100), 4),
        ("Student t(5); se 0.3", stats.t(5), 3000, (0.3, 0.3), None),
        ("Pareto(4); se 0.02 to 0.5", stats.pareto(4), 10_000, (0.02, 0.5), None),
        ("Weibull(0.7); se 0.1 to 30", stats.weibull_min(0.7), 10_000, (0.1, 30), None),
    ]:

        def measure(seed, law=law, n=n, errors=errors, df=df):
            rng, truth = np.random.default_rng(seed), law.ppf(0.995)
            se = np.exp(rng.uniform(*np.log(errors), n))
            values = rng.normal(law.rvs(n, random_state=rng), se)
            stated = se * np.sqrt(rng.chisquare(df, n) / df) if df else se
            estimate = deconv.fit(deconv.Sample.from_errors(values, stated, df=df))
            low, high = estimate.bootstrap(100, rng=seed).interval(lambda e: e.ppf(0.995))
            warned = bool(estimate.diagnostics.warnings)
            return estimate.ppf(0.995) / truth - 1, low <= truth <= high, warned

        bias, covered, warned = 100 * over_draws(measure, draws, first).mean(axis=0)
        row(label, f"{n:,}", f"{bias:+.1f}", f"{covered:.0f}", f"{warned:.0f}")


def diagnostics(draws, first):
    """How often each check fires: with its fault planted, then on each clean problem."""

    def shared(rng):
        common = rng.normal(size=8) + rng.normal(size=(2000, 8))  # half of the noise
        return rng.normal(size=(2000, 1)) + np.sqrt(2) * common

    def rejected(estimate):
        return estimate.diagnostics.noise_misfit or "learned from" in estimate.summary()

    put = deconv.models.put()

    def planted(seed):
        rng = np.random.default_rng(seed)
        portfolio = draw("portfolio", 2272, 22, seed)
        faint = rng.normal(0, 0.25, (2000, 1)) + rng.normal(0, 2, (2000, 8))
        return [
            deconv.fit(draw("bimodal", 4096, 32, seed), {"unimodal": True}).diagnostics.misfit,
            deconv.fit(portfolio, {"support": (0.25, None)}).diagnostics.misfit,
            deconv.fit(matrix(put, 8, seed), noise="skewed").diagnostics.noise_misfit,
            deconv.fit(faint).diagnostics.weak_signal,
            extrapolates(deconv.fit(portfolio), 0.9999),
            deconv.fit(shared(rng)).diagnostics.shared_random_numbers,
        ]

    def clean(seed):
        estimates = [deconv.fit(draw(*design, seed)) for design in DESIGNS]
        return [
            [
                d.misfit,
                d.misfit,
                rejected(e),
                d.weak_signal,
                extrapolates(e, 0.995),
                d.shared_random_numbers,
            ]
            for e, d in ((e, e.diagnostics) for e in estimates)
        ]

    names = [
        "misfit: unimodal",
        "misfit: support",
        "noise law",
        "weak signal",
        "extrapolation",
        "shared numbers",
    ]
    fired = over_draws(planted, draws, first).mean(axis=0)
    false = over_draws(clean, draws, first).mean(axis=0)
    for i, name in enumerate(names):
        row(name, *(f"{share:.1%}" for share in (fired[i], *false[:, i])))


def planning(draws, first, budget=50_000, pilots=8):
    """At a budget of 50,000: the best m, the planned m, and its tail error over the best's."""
    ms = np.array([4, 6, 9, 13, 20, 30, 45, 70])
    for name, n, m in ("portfolio", 500, 10), ("normal", 500, 10):
        judge = Judge(MODELS[name].truth)

        def errors(seed, name=name, judge=judge):
            return [judge.tail(deconv.fit(draw(name, budget // m, m, seed))) for m in ms]

        def planned(seed, design=(name, n, m)):
            return deconv.plan(draw(*design, seed), budget, rng=seed).m

        tails = over_draws(errors, draws, first).mean(axis=0)
        chosen = over_draws(planned, pilots, first)
        ratios = np.exp(np.interp(np.log(chosen), np.log(ms), np.log(tails))) / tails.min()
        row(name, *(f"{m}: {tail:.0f}" for m, tail in zip(ms, tails, strict=True)))
        row(
            name,
            ms[tails.argmin()],
            sorted(chosen.tolist()),
            f"{ratios.mean():.2f}",
            f"{ratios.max():.2f}",
        )


if __name__ == "__main__":
    main([coverage, tails, diagnostics, planning], draws=200)
