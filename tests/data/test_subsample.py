"""Past its budget, a sample keeps the same rows however it was put together."""

import shutil

import numpy as np
import pytest
from support import STORED

import deconv
from deconv import Sample
from deconv.data import contents, subsample
from deconv.data.sample import contents_of
from deconv.grid.observations import Scale
from deconv.grid.replicates import replicates_of

PUT = deconv.models.put()


@pytest.fixture(autouse=True)
def small_budget(monkeypatch):
    monkeypatch.setattr(subsample, "BUDGET", 12_000)
    monkeypatch.setattr(contents, "BUDGET", 12_000)


def table(kind, n=8000):
    rng = np.random.default_rng(0)
    values = PUT.inner(PUT.outer(n, rng), 8, rng)
    if kind == "ragged":
        values[:, 3:][rng.random((n, 5)) < 0.3] = np.nan
    return (values / 4).round() if kind == "lattice" else values


def stand_ins(sample):
    return [np.column_stack(block) for block in replicates_of(sample, Scale(0, 1)).blocks]


@pytest.mark.parametrize("kind", ["plain", "ragged", "lattice"])
def test_order_chunks_and_storage_change_nothing(kind, tmp_path):
    values = table(kind)
    shuffled = np.random.default_rng(1).permutation(values)
    parts = [Sample(part, keep_replicates=False) for part in np.split(shuffled, [7, 900, 5000])]
    Sample.concatenate(parts).save(tmp_path / "run.npz")
    joined = deconv.read(tmp_path / "run.npz")
    assert joined.replicates is None
    assert contents_of(joined).subsample.values.size < 13_000
    for found, expected in zip(stand_ins(joined), stand_ins(Sample(values)), strict=True):
        np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("kind", ["plain", "lattice"])
def test_the_subsample_is_unbiased_for_common_and_rare_rows(kind):
    values, weights = table(kind, 40_000), np.random.default_rng(1).uniform(0.5, 1.5, 40_000)
    (rows,) = stand_ins(Sample(values, weights, keep_replicates=False))

    def events(table, weights):
        counts = (table < table.max()).sum(axis=1)
        return np.bincount(counts, weights, 9) / weights.sum()

    np.testing.assert_allclose(events(rows[:, :8], rows[:, 8]), events(values, weights), atol=0.03)


def test_a_resumed_run_without_its_values_learns_the_same_law(tmp_path):
    settings = {"rng": 0, "refine": False}
    whole = deconv.simulate(PUT, 9000, 8, **settings)
    settings |= {"keep_replicates": False, "checkpoint": tmp_path}
    deconv.simulate(PUT, 9000, 8, **settings)
    stored = sum(np.load(path)["subsample_values"].size for path in tmp_path.glob("chunk-*"))
    for path in sorted(tmp_path.glob("chunk-*"))[::3]:
        path.unlink()
    resumed = deconv.fit(deconv.simulate(PUT, 9000, 8, **settings))
    assert "learned" in resumed.summary() and stored < 14_000
    np.testing.assert_allclose(resumed.density, deconv.fit(whole).density, atol=1e-9)


def test_version_2_opens_whole():
    sample = deconv.read(STORED / "sample-v2.npz")
    assert sample.replicates is None and sample.means.tolist() == [2, 5, 5]
    assert contents_of(sample).subsample.values.tolist() == [1, 3, 2, 4, 9, 5]
    assert contents_of(deconv.read(STORED / "events-v2.npz")).exposure.tolist() == [2, 0.5]
    assert contents_of(deconv.read(STORED / "errors-v2.npz")).df.tolist() == [3, np.inf]


def test_a_version_2_checkpoint_resumes(tmp_path):
    folder = shutil.copytree(STORED / "checkpoint-v2", tmp_path / "run")
    model = deconv.Model(lambda n, rng: np.arange(n), lambda x, m, rng: x[:, None] + np.arange(m))
    sample = deconv.simulate(model, 3, 2, rng=0, checkpoint=folder, keep_replicates=False)
    assert contents_of(sample).subsample.values.tolist() == [0, 1, 1, 2, 2, 3]
