"""Weights that make the simulated scenarios like the population, however they were chosen.

What the regression leaves may depend on the inputs, and its law is wanted under the population's.
So within each stratum of the prediction the weights are tilted by exp(θ·φ), where φ holds the
inputs, their squares and their products, until φ has the population's mean (Hainmueller 2012).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from deconv.data.inputs import Inputs
from deconv.data.precision import effective_size
from deconv.fitting.line_search import halve_until_better
from variance.arrays import Floats, Ints
from variance.numerics import LEVEL, MANY_ROWS, MOST_STEPS, SETTLED

STRATA = 30
MOST_PAIRED = 8  # inputs whose products are matched too
MOST_MATCHED = 60  # features: those in which the sample and the population differ the most
FEWEST_MATCHED = 200.0  # effective scenarios that the tilt must leave
RIDGES = 0.001 * 3.0 ** np.arange(10)[::-1]  # on θ; each leaves its size times θ unmatched


class Scenarios(NamedTuple):
    """Their inputs, the regression's predictions, and any importance weights."""

    inputs: Inputs
    predictions: Floats
    weights: Floats | None


class Matching(NamedTuple):
    """The sample's `weights`, and the same `within` strata: for curves along the prediction.

    Those sum to each stratum's effective number of rows, and are None if they are all equal.
    `imbalance` is the distance that remains between the means of φ, in the population's sds.
    """

    weights: Floats | None
    within: Floats | None
    imbalance: float = 0.0


def match(sample: Scenarios, population: Scenarios | None) -> Matching:
    """Without a population, the sample's own weights say what the scenarios should be like."""
    cuts = _cuts(sample.predictions)
    strata = np.searchsorted(cuts, sample.predictions)
    if population is None:
        return Matching(sample.weights, _within(sample.weights, strata))
    own = np.ones(len(strata)) if sample.weights is None else sample.weights
    theirs = np.searchsorted(cuts, population.predictions)
    wanted = np.bincount(theirs, population.weights, len(cuts) + 1) + 1e-9
    weights = own * (wanted / np.bincount(strata, own))[strata]
    problem = _Tilting.of(sample.inputs, strata, weights / weights.sum(), population)
    if problem is None:
        return Matching(weights, _within(sample.weights, strata))
    weights, imbalance = problem.solve()
    return Matching(weights, _within(weights, strata), imbalance)


def _cuts(predictions: Floats) -> Floats:
    count = int(np.clip(len(predictions) // 100, 1, STRATA))
    levels = special.ndtr(np.linspace(-2.7, 2.7, count + 1)[1:-1])
    cuts = np.quantile(predictions, levels, method="lower")
    return np.unique(cuts[cuts < predictions.max()])


def _within(weights: Floats | None, strata: Ints) -> Floats | None:
    if weights is None or np.ptp(weights) == 0:
        return None
    weights = np.maximum(weights / weights.max(), 1e-100)
    weights = weights / np.bincount(strata, weights)[strata]
    return np.asarray(weights / np.bincount(strata, weights**2)[strata])


@dataclass(frozen=True)
class _Tilting:
    """The sample's `features` have mean zero in the population. Its `shares` sum to one."""

    features: Floats
    strata: Ints
    shares: Floats

    @staticmethod
    def of(
        inputs: Inputs, strata: Ints, shares: Floats, population: Scenarios
    ) -> "_Tilting | None":
        """None if no feature's mean differs by more than chance."""
        some = slice(None, None, len(population.predictions) // MANY_ROWS + 1)
        theirs = population.inputs.take(some).numeric()
        weights = np.ones(len(theirs)) if population.weights is None else population.weights[some]
        weights = (weights + 1e-300) / (weights + 1e-300).sum()
        own = inputs.numeric()
        centres = weights @ theirs
        units = np.sqrt(weights @ (theirs - centres) ** 2) + 1e-3 * own.std(axis=0) + 1e-300
        count = own.shape[1]
        pairs = np.triu_indices(count) if count <= MOST_PAIRED else np.diag_indices(count)
        columns = []
        for factors in [*((j,) for j in range(count)), *zip(*pairs, strict=True)]:
            feature, wanted = (
                np.prod([(z[:, j] - centres[j]) / units[j] for j in factors], axis=0)
                for z in (own, theirs)
            )
            mean = weights @ wanted
            gap = shares @ feature - mean
            variance = shares**2 @ (feature - mean - gap) ** 2 + weights**2 @ (wanted - mean) ** 2
            columns.append(
                (abs(gap) / np.sqrt(variance + 1e-18), (feature - mean) / len(factors) ** 0.5)
            )
            columns = sorted(columns, key=lambda pair: -pair[0])[:MOST_MATCHED]
        tests = count + len(pairs[0])
        if 2 * tests * special.ndtr(-columns[0][0]) > LEVEL:
            return None
        return _Tilting(np.column_stack([feature for _, feature in columns]), strata, shares)

    def solve(self) -> tuple[Floats, float]:
        """The closest match that leaves enough scenarios, and the imbalance that remains."""
        least = min(FEWEST_MATCHED, effective_size(self.shares) / 2)
        shares = self.shares
        theta: Floats = np.zeros(self.features.shape[1])
        for ridge in RIDGES:
            theta = self._minimise(theta, ridge)
            tilted = self._tilted(theta)[0]
            if effective_size(tilted) < least:
                break
            shares = tilted
            # A closer match would only chase the sample's own noise.
            if np.sum((shares @ self.features) ** 2) < np.sum(shares**2 @ self.features**2):
                break
        return shares, float(np.linalg.norm(shares @ self.features))

    def _tilted(self, theta: Floats) -> tuple[Floats, float]:
        """The shares, with each stratum's total kept; and the log of the tilt's normaliser."""
        logs = self.features @ theta
        tops = np.full(self.strata.max() + 1, -np.inf)
        np.maximum.at(tops, self.strata, logs)
        raised = self.shares * np.exp(logs - tops[self.strata]) + 1e-200
        totals, sums = (np.bincount(self.strata, x)[self.strata] for x in (self.shares, raised))
        return raised * totals / sums, float(self.shares @ (np.log(sums) + tops[self.strata]))

    def _minimise(self, theta: Floats, ridge: float) -> Floats:
        """Newton's method on the convex dual, whose gradient is the tilted mean of the features."""

        def dual(trial: Floats) -> float:
            return FEWEST_MATCHED * (2 * self._tilted(trial)[1] + ridge * float(trial @ trial))

        for _ in range(MOST_STEPS):
            shares = self._tilted(theta)[0]
            weighted = self.features * shares[:, None]
            sums = np.column_stack([np.bincount(self.strata, column) for column in weighted.T])
            totals = np.bincount(self.strata, shares) + 1e-300
            covariance = weighted.T @ self.features - (sums.T / totals) @ sums
            gradient = sums.sum(axis=0) + ridge * theta
            step = np.linalg.solve(covariance + ridge * np.eye(len(theta)), -gradient)
            theta, gain = halve_until_better(dual, theta, step)
            if gain < SETTLED:
                break
        return theta


def unsimulated_share(inputs: Inputs, population: Inputs) -> float:
    """The largest share of the population that lies past one input's range, or in a gap of it.

    It is zero unless it is more than chance would put there.
    """
    population = population.take(slice(None, None, len(population.values) // MANY_ROWS + 1))
    share = 0.0
    for own, theirs in zip(inputs.values.T, population.values.T, strict=True):
        ordered = np.concatenate([[-np.inf], np.sort(own), [np.inf]])
        above = np.searchsorted(ordered, theirs)
        distances = np.minimum(ordered[above] - theirs, theirs - ordered[above - 1])
        far = distances > np.ptp(own) / 20
        share = max(share, float(np.average(far, weights=population.weights)))
    return share if share > 10 / len(inputs.values) else 0.0
