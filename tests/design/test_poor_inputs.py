"""The evidence that inputs say too little to aim by, against shares that are known."""

import numpy as np
import pytest

import deconv
from deconv import DeconvWarning, Model
from deconv.data.inputs import as_inputs
from deconv.design.poor_inputs import CONVINCING, evidence_against
from deconv.design.target import Target
from deconv.regression.given_inputs import regress_on_inputs


def evidence(z, values, sign=1):
    sample = deconv.Sample(values, inputs=z)
    given, _ = regress_on_inputs(sample, as_inputs(z), None, None, quick=True)
    return evidence_against(given, Target("quantile", 0.5 + sign * 0.495, sign), sample)


def with_noise(x, rng, m=4):
    return rng.normal(x[:, None], 1.5, (len(x), m))


def rare_event(z, unseen):
    """The input leaves a quarter of the variance, and all of the top 0.5%."""
    return z + 5.6 * (unseen > 2.15) * (z < 0)


@pytest.mark.parametrize(("left", "poor"), [(0, False), (0.5, False), (0.7, True), (1, True)])
def test_a_share_of_the_variance(left, poor, rng):
    z, unseen = rng.normal(size=(2, 10_000))
    x = np.sqrt(1 - left) * z + np.sqrt(left) * unseen
    assert (evidence(z, with_noise(x, rng)) > CONVINCING) == poor


@pytest.mark.parametrize("sign", [1, -1])
def test_a_tail_that_the_inputs_do_not_show(sign, rng):
    z, unseen = rng.normal(size=(2, 10_000))
    values = sign * with_noise(rare_event(z, unseen), rng)
    assert evidence(z, values, sign) > CONVINCING > evidence(z, values, -sign)


def test_wild_noise_is_not_taken_for_a_tail(rng):
    z = rng.normal(size=5000)
    assert evidence(z, z[:, None] + 2 * rng.standard_t(2.5, (5000, 4))) < CONVINCING


def test_aim_screens_for_such_a_tail(rng):
    model = Model(
        lambda n, rng: rng.normal(size=(n, 2)),
        lambda z, m, rng: with_noise(rare_event(*z.T), rng, m),
    )
    options = {"budget": 60_000, "population": 20_000, "rng": 0}
    run = deconv.aim(model, quantile=0.995, inputs=lambda z: z[:, 0], **options)
    true = np.quantile(rare_event(*rng.normal(size=(2, 10**6))), 0.995)
    assert "screening" in run.summary()
    assert run.value == pytest.approx(true, abs=0.6)  # by the inputs, it is 2 too low


def test_summaries_show_the_share_of_the_variance(rng):
    z, unseen = rng.normal(size=(2, 2000))
    full = deconv.Sample(with_noise(0.3 * z + unseen, rng))
    sample = deconv.Sample.from_errors(full.means, full.sds / 2, df=3, inputs=z)
    with pytest.warns(DeconvWarning, match="may miss the tail"):
        deconv.next_runs(sample, quantile=0.995, population=z)


def test_next_runs_warns_of_them(rng):
    z, unseen = rng.normal(size=(2, 10_000))
    sample = deconv.Sample(with_noise(rare_event(z, unseen), rng), inputs=z)
    with pytest.warns(DeconvWarning, match="may miss the tail"):
        deconv.next_runs(sample, quantile=0.995, population=z)


@pytest.mark.filterwarnings("error::deconv.DeconvWarning")
def test_next_runs_does_not_take_an_aimed_sample_for_poor_inputs(rng):
    """Among the aimed rows the input hardly varies, and so leaves most of their variance."""
    z = np.append(rng.normal(size=300), rng.normal(2.4, 0.1, 6000))
    sample = deconv.Sample(with_noise(z + rng.normal(0, 0.8, len(z)), rng), inputs=z)
    asked = deconv.next_runs(sample, quantile=0.995, population=rng.normal(size=20_000))
    assert asked.input0.median() > 1
