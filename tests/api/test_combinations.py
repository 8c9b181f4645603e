"""Each kind of sample, with weights, ragged rows, rounding and atoms, through every call."""

import itertools

import numpy as np
import pytest
from scipy import stats

import deconv
from deconv import InputError, Sample

pytestmark = pytest.mark.filterwarnings("ignore::deconv.DeconvWarning")
KINDS = "replicates", "lumpy", "summary", "errors", "estimated errors", "counts", "events"
# Weights, ragged rows, rounding and atoms: any three of them meet in every way.
FEATURES = [f for f in itertools.product([False, True], repeat=4) if sum(f) % 2 == 0]
N = 600


def make(kind, weighted, ragged, rounded, atom, rng):
    x = rng.beta(4, 4, N) * (rng.random(N) > 0.25 * atom)
    m, weights = rng.integers(4, 13, N) if ragged else np.full(N, 8), None
    if weighted:
        weights = rng.uniform(0.3, 2, N) * (rng.random(N) > 0.05)
    values = rng.normal(x, 0.3 * (x > 0), (12, N)).T
    if kind == "lumpy":
        values = rng.gamma(8 * rng.poisson(2 * x, (12, N)).T, 1 / 16)
    values = np.where(np.arange(12) < m[:, None], values.round(1 if rounded else 15), np.nan)
    rows = Sample(values, weights)
    errors = rows.sds / np.sqrt(m)
    makers = {
        "summary": lambda: Sample.from_summary(rows.means, rows.sds, m, weights=weights),
        "errors": lambda: Sample.from_errors(rows.means, 0.3 * (x > 0) / m**0.5, weights=weights),
        "estimated errors": lambda: Sample.from_errors(rows.means, errors, m - 1, weights=weights),
        "counts": lambda: Sample.from_counts(rng.binomial(3 * m, x), 3 * m, weights=weights),
        "events": lambda: Sample.from_events(rng.poisson(4 * m * x), 4 * m, weights=weights),
    }
    return x, makers.get(kind, lambda: rows)()


@pytest.mark.parametrize("features", FEATURES, ids=lambda f: "".join(itertools.compress("wrda", f)))
@pytest.mark.parametrize("kind", KINDS)
def test_features_work_together(kind, features, tmp_path):
    rng, atom = np.random.default_rng([KINDS.index(kind), *features]), features[3]
    x, sample = make(kind, *features, rng)
    constraints = {"atoms": [0]} if atom and kind in ("lumpy", "counts", "events") else None
    estimate = deconv.fit(sample, constraints)
    found = estimate.ppf((np.arange(500) + 0.5) / 500)
    assert stats.wasserstein_distance(found, x, None, sample.weights) < 0.04
    assert estimate.atoms.masses.sum() == pytest.approx(0.25 * atom, abs=0.08)
    table = estimate.scenarios(threshold=0.5)
    assert np.mean((table.low <= x) & (x <= table.high)) > 0.85
    low, high = estimate.bootstrap(40, rng=0).interval(lambda e: e.mean())
    assert 0.01 < high - low < 0.1
    sample.save(tmp_path / "run.npz")
    again = deconv.fit(deconv.read(tmp_path / "run.npz"), constraints)
    assert again.summary() == estimate.summary()
    if sample.kind in ("errors", "events"):
        with pytest.raises(InputError, match="no m to choose"):
            deconv.plan(sample, 1000)
    elif features[0] == features[1] == features[2]:
        plan = deconv.plan(sample, 240, repeats=5)
        assert plan.n * plan.m <= 240 and np.isfinite(plan.errors).all()
