"""The roles must explain the table: every key has one, and every replicate has one row."""

import json
import re
import shlex
import warnings

import numpy as np
import pandas as pd
import pytest

from deconv import DeconvWarning, InputError, read, read_groups
from deconv.files.building import grouping
from deconv.files.common import table as tables
from deconv.files.formats import bulk, lines


def keyed(values, *names):
    """A row for each entry of an array, with a key from 1 for each of its axes."""
    index = pd.MultiIndex.from_product([range(1, size + 1) for size in values.shape], names=names)
    return pd.DataFrame({"value": values.ravel()}, index).reset_index()


@pytest.fixture
def csv(save):
    return lambda frame: save(frame.to_csv(index=False))


def test_parts_are_disputed_and_can_be_summed(csv, holds, command, rng):
    costs = rng.exponential(size=(30, 5, 3))
    path = csv(keyed(costs, "draw", "patient_id", "state_id").sample(frac=1, random_state=0))
    with pytest.warns(DeconvWarning, match="'state_id'.*--replicate patient_id --sum-rows"):
        read(path, scenario="draw", value="value")
    flags = "--scenario draw --value value --replicate patient_id --sum-rows"
    sample = command(path, *flags.split()).sample
    np.testing.assert_allclose(sample.replicates.reshape(30, 5), costs.sum(2)[sample.labels - 1])


@pytest.mark.parametrize("name", ["strategy_id", "dose"])
def test_a_key_is_disputed_though_the_values_do_not_differ_by_it(name, csv, rng):
    path = csv(keyed(rng.normal(size=(30, 2, 8)), "scenario", name, "patient_id"))
    with pytest.raises(InputError, match=f"differ by column '{name}'"):
        read(path)
    assert [one.counts.max() for one in read_groups(path, by=name).values()] == [8, 8]


def test_summing_does_not_swallow_a_second_key(csv, rng):
    frame = keyed(rng.normal(size=(20, 2, 4, 3)), "scenario", "strategy", "run", "state")
    with pytest.raises(InputError, match="--by strategy"):
        read(csv(frame), sum_rows=True)
    assert read(csv(frame), sum_rows=True, where="strategy=1").counts.max() == 4


def test_a_second_output_of_few_values_is_no_key(csv, rng):
    frame = keyed(rng.normal(size=(40, 30)), "scenario", "run")
    assert read(csv(frame.assign(lost=rng.integers(3, size=1200))), value="value").n == 40


def test_what_only_describes_a_run_is_no_key(csv, holds, values, rng):
    frame = keyed(values, "scenario", "rep")
    hosts = rng.choice(["north", "south"], 120)
    holds(read(csv(frame.assign(host=hosts, seed=111 * frame.rep))), values)


def test_a_few_failed_runs_are_disputed(csv, values):
    frame = keyed(values, "scenario", "rep").assign(status="ok")
    frame.loc[[9, 50], ["status", "value"]] = "failed", 0
    with pytest.raises(InputError, match="--where status=ok"):
        read(csv(frame))
    assert read(csv(frame), where="status=ok", absent="missing").cost == 118


def test_a_sparse_table_of_years(csv, rng):
    frame = keyed(rng.gamma(2, size=(40, 50)), "scenario", "year").sample(300, random_state=0)
    with pytest.raises(InputError, match="--replicate year"):
        read(csv(frame))
    assert read(csv(frame), replicate="year", absent=0).cost == 2000
    with pytest.raises(InputError, match="names the runs"):
        read(csv(frame.assign(year=range(300))), replicate="year", absent=0)


def test_a_total_among_the_parts_is_not_summed(csv, rng):
    parts = rng.gamma(2, size=(20, 4, 2))
    frame = keyed(np.dstack([parts, parts.sum(axis=2)]), "scenario", "rep", "part")
    with pytest.raises(InputError, match="would count twice"):
        read(csv(frame), value="value", sum_rows=True)


def test_rows_of_zero_that_were_left_out(csv, holds, rng):
    losses = np.maximum(rng.normal(size=(60, 8)), 0)
    losses[:, 0] += 1
    losses[:, 4] = 0  # a number that no row has
    frame = keyed(losses, "EventId", "SampleId").query("value > 0")
    with pytest.warns(DeconvWarning, match="no row for 'SampleId'.*--absent 0"):
        read(csv(frame), scenario="EventId")
    holds(read(csv(frame), scenario="EventId", absent=0), losses)
    holds(read(csv(frame), scenario="EventId", absent="missing"), np.where(losses, losses, np.nan))
    with pytest.warns(DeconvWarning, match="1 of the scenarios from 1 to 60 have no row"):
        read(csv(frame.query("EventId != 7")), scenario="EventId", absent=0)


def test_short_rows_ids_of_runs_and_missing_values_are_no_gaps(csv, holds, values):
    frame = keyed(values, "scenario", "run")
    assert read(csv(frame[frame.run <= 2 + frame.scenario % 3])).n == 30
    holds(read(csv(frame.assign(run=7 * np.arange(120)))), values)
    values[3, 1] = np.nan
    with pytest.warns(DeconvWarning, match="row 15: a missing value"):
        holds(read(csv(keyed(values, "scenario", "run")), absent=0), values)


def test_named_replicate_numbers_give_the_order(csv, holds, values):
    frame = keyed(values, "scenario", "k").sort_values(["scenario", "value"])
    holds(read(csv(frame), replicate="k"), values)


@pytest.mark.parametrize("number", ["", "mean", "-1", None])
def test_a_scenarios_own_mean_is_no_replicate(number, save, holds, values):
    rows = []
    for i, row in enumerate(values):
        rows += [[i, j, x] for j, x in enumerate(row)] + [[i, number, round(row.mean(), 2)]]
    rows = [["scenario", "rep", "value"], *rows]
    with pytest.warns(DeconvWarning, match="totals or averages"):
        holds(read(save([row[::2] if number is None else row for row in rows])), values)


@pytest.mark.parametrize("odd", ["", "warm-up"])
def test_a_blank_or_a_word_among_the_numbers(odd, csv, holds, values):
    frame = keyed(np.c_[values, values[:, 0] + 999], "scenario", "rep").replace({"rep": {5: odd}})
    with pytest.raises(InputError, match=f"holds '{odd}'.*--where 'rep>=0'"):
        read(csv(frame))
    holds(read(csv(frame), where="rep>=0"), values)


def test_a_repeat_is_disputed(csv, values):
    frame = keyed(values, "scenario", "rep")
    path = csv(pd.concat([frame, frame[9:10]]))
    with pytest.raises(InputError, match="Scenario '3' has the same 'rep' 2 twice"):
        read(path)
    with pytest.raises(InputError, match="twice"):
        read(path, scenario="scenario", absent=0)
    assert read(path, ignore="rep").cost == 121


def test_statistics_that_are_named_after_their_scenario(save, holds, values):
    records = []
    for i, row in enumerate(values):
        pairs = [*(("", x) for x in row), ("_median", np.median(row)), ("_cv", 0.1)]
        records += [{"name": f"sort/{i}{suffix}", "time": x} for suffix, x in pairs]
    whole = {"context": {"caches": [{"level": 1}, {"level": 2}]}, "benchmarks": records}
    with pytest.warns(DeconvWarning, match="totals or averages"):
        holds(read(save(json.dumps(whole)), scenario="name", value="time"), values)


@pytest.mark.parametrize("note", ["Total", ""])
def test_subtotals_and_a_long_footer(note, save, rng):
    rows = ["Notes\tState\tYear\tDeaths\tPopulation"]
    for state, deaths in enumerate(rng.poisson(40, (6, 7))):
        rows += [f"\tS{state}\t{2000 + k}\t{count}\t1000" for k, count in enumerate(deaths)]
        rows += [f"{note}\tS{state}\t\t{deaths.sum()}\t7000"]
    rows += ["---", *["1. A note on the query, with its caveats."] * 300]
    with pytest.warns(DeconvWarning, match="Left out rows"):
        assert read(save("\n".join(rows)), events="Deaths", exposure="Population").n == 42


def test_a_wide_tables_runs_and_years(save, rng):
    index = pd.MultiIndex.from_product([range(20), range(5)], names=["draw", "run"])
    frame = pd.DataFrame(rng.normal(size=(100, 4)), index, range(2020, 2024))
    with pytest.raises(InputError, match="--scenario draw --value 2020"):
        read(save(frame.to_csv()))
    assert read(save(frame.to_csv()), scenario="draw", value="2020").n == 20
    for names in frame.columns, pd.date_range("2026-01-01", periods=4).strftime("%d %b %Y"):
        path = save(frame.set_axis(names, axis=1).reset_index(drop=True).to_csv())
        with pytest.raises(InputError, match="years or dates"):
            read(path)
        with pytest.warns(DeconvWarning, match="years or dates"):
            read(path, columns="2-5")
        assert read(path, layout="wide").n == 100


def test_a_column_without_a_name_is_no_replicate(save, values):
    rows = [["Scenario", "Wait", ""], *([i, *row] for i, row in enumerate(abs(values[:, :2])))]
    with pytest.raises(InputError, match="--value Wait --margin 3"):
        read(save(rows))


def test_a_count_that_may_be_a_position(csv, values):
    path = csv(pd.DataFrame({"mean": values[:, 0], "sd": 1.5, "Limit": 700, "n": 9}))
    with pytest.warns(DeconvWarning, match=r"position of column 'Limit'. Give count=3.0"):
        read(path, mean="mean", sd="sd", count=3)
    assert read(path, mean=1, sd=2, count=4).counts.max() == 9


def test_an_upper_and_a_lower_error(csv, command, rng):
    up, down = rng.uniform(0.2, 0.3, (2, 30))
    columns = {"planet_num": rng.integers(1, 5, 30), "r": rng.gamma(9, size=30)}
    path = csv(pd.DataFrame(columns | {"r_err1": up, "r_err2": -down}))
    with pytest.raises(InputError, match=r"give value='r', se='r_err1,r_err2' \([^;]*$"):
        read(path, value="r")
    sample = command(path, "--value", "r", "--se", "r_err1,r_err2").sample
    np.testing.assert_allclose(sample.sds, (up + down) / 2)


def test_an_id_is_never_offered_as_a_size(csv, rng):
    people = rng.integers(2000, 9000, 50)
    columns = {"area": range(1001, 1051), "deaths": rng.poisson(people / 900), "people": people}
    with pytest.raises(InputError, match="--exposure people") as refusal:
        read(csv(pd.DataFrame(columns)))
    assert "s area" not in str(refusal.value) and "e area" not in str(refusal.value)


WRITERS = {
    "csv": lambda frame, file: frame.to_csv(file, index=False),
    "tabs": lambda frame, file: frame.to_csv(file, index=False, sep="\t"),
    "jsonl": lambda frame, file: frame.to_json(file, orient="records", lines=True),
    "under a key": lambda frame, file: frame.to_json(file, orient="split", index=False),
    "parquet": lambda frame, file: frame.to_parquet(file, index=False, row_group_size=70),
    "xlsx": lambda frame, file: frame.to_excel(file, index=False),
    "npy": lambda frame, file: np.save(
        file,
        frame.to_records(False, dict.fromkeys(frame.select_dtypes(exclude="number"), "U9")),
    ),
}


@pytest.fixture
def write(tmp_path, monkeypatch):
    """In any format, which is then read in small pieces."""
    for module, name, size in [
        (lines, "BATCH", 3000),
        (bulk, "WORTHWHILE", 0),
        (tables, "HEAD_CELLS", 600),
        (grouping, "KEPT_VALUES", 150),
    ]:
        monkeypatch.setattr(module, name, size)

    def written(frame, form):
        with (path := tmp_path / "table").open("wb") as file:
            WRITERS[form](frame, file)
        return path

    return written


@pytest.mark.parametrize("form", WRITERS)
@pytest.mark.parametrize("code", [-9999, "withheld"])
def test_further_codes_for_a_missing_value(form, code, write, holds, rng):
    values = rng.normal(size=(200, 3)).round(3)
    values[[2, 150], 1] = np.nan
    frame = pd.DataFrame(values).add_prefix("rep")
    frame["rep1"] = (
        frame.rep1.astype(object).fillna(code).astype(type(code) if code == "withheld" else float)
    )
    holds(read(write(frame, form), missing=code), values)


def random_table(rng):
    """A keyed table, its scenarios' true replicates, and the flags that give them."""
    n, m = rng.integers(25, 50), rng.integers(3, 7)
    values = rng.gamma(4, size=(n, m, 2)).round(4)
    fault = rng.choice(["none", "parts", "arms", "zeros", "means", "repeat"])
    key = str(rng.choice(["tier", "state_id", "arm" if fault == "arms" else "peril"]))
    frame = keyed(values, "scenario", "rep", key)
    true = values[:, :, 0]
    flags = {"parts": "--sum-rows", "arms": f"--where {key}=1", "zeros": "--absent 0"}.get(
        fault, ""
    )
    if fault == "parts":
        true = values.sum(axis=2)
    elif fault != "arms":
        frame = frame[frame[key] == 1].drop(columns=key)
    if fault == "zeros":
        true = np.where((true < 3) & (np.arange(m) < m - 1), 0, true)
        frame = frame[true.ravel() > 0]
    if fault == "means":
        frame = pd.concat(
            [frame, pd.DataFrame({"scenario": range(1, n + 1), "value": true.mean(1)})]
        )
    if fault == "repeat":
        frame = pd.concat([frame, frame.sample(1, random_state=rng)])
    if rng.random() < 0.5:
        frame["scenario"] = frame.scenario.map("s{:03}".format)
    order = [["scenario", "rep"], ["rep", "scenario"], [frame.columns[-2]], ["value"]][
        rng.integers(4)
    ]
    frame = frame.sort_values(order, kind="stable")[rng.permutation(frame.columns)]
    return frame, true, fault, flags


@pytest.mark.parametrize("form", WRITERS)
def test_any_keyed_table_is_read_rightly_or_reported(form, write, command):
    rng = np.random.default_rng(len(form))

    def is_right(sample):
        means = sample.means[np.argsort(sample.labels)]
        return sample.cost == true.size and np.allclose(means, true.mean(axis=1))

    for _ in range(15):
        frame, true, fault, flags = random_table(rng)
        path = write(frame, form)
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                assert is_right(read(path)) and fault in ("none", "means")
                assert bool(caught) == (fault == "means")
            except InputError as refusal:
                assert fault not in ("none", "means")
                assert len(re.findall("; or ", str(refusal))) <= 2
        if flags:
            assert is_right(command(path, "--value", "value", *shlex.split(flags)).sample)
