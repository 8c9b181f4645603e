"""Rows of different scenarios are never pooled in silence, however large the file."""

import numpy as np
import pandas as pd
import pytest

from deconv import DeconvWarning, InputError, read

pytestmark = pytest.mark.filterwarnings("error::deconv.DeconvWarning")


def runs(name, levels, n, shift=0.0):
    """Four replicates of n scenarios at each level, which has its own true means."""
    rng = np.random.default_rng(0)
    means = rng.normal(10, 2, (len(levels), n, 1))
    means = means + shift * np.arange(len(levels))[:, None, None]
    frame = pd.MultiIndex.from_product([levels, range(n), range(4)]).to_frame(
        index=False, name=[name, "scenario", "rep"]
    )
    return frame.drop(columns="rep").assign(value=rng.normal(means, 2, (len(levels), n, 4)).ravel())


@pytest.mark.parametrize("n", [500, 2000, 20_000])
def test_shuffled_lines_of_business_are_refused(n, tmp_path):
    frame = runs("line", ["motor", "cyber"], n, shift=50).sample(frac=1, random_state=0)
    frame.to_csv(path := tmp_path / "runs.csv", index=False)
    with pytest.raises(InputError, match="differ by column 'line'"):
        read(path)


@pytest.mark.parametrize("form", ["csv", "parquet"])
@pytest.mark.parametrize("n", [50, 2000, 15_000])
def test_ids_that_restart_in_each_batch_are_disputed(n, form, tmp_path):
    frame, path = runs("batch", [1, 2, 3], n), tmp_path / f"runs.{form}"
    getattr(frame, f"to_{form}")(path, index=False)
    with pytest.raises(InputError, match="scenario='scenario,batch'"):
        read(path)
    with pytest.warns(DeconvWarning, match="scenario='scenario,batch'"):
        assert read(path, scenario="scenario").n == n
    assert read(path, scenario="scenario,batch").n == 3 * n
    assert read(path, ignore="batch").n == n


def test_columns_that_pool_nothing_draw_no_warning(tmp_path):
    path = tmp_path / "runs.csv"
    frame = runs("line", ["motor", "cyber"], 2000, shift=50)
    frame.assign(line="motor").to_csv(path, index=False)
    assert read(path).n == 2000
    frame.assign(scenario=np.arange(len(frame)) // 4).to_csv(path, index=False)
    assert read(path).n == 4000


@pytest.mark.parametrize("label", ["Total", "Mean"])
def test_a_total_in_the_first_of_two_id_columns_is_left_out(label, tmp_path):
    runs("batch", [1, 2], 50).to_csv(path := tmp_path / "runs.csv", index=False)
    with path.open("a") as file:
        file.write(f"{label},,4000\n")
    with pytest.warns(DeconvWarning, match="totals"):
        assert read(path, scenario="batch,scenario").n == 100


def test_a_total_that_is_labelled_in_an_unused_column_is_left_out(tmp_path):
    frame = runs("line", ["motor"], 40)
    frame.to_csv(path := tmp_path / "runs.csv", index=False)
    with path.open("a") as file:
        file.write(f"Total,{frame.scenario.sum()},{frame.value.sum():.6g}\n")
    with pytest.warns(DeconvWarning, match="row 162: totals"):
        assert read(path).n == 40
