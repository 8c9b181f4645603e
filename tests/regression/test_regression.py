"""The regression's parts against slow formulas."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import LinearRegression

import deconv
from deconv.data.inputs import as_inputs
from deconv.regression import calibration
from deconv.regression.additive import without_pairs
from deconv.regression.calibration import Means, calibrate
from deconv.regression.given_inputs import regress_on_inputs
from deconv.regression.out_of_fold import assign_folds, regress
from deconv.regression.ridge import block_precisions


def means_of(x, sd, rng):
    values = rng.normal(x[:, None], np.reshape(sd, (-1, 1)), (len(x), 4))
    return Means(values.mean(axis=1), np.ones(len(x)), values.var(axis=1, ddof=1) / 4)


def test_a_blocks_penalty_is_near_that_of_the_greatest_evidence():
    rng = np.random.default_rng(0)
    design = rng.normal(size=(60, 22))
    y = design[:, :20] @ rng.normal(0, 0.5, 20) + rng.normal(size=60)
    found = block_precisions(design.T @ design, y @ design, np.repeat([0, 1], [20, 2]))
    tried, gram = np.geomspace(0.5, 50, 200), design[:, :20] @ design[:, :20].T
    evidence = [stats.multivariate_normal.logpdf(y, cov=np.eye(60) + gram / p) for p in tried]
    assert found[0] == pytest.approx(tried[np.argmax(evidence)], rel=0.15)


@pytest.mark.parametrize(
    "function",
    [
        lambda z: np.abs(z[:, 0] - 0.5) + z[:, 1],
        lambda z: z[:, 0] * z[:, 1] + z[:, 2],
        lambda z: np.maximum(z[:, 0], z[:, 1]),
        lambda z: np.exp((z[:, 0] + z[:, 1] + z[:, 2]) / 2),
        lambda z: np.sign(z[:, 0]) * np.sign(z[:, 1]) + z[:, 2],
    ],
    ids=["kink", "product", "maximum", "steep corner", "steps"],
)
def test_the_default_follows(function, monkeypatch):
    monkeypatch.setattr("deconv.regression.candidates.MOST_ROUNDS", 0)  # slow, and tested apart
    rng = np.random.default_rng(0)
    z = rng.normal(size=(6000, 6))
    z[:, 4], z[:, 5] = 7, z[:, 0]  # a constant and a duplicate
    x, folds = function(z), assign_folds(6000)
    means = means_of(x, 1, rng)
    predictions = regress(as_inputs(z), means, folds).predict(as_inputs(z), folds)
    assert np.var(calibrate(predictions, means).mean(predictions) - x) < 0.08 * x.var()


def test_a_prediction_never_sees_its_own_noise():
    rng = np.random.default_rng(0)
    z, folds, means = rng.normal(size=(300, 60)), assign_folds(300), means_of(np.zeros(300), 1, rng)
    predictions = regress(as_inputs(z), means, folds).predict(as_inputs(z), folds)
    # Fitted in the sample, 60 lines alone would correlate with the noise by 0.45.
    assert np.corrcoef(predictions, means.values)[0, 1] < 0.3


def test_calibration_finds_a_proxys_bias_and_what_it_leaves():
    rng, at = np.random.default_rng(0), np.array([-1.0, 0, 1])
    proxy = rng.normal(size=20_000)
    x = proxy + 0.2 * proxy**2 + rng.normal(0, 0.5 * np.exp(proxy / 4))
    found = calibrate(proxy, means_of(x, 1 + np.abs(proxy), rng))
    np.testing.assert_allclose(found.mean(at), at + 0.2 * at**2, atol=0.04)
    np.testing.assert_allclose(found.sd(at), 0.5 * np.exp(at / 4), rtol=0.12)


def test_many_collinear_inputs_under_slight_noise():
    rng, folds = np.random.default_rng(0), assign_folds(3000)
    z = rng.normal(size=(3000, 1)) * rng.uniform(1, 2, 40)
    predictions = regress(as_inputs(z), means_of(z[:, 0], 1e-4, rng), folds).predict(
        as_inputs(z), folds
    )
    assert np.std(predictions - z[:, 0]) < 1e-3


def test_the_quick_prediction_is_the_design_times_the_coefficients(rng):
    z = rng.normal(size=(500, 5))
    z[:, 1] = 7
    z[:, 2] = z[:, 2] > 0
    z[:, 3] = np.round(z[:, 3]).clip(-1, 1)
    model = without_pairs(z, z[:, 0])
    model = replace(model, products=np.array([[0, 3], [1, 2]]), surfaces=[(0, 3), (1, 2)])
    wider = 2 * rng.normal(size=(300, 5))
    design = model.features(wider)[0]
    model = replace(model, coefficients=rng.normal(size=(design.shape[1], 1)))
    found = model.predict(as_inputs(wider), np.zeros(300, int))
    np.testing.assert_allclose(found, design @ model.coefficients[:, 0], atol=1e-8)


def test_a_variance_in_one_short_stretch_is_found_and_none_elsewhere(rng):
    proxy = rng.normal(size=20_000)
    x = proxy + rng.normal(size=len(proxy)) * 2 * (abs(proxy - 2.4) < 0.2)
    found = calibrate(proxy, means_of(x, 2, rng))
    assert found.sd(np.array([2.4])) > 1.3
    assert not found.evident.coefficients[found.basis.knots < 1].any()
    drawn = [found.draw(rng).sd(np.array([2.4]))[0] for _ in range(100)]
    assert 0.25 < np.mean(drawn < found.sd(np.array([2.4]))) < 0.75
    assert np.std(drawn) > 0.05


def test_a_jump_in_the_tail_leaves_the_body_of_the_curve_smooth(rng, monkeypatch):
    proxy = rng.normal(size=20_000)
    means = means_of(proxy + 8 * (proxy - 2.2).clip(0), 2, rng)
    body = np.linspace(-1, 1, 50)

    def error():
        return np.std(calibrate(proxy, means).mean(body) - body)

    with_hinges = error()
    monkeypatch.setattr(calibration, "_hinges", lambda basis: (0 * basis.values[:, :1],) * 2)
    assert with_hinges < 0.7 * error()


def test_a_steep_tail_is_not_pulled_in(monkeypatch):
    """The queue's wait rises ever faster with its load, and so does its noise."""
    model = deconv.models.queue()
    studies = []
    for rng in map(np.random.default_rng, range(20)):
        rates = model.outer(5000, rng)
        studies.append((deconv.Sample(model.inner(rates, 2, rng)), as_inputs(rates)))

    def bias():
        ends = []
        for sample, inputs in studies:
            given, _ = regress_on_inputs(sample, inputs, None, None, quick=True)
            ends.append(given.quantiles(np.array([0.995])))
        return abs(np.mean(ends) - model.truth.ppf(0.995))

    relaxed = bias()
    monkeypatch.setattr("deconv.regression.smoothing.FREER", 1)
    assert relaxed < 0.7 * bias()


def test_the_curve_that_mends_a_users_straight_line_is_not_left_rough(monkeypatch):
    model = deconv.models.put()
    levels = np.linspace(0.01, 0.99, 50)

    def error():
        errors = []
        for rng in map(np.random.default_rng, range(6)):
            z = model.outer(10_000, rng)
            sample = deconv.Sample(model.inner(z, 4, rng))
            given, _ = regress_on_inputs(sample, as_inputs(z), None, LinearRegression())
            errors.append(np.abs(given.quantiles(levels) - model.truth.ppf(levels)))
        return np.mean(errors)

    def as_if_shrunk(*data, shrunk, **options):
        return calibrate(*data, **options)

    smooth = error()
    monkeypatch.setattr("deconv.regression.given_inputs.calibrate", as_if_shrunk)
    assert error() > 1.1 * smooth
