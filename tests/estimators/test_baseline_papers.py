"""The paper scripts in their quick mode, held to the published figures where few draws allow."""

import importlib
import sys
from pathlib import Path

import numpy as np
import pytest

from deconv import models
from estimators import ServiceLevel

pytestmark = pytest.mark.filterwarnings("ignore::deconv.DeconvWarning")


@pytest.fixture
def section(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples")
    run = importlib.import_module("_report").Run(quick=True, folder=tmp_path)
    return lambda paper, name: getattr(importlib.import_module(f"paper_{paper}"), name)(run)


def test_command_line(section, monkeypatch, capsys):
    script = importlib.import_module("paper_lee_glynn")
    monkeypatch.setattr(sys, "argv", ["script", "--quick", "alpha"])
    script.main(script.__doc__, script.SECTIONS)
    assert capsys.readouterr().out.count("0.6331032576") == 2


def test_yang_figure_1(section, tmp_path):
    l1 = section("yang", "figure_1").l1
    assert l1["naive"] == pytest.approx(0.524, abs=0.03)
    assert l1["jackknife"] == pytest.approx(0.368, abs=0.04)
    assert l1["default fit"] < 0.152
    assert (tmp_path / "yang_1.png").exists()


def test_yang_table_1_and_figure_4(section):
    errors = section("yang", "table_1")["tail error"].loc[50_000]
    assert errors["QP(ga)", 22, "published"] == pytest.approx(1696, abs=1)
    assert errors["default fit", 22, "ours"] < errors["naive", 175, "ours"]
    errors = section("yang", "table_1_reml")["tail error"].loc[50_000]
    assert errors["QP(h)", 12, "ours"] < 6048  # the naive estimator's published best
    few = section("yang", "figure_4").loc[8]
    assert few["default fit"] < few["jackknife"] < few["naive"]


def test_yang_figure_7(section):
    l1 = section("yang", "figure_7").l1
    assert l1["default fit, X ≥ 0"] < l1["default fit"] < l1["naive"]


def test_yang_table_2(section):
    means = section("yang", "table_2").loc["mean 0.95", "ours"]
    assert means["naive"] < means["jackknife"] < 0.95
    assert means["default fit"] == pytest.approx(0.95, abs=0.015)


def test_steckley_henderson_slopes(section):
    table = section("steckley_henderson", "slopes")
    assert (abs(table.ours - table.formula) < 0.01 + 4 * table.se).all()
    best = table.xs("best", level=1)
    assert best.formula.tolist() == pytest.approx(best.published.tolist(), abs=0.1)


@pytest.mark.parametrize("name", ["slopes", "slopes_auto"])
def test_thesis_errors_fall(section, name):
    table = section("steckley_thesis", name)
    assert (table["last MISE"] < table["first MISE"]).all()


def test_thesis_table_4_2(section):
    table = section("steckley_thesis", "table_4_2")
    assert table.ours.servers[1000, 12, 0] == 97
    gaps = abs(table.ours - table.published)
    assert gaps.filter(like="sim").to_numpy().max() < 0.07  # 100 days: standard errors of 0.02
    exact = gaps.filter(like="exact")
    assert exact.drop([(1000, 6, 0), (1000, 12, 6)]).to_numpy().max() <= 0.005
    assert exact.to_numpy().max() < 0.025
    # The row for θ = 6 was computed with one server too few for the 90% target.
    short = [
        ServiceLevel.uniform(models.ErlangA(96, 12, 6), 1000, variance_factor=k) for k in (1, 3, 6)
    ]
    assert [round(study.long_run(), 2) for study in short] == [0.90, 0.87, 0.84]


def test_thesis_short_run_and_unknown_rate(section):
    table = section("steckley_thesis", "short_run")
    assert table["mixture 0.5"].tolist() == pytest.approx(table["simulated 0.5"].tolist(), abs=0.05)
    beyond = section("steckley_thesis", "unknown_rate")["P(X > 1)"]
    assert beyond["QP"] == 0 < beyond["kernel"]


def test_lee_glynn(section):
    slope, error = section("lee_glynn", "tables_1_2").ours.loc["slope", ["mean", "sd"]]
    assert slope == pytest.approx(-0.78, abs=3 * error)
    table = section("lee_glynn", "table_3")
    assert table.ours.theoretical.tolist() == pytest.approx(table.published.theoretical, rel=5e-4)
    assert (section("lee_glynn", "adaptive").MSE < 0.02).all()


def test_nakayama(section):
    table = section("nakayama", "table_1")
    assert table.ours.to_numpy() == pytest.approx(table.published.to_numpy(), rel=2e-3, abs=5e-4)
    table = section("nakayama", "table_2")
    ours, published = (table[side].to_numpy() for side in ("ours", "published"))
    errors = np.sqrt(published[:, :5] * (1 - published[:, :5]) / 150)
    assert (abs(ours - published)[:, :5] < 4 * errors).all()
    assert ours[:, 5] == pytest.approx(published[:, 5], rel=0.02)
