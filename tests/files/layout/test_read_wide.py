"""Wide tables: headers, ids and totals are never taken for replicates in silence."""

import numpy as np
import pandas as pd
import pytest

from deconv import DeconvWarning, InputError
from deconv.files import read

FAMILY = ["rep1", "rep2", "rep3", "rep4"]


def beside(column, values):
    return [[cell, *row] for cell, row in zip(column, values.tolist(), strict=True)]


@pytest.mark.parametrize(
    "header",
    [
        None,
        FAMILY,
        list("abcd"),
        list("wxyz"),
        ["first", "second", "third", "fourth"],
        ["value"] * 4,
        ["y", "y.1", "y.2", "y.3"],
        ["Run 1", "Run 2", "Run 3", "Run 4"],
        [1, 2, 3, 4],
        [0, 1, 2, 3],
    ],
)
def test_headers(header, values, save, holds):
    holds(read(save([header] * bool(header) + values.tolist())), values)


@pytest.mark.parametrize("columns", [None, FAMILY, [719, 720, 721, 722]])
@pytest.mark.parametrize("name", [None, "id"])
def test_what_pandas_writes(columns, name, values, save, holds):
    frame = pd.DataFrame(values, pd.Index(range(500, 200, -10), name=name), columns)
    sample = read(save(frame.to_csv()))
    holds(sample, values)
    assert sample.labels.tolist() == frame.index.tolist()


def test_what_r_and_numpy_write(values, save, holds, tmp_path):
    rows = [f'"{i}" ' + " ".join(map(str, row)) for i, row in enumerate(values, 1)]
    holds(read(save("\n".join(['"V1" "V2" "V3" "V4"', *rows]))), values)
    np.savetxt(tmp_path / "a.txt", values, header="a b c d")
    holds(read(tmp_path / "a.txt", columns="b,c"), values[:, 1:3])


@pytest.mark.parametrize("name", ["id", "ID", " Subject ", "patient_id", "PatientID", "Plot No."])
def test_a_named_id_among_like_numbers(name, values, save, holds):
    values = values.round()
    ids = values[:, 0].astype(int) + 7
    sample = read(save([[name, *"abcd"], *beside(ids, values)]))
    holds(sample, values)
    assert sample.labels.tolist() == ids.tolist()


@pytest.mark.parametrize("header", [[], [list("abcde")], [["V1", "V2", "V3", "V4", "V5"]]])
@pytest.mark.parametrize("start", [0, 1, 1001])
def test_a_column_that_counts_rows_is_the_id(header, start, values, save, holds):
    path = save(header + beside(range(start, start + 30), values))
    with pytest.warns(DeconvWarning, match="counts the rows"):
        holds(read(path), values)
    assert read(path, id=1).labels[0] == start
    assert read(path, columns="1-5").counts[0] == 5


@pytest.mark.parametrize("digits", [0, 2])
def test_unnamed_ids_in_no_order_are_refused(digits, values, save, holds):
    values = values.round(digits)
    path = save(beside(np.random.default_rng(1).permutation(30) * 37 + 90_000, values))
    with pytest.raises(InputError, match=r"Columns 1 and 2 do not look like replicates.*--id"):
        read(path)
    holds(read(path, id=1), values)
    assert read(path, layout="wide").counts[0] == 5


def test_a_header_of_numbers_above_like_data_is_ambiguous(save, holds):
    counts = np.random.default_rng(2).poisson(3, (40, 3))
    path = save([[1, 2, 3], *counts.tolist()])
    with pytest.raises(InputError, match=r"header=True \(--header\).*header=False \(--no-header\)"):
        read(path)
    holds(read(path, header=True), counts)
    holds(read(path, header=False), [[1, 2, 3], *counts])
    holds(read(save([[1, 2, 3], *(counts + 100).tolist()])), counts + 100)


@pytest.mark.parametrize(
    "header", [[10, 20, 30, 40], [2022, 2021, 2020, 2019], [0.1, 0.2, 0.3, 0.4]]
)
def test_other_headers_of_numbers_are_ambiguous(header, values, save):
    with pytest.raises(InputError, match="may be a header or a scenario"):
        read(save([header, *(values + 9000).tolist()]))


@pytest.mark.parametrize("label", ["Total", "TOTAL:", "Grand Total", "Mean", "Yhteensä", ""])
def test_a_totals_row_beside_ids(label, values, save, holds):
    path = save([["id", *FAMILY], *beside(range(30), values), [label, *values.sum(0).round(2)]])
    with pytest.warns(DeconvWarning, match="row 32: totals.*--keep-totals"):
        sample = read(path)
    holds(sample, values)
    assert sample.labels.tolist() == list(range(30))
    assert read(path, keep_totals=True).n == 31


@pytest.mark.parametrize("statistics", [[np.sum], [np.mean], [np.sum, np.mean]])
def test_unlabelled_totals_rows(statistics, values, save, holds):
    foot = [statistic(values, axis=0).round(1) for statistic in statistics]
    with pytest.warns(DeconvWarning, match="31.*: totals"):
        holds(read(save([*values.tolist(), *foot])), values)


def test_a_total_labelled_in_a_column_of_values(values, save, holds):
    with pytest.warns(DeconvWarning, match="row 32: totals"):
        holds(read(save([FAMILY, *values.tolist(), ["Total", *values.sum(0)[1:]]])), values)


def test_statistics_go_with_a_total_but_max_alone_is_a_name(values, save, holds):
    rows = [["name", *FAMILY], *beside([f"s{i}" for i in range(30)], values)]
    assert read(save([*rows, ["Max", *values.max(0)]])).n == 31
    with pytest.warns(DeconvWarning, match="rows 32, 33: totals"):
        holds(read(save([*rows, ["Mean", *values.mean(0)], ["Max", *values.max(0)]])), values)


@pytest.mark.parametrize("header", [[], [[*"abcd", "Total"]], [[*FAMILY, "mean"]]])
def test_a_totals_column(header, values, save, holds):
    rows = np.c_[values, values.sum(axis=1).round(2)].tolist()
    with pytest.warns(DeconvWarning, match="Left out the numbers in column"):
        holds(read(save(header + rows)), values)


@pytest.mark.parametrize("name", ["weight", "Weights", "w"])
def test_a_weight_is_not_a_replicate(name, values, save, holds):
    path = save([[name, *FAMILY], *beside(range(3, 63, 2), values)])
    with pytest.warns(DeconvWarning, match="taken as importance weights"):
        sample = read(path)
    holds(sample, values)
    assert (
        sample.weights.tolist() == read(path, weights=name).weights.tolist() == [*range(3, 63, 2)]
    )
    assert read(path, ignore=name).weights is None


def test_a_covariate_beside_numbered_replicates(values, save, holds):
    path = save([["age", *FAMILY], *beside(values[:, 0] + 1, values)])
    with pytest.warns(DeconvWarning, match="Left out the numbers in column 'age'"):
        holds(read(path), values)
    for columns in ("rep*", "2-5", "REP1:rep4", FAMILY, range(2, 6)):
        holds(read(path, columns=columns), values)


def test_two_sets_of_columns_need_a_choice(values, save, holds):
    path = save([["sbp1", "sbp2", "dbp1", "dbp2"], *values.tolist()])
    with pytest.raises(InputError, match=r"several sets.*columns= \(--columns\)"):
        read(path)
    holds(read(path, columns="dbp*"), values[:, 2:])


def test_a_wide_table_with_its_own_summary_keeps_the_replicates(values, save, holds):
    table = np.c_[values, values.mean(1), values.std(1, ddof=1), np.full(30, 4)]
    with pytest.warns(DeconvWarning, match="'mean', 'sd', 'n'"):
        holds(read(save([[*FAMILY, "mean", "sd", "n"], *table.tolist()])), values)


def test_scenarios_in_columns(values, save, holds):
    names = [f"s{i}" for i in range(30)]
    path = save([names, *values.T.tolist()])
    with pytest.warns(DeconvWarning, match="looks transposed"):
        read(path)
    sample = read(path, transpose=True)
    holds(sample, values)
    assert sample.labels.tolist() == names


@pytest.mark.parametrize("seed", range(40))
def test_sound_tables_without_a_header_are_neither_refused_nor_trimmed(seed, save, holds):
    rng = np.random.default_rng(seed)
    shape = rng.integers(12, 300), rng.integers(2, 9)
    level = rng.gamma(2, size=(shape[0], 1))
    table = [
        rng.normal(level, 0.5, shape).round(2),
        rng.poisson(20 * level, shape) + 2,
        np.maximum(rng.normal(level - 3, 1, shape), 0).round(4),
        level + rng.standard_t(2, shape),
    ][seed % 4]
    holds(read(save(table.tolist())), table)


def test_two_columns_that_count_rows(values, save, holds):
    with pytest.warns(DeconvWarning, match="counts the rows"):
        holds(read(save(np.c_[range(30), range(1, 31), values].tolist())), values)


@pytest.mark.parametrize("place", [0, 8])
def test_whole_numbers_among_many_numbered_columns(place, values, save):
    table = np.insert(np.tile(values, 4), place, values[:, 0].round(), axis=1)
    with pytest.raises(InputError, match="only one holds whole numbers"):
        read(save([[f"V{j}" for j in range(17)], *table.tolist()]))


def test_common_random_numbers_are_read_with_a_warning(save, holds):
    rng = np.random.default_rng(7)
    table = rng.normal(size=(99, 1)) + rng.normal(size=20) + rng.normal(0, 0.2, (99, 20))
    with pytest.warns(DeconvWarning, match="They are read as such"):
        holds(read(save(table.tolist())), table)


def test_an_unlabelled_total_on_top_is_refused(values, save):
    with pytest.raises(InputError, match="Row 2 is the sum of the rows below"):
        read(save([FAMILY, values.sum(axis=0).round(2), *values]))


def test_a_last_row_without_a_name_is_a_total(values, save, holds):
    with pytest.warns(DeconvWarning, match="row 32: totals"):
        holds(read(save([["id", *FAMILY], *beside(range(30), values), ["", 1, 9, 3, 4]])), values)


def test_a_short_first_row_may_be_the_size_of_the_table(values, save, holds):
    path = save([[30, 4], *values.tolist()])
    with pytest.raises(InputError, match=r"Only row 1 '30 4' is short.*--skip.*--no-header"):
        read(path)
    holds(read(path, skip=1), values)
    assert read(path, header=False).n == 31


def test_a_footer_from_describe(values, save, holds):
    frame = pd.DataFrame(values, columns=FAMILY)
    with pytest.warns(DeconvWarning, match="totals"):
        holds(read(save(pd.concat([frame, frame.describe()]).to_csv())), values)


def test_passes_and_fails_are_not_two_replicates(save):
    with pytest.raises(InputError):
        read(save([["pass", "fail"], *([i % 7, i % 5 + 3] for i in range(40))]))
