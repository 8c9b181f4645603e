"""The costly candidates of the default regression: boosted trees, and a small neural network.

Each is first fitted without one fold. Only if that fold's rows show a gain are the others fitted.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from deconv.parallel import progress
from variance.arrays import Bools, Floats, Ints
from variance.numerics import BELIEVED, BLOCK, FEW_ROWS

COSTLY_FOLDS = 5
TREES = {"learning_rate": 0.2, "max_iter": 80, "max_leaf_nodes": 16, "min_samples_leaf": 40}
NETWORK = {"hidden_layer_sizes": (64, 32), "learning_rate_init": 0.005, "alpha": 0.03}
BATCH, BATCHES = 256, 100  # rows to a step of the network, and steps to a round
PATIENCE, MOST_ROUNDS = 10, 50


class Problem(NamedTuple):
    """The inputs as numbers, the means, their `weights`, and what the splines have `fitted`."""

    z: Floats
    y: Floats
    weights: Floats
    fitted: Floats
    folds: Ints

    def held(self, fold: int) -> Bools:
        return np.asarray(self.folds % COSTLY_FOLDS == fold)


@dataclass(frozen=True)
class Stack:
    """A weighted sum of models."""

    models: list[Any]
    shares: Floats

    def predict(self, z: Floats) -> Floats:
        pairs = zip(self.models, self.shares, strict=True)
        return np.asarray(sum(share * model.predict(z) for model, share in pairs if share))


def stack(problem: Problem) -> tuple[float, list[Stack]]:
    """The share that the splines keep, and what is added to it for each fold, if anything.

    The shares are those that predict best out of fold (Breiman 1996).
    """
    from scipy.optimize import nnls

    networks = _networks(problem)
    candidates = [models for models in (networks, _trees(problem)) if models]
    if not candidates:
        return 1.0, []
    steps = np.zeros((len(problem.y), len(candidates)))
    for fold in range(COSTLY_FOLDS):
        held = problem.held(fold)
        steps[held] = np.transpose([models[fold].predict(problem.z[held]) for models in candidates])
    if networks:  # which predict the means themselves, where the trees predict what is left
        steps[:, 0] -= problem.fitted
    roots = np.sqrt(problem.weights)
    shares = nnls(steps * roots[:, None], (problem.y - problem.fitted) * roots)[0]
    if not shares.any():
        return 1.0, []
    stacks = [Stack(list(models), shares) for models in zip(*candidates, strict=True)]
    return 1 - float(shares[0]) * bool(networks), stacks


def _trees(problem: Problem) -> list[Any]:
    """On what the splines leave."""
    from sklearn.ensemble import HistGradientBoostingRegressor

    z, y, weights, fitted, _ = problem
    residuals = y - fitted
    models = []
    for fold in progress(range(COSTLY_FOLDS), "trees"):
        held = problem.held(fold)
        model = HistGradientBoostingRegressor(
            **TREES, max_bins=64, early_stopping=True, n_iter_no_change=6, random_state=0
        )
        model.fit(z[~held], residuals[~held], sample_weight=weights[~held] / weights.mean())
        models.append(model)
        if fold == 0:
            step = model.predict(z[held])
            gains = weights[held] * step * (2 * residuals[held] - step)
            if gains.sum() <= np.linalg.norm(gains):
                return []
    return models


def _networks(problem: Problem) -> list[Any]:
    """They follow a kink along any direction. The first fold says how long to train them all."""
    if len(problem.y) < FEW_ROWS or problem.z.shape[1] < 2:
        return []
    held = problem.held(0)
    weights = problem.weights[held]
    residuals = (problem.y - problem.fitted)[held]
    training = _Training(problem, 0)
    best = None
    gains: list[float] = []
    while len(gains) < min(MOST_ROUNDS, PATIENCE + int(np.argmax([0, *gains]))):
        network = training.advance()
        step = network.predict(problem.z[held]) - problem.fitted[held]
        terms = weights * step * residuals
        # The fall in the squared error at the best share, if that is clear of chance.
        clear = terms.sum() > np.sqrt(BELIEVED * terms @ terms)
        gains.append(clear * terms.sum() ** 2 / (weights @ step**2 + 1e-300))
        best = network if gains[-1] == max(gains) > 0 else best
    if best is None:
        return []
    networks = [best]
    for fold in progress(range(1, COSTLY_FOLDS), "networks"):
        training = _Training(problem, fold)
        networks.append([training.advance() for _ in range(1 + int(np.argmax(gains)))][-1])
    return networks


@dataclass(frozen=True)
class Network:
    """Rectified layers, on inputs that are first centred and scaled."""

    centres: Floats
    units: Floats
    layers: list[tuple[Floats, Floats]]

    def predict(self, z: Floats) -> Floats:
        size = BLOCK // len(self.layers[0][1])
        return np.concatenate([self._of(rows) for rows in np.split(z, range(size, len(z), size))])

    def _of(self, z: Floats) -> Floats:
        values = ((z - self.centres) / self.units).astype(np.float32)
        for slopes, levels in self.layers[:-1]:
            values = np.maximum(values @ slopes + levels, 0)
        slopes, levels = self.layers[-1]
        return np.asarray(values @ slopes + levels, float)[:, 0]


class _Training:
    """One fold's network. Its layers are averaged over the rounds, to calm the steps' noise."""

    def __init__(self, problem: Problem, fold: int) -> None:
        from sklearn.neural_network import MLPRegressor

        rows = ~problem.held(fold)
        self._network = Network(problem.z.mean(axis=0), problem.z.std(axis=0) + 1e-100, [])
        z = problem.z[rows]
        z -= self._network.centres
        z /= self._network.units
        self._z = z.astype(np.float32)
        self._y = problem.y[rows].astype(np.float32)
        self._chances = problem.weights[rows] / problem.weights[rows].sum()
        self._rng = np.random.default_rng(fold)
        self._model = MLPRegressor(**NETWORK, batch_size=BATCH, shuffle=False, random_state=fold)
        self._rounds = 0

    def advance(self) -> Network:
        """By a round, in which the rows come as often as their weights say."""
        size = min(BATCH * BATCHES, 4 * len(self._y)) // BATCH * BATCH
        places = (np.arange(size) + self._rng.random()) / size
        rows = np.searchsorted(np.cumsum(self._chances)[:-1], self._rng.permutation(places))
        self._model.partial_fit(self._z[rows], self._y[rows])
        share = 3 / (3 + self._rounds)
        self._rounds += 1
        newest = list(zip(self._model.coefs_, self._model.intercepts_, strict=True))
        layers = [
            (slopes + share * (new_slopes - slopes), levels + share * (new_levels - levels))
            for (slopes, levels), (new_slopes, new_levels) in zip(
                self._network.layers or newest, newest, strict=True
            )
        ]
        self._network = Network(self._network.centres, self._network.units, layers)
        return self._network
