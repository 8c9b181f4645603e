"""The value of information, against closed forms and published figures."""

import json

import decision_models as models
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from support import public_data

from deconv import DeconvWarning, InputError, value_of_information
from deconv.command import main
from deconv.decisions import partial

RNG = np.random.default_rng(0)
INPUTS = pd.DataFrame(RNG.normal(size=(4000, 3)), columns=["a", "b", "idle"])
BENEFITS = pd.DataFrame({"old": 0.0, "new": 1 + 3 * INPUTS.a + 2 * INPUTS.b})


def normal_loss(mean, sd):
    """The value of knowing a normal gain."""
    return sd * stats.norm.pdf(mean / sd) - mean * stats.norm.sf(mean / sd)


def assert_holds(row, true, within=0.1):
    """Within the interval's whole width, which an honest one all but never misses."""
    assert abs(row.value - true) < min(row.high - row.low, within * true)


def test_normal_gains():
    table = value_of_information(BENEFITS, INPUTS.assign(fixed=7), rng=0).table()
    assert list(table.index) == ["perfect", "a", "b", "idle", "fixed"]
    for name, sd in ("perfect", 13**0.5), ("a", 3), ("b", 2):
        assert_holds(table.loc[name], normal_loss(1, sd))
    assert table.low["idle"] == 0 and not table.loc["fixed"].any()


def test_published_values(rng):
    effects, costs, inputs = models.brennan(10_000, rng)
    sets = {name: models.BRENNAN_SETS[name] for name in ("response", "duration")}
    priced = {"costs": costs, "effects": effects, "willingness_to_pay": models.PRICE}
    for name, row in (
        value_of_information(inputs=inputs, sets=sets, **priced, rng=0).table().iterrows()
    ):
        assert_holds(row, models.BRENNAN_VALUES[name], 0.15)
    benefits, study = models.three_treatments(10_000, rng)
    table = value_of_information(benefits, study, sets={"study": list(study)}, rng=0).table()
    assert_holds(table.loc["study"], models.STUDY_VALUE, 0.15)


def test_the_chemotherapy_model():
    runs = pd.read_csv(public_data("chemo.csv"))
    table = value_of_information(np.c_[0 * runs.gain, runs.gain], runs.p_side_effects_t2).table()
    assert table.value["p_side_effects_t2"] == pytest.approx(262, abs=5)


def test_a_useless_input_among_close_options():
    rng = np.random.default_rng(0)
    table = value_of_information(
        rng.normal(size=(500, 3)), rng.normal(size=(500, 40)), rng=0
    ).table()
    assert (table.value[1:] > 0).any() and (table.low[1:] > 0).sum() <= 2


@pytest.mark.parametrize("options", [2, 3])
def test_the_noise_of_shared_patients_is_removed(options, rng):
    true = rng.normal(size=(3000, options)) + rng.exponential(size=(3000, 1)) * np.arange(options)
    patients = (
        true[:, :, None] + rng.normal(0, 4, (3000, options, 8)) + rng.normal(0, 50, (3000, 1, 8))
    )
    result = value_of_information(patients, rng=0)
    right = true.max(axis=1).mean() - true.mean(axis=0).max()
    assert_holds(result.table().loc["perfect"], right, 0.2)
    (perfect,) = result._found.perfect
    assert perfect.naive > 1.7 * right and "naive" in result.summary()
    assert perfect.chances[-1] == pytest.approx(
        np.mean(true.argmax(axis=1) == options - 1), abs=0.03
    )


def test_costs_and_effects_at_several_prices():
    costs = pd.DataFrame({"new": 2 * INPUTS.b, "old": 0.0})  # matched by their names
    effects = pd.DataFrame({"old": 0.0, "new": 1 + 3 * INPUTS.a})
    result = value_of_information(
        None, INPUTS, costs=costs, effects=effects, willingness_to_pay=[0.5, 2]
    )
    for price in 0.5, 2:
        table = result.table().loc[price]
        assert_holds(table.loc["a"], normal_loss(price, 3 * price))
        assert_holds(table.loc["b"], normal_loss(price, 2), 0.2)
    assert result.plot(Figure().subplots()).lines[0].get_xdata().tolist() == [0.5, 2]


def test_no_set_is_worth_more_than_everything(monkeypatch):
    monkeypatch.setattr(partial, "_regressed", lambda y, *_: (2 * y, 2 * y))
    table = value_of_information(BENEFITS, INPUTS.a).table()
    assert (table.loc["a"] <= table.loc["perfect"]).all()


def test_a_set_below_its_own_subset(monkeypatch):
    regressed = partial._regressed

    def blind_to_pairs(y, inputs, varying):
        return regressed(y, inputs, 1) if varying == 1 else (0 * y + y.mean(),) * 2

    monkeypatch.setattr(partial, "_regressed", blind_to_pairs)
    with pytest.warns(DeconvWarning, match="'both' comes out below its own subset 'one'"):
        value_of_information(BENEFITS, INPUTS, sets={"one": "a", "both": ["a", "b"]})


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"benefits": BENEFITS.to_numpy(), "inputs": INPUTS[:100]}, "100 rows for 4,000"),
        ({"benefits": BENEFITS.where(BENEFITS < 9)}, "NaN"),
        ({"benefits": BENEFITS.new}, "single option"),
        ({"benefits": BENEFITS, "inputs": INPUTS, "sets": {"s": ["c"]}}, "'c', which is no column"),
        ({"benefits": BENEFITS, "inputs": INPUTS, "sets": {"s": []}}, "names no column"),
        ({"costs": BENEFITS, "effects": BENEFITS}, "willingness_to_pay"),
        ({"costs": np.ones((30, 3)), "effects": np.ones((30, 2)), "willingness_to_pay": 1}, "same"),
    ],
)
def test_refusals(arguments, words):
    with pytest.raises(InputError, match=words):
        value_of_information(**arguments)


@pytest.fixture
def voi(tmp_path, capsys):
    def run(frame, flags):
        frame.to_csv(tmp_path / "draws.csv", index=False)
        status = main(["voi", str(tmp_path / "draws.csv"), "--json", *flags.split()])
        printed = capsys.readouterr()
        return printed.err if status else json.loads(printed.out)["results"][0]

    return run


def test_the_command_reads_wide_and_long_tables(voi, tmp_path):
    wide = INPUTS.join(BENEFITS).assign(id=range(4000))
    long = wide.melt(["id", *INPUTS], var_name="arm").sample(frac=1, random_state=0)
    right = value_of_information(BENEFITS, INPUTS, sets={"ab": ["a", "b"]}, rng=0).table().value
    for frame, flags in (
        (wide, "--benefits old,new"),
        (wide, f"--benefits 0,new --report {tmp_path / 'report.html'}"),
        (long, "--scenario id --option arm --benefits value"),
    ):
        found = voi(frame, f"{flags} --set ab=a,b")["values"]
        assert {name: found[name]["value"] for name in found} == pytest.approx(
            right.to_dict(), rel=0.01
        )
    assert "<th>ab</th>" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_command_accounts_for_every_row(voi, rng):
    costs = rng.normal(rng.normal(size=(200, 2, 1, 1)), 1, (200, 2, 5, 3))
    keys = pd.MultiIndex.from_product(
        map(range, costs.shape), names=["draw", "arm", "patient", "state"]
    )
    frame = pd.DataFrame({"cost": costs.ravel(), "qaly": 0.0}, keys).reset_index()
    flags = "--scenario draw --option arm --replicate patient --costs cost --effects qaly"
    flags += " --willingness-to-pay 1"
    assert "--sum-rows" in voi(frame, flags)
    assert "from 4 to 5 replicates" in voi(frame[3:], f"{flags} --sum-rows")
    right = value_of_information(-costs.sum(axis=3), rng=0).table().value["perfect"]
    assert voi(frame, f"{flags} --sum-rows")["values"]["perfect"]["value"] == pytest.approx(right)
