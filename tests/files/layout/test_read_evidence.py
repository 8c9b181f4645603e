"""Tables as other tools export them: the right reading, or a refusal whose flags give it."""

import re
import shlex
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from deconv import DeconvWarning, InputError, Sample
from deconv.files import read

N = 120
rng = np.random.default_rng(0)
Y, SE, OTHER = rng.normal(0.5, 0.4, N), rng.uniform(0.1, 0.3, N), rng.lognormal(4, 1, N)
SIZES, IDS = rng.integers(20, 200, N), [f"s{i}" for i in range(N)]
HITS, COUNTRY = rng.binomial(SIZES, 0.3), rng.choice(list("ABCDE"), N)
T = stats.t.ppf(0.9995, 24)
RUNS = pd.DataFrame({"id": np.repeat(IDS, 6), "epoch": np.tile(range(1, 7), N)})
RUNS["right"] = rng.random(6 * N) < np.repeat(rng.beta(1, 1, N), 6)


@pytest.fixture
def table(save):
    return lambda columns: save(pd.DataFrame(columns).to_csv(index=False))


def is_errors(sample):
    np.testing.assert_allclose([sample.means, sample.sds], [Y, SE])


def remedies(path, command, *flags):
    """The samples that the flags in the refusal give."""
    with pytest.raises(InputError) as refusal:
        command(path, *flags)
    found = re.findall(r"\((--\w+ (?:'[^']*'|[^)])+)\)", str(refusal.value))
    return [command(path, *flags, *shlex.split(more)).sample for more in found]


@pytest.mark.parametrize(
    "columns",
    [
        {"baseMean": OTHER, "log2FoldChange": Y, "lfcSE": SE, "stat": Y / SE, "padj": SE / 2},
        {"study": IDS, "yi": Y, "vi": SE**2},
        {"study": IDS, "n1i": SIZES, "n2i": SIZES + 1, "yi": Y, "vi": SE**2},
        {"study": IDS, "country": COUNTRY, "yi": Y, "vi": SE**2},
        {"chr": SIZES // 10, "pos": SIZES * 999, "logOR": Y, "se": SE, "n": SIZES},
        {"mean_age": OTHER, "flux": Y, "flux_err": SE},
        {"term": IDS, "estimate": Y, "std.error": SE, "conf.low": Y - SE, "conf.high": Y + SE},
    ],
    ids=lambda columns: ",".join(columns),
)
def test_an_error_pairs_with_its_own_value(columns, table):
    warnings.filterwarnings("ignore", "Left out the numbers")
    is_errors(read(table(columns)))


@pytest.mark.parametrize(
    ("columns", "flags"),
    [
        ({"name": IDS, "Score": Y, "Score Error (99.9%)": T * SE}, []),
        ({"name": IDS, "value": Y, "err (2σ)": 2 * SE}, []),
        ({"estimate": Y, "lower_90": Y - 1.644854 * SE, "upper_90": Y + 1.644854 * SE}, []),
        ({"study": IDS, "country": COUNTRY, "effect": Y, "variance": SE**2}, []),
        ({"mean_age": OTHER, "logOR": Y, "se": SE}, []),
        ({"a": OTHER, "a_se": OTHER / 9, "b": Y, "b_se": SE}, []),
        ({"value": OTHER, "age": Y, "age_se": SE}, []),
    ],
    ids=lambda given: ",".join(given),
)
def test_a_refusal_spells_the_right_reading(columns, flags, table, command):
    flags = ["--df", "24"] if "Score" in columns else flags
    samples = remedies(table(columns), command, *flags)
    assert any(np.allclose([s.means, s.sds], [Y, SE], rtol=1e-5) for s in samples if s.n == N)


def test_errors_stated_in_other_ways(table):
    reach = stats.t.ppf(0.95, SIZES)
    path = table({"a": Y, "b": SE**2, "c": Y - reach * SE, "d": Y + reach * SE, "e": SIZES})
    is_errors(read(path, value="a", var="b"))
    is_errors(sample := read(path, low="c", high="d", level=90, df="e"))
    assert np.array_equal(sample._contents.df, SIZES)
    assert read(path, mean="a", var="b", count="e").kind == "summary"
    with pytest.warns(DeconvWarning, match="at 95%. Confirm"):
        read(path, value="a", low="c", high="d")
    with pytest.raises(InputError, match="high must be at least low"):
        read(path, low="d", high="c", level=0.9)
    with pytest.raises(InputError, match="both state the error"):
        read(path, value="a", var="b", se="e")


def test_doubtful_errors_draw_a_warning(table):
    with pytest.warns(DeconvWarning, match=r"no standard error. Give var='vi'"):
        read(table({"yi": Y, "vi": SE**2}), se="vi")
    ratios = table({"or": np.exp(Y), "l": np.exp(Y - 2 * SE), "u": np.exp(Y + 2 * SE)})
    with pytest.warns(DeconvWarning, match="take the logarithm"):
        read(ratios, value="or", low="l", high="u", level=0.95)


def test_counts_and_events(table, command):
    assert read(table({"study": IDS[:14], "xi": HITS[:14], "ni": SIZES[:14]})).kind == "counts"
    for name in "events", "claims":
        sample = read(table({name: HITS, "exposure": OTHER}))
        assert sample.kind == "events" and np.allclose(sample.means, HITS / OTHER)
    found = remedies(table({"deaths": HITS, "population": SIZES}), command)
    assert [sample.kind for sample in found] == ["counts", "events"]
    assert all(np.allclose(sample.means, HITS / SIZES) for sample in found)


@pytest.mark.parametrize(
    "columns",
    [
        {"study": IDS, "country": COUNTRY, "effect": Y},
        {"study": IDS, "n1": SIZES, "n2": SIZES + HITS % 3},
        {"x1": SE, "x2": rng.permutation(SE), "y": Y},
        {"q05": Y - SE, "q50": Y, "q95": Y + SE},
        {"age_mean": OTHER, "loss_sd": SE, "n": SIZES},
        {"id": RUNS.id, "epoch": RUNS.epoch},
        {"id": RUNS.id, "k": RUNS.epoch, "verdict": np.where(RUNS.right, "yes", "no")},
        {"id": RUNS.id, "n": rng.integers(20, 99, 6 * N)},
    ],
    ids=lambda columns: ",".join(columns),
)
def test_sizes_positions_and_categories_get_no_role(columns, table):
    with pytest.raises(InputError):
        read(table(columns))


def test_grades_as_words(table, command):
    grades, rates = np.where(RUNS.right, "C", "I"), RUNS.right.to_numpy().reshape(N, 6).mean(axis=1)
    path = table({"id": RUNS.id, "epoch": RUNS.epoch, "score": grades})
    for sample in *remedies(path, command), read(path, success="c"):
        assert np.allclose(sample.means, rates)
    wide = pd.DataFrame(grades.reshape(N, 6)).add_prefix("try").assign(question=IDS)
    for columns in {"id": RUNS.id, "verdict": grades}, wide:
        assert np.allclose(read(table(columns), success="C").means, rates)
    with pytest.raises(InputError, match="they are 'C', 'I'"):
        read(table({"id": RUNS.id, "score": grades}), value="score", success="pass")
    grades[7] = "P"
    with pytest.warns(DeconvWarning, match="'I', 'P' as 0"):
        read(table({"id": RUNS.id, "score": grades}), success="C")


@pytest.fixture
def sweep():
    cells = [(a, b, k) for a in range(20) for b in range(6) for k in range(4)]
    frame = pd.DataFrame(cells, columns=["rate", "servers", "run"])
    return frame.assign(
        value=frame.rate + 2 * frame.servers + np.random.default_rng(1).normal(size=480)
    )


def test_a_scenario_of_several_columns(sweep, table, command):
    path, means = table(sweep), sweep.value.to_numpy().reshape(120, 4).mean(axis=1)
    repeated = command(path, "--scenario", "rate", "--scenario", "servers").sample
    for sample in repeated, read(path, scenario="rate,servers"), read(path, scenario=[1, 2]):
        assert np.allclose(sample.means, means) and sample.labels[7] == "1, 1"
    with pytest.warns(DeconvWarning, match="--scenario rate,servers"):
        read(path, scenario="rate", value="value")
    with pytest.raises(InputError, match="--scenario scenario,servers"):
        read(table(sweep.rename(columns={"rate": "scenario"})))
    with pytest.warns(DeconvWarning, match="only 'value' is used"):
        command(table(sweep), "--scenario", "1,2", "--value", "run", "--value", "value")


@pytest.mark.parametrize("form", ["csv", "jsonl", "parquet", "xlsx", "npy"])
@pytest.mark.parametrize("chunked", [False, True])
def test_a_row_filter(form, chunked, sweep, tmp_path, monkeypatch):
    from deconv.files.common import table
    from deconv.files.formats import bulk, lines

    for module, name, size in (
        (lines, "BATCH", 3000),
        (bulk, "WORTHWHILE", 0),
        (table, "HEAD_CELLS", 300),
    ) * chunked:
        monkeypatch.setattr(module, name, size)
    both = pd.concat([sweep.assign(metric="cost", value=-sweep.value), sweep.assign(metric="wait")])
    with (path := tmp_path / "a").open("wb") as file:
        {
            "csv": lambda: both.to_csv(file, index=False),
            "jsonl": lambda: both.to_json(file, orient="records", lines=True),
            "parquet": lambda: both.to_parquet(file, index=False),
            "xlsx": lambda: both.to_excel(file, index=False),
            "npy": lambda: np.save(
                file, both.to_records(index=False, column_dtypes={"metric": "U4"})
            ),
        }[form]()
    kept = sweep[(sweep.rate >= 5) & (sweep.servers == 2)]
    for where in ["metric=wait", "rate >= 5", "servers=2.0"], ["metric!=cost", "rate>4", "2=2"]:
        sample = read(path, scenario="rate", value="value", where=where)
        assert np.allclose(sample.means, Sample.from_long(kept.rate, kept.value).means)
    with pytest.raises(InputError, match=r"No row passes.*'cost', 'wait'"):
        read(path, scenario="rate,servers", value="value", where={"metric": "wiat"})


def test_metrics_in_one_column_are_not_pooled(table):
    metrics = np.tile(["wait", "cost"], N)
    path = table(
        {"scenario": np.repeat(range(20), 12), "metric": metrics, "value": np.c_[Y, OTHER].ravel()}
    )
    with pytest.raises(InputError, match=r"--where metric=wait.*--by metric"):
        read(path)
    assert np.allclose(read(path, where="metric=wait").replicates, Y)


@pytest.mark.parametrize("name", ["position", "margin", "high", "samples", "df", "exposure"])
def test_a_measurement_may_have_the_name_of_a_role(name, table):
    assert np.allclose(read(table({"subject": np.repeat(range(40), 3), name: Y})).replicates, Y)


def test_grades_under_any_name_are_not_passed_over(table, command):
    verdicts = np.where(RUNS.right, "pass", "fail")
    path = table({"id": RUNS.id, "verdict": verdicts, "total_tokens": np.resize(SIZES[:7], 6 * N)})
    graded, tokens = remedies(path, command)
    assert graded.means.mean() == pytest.approx(RUNS.right.mean()) and tokens.means.min() > 1


def test_a_constant_unit_is_no_scenario(table, command):
    columns = {"Benchmark": IDS, "Mode": "avgt", "Score": Y, "Score Error (99.9%)": T * SE}
    is_errors(*remedies(table(columns | {"Unit": "ms/op"}), command, "--df", "24"))


def test_a_sweep_without_names_gets_its_flags(sweep, table, command):
    path = table(sweep.rename(columns={"run": "seed", "value": "mean_wait"}))
    assert [sample.n for sample in remedies(path, command)] == [120]


@pytest.mark.parametrize(
    "columns",
    [
        {"OR": np.exp(Y), "SE": SE, "P": SE / 2},
        {"odds": np.exp(Y), "se_logOR": SE},
        {"estimate": np.exp(Y), "se": SE, "lo": np.exp(Y - 2 * SE), "hi": np.exp(Y + 2 * SE)},
    ],
)
def test_a_ratio_is_not_paired_with_its_logarithms_error(columns, table):
    with pytest.raises(InputError, match="take the logarithm"):
        read(table(columns))


def test_rows_that_are_not_what_they_seem(table):
    with pytest.warns(DeconvWarning, match="Names recur"):
        read(
            table({"policy": np.repeat(range(40), 3), "claims": HITS, "exposure": OTHER}),
            scenario=1,
            events=2,
        )
    with pytest.warns(DeconvWarning, match="several units"):
        read(table({"id": IDS, "value": Y, "se": SE, "unit": ["ms", "us"] * 60}))
    with pytest.warns(DeconvWarning, match="row 121: totals"):
        read(table({"gene_id": [*IDS[1:], "__no_feature"], "S1": HITS, "S2": HITS[::-1]}))
