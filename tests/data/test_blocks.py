"""`block=`: declared runs of replicates count as one, wherever the sample comes from."""

import shutil

import designs
import numpy as np
import pandas as pd
import pytest
from support import STORED

import deconv
from deconv import InputError, Model, Sample, simulate
from deconv.command import main

VALUES = designs.draw("call", "strata", 0, 300, 18)[0]
MEANS = VALUES.reshape(300, 3, 6).mean(axis=2)


def paired(z, m, rng):
    assert m % 2 == 0
    return designs.call(z, designs.pairs(len(z), m, rng))


MODEL = Model(lambda n, rng: rng.normal(size=(n, 1)), paired, block=2)


def test_the_sample_is_that_of_the_blocks_means():
    sample = Sample(VALUES, block=6)
    assert np.array_equal(sample.replicates, MEANS.ravel())
    assert (sample.block, sample.cost, sample.counts[0]) == (6, VALUES.size, 3)
    assert "3 blocks of 6 replicates each" in deconv.fit(sample).summary()


def test_whole_blocks_may_be_missing():
    sample = Sample([[1, 3, None, None, 5, 7], [2, 4]], block=2)
    assert sample.replicates.tolist() == [2, 6, 3]


@pytest.mark.parametrize("row", [[1, 2, 3], [1, None, None, 4], [1], [1, 2, 3, None]])
def test_a_broken_block_names_its_row(row):
    with pytest.raises(InputError, match=r"Row 1 \(counting from 0\) has \d replicates"):
        Sample([[1, 2, 3, 4], row], block=2)
    with pytest.raises(InputError, match="Scenario b has"):
        Sample.from_long(["a"] * 2 + ["b"] * len(row), [1, 2, *row], block=2)


@pytest.mark.parametrize("block", [0, -2, 1.5, "2", True, 10**7])
def test_a_bad_block_is_refused(block):
    with pytest.raises(InputError, match="block"):
        Sample(VALUES, block=block)


def test_infinities_in_a_block_do_not_cancel():
    with pytest.raises(InputError, match="must be finite"):
        Sample([[np.inf, -np.inf, 1, 2]], block=2)


def test_a_row_that_is_one_block_needs_inputs(rng):
    z = rng.normal(size=(1000, 1))
    values = designs.call(z, designs.strata(1000, 16, rng, 16))
    with pytest.raises(InputError, match="Run two or more blocks"):
        deconv.fit(Sample(values, block=16))
    estimate = deconv.fit(Sample(values, block=16, inputs=z))
    assert estimate.std() == pytest.approx(designs.true_means("call", z).std(), rel=0.02)


def test_one_undeclared_set_of_strata_may_show_as_too_little_scatter(rng):
    values = designs.guarantee(rng.normal(0, 0.3, (1000, 1)), designs.strata(1000, 16, rng, 16))
    with pytest.warns(deconv.DeconvWarning) as caught:
        deconv.fit(values)
    assert any("one set of strata" in str(one.message) for one in caught)


def test_only_samples_of_one_block_are_joined():
    assert Sample.concatenate([Sample(VALUES, block=6)] * 2).cost == 2 * VALUES.size
    with pytest.raises(InputError, match="different sizes"):
        Sample.concatenate([Sample(VALUES, block=6), Sample(VALUES)])


@pytest.mark.parametrize("long", [False, True])
def test_files(long, tmp_path, capsys):
    path = tmp_path / "runs.csv"
    frame = pd.DataFrame(VALUES).add_prefix("run")
    frame = frame.melt(ignore_index=False)[["value"]] if long else frame
    frame.to_csv(path, index_label="scenario")
    assert deconv.read(path, block=6).replicates == pytest.approx(MEANS.ravel())
    assert main(["fit", str(path), "--block", "6"]) == 0
    assert "3 blocks of 6" in capsys.readouterr().out
    with pytest.raises(InputError, match="Scenario 0 has 18" if long else "Row 2 has 18"):
        deconv.read(path, block=4)


def test_a_file_without_replicates_refuses_a_block(tmp_path):
    (tmp_path / "a.csv").write_text("value,se\n1,0.5\n2,0.5\n")
    Sample(VALUES).save(tmp_path / "a.npz")
    for name in "a.csv", "a.npz":
        with pytest.raises(InputError, match="--block"):
            deconv.read(tmp_path / name, block=2)


def test_a_model_is_asked_for_whole_blocks(tmp_path):
    sample = simulate(MODEL, 1000, 8, rng=0, checkpoint=tmp_path)
    assert (sample.block, sample.cost, sample.counts[0]) == (2, 8000, 4)
    assert 0 < sample.extra_cost <= 800
    assert deconv.fit(sample).std() == pytest.approx(designs.true_law("call").std(), rel=0.08)
    assert simulate(MODEL, 1000, 8, rng=0, checkpoint=tmp_path).cost == 8000
    with pytest.raises(InputError, match=r"different .*block"):
        simulate(Model(MODEL.outer, paired, block=4), 1000, 8, rng=0, checkpoint=tmp_path)
    with pytest.raises(InputError, match="whole blocks of 2"):
        simulate(MODEL, 1000, 7)


def test_a_rules_counts_are_rounded_up_to_blocks():
    sample = simulate(MODEL, 50, lambda x: 5, first_stage=3, rng=0, refine=False)
    assert sample.cost == 50 * (6 + 4)


def test_a_scalar_model_gives_one_block():
    model = Model(
        lambda rng: 1.0, lambda x, rng: x + rng.normal() * np.array([1, -1]), False, block=2
    )
    assert simulate(model, 3, 4, rng=0, refine=False).replicates == pytest.approx(np.ones(6))


def test_a_plan_counts_single_runs():
    plan = deconv.plan(Sample(VALUES, block=6), 20_000, repeats=5)
    assert plan.m % 6 == 0 and 19_000 < plan.n * plan.m <= 20_000


def test_a_version_3_checkpoint_resumes(tmp_path):
    folder = shutil.copytree(STORED / "checkpoint-v3", tmp_path / "run")
    stored = deconv.read(folder / "chunk-0.npz").means[0]
    resumed = simulate(MODEL, 3, 4, rng=0, refine=False, checkpoint=folder)
    assert resumed.means[0] == stored
    assert resumed.means == pytest.approx(simulate(MODEL, 3, 4, rng=0, refine=False).means)
