"""The accuracy of the default fit and its kin: python benchmarks/accuracy.py [study ...]"""

import numpy as np
from problems import MODELS, Judge, draw, main, over_draws, row
from scipy import stats

import deconv

DESIGNS = [
    ("portfolio", 2272, 22),
    ("portfolio", 10000, 5),
    ("portfolio", 16666, 60),
    ("bimodal", 4096, 32),
    ("spike", 4096, 32),
    ("normal", 2000, 8),
    ("lognormal", 5000, 10),
    ("small", 300, 4),
]
PORTFOLIO = MODELS["portfolio"]


def errors(judge, estimates, draws, first):
    """The median L1, the worst L1 and the tail error of each of ``estimates(seed)``."""
    found = over_draws(
        lambda seed: [(judge.l1(e), judge.tail(e)) for e in estimates(seed)], draws, first
    )
    l1, tail = found[:, :, 0], found[:, :, 1]
    figures = zip(np.median(l1, axis=0), l1.max(axis=0), tail.mean(axis=0), strict=True)
    return [cell for a, b, c in figures for cell in (f"{a:.3f}", f"{b:.3f}", f"{c:.0f}")]


def stored(draws, first):
    """The bare replicate matrix: median L1, worst L1 and tail error of qp, then of logspline."""
    for name, n, m in DESIGNS:

        def estimates(seed, design=(name, n, m)):
            values = draw(*design, seed)
            return deconv.fit(values), deconv.fit(values, method="logspline")

        row(f"{name} {n} × {m}", *errors(Judge(MODELS[name].truth), estimates, draws, first))


def refined(draws, first):
    """simulate() with extra replicates: the same of qp, qp without the extras, and qp-plain."""
    for _, n, m in DESIGNS[:2]:

        def estimates(seed, n=n, m=m):
            sample = deconv.simulate(PORTFOLIO, n, m, rng=seed)
            bare = sample.replicates.reshape(n, m)
            return deconv.fit(sample), deconv.fit(bare), deconv.fit(sample, method="qp-plain")

        row(f"portfolio {n} × {m}", *errors(Judge(PORTFOLIO.truth), estimates, draws, first))


def adaptive(draws, first):
    """Counts peaked at 0.721: the mean cost, and 10⁵ × the MSE of the cdf at .8, .9, .95, .99."""
    levels = np.array([0.8, 0.9, 0.95, 0.99])
    quantiles = PORTFOLIO.truth.ppf(levels)

    def rule(height):
        return lambda x: np.round(height / (np.abs(x - 0.721) + 0.05))

    def from_x(seed):
        rng = np.random.default_rng(seed)
        x = PORTFOLIO.outer(4096, rng)
        counts = rule(3.75)(x).astype(int)
        values = PORTFOLIO.inner(x, counts.max(), rng)
        return deconv.Sample(np.where(np.arange(counts.max()) < counts[:, None], values, np.nan))

    def from_first_stage(seed):
        return deconv.simulate(PORTFOLIO, 4096, rule(3.8), rng=seed, refine=False)

    for label, make in ("m chosen from X", from_x), ("m from a first stage", from_first_stage):

        def measure(seed, make=make):
            sample = make(seed)
            return sample.cost, *(1e5 * (deconv.fit(sample).cdf(quantiles) - levels) ** 2)

        cost, *squares = over_draws(measure, draws, first).mean(axis=0)
        row(label, f"{cost:,.0f}", *(f"{square:.1f}" for square in squares))


def kinds(draws, first):
    """Other kinds of data, n = 3000: the mean Wasserstein distance over the raw means' own."""
    n, beta, rare, gamma = 3000, stats.beta(4, 4), stats.beta(1.5, 30), stats.gamma(4)
    wide, Sample = stats.norm(0, 2), deconv.Sample

    def ragged(x, rng):
        return Sample([rng.normal(one, 3, rng.geometric(0.2)) for one in x]), {}

    def known(x, rng, se, noise="auto", law=None):
        error = rng.normal(size=n) if law is None else law.rvs(n, random_state=rng) / law.std()
        return Sample.from_errors(x + se * error, se), {"noise": noise}

    def weighted(_, rng):
        x = wide.rvs(n, random_state=rng)
        return Sample(rng.normal(x[:, None], 2, (n, 8)), stats.norm.pdf(x) / wide.pdf(x)), {}

    def trials(x, rng):
        counts = 1 + rng.lognormal(4, 1.3, n).astype(int)
        return Sample.from_counts(rng.binomial(counts, x), counts), {}

    def events(x, rng):
        exposure = rng.lognormal(-1, 1, n)
        return Sample.from_events(rng.poisson(x * exposure), exposure), {}

    def claims(x, rng):
        return rng.gamma(2 * rng.poisson(table(x, 20) / 20), 10), {}

    def table(x, m):
        return np.repeat(x[:, None], m, axis=1)

    cases = {
        "1 to about 40 replicates": (gamma, ragged),
        "known errors, unequal": (gamma, lambda x, r: known(x, r, r.lognormal(0, 0.8, n))),
        "known errors, growing with X": (gamma, lambda x, r: known(x, r, 0.3 * x)),
        "known Laplace errors": (gamma, lambda x, r: known(x, r, 1.5, "laplace", stats.laplace())),
        "0/1 replicates, low rate": (rare, lambda x, r: (r.random((n, 20)) < table(x, 20), {})),
        "Poisson counts": (gamma, lambda x, r: (r.poisson(table(x, 2)), {"noise": "poisson"})),
        "successes in 1 to thousands of trials": (rare, trials),
        "events over unequal exposures": (gamma, events),
        "compound Poisson losses": (gamma, claims),
        "ratings, 1 to 5": (beta, lambda x, r: (r.binomial(4, table(x, 3)) / 4, {})),
        "importance weights": (stats.norm(), weighted),
    }
    levels = (np.arange(4000) + 0.5) / 4000
    for label, (truth, make) in cases.items():
        true = truth.ppf(levels)

        def measure(seed, truth=truth, true=true, make=make):
            rng = np.random.default_rng(seed)
            data, options = make(truth.rvs(n, random_state=rng), rng)
            estimate = deconv.fit(data, **options)
            sample = estimate.sample
            raw = stats.wasserstein_distance(sample.means, true, sample.weights)
            return (
                np.abs(estimate.ppf(levels) - true).mean(),
                raw,
                len(estimate.diagnostics.warnings) > 0,
            )

        ours, raw, warned = over_draws(measure, draws, first).mean(axis=0)
        row(label, f"{ours / raw:.2f}", f"{warned:.0%} warned")


if __name__ == "__main__":
    main([stored, refined, adaptive, kinds], draws=200)
