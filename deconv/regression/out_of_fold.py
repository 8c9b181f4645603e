"""Predictions that never saw their own scenario's replicates, by the default or any regressor."""

from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from deconv.data.inputs import Inputs
from deconv.errors import InputError
from deconv.parallel import for_pickling, one_openmp_thread, progress
from deconv.regression.additive import Additive, fit_additive, with_pairs, without_pairs
from deconv.regression.calibration import Calibration, Means, calibrate, local_scatter
from deconv.regression.candidates import COSTLY_FOLDS, Problem, stack
from deconv.regression.users import call, inputs_for, weight_keyword
from variance.arrays import Floats, Ints

FOLDS = 20  # of the splines; anything that is refitted has `COSTLY_FOLDS`
WORTH_MORE = 0.01  # the least unexplained share of X's variance for which those are tried


@dataclass(frozen=True)
class Regression:
    """A fit without each fold: the additive model, its `link`, and any further models."""

    additive: Additive | None = None
    link: Calibration | None = None
    models: list[Any] = field(default_factory=list)
    units: tuple[float, float] = (0.0, 1.0)  # the centre and spread of what the models predict
    kept: float = 1.0  # the share of the linked additive model, to which they add

    def predict(self, inputs: Inputs, folds: Ints) -> Floats:
        """Each row's prediction by the fit without the fold that `folds` names for it."""
        predictions: Floats = np.zeros(len(folds))
        if self.additive:
            predictions = self.additive.predict(inputs, folds)
        predictions = self.kept * self.link.mean(predictions) if self.link else predictions
        for fold, model in enumerate(self.models):
            if (rows := folds % len(self.models) == fold).any():
                predictions[rows] += self._by_model(model, inputs.take(rows))
        return predictions

    def average(self, inputs: Inputs) -> Floats:
        """Each row's prediction, averaged over the folds' fits."""
        predictions: Floats = np.zeros(len(inputs.values))
        if self.additive:
            mean = self.additive.coefficients.mean(axis=1, keepdims=True)
            pooled = replace(self.additive, coefficients=mean)
            predictions = pooled.predict(inputs, np.zeros(len(predictions), int))
        predictions = self.kept * self.link.mean(predictions) if self.link else predictions
        for model in self.models:
            predictions += self._by_model(model, inputs) / len(self.models)
        return predictions

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"models": list(map(for_pickling, self.models))}

    def _by_model(self, model: Any, inputs: Inputs) -> Floats:
        with one_openmp_thread() if self.additive else nullcontext():
            found = np.ravel(call(model.predict, inputs_for(model, inputs)))
        if len(found) != len(inputs.values):
            raise InputError("The regression must predict one value for each row. Use another.")
        if not np.isfinite(found).all():
            raise InputError("The regression predicted values that are not finite. Use another.")
        return np.asarray((found - self.units[0]) / self.units[1])


def assign_folds(n: int) -> Ints:
    """At random, but always the same."""
    return np.random.default_rng(0).permutation(n) % min(FOLDS, n)


def regress(inputs: Inputs, means: Means, folds: Ints, *, quick: bool = False) -> Regression:
    """The default: splines and products; then, unless `quick`, costlier candidates for the rest."""
    z = inputs.numeric()
    y = means.values
    model = without_pairs(z, y)
    predictions: Floats = np.zeros(len(y))
    for stage in progress(
        range(3), "regression"
    ):  # each weighs the rows by the scatter about the last
        weights = 1 / local_scatter(predictions, y - predictions, means).at(
            predictions, means.factors
        )
        if stage == 1:
            model = with_pairs(model, z, weights * (y - predictions))
        model = fit_additive(model, z, y, weights, folds, COSTLY_FOLDS if stage == 2 else 1)
        predictions = Regression(model).predict(inputs, folds)
    if quick:
        return Regression(model)
    link = calibrate(predictions, means)
    fitted = link.mean(predictions)
    unexplained = np.mean(link.sd(predictions) ** 2)
    unchecked = np.isnan(means.noises).all()
    if not (unchecked or unexplained > WORTH_MORE * fitted.var()):
        return Regression(model)
    weights = 1 / link.scatter.at(predictions, means.factors)
    with one_openmp_thread():
        kept, models = stack(Problem(z, y, weights, fitted, folds))
    return Regression(model, link, models, kept=kept) if models else Regression(model)


def regress_with(
    regressor: Any, inputs: Inputs, y: Floats, means: Means, folds: Ints, units: tuple[float, float]
) -> Regression:
    """A user's scikit-learn regressor, fitted to `y`: the `means` in the user's `units`."""
    from sklearn.base import clone

    models = []
    weights = 1 / local_scatter(0 * y, means.values, means).at(0 * y, means.factors)
    keyword = weight_keyword(regressor) if np.ptp(means.factors) > 0 else None
    for fold in progress(range(COSTLY_FOLDS), "regression"):
        rows = folds % COSTLY_FOLDS != fold
        model = clone(regressor, safe=False)
        more = {keyword: weights[rows] / weights.mean()} if keyword else {}
        call(model.fit, inputs_for(model, inputs.take(rows)), y[rows], **more)
        models.append(model)
    return replace(Regression(models=models), units=units)
