"""Long tables, summaries, standard errors and counts; the real files; the command's notes."""

import numpy as np
import pandas as pd
import pytest
from support import public_data

from deconv import DeconvWarning, InputError
from deconv.files import read


def public_table(name):
    return public_data(name), pd.read_csv(public_data(name))


def long_rows(values, name="s{}"):
    return [[name.format(i), j + 1, value] for (i, j), value in np.ndenumerate(values)]


@pytest.mark.parametrize(
    "header",
    [["scenario", "replicate", "value"], ["ID", "Rep", "Y"], [" Subject", "visit ", "SBP (mmHg)"]],
)
@pytest.mark.parametrize("name", ["s{}", "{}"])
@pytest.mark.parametrize("numbered", [True, False])
@pytest.mark.parametrize("by_replicate", [True, False])
def test_long(header, name, numbered, by_replicate, values, save, holds):
    rows = [header, *sorted(long_rows(values, name), key=lambda row: row[1] * by_replicate)]
    sample = read(save(rows if numbered else [row[::2] for row in rows]))
    holds(sample, values)
    assert list(map(str, sample.labels)) == [name.format(i) for i in range(30)]


def test_long_as_pandas_melts_it(values, save, holds):
    frame = pd.DataFrame(values).rename_axis("id").reset_index().melt("id")
    holds(read(save(frame.to_csv())), values)


def test_long_without_a_header(values, save, holds):
    holds(read(save([row[::2] for row in long_rows(values)])), values)
    for table in (values, values.round()):
        rows = long_rows(table, "{}")
        for path in (save(rows, "three.csv"), save([row[::2] for row in rows], "two.csv")):
            with pytest.raises(InputError, match=r"--scenario"):
                read(path)
            holds(read(path, layout="long"), table)


def test_long_with_unknown_names_needs_the_options(values, save, holds):
    path = save([["tree", "day", "girth"], *long_rows(values)])
    with pytest.raises(InputError, match=r"as in a long table.*--scenario tree --value girth"):
        read(path)
    holds(read(path, scenario="TREE", value="girth"), values)
    holds(read(path, value=3), values)


def test_long_with_two_groupings_needs_a_choice(values, save, holds):
    rows = [[name[-1], name, value] for name, _, value in long_rows(values)]
    path = save([["site", "subject", "value"], *rows])
    with pytest.raises(InputError, match=r"'site', 'subject' could be the scenario"):
        read(path)
    holds(read(path, scenario="subject"), values)


def test_long_below_details(values, save, holds):
    rows = [["Rows", 120], ["scenario", "value"], *(row[::2] for row in long_rows(values))]
    with pytest.warns(DeconvWarning, match="row 1: numbers above"):
        holds(read(save(rows)), values)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["s0", "oops"], "Row 2, column 'value' holds 'oops'"),
        (["", 1.5], "Row 2 names no scenario"),
    ],
)
def test_faults_in_the_first_row_of_a_long_table(row, message, values, save):
    with pytest.raises(InputError, match=message):
        read(save([["scenario", "value"], row, *(row[::2] for row in long_rows(values))]))


def test_long_with_weights_and_a_missing_value(save):
    rows = [["id", "y", "w"], ["a", 1, 2], ["NA", 5, 3], ["a", 3, 2], ["NA", "NA", 3]]
    with pytest.warns(DeconvWarning, match="row 5: a missing value"):
        sample = read(save(rows), weights="w")
    assert sample.labels.tolist() == ["a", "NA"]
    assert (sample.means.tolist(), sample.weights.tolist()) == ([2, 5], [2, 3])
    with pytest.raises(InputError, match="Row 5 gives scenario 'a' a second weight"):
        read(save([*rows[:-1], ["a", 4, 9]]), weights="w")


@pytest.mark.parametrize(
    "header", [["mean", "sd", "count"], ["Mean loss", "Std. Dev.", "N"], ["avg", "s", "n"]]
)
@pytest.mark.parametrize("order", [[0, 1, 2], [2, 1, 0]])
def test_summary(header, order, save):
    rows = [header, [1.5, 0.5, 4], [2.5, 0.25, 9], [7, "NA", 1]]
    sample = read(save([[row[j] for j in order] for row in rows]))
    assert (sample.kind, sample.counts.tolist()) == ("summary", [4, 9, 1])
    np.testing.assert_equal([sample.means, sample.sds], [[1.5, 2.5, 7], [0.5, 0.25, np.nan]])


def test_summary_without_counts(save):
    path = save([["mean", "sd"], [1.5, 0.5], [2.5, 0.25]])
    with pytest.raises(InputError, match=r"count= \(--count\).*se= \(--se\)"):
        read(path)
    assert read(path, count=20).counts.tolist() == [20, 20]
    assert read(path, se="sd").kind == "errors"


@pytest.mark.parametrize(
    "header", [["value", "se"], ["Estimate", "Std. Error"], ["mean", "SEM"], ["speed", "speed_se"]]
)
def test_errors(header, save):
    sample = read(save([["study", *header], ["A", 1.5, 0.5], ["B", -2.5, 0.25]]))
    assert (sample.kind, sample.labels.tolist()) == ("errors", ["A", "B"])
    assert (sample.means.tolist(), sample.sds.tolist()) == ([1.5, -2.5], [0.5, 0.25])


def test_one_column_needs_a_standard_error(save, command):
    path = save("height\n1.5\n2.5\n")
    with pytest.raises(InputError, match=r"one column.*se= \(--se\)"):
        read(path)
    assert read(path, se=1.0).sds.tolist() == [1, 1]
    assert command(path, "--se", "0.5").sample.sds.tolist() == [0.5, 0.5]


@pytest.mark.parametrize("header", [["successes", "trials"], ["k", "n"], ["Events", "Total"]])
def test_counts(header, save):
    sample = read(save([header, [1, 4], [0, 2], [5, 5]]))
    assert sample.kind == "counts"
    assert (sample.means.tolist(), sample.counts.tolist()) == ([0.25, 0, 1], [4, 2, 5])


@pytest.mark.parametrize("layout", ["errors", "summary", "counts"])
def test_other_layouts_without_a_header_are_not_replicates(layout, save):
    rng = np.random.default_rng(3)
    mean, sd, n = rng.normal(0, 2, 200), rng.uniform(0.2, 0.6, 200), rng.integers(5, 30, 200)
    columns = {"errors": [mean, sd], "summary": [mean, sd, n], "counts": [rng.binomial(n, 0.3), n]}
    path = save(np.transpose(columns[layout]).tolist())
    with pytest.raises(InputError, match=r"do not look like replicates.*--layout"):
        read(path)
    sample = read(path, layout=layout)
    assert sample.kind == layout
    np.testing.assert_allclose(sample.means * (n if layout == "counts" else 1), columns[layout][0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("value,se\n1,2\n3,-1\n", "Row 3, column 'se' holds -1"),
        ("mean,sd,n\n1,2,3\n3,,4\n", "Row 3, column 'sd' has no value"),
        ("mean,sd,n\n1,2,3\n3,1,4.5\n", "Row 3, column 'n' holds 4.5"),
        ("successes,trials\n1,2\n5,4\n", "Row 3, column 'successes' holds 5.*at most"),
        ("id,value\na,2\nb,4\n", "no replicates"),
    ],
)
def test_values_that_their_role_forbids(text, message, save):
    with pytest.raises(InputError, match=message):
        read(save(text))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"value": "nope", "se": "b"}, r"no column 'nope'.*--value.*'a', 'b'"),
        ({"value": 0, "se": 1}, "position from 1"),
        ({"value": "a", "se": "a"}, "another role"),
        ({"layout": "wide", "se": "b"}, r"se= \(--se\) has no use"),
        ({"layout": "lng"}, "Did you mean 'long'"),
        ({"value": "a", "se": -1.0}, "0 or more"),
        ({"sheet": "x"}, "does not apply to text"),
        ({"encoding": "rot13"}, "Unknown encoding"),
        ({"encoding": "unicode_escape"}, "Unknown encoding"),
        ({"delimiter": "ab"}, "one punctuation mark"),
        ({"decimal": ";"}, "--decimal"),
        ({"header": 0}, "True or False"),
        ({"skip": 9}, "empty past skip"),
    ],
)
def test_bad_options(options, message, save):
    with pytest.raises(InputError, match=message):
        read(save("a,b\n1.5,2.5\n3.5,1.5\n"), **options)


def test_the_notes_tell_how_the_file_was_read(save, command, capsys):
    path = save("Survey\nname;r;V;Err\nA;1,5;45,1;2,5\nB;2,5;81,6;1,5\n")
    assert command(path, "--value", "V", "--se", "Err").notes == (
        "Format: UTF-8 text, separated by semicolons.",
        "Left out the text above the table: row 1 'Survey'.",
        "Header: row 2.",
        "Numbers have a decimal comma.",
        "Layout: errors, a value and its standard error for each scenario.",
        "Columns: value 'V'; se 'Err'; id 'name'.",
        "Left out column 'r'.",
    )
    assert capsys.readouterr() == ("", "")


def test_framingham(holds):
    path, frame = public_table("framingham.csv")
    holds(read(path), frame)


def test_galaxy(save):
    path, frame = public_table("galaxy.csv")
    sample = read(path, value="V", se="Err")
    np.testing.assert_allclose([sample.means, sample.sds], [frame.V, frame.Err])
    for unclear in (path, save(frame.to_csv(header=False, index=False))):
        with pytest.raises(InputError, match=r"--value.*--se"):
            read(unclear)


def test_surg():
    path, frame = public_table("surg.csv")
    sample = read(path)
    assert sample.kind == "counts"
    np.testing.assert_allclose([sample.means, sample.counts], [frame.s / frame.n, frame.n])


def test_quantiles_beside_a_summary_are_not_replicates(values, save):
    with pytest.warns(DeconvWarning, match="'25%', '50%', '75%'"):
        sample = read(save(pd.DataFrame(values.T).describe().T.to_csv()))
    assert sample.kind == "summary"
    np.testing.assert_allclose(sample.sds, values.std(axis=1, ddof=1))


def test_a_body_weight_is_the_value_of_a_long_table(values, save, holds):
    holds(read(save([["subject", "visit", "weight"], *long_rows(values)])), values)


def test_errors_with_recurring_names_warn(values, save):
    with pytest.warns(DeconvWarning, match="Names recur in column 'id'"):
        assert read(save([["id", "se", "value"], *long_rows(values)])).n == 120
