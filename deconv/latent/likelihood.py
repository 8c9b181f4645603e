"""The likelihood of the latent-score model, its gradient and its information."""

from collections.abc import Iterator

import numpy as np

from deconv.grid.replicates import Replicates
from deconv.latent.cells import Cells
from deconv.latent.model import LatentModel, Types
from variance.arrays import Floats, Ints
from variance.numerics import BLOCK, MANY_ROWS


class Likelihood:
    """The weighted likelihood of the rows, each a mixture over the model's types.

    A row holds its sums of the features, its count, and a one.
    """

    def __init__(self, rows: Floats, weights: Floats) -> None:
        # Single precision halves the time, and sums over rows are taken in double.
        self.rows: Floats = np.ascontiguousarray(rows, dtype=np.float32)
        self.weights = weights

    def thinned(self, most: int) -> "Likelihood":
        """That of at `most` so many rows, evenly spread over the sorted ones."""
        stride = -(-len(self.rows) // most)
        return Likelihood(self.rows[stride // 2 :: stride], self.weights[stride // 2 :: stride])

    def value_and_gradient(self, model: LatentModel, coefficients: Floats) -> tuple[float, Floats]:
        """The log likelihood, and its gradient."""
        types = model.types(coefficients)
        value = 0.0
        sums = np.zeros((len(types.natural), self.rows.shape[1]))
        size = _block_rows(types)
        for start in range(0, len(self.rows), size):
            rows = self.rows[start : start + size]
            weights = self.weights[start : start + size]
            joint, totals, top = _joint(types, rows)
            value += float(weights @ (top + np.log(totals, dtype=float)))
            sums += joint @ (rows * (weights / totals).astype(np.float32)[:, None])
        residuals = sums[:, :-2] - sums[:, -2:-1] * (types.probabilities @ model.cells.features)
        of_law = (model.basis.T @ residuals).ravel() + residuals[:, 0] @ model.tilt_gradients(types)
        of_prior = (sums[:, -1] - self.weights.sum() * np.exp(types.log_shares)) @ model.prior_basis
        return value, np.append(of_law, of_prior)

    def information(self, model: LatentModel, coefficients: Floats) -> Floats:
        """Fisher's information, as the sum of the outer products of the rows' scores."""
        some = self.thinned(MANY_ROWS)
        weights = some.weights * (self.weights.sum() / some.weights.sum())
        information = np.zeros((len(coefficients), len(coefficients)))
        for _, scores in some._scores(model, coefficients, np.sqrt(weights)):
            information += scores @ scores.T
        return information

    def posteriors(self, model: LatentModel, coefficients: Floats) -> Floats:
        """P(θ | row), indexed [θ, row]."""
        types = model.types(coefficients)
        size = _block_rows(types)
        parts = []
        for start in range(0, len(self.rows), size):
            joint, totals, _ = _joint(types, self.rows[start : start + size])
            parts.append(joint.reshape(model.states, -1, len(totals)).sum(axis=0) / totals)
        return np.hstack(parts)

    def cluster_scores(self, model: LatentModel, coefficients: Floats, clusters: Ints) -> Floats:
        """The sum of the weighted scores of each cluster's rows."""
        sums = np.zeros((clusters.max() + 1, len(coefficients)))
        for rows, scores in self._scores(model, coefficients, self.weights):
            np.add.at(sums, clusters[rows], scores.T)
        return sums

    def _scores(
        self, model: LatentModel, coefficients: Floats, weights: Floats
    ) -> Iterator[tuple[slice, Floats]]:
        """Some rows at a time, and their scores times `weights`, a column each."""
        types = model.types(coefficients)
        means = types.probabilities @ model.cells.features
        tilts = model.tilt_gradients(types)
        expected = (model.basis[:, :, None] * means[:, None, :]).reshape(len(means), -1)
        of_prior = model.prior_basis - np.exp(types.log_shares) @ model.prior_basis
        tables = [model.basis, tilts, expected + means[:, :1] * tilts, of_prior]
        stacked = np.hstack(tables).astype(np.float32)
        ends = np.cumsum([t.shape[1] for t in tables])
        size = _block_rows(types)
        for rows in (slice(start, start + size) for start in range(0, len(self.rows), size)):
            block = self.rows[rows].T
            joint, totals, _ = _joint(types, block.T)
            joint *= (weights[rows] / totals).astype(np.float32)
            basis, tilt, mean, prior = np.split(stacked.T @ joint, ends[:-1])
            observed = (basis[:, None] * block[:-2]).reshape(len(tilt), -1) + tilt * block[0]
            # In double precision, or rounding leaves the sum of squares indefinite.
            yield rows, np.vstack([observed - mean * block[-2], prior], dtype=float)


def rows_of(replicates: Replicates, cells: Cells) -> Floats:
    """As a `Likelihood` holds them."""
    counts = np.concatenate([np.full(len(v), v.shape[1]) for v, _ in replicates.blocks])
    return np.column_stack([cells.totals(replicates), counts, np.ones(len(counts))])


def _block_rows(types: Types) -> int:
    """Twice as many entries fit, in single precision."""
    return 2 * BLOCK // len(types.natural)


def _joint(types: Types, rows: Floats) -> tuple[Floats, Floats, Floats]:
    """P(type, row) over exp(top), indexed [type, row]; its sum over the types; and top."""
    table = np.column_stack([types.natural, -types.normaliser, types.log_shares])
    joint = table.astype(np.float32) @ rows.T
    top = joint.max(axis=0)
    joint -= top
    np.exp(np.maximum(joint, -50, out=joint), out=joint)
    return joint, joint.sum(axis=0), top
