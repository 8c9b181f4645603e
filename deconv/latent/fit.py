"""Fit the latent-score model by penalised likelihood, with the penalties from their evidence."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from deconv.grid.replicates import Replicates
from deconv.latent.cells import Cells, pool
from deconv.latent.likelihood import Likelihood, rows_of
from deconv.latent.model import (
    DENSE,
    LAW_TERMS,
    PRIOR_TERMS,
    REACH,
    Group,
    LatentModel,
)
from deconv.regression.ridge import inverse_root, mackay_variances, sandwich_root
from variance.arrays import Floats, Ints
from variance.numerics import FEW_ROWS, MANY_ROWS

STRIDES = (24, 20, 16, 12, 8, 6)  # of the grid of θ: the finer ones are for precise means
STATES = 3
STATE_EVIDENCE = 20.0  # Wald's χ², below which the hidden states are dropped
# The first prior variance of each `Group`; those of functions of θ per unit of X's share of a
# replicate's variance. A normal θ can fold X at an edge, and a free one can have several modes.
NORMAL_SCORE = np.array([10, 1, 0.3, 0.03, 0.03, 0.001])
FREE_SCORE = np.array([10, 1, 0.1, 0.01, 0.03, 5.0])
LEAST_VARIANCE = 0.1  # of the first: where the data are silent, a variance settles here
MOST_GROWTH = 15.0  # of a variance over the first, for each thousand rows behind it
GROWTH_DOUBT = 8.0  # for intervals: times what the data added to a variance, which they understate
ROUNDS, STEPS = 4, 15  # updates of the penalties, and quasi-Newton steps after each


@dataclass(frozen=True)
class LatentFit:
    """The coefficients, the prior variance of each `Group` of them, and where those started."""

    model: LatentModel
    coefficients: Floats
    variances: Floats
    first_variances: Floats
    most_growth: float
    information: Floats = field(default_factory=lambda: np.empty(0))
    deviance: float = np.inf  # −2 log evidence, by Laplace's approximation
    cluster_scores: Floats | None = None

    @cached_property
    def covariance_root(self) -> Floats:
        """A square root of the coefficients' posterior covariance."""
        return inverse_root(self.information, self.model.precisions(self.variances))

    @property
    def normal_score(self) -> bool:
        """Whether θ was held near the normal law."""
        return bool(self.first_variances[Group.PRIOR] == NORMAL_SCORE[Group.PRIOR])

    def draw(self, rng: np.random.Generator, share: float = 1.0) -> "LatentFit":
        """With this `share` of a random error in the coefficients."""
        bias, root = self._relaxed
        # About the fit or the freer one, so that their disagreement counts as error.
        error = bias * rng.integers(2) + root @ rng.standard_normal(len(bias))
        return replace(self, coefficients=self.coefficients + share * error)

    @cached_property
    def _relaxed(self) -> tuple[Floats, Floats]:
        """The posterior under a wider prior, for the error in the model's form."""
        variances = self.variances.copy()
        if self.normal_score:  # a free θ has that room already
            grown = np.maximum(variances - LEAST_VARIANCE * self.first_variances, 0)
            variances += GROWTH_DOUBT * grown
            # A replicate's law can stand in for a law of θ that is not normal.
            variances[Group.PRIOR] += FREE_SCORE[Group.PRIOR]
        precisions = self.model.precisions(variances)
        root = inverse_root(self.information, precisions)
        released = (self.model.precisions(self.variances) - precisions) * self.coefficients
        bias = root @ (released @ root)
        if self.cluster_scores is None:
            return bias, root
        return bias, sandwich_root(root, self.information, self.cluster_scores)


def fit_latent(replicates: Replicates, *, finest: bool = False) -> list[LatentFit]:
    """The fit with a normal θ and, if that has to strain, with a free one: likeliest first.

    The grid of θ suits a typical row. Rows with far more replicates need the `finest`.
    """
    cells = pool(replicates)
    rows = rows_of(replicates, cells)
    likelihood = Likelihood(rows, replicates.weights)
    few = likelihood.thinned(FEW_ROWS)
    model, start, signal = _by_moments(cells, rows, replicates.weights)
    model = replace(model, stride=STRIDES[-1]) if finest else model
    units = np.where(np.isin(list(Group), [Group.SLOPE, Group.CURVE, Group.WIGGLE]), signal, 1)

    growth = MOST_GROWTH * float(np.clip(replicates.weights.sum(), 1000, MANY_ROWS)) / 1000

    def from_start(first: Floats) -> LatentFit:
        fit = _maximise(few, LatentFit(model, start, units * first, units * first, growth))
        fit = _maximise(few, _update_variances(fit))
        return _without_idle_states(_maximise(likelihood, _update_variances(fit)))

    normal = from_start(NORMAL_SCORE)
    wiggle = _update_variances(normal).variances[Group.WIGGLE]
    fits = [_settled(likelihood, normal)]
    # So rough an X(θ) may only imitate a law with several modes.
    if wiggle >= MOST_GROWTH * normal.first_variances[Group.WIGGLE]:
        fits.append(_settled(likelihood, from_start(FREE_SCORE)))
    if replicates.clusters is not None:
        fits = [_with_clusters(likelihood, fit, replicates.clusters) for fit in fits]
    return sorted(fits, key=lambda fit: fit.deviance)


def _with_clusters(likelihood: Likelihood, fit: LatentFit, clusters: Ints) -> LatentFit:
    scores = likelihood.cluster_scores(fit.model, fit.coefficients, clusters)
    return replace(fit, cluster_scores=scores)


def _settled(likelihood: Likelihood, fit: LatentFit) -> LatentFit:
    for _ in range(ROUNDS):
        last = fit.deviance
        fit = _maximise(likelihood, _update_variances(fit))
        if abs(last - fit.deviance) < 1:
            break
    # The likelihood's ridges are curved, so draws need the information at the very end point.
    return replace(fit, information=likelihood.information(fit.model, fit.coefficients))


def _without_idle_states(fit: LatentFit) -> LatentFit:
    of_state = fit.model.prior[0] == Group.STATE
    root = fit.covariance_root[of_state]
    loadings = fit.coefficients[of_state]
    if loadings @ np.linalg.solve(root @ root.T, loadings) > STATE_EVIDENCE:
        return fit
    model = replace(fit.model, states=1)
    information = fit.information[~of_state][:, ~of_state]
    coefficients = fit.coefficients[~of_state]
    return replace(fit, model=model, coefficients=coefficients, information=information)


def _by_moments(cells: Cells, rows: Floats, weights: Floats) -> tuple[LatentModel, Floats, float]:
    """A start from how the features go together within a row: with X, and then apart from it."""
    sums = rows[:, :-2]
    m = rows[:, -2]
    pooled = (cells.features.T * cells.shares) @ cells.features
    between = ((sums.T * weights) @ sums - (weights @ m) * pooled) / (weights @ (m * (m - 1)))
    signal = float(np.clip(between[0, 0], 1e-3, 0.95))
    with_x = between[0] / np.sqrt(signal)
    sizes, vectors = np.linalg.eigh((between - np.outer(with_x, with_x))[1:, 1:])
    apart = pooled[:, 1:] @ vectors[:, -1] * np.sqrt(max(sizes[-1], 1e-3))
    apart -= apart[0] * pooled[0]
    posterior_sd = (1 + np.average(m, weights=weights) * signal / (1 - signal)) ** -0.5
    fine = (stride for stride in STRIDES if stride * 2 * REACH / DENSE < 1.2 * posterior_sd)
    model = LatentModel(cells, next(fine, STRIDES[-1]), STATES)
    law = np.zeros((model.basis.shape[1], len(with_x)))
    ridge = np.diag(0.01 / cells.variances)
    law[[1, LAW_TERMS]] = np.linalg.solve(pooled + ridge, np.transpose([with_x, apart])).T
    return model, np.append(law, np.zeros(PRIOR_TERMS)), signal


def _maximise(likelihood: Likelihood, fit: LatentFit) -> LatentFit:
    """Quasi-Newton steps, in variables whose Hessian is near the identity."""
    from scipy.optimize import minimize

    model = fit.model
    start = fit.coefficients
    precisions = fit.model.precisions(fit.variances)
    information = likelihood.information(model, start)
    root = inverse_root(information, precisions)

    def penalised(coefficients: Floats) -> tuple[float, Floats]:
        value, gradient = likelihood.value_and_gradient(model, coefficients)
        shrunk = precisions * coefficients
        return float(shrunk @ coefficients / 2 - value), (shrunk - gradient) @ root

    first = penalised(start)
    length = max(float(np.linalg.norm(first[1])), 1e-9)  # so that the first step is Newton's

    def objective(z: Floats) -> tuple[float, Floats]:
        value, gradient = penalised(start + length * root @ z) if z.any() else first
        return value, length * gradient

    options = {"maxfun": STEPS, "maxiter": STEPS, "ftol": 0, "gtol": 0.05 * length}
    found = minimize(objective, 0 * start, jac=True, method="L-BFGS-B", options=options)
    deviance = 2 * found.fun - np.log(root.diagonal() ** 2 * precisions).sum()
    coefficients = start + length * root @ found.x
    return replace(fit, coefficients=coefficients, information=information, deviance=deviance)


def _update_variances(fit: LatentFit) -> LatentFit:
    """Steps toward the greatest evidence, on the likelihood's quadratic approximation."""
    groups, relative = fit.model.prior
    first = fit.first_variances
    precisions = fit.model.precisions(fit.variances)
    score = fit.information @ fit.coefficients + fit.coefficients * precisions

    def bounded(squares: Floats, edfs: Floats) -> Floats:
        # The mode under an inverse χ² prior that is worth half a coefficient.
        variances = (squares + LEAST_VARIANCE * first / 2) / (edfs + 1 / 2)
        variances[Group.LEVEL] = first[Group.LEVEL]
        most = fit.most_growth * first
        # X(θ) may not grow rough on its own: it would then only imitate a law with several modes.
        curved = min(variances[Group.CURVE] / first[Group.CURVE], fit.most_growth)
        most[Group.WIGGLE] = max(MOST_GROWTH, curved) * first[Group.WIGGLE]
        return np.asarray(np.minimum(variances, most))

    found = mackay_variances(
        fit.information, score, groups, relative, fit.variances, bounded, ROUNDS
    )
    return replace(fit, variances=found)
