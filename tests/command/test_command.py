import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support import ROOT, normal, portfolio, public_data

import deconv
from deconv.command import main

PNG = b"\x89PNG"


@pytest.fixture
def wide(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(portfolio(600, 8)).add_prefix("run").to_csv("wide.csv", index=False)
    return "wide.csv"


def test_json_and_files_match_the_library(wide, capsys, tmp_path):
    flags = "--json --plot p.png --out d.csv --resamples 50 --quantiles 0.5,0.99 --threshold 0.7"
    assert main(["fit", wide, "--constraints", '{"support": [0, null]}', *flags.split()]) == 0
    printed, expected = (
        json.loads(capsys.readouterr().out),
        deconv.fit(portfolio(600, 8), {"support": (0, None)}),
    )
    assert (printed["format"], printed["n"]) == (1, 600)
    assert printed["quantiles"] == pytest.approx(
        {"0.5": expected.ppf(0.5), "0.99": expected.ppf(0.99)}
    )
    assert printed["naive"]["quantiles"]["0.5"] == pytest.approx(np.median(expected.sample.means))
    assert printed["interval"]["low"]["sd"] < printed["sd"] < printed["interval"]["high"]["sd"]
    assert printed["exceedance"] == pytest.approx(expected.sf(0.7))
    table = pd.read_csv("d.csv")
    np.testing.assert_allclose(table.cdf, expected.cdf(table.x), atol=1e-6)
    assert (tmp_path / "p.png").read_bytes().startswith(PNG)


def test_demo(tmp_path, capsys):
    assert main(["demo", "--plot", str(tmp_path / "demo.png")]) == 0
    line = next(row for row in capsys.readouterr().out.splitlines() if row.startswith("99% "))
    naive, corrected, truth = map(float, line.split()[-3:])
    assert truth == 0.858
    assert abs(corrected - truth) < abs(naive - truth) / 2
    assert (tmp_path / "demo.png").read_bytes().startswith(PNG)


def test_plan(wide, capsys):
    assert (
        main(["plan", wide, "--budget", "3000", "--repeats", "5", "--json", "--plot", "m.svg"]) == 0
    )
    printed = json.loads(capsys.readouterr().out)
    assert printed["n"] == 3000 // printed["m"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("fit absent.csv", "absent.csv"),
        ("fit wide.csv --constraints {support}", "not JSON"),
        ('fit wide.csv --constraints {"suport":[0,1]}', "Did you mean 'support'"),
        ("fit wide.csv --out wide.csv", "overwrite the input"),
        ("fit wide.csv --out nowhere/d.csv", "folder that exists"),
        ("fit wide.csv --plot p.txt", "picture ending"),
        ("fit wide.csv --grid-size 5000", "1,000"),
        ("fit wide.csv --resamples 0", "n_resamples"),
        ("fit wide.csv --quantiles 95", "between 0 and 1"),
        ("fit wide.csv --variance lowess", "Did you mean 'loess'"),
        ("plan wide.csv", "--budget"),
        ("", "required"),
    ],
)
def test_errors_are_one_line(wide, arguments, words, capsys):
    assert main(arguments.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("deconv: error: ")
    assert words in line


def test_as_a_process_on_standard_input():
    rows = "\n".join(",".join(map(str, row)) for row in normal(300))
    command = [sys.executable, "-m", "deconv", "fit", "-", "--variance", "30"]
    done = subprocess.run(command, input=rows, text=True, capture_output=True, cwd=ROOT, check=True)
    assert "naive  corrected" in done.stdout
    assert done.stderr.startswith("deconv: warning: With the noise added back")


def test_framingham(capsys):
    assert main(["fit", str(public_data("framingham.csv")), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["mean"] == pytest.approx(130.8, abs=0.3)
    assert printed["sd"] == pytest.approx(17.5, abs=0.4)  # by visit
    assert printed["variance_split"]["scenarios_anova"] ** 0.5 == pytest.approx(17.53, abs=0.005)


def test_atoms_reach_the_json_the_table_and_the_report(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    values = normal(400) * (np.arange(400) >= 100)[:, None]
    pd.DataFrame(values[::-1]).add_prefix("run").to_csv("runs.csv", index=False)
    assert main(["fit", "runs.csv", "--json", "--out", "law.csv", "--report", "r.html"]) == 0
    assert json.loads(capsys.readouterr().out)["atoms"] == {
        "locations": [0],
        "masses": [pytest.approx(0.25)],
    }
    table = pd.read_csv("law.csv")
    assert table.atom[table.x == 0].tolist() == pytest.approx([0.25]) == [table.atom.sum()]
    assert "25.0% at 0" in (tmp_path / "r.html").read_text(encoding="utf-8")
