"""Nakayama's estimators, when N(v, 1) is sampled for N(0, 1)."""

import numpy as np
import pytest
from scipy import stats

from deconv import DeconvWarning, InputError, Sample
from estimators import importance_sampling

ROUGHNESS = 1 / (2 * np.sqrt(np.pi))
pytestmark = pytest.mark.filterwarnings("error")


def tilted(n, v, rng=0):
    x = np.random.default_rng(rng).normal(v, 1, n)
    return Sample.from_errors(x, 0, weights=np.exp(-v * x + v**2 / 2))


def test_density_and_its_interval_are_the_formulas():
    sample, y = tilted(2000, 1), np.array([0.0, 1.5, 3])
    kernels = stats.norm.pdf(y[:, None], sample.means, 0.2)
    density = (kernels * sample.weights).mean(axis=1)
    half = 1.959964 * np.sqrt(density**2 / kernels.mean(axis=1) * ROUGHNESS / (2000 * 0.2))
    interval = importance_sampling(sample, bandwidth=0.2).pdf_interval(y)
    assert interval.estimate == pytest.approx(density, rel=2e-4)
    assert interval.high == pytest.approx(density + half, rel=2e-4)


def test_both_quantile_estimators_invert_their_own_cdf():
    sample = tilted(300, 0.5)
    x, ratios = sample.means, sample.weights
    lower = np.array([np.mean(ratios * (x <= y)) for y in x])
    upper = np.array([1 - np.mean(ratios * (x > y)) for y in x])
    for tail, cdf in ("lower", lower), ("upper", upper):
        estimate = importance_sampling(sample, tail=tail)
        for p in 0.2, 0.5, 0.8:
            assert estimate.ppf(p) == x[cdf >= p].min()
            assert estimate.cdf(estimate.ppf(p)) == pytest.approx(cdf[cdf >= p].min())


def test_bandwidths_approach_equations_26_and_27():
    n, y = 200_000, np.array([0.0, 2.0])
    estimate = importance_sampling(tilted(n, 1))
    best = (ROUGHNESS * np.e / (3 / (8 * np.sqrt(np.pi)) * n)) ** 0.2
    assert estimate.bandwidth() == pytest.approx(best, rel=0.1)
    density = stats.norm.pdf(y)
    best = (np.exp(0.5 - y) * density * ROUGHNESS / ((y**2 - 1) * density) ** 2 / n) ** 0.2
    assert estimate.pointwise_bandwidth(y) == pytest.approx(best, rel=0.1)


@pytest.mark.parametrize("method", ["kernel", "difference"])
def test_sparsity(method):
    sparsity = importance_sampling(tilted(200_000, 2), bandwidth=0.05).sparsity(0.99, method=method)
    assert sparsity == pytest.approx(1 / stats.norm.pdf(stats.norm.ppf(0.99)), rel=0.04)


@pytest.mark.parametrize(("tail", "v", "p"), [("upper", 2, 0.99), ("lower", -2, 0.01)])
def test_intervals_cover(tail, v, p):
    quantile, hits = stats.norm.ppf(p), []
    for seed in range(400):
        estimate = importance_sampling(tilted(1000, v, seed), tail=tail, bandwidth=0.1)
        one, other = estimate.quantile_interval(p, 0.9), estimate.pdf_interval(v, 0.9)
        hits.append([one.low < quantile < one.high, other.low < stats.norm.pdf(v) < other.high])
    assert np.mean(hits, axis=0) == pytest.approx([0.9, 0.9], abs=0.05)


def test_default_bandwidth_serves_a_tail_quantile():
    """The untilted side has few draws with huge weights, which must not spoil the tail."""
    quantile = stats.norm.ppf(0.999)
    intervals = [
        importance_sampling(tilted(2000, 3, seed)).quantile_interval(0.999, 0.9)
        for seed in range(150)
    ]
    assert np.mean([i.low < quantile < i.high for i in intervals]) == pytest.approx(0.9, abs=0.07)


def test_doubts():
    values = np.linspace(0, 1, 100)
    for weight in 2, 0.01:
        with pytest.warns(DeconvWarning, match="likelihood ratios average 1"):
            importance_sampling(Sample.from_errors(values, 0, weights=np.full(100, weight)))
    plain = importance_sampling(values[:, None] + 5)
    with pytest.warns(DeconvWarning, match="beyond the 0.999-quantile"):
        interval = plain.quantile_interval(0.999)
    assert interval.low < interval.estimate < interval.high


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda e: e.sparsity(1), "between 0 and 1"),
        (lambda e: e.sparsity(0.5, step=0.1), "difference"),
        (lambda e: e.quantile_interval(0.5, sparsity=-1), "above 0"),
        (lambda e: importance_sampling(tilted(50, 0), tail="right"), "Unknown tail"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call(importance_sampling(tilted(50, 0)))
