"""Several outputs in one file."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import deconv
from deconv import DeconvWarning, InputError
from deconv.command import main
from deconv.data.groups import positions

DATES = ["2026-06-30", "2026-03-31", "2026-09-30"]


@pytest.fixture
def runs(tmp_path, monkeypatch):
    """Three dates, in rows of any order, and a fourth with too few scenarios."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    x = rng.normal(np.repeat([5, 0, 10], 300), 1)
    frame = pd.DataFrame(
        {"date": np.repeat(DATES, 1200), "scenario": np.tile(np.repeat(range(300), 4), 3)}
    )
    frame["value"] = rng.normal(np.repeat(x, 4), 1).round(4)
    frame = pd.concat([frame, frame[:8].assign(date="2026-12-31")]).sample(frac=1, random_state=0)
    frame.to_csv("runs.csv", index=False)
    yield frame
    pyplot.close("all")


def test_each_group_is_its_own_fit(runs):
    with pytest.warns(DeconvWarning, match="Group '2026-12-31': Not fitted"):
        fits = deconv.fit_groups(deconv.read_groups("runs.csv", by="date"), n_jobs=2)
    assert list(fits) == sorted(DATES) and list(fits.failures) == ["2026-12-31"]
    table = fits.table(quantiles=[0.5, 0.95], bootstrap=fits.bootstrap(40, rng=0))
    for date in DATES:
        rows = runs[runs.date == date]
        alone = deconv.fit(deconv.Sample.from_long(rows.scenario, rows.value))
        assert table.loc[date, "q0.95"] == pytest.approx(alone.ppf(0.95))
        assert table.loc[date, "q0.95_low"] < alone.ppf(0.95) < table.loc[date, "q0.95_high"]
    assert np.isnan(table["mean"].iloc[-1]) and "Not fitted" in table.warnings.iloc[-1]
    np.testing.assert_allclose(fits.plot().lines[0].get_ydata(), table["q0.5"][:3])


def test_names_without_an_order_stand_side_by_side():
    rng = np.random.default_rng(0)
    names = ["motor", r"$\fire$ and $", "_marine"]
    fits = deconv.fit_groups({k: rng.normal(rng.normal(size=(300, 1)), 1, (300, 4)) for k in names})
    ax = fits.plot()
    ax.figure.canvas.draw()
    assert list(fits) == names and len(ax.get_xticks()) == 3 and fits.summary().isascii()
    pyplot.close("all")


@pytest.mark.parametrize(
    ("names", "order"),
    [
        (["10", "9", "0.5"], [2, 1, 0]),
        (["2026Q1", "2025Q4"], [1, 0]),
        (["31/01/2027", "30/06/2026"], [1, 0]),
        (["Feb 2026", "Jan 2026"], [1, 0]),
        (["01/02/2026", "02/01/2026"], None),
        (["1", "b"], None),
    ],
)
def test_the_order_of_groups(names, order):
    found = positions(names)
    assert (found and np.argsort(found).tolist()) == order


def test_a_group_that_cannot_be_read_and_options_that_suit_none(tmp_path):
    rows = [f"{line},{k % 2},{k},{0.5 if line == 'a' else -1}" for line in "ab" for k in range(20)]
    (path := tmp_path / "a.csv").write_text("\n".join(["line,half,value,se", *rows]))
    with pytest.warns(DeconvWarning, match=r"Group 'b, .': Left out.*se must be 0 or more"):
        samples = deconv.read_groups(path, by="line,half")
    assert list(samples) == ["a, 0", "a, 1"] and len(samples.failures) == 2
    with pytest.raises(InputError, match=r"No group could be fitted.*method"):
        deconv.fit_groups(samples, method="pq")


def test_the_command(runs, capsys):
    files = "--out d.csv --per-scenario s.csv --plot p.png --report r.html --resamples 40"
    assert (
        main(["fit", "runs.csv", "--by", "date", "--json", "--threshold", "5", *files.split()]) == 0
    )
    printed = json.loads(capsys.readouterr().out)
    means = [group["mean"] for group in printed["groups"].values()]
    assert means == pytest.approx([0, 5, 10], abs=0.2) and "2026-12-31" in printed["failures"]
    assert pd.read_csv("s.csv").groupby("group").size().tolist() == [300] * 3
    assert pd.read_csv("d.csv").groupby("group").cdf.max().tolist() == pytest.approx([1] * 3)
    assert main(["fit", "runs.csv", "--by", "date"]) == 0
    assert "FAILED" in capsys.readouterr().out
    assert Path("r.html").read_text(encoding="utf-8").count("P(X &gt; 5) = ") == 3


def test_the_reports_verdict_has_the_doubts_about_the_file(runs):
    with open("runs.csv", "a") as file:
        file.write("2026-12-31,7")
    main(["fit", "runs.csv", "--by", "date", "--report", "r.html", "--resamples", "40"])
    page = Path("r.html").read_text(encoding="utf-8")
    assert page.index("may be truncated") < page.index("<img")
