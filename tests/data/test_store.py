import pickle

import numpy as np
import pytest
from scipy import stats
from support import STORED, normal

import deconv
from deconv.atomic_write import atomic_write
from deconv.data.sample import contents_of


def everything(sample):
    extra = vars(sample.extra) if sample.extra else None
    columns = sample.means, sample.sds, sample.counts, sample.weights, sample.labels
    return sample.kind, sample.cost, columns, sample.replicates, extra


@pytest.mark.parametrize(
    "make",
    [
        lambda: deconv.simulate(
            deconv.models.portfolio_loss(), 400, lambda x: 5 + 9 * (x > 0.5), rng=0
        ),
        lambda: deconv.Sample(
            normal(40).round(), np.arange(40), labels=[f"é{i}" for i in range(40)]
        ),
        lambda: deconv.Sample.from_errors(np.arange(20) ** 0.5, 0.3),
        lambda: deconv.Sample.from_counts(np.arange(30) % 7, 9),
    ],
)
@pytest.mark.filterwarnings("ignore::deconv.DeconvWarning")
def test_round_trip(make, tmp_path):
    sample = make()
    sample.save(tmp_path / "run.npz")
    again = deconv.read(tmp_path / "run.npz")
    np.testing.assert_equal(everything(again), everything(sample))
    assert np.array_equal(deconv.fit(again).density, deconv.fit(sample).density)


def test_version_1_opens_whole():
    sample = deconv.read(STORED / "sample-v1.npz")
    assert sample.replicates.tolist() == [1, 3, 2, 4, 9, 5]
    assert sample.means.tolist() == [2, 5, 5]
    assert sample.labels.tolist() == ["a", "b", "c"]
    assert sample.weights.tolist() == [1, 2, 0.5]
    assert (sample.cost, sample.extra_cost) == (18, 100)
    assert (sample.extra.scenarios[0], sample.extra.sds[0], sample.extra.capped) == (1, 3.5, True)


def test_version_3_opens_whole():
    sample = deconv.read(STORED / "sample-v3.npz")
    assert (sample.block, sample.cost, sample.means.tolist()) == (2, 12, [0.5, 0.75, 0.25])
    assert sample.clusters.tolist() == ["a", "a", "b"]
    assert contents_of(sample).spread_rows.values.tolist() == [0, 1, 1, 0.5, 0.5, 0]


@pytest.mark.parametrize("version", [1, 2])
def test_earlier_versions_have_no_blocks_or_clusters(version):
    sample = deconv.read(STORED / f"sample-v{version}.npz")
    assert (sample.block, sample.clusters) == (1, None)


def test_truncated_and_newer_files_are_refused(tmp_path):
    whole, path = (STORED / "sample-v1.npz").read_bytes(), tmp_path / "run.npz"
    for size in range(10, len(whole) - 22, 97):
        path.write_bytes(whole[:size])
        with pytest.raises(deconv.InputError, match="truncated or damaged"):
            deconv.read(path)
    np.savez(path, **{**np.load(STORED / "sample-v1.npz"), "version": 4})
    with pytest.raises(deconv.InputError, match=r"version 4.*Upgrade"):
        deconv.read(path)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "out"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("out", "old")]
    with pytest.raises(deconv.InputError, match="Cannot write"):
        deconv.Sample(normal(10)).save(tmp_path / "absent" / "run.npz")


@pytest.mark.parametrize(
    "options",
    [
        {"method": "logspline"},
        {"variance": lambda x: 4 + 0 * x},
        {"variance": "loess"},
        {"noise": stats.t(6)},
        {"constraints": {"custom": lambda f, x: [f <= 0.38]}},
    ],
)
def test_estimates_survive_pickling(options):
    estimate = deconv.fit(normal(300), **options)
    again = pickle.loads(pickle.dumps(estimate))
    assert again.summary() == estimate.summary()
    assert again.variance_function(0.3) == estimate.variance_function(0.3)
    assert np.array_equal(again.posterior_mean(), estimate.posterior_mean())
