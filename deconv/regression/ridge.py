"""Ridge regression whose blocks of columns each have a penalty from the marginal likelihood."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from variance.arrays import Floats, Ints

ROUNDS = 12


def block_precisions(information: Floats, score: Floats, blocks: Ints) -> Floats:
    """Each column's prior precision. The data have variance one."""
    sizes = np.bincount(blocks, information.diagonal()) + 1e-300

    def floored(squares: Floats, edfs: Floats) -> Floats:
        return np.asarray(np.maximum(squares / (edfs + 1e-12), 1e-9 / sizes))

    alike = np.ones(len(blocks))
    variances = mackay_variances(information, score, blocks, alike, 1000 / sizes, floored, ROUNDS)
    return np.asarray(1 / variances[blocks])


def mackay_variances(
    information: Floats,
    score: Floats,
    blocks: Ints,
    relative: Floats,
    variances: Floats,
    update: Callable[[Floats, Floats], Floats],
    rounds: int,
) -> Floats:
    """Move the blocks' prior `variances` toward the greatest evidence (MacKay 1992, section 4).

    A coefficient's own is its block's times `relative`. At the optimum, a block's variance is the
    sum of its squared coefficients over its effective degrees of freedom. `update` takes those
    two, so that a caller can put a prior on the variance.
    """
    sizes = np.bincount(blocks, relative * information.diagonal(), len(variances))
    for _ in range(rounds):
        live = (variances * sizes > 1e-3)[blocks]  # the others are shrunk to nothing
        if not live.any():
            break
        precisions = 1 / (relative * variances[blocks])[live]
        root = inverse_root(information[np.ix_(live, live)], precisions)
        mode = root @ (score[live] @ root)
        edf = 1 - np.sum(root**2, axis=1) * precisions
        squares = np.bincount(blocks[live], mode**2 / relative[live], len(variances))
        edfs = np.bincount(blocks[live], edf, len(variances))
        variances = update(squares.astype(float), edfs.astype(float))
    return variances


def inverse_root(information: Floats, precisions: Floats) -> Floats:
    """R, with RRᵀ the inverse of the penalised information."""
    # The ridge covers rounding error, where columns are collinear.
    lower = np.linalg.cholesky(information + np.diag(precisions + 1e-6 * information.diagonal()))
    return np.asarray(linalg.lapack.dtrtri(lower, lower=True)[0].T)


def sandwich_root(root: Floats, information: Floats, scores: Floats) -> Floats:
    """A posterior's `root`, with the scatter of independent `scores` in place of `information`."""
    scores = scores @ root
    spread = np.eye(len(root)) + scores.T @ scores - root.T @ information @ root
    sizes, vectors = np.linalg.eigh(spread)
    return np.asarray(root @ vectors * np.sqrt(sizes.clip(0)))
