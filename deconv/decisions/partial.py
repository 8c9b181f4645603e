"""The value of knowing some inputs, by regressing each option's advantage on them.

The regression's own choices, scored on draws that it has not seen, gain at most the true value. So
they give the interval's lower end, which a useless input cannot lift above zero.
"""

from dataclasses import dataclass

import numpy as np

from deconv.data.inputs import Inputs
from deconv.decisions.problem import Worth, gains_of, value_of
from deconv.regression.additive import SURFACES
from deconv.regression.calibration import Means
from deconv.regression.out_of_fold import assign_folds, regress
from variance.arrays import Floats

UNSEEN = 6.0  # the χ² of an effect that a regression may well miss, besides one for each input


@dataclass(frozen=True)
class Expected:
    """Each is indexed [kind, draw, option], and is relative to one option."""

    observed: Floats
    fitted: Floats
    out_of_fold: Floats
    unseen: Floats  # a random effect, of a size that the regression could have missed

    @staticmethod
    def of(outcomes: Floats, best: int, inputs: Inputs, rng: np.random.Generator) -> "Expected":
        """From each draw's mean `outcomes`. Their noise only adds to the regression's residual."""
        observed = outcomes - outcomes[:, :, best : best + 1]
        fitted = np.broadcast_to(observed.mean(axis=1, keepdims=True), observed.shape).copy()
        out_of_fold = fitted.copy()
        varying = int(np.count_nonzero(np.ptp(inputs.values, axis=0)))
        for kind, option in np.argwhere(np.ptp(observed, axis=1) * varying > 0):
            own = kind, slice(None), option
            fitted[own], out_of_fold[own] = _regressed(observed[own], inputs, varying)
        draws = outcomes.shape[1]
        size = np.sqrt((UNSEEN + varying) / draws) * bool(varying)
        unseen = size * (observed - fitted)[:, rng.permutation(draws)]
        return Expected(observed, fitted, out_of_fold, unseen)

    def worth(self, prices: Floats) -> Worth:
        """With the kinds of outcome at these prices."""
        observed, fitted, out_of_fold, unseen = (
            np.tensordot(prices, x, 1)
            for x in (self.observed, self.fitted, self.out_of_fold, self.unseen)
        )
        value = value_of(fitted)
        gain, margin = gains_of(out_of_fold.argmax(axis=1), observed)
        # Both signs, so that the effect's first-order term cancels.
        generous = value_of(np.vstack([fitted + unseen, fitted - unseen]))
        return Worth(value, float(np.clip(gain - margin, 0, value)), max(generous, gain) + margin)


def _regressed(y: Floats, inputs: Inputs, varying: int) -> tuple[Floats, Floats]:
    """The fit, with the mean of `y`; and the fits without each row's fold."""
    folds = assign_folds(len(y))
    means = Means((y - y.mean()) / y.std(), np.ones(len(y)), np.full(len(y), np.nan))
    # Of so few inputs, the splines have a surface for every pair.
    regression = regress(inputs, means, folds, quick=varying <= SURFACES)
    fitted = regression.average(inputs)
    level = fitted.mean()
    out_of_fold = regression.predict(inputs, folds)
    return y.mean() + y.std() * (fitted - level), y.mean() + y.std() * (out_of_fold - level)
