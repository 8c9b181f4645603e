"""Ridge regression whose blocks of columns each have a penalty from the marginal likelihood."""

import numpy as np
from scipy import linalg

from variance.arrays import Floats, Ints

ROUNDS = 12
DOUBT = 0.5  # degrees of freedom that a block must earn, or it fades


def block_precisions(information: Floats, score: Floats, blocks: Ints) -> Floats:
    """Each column's prior precision, by MacKay's iteration. The data have variance one."""
    sizes = np.bincount(blocks, information.diagonal()) + 1e-300
    variances = 1000 / sizes
    for _ in range(ROUNDS):
        live = variances[blocks] * sizes[blocks] > 1e-3
        precisions, kept = 1 / variances[blocks[live]], blocks[live]
        if not live.any():
            break
        root = inverse_root(information[np.ix_(live, live)], precisions)
        mode, edf = root @ (score[live] @ root), 1 - np.sum(root**2, axis=1) * precisions
        squares, edfs = (np.bincount(kept, x, len(sizes)) for x in (mode**2, edf))
        variances = np.maximum(
            squares / (edfs * (1 + DOUBT / np.maximum(edfs, 1)) + 1e-12), 1e-9 / sizes
        )
    return np.asarray(1 / variances[blocks])


def inverse_root(information: Floats, precisions: Floats) -> Floats:
    """R, with RRᵀ the inverse of the penalised information."""
    # The ridge covers rounding error, where columns are collinear.
    lower = np.linalg.cholesky(information + np.diag(precisions + 1e-6 * information.diagonal()))
    return np.asarray(linalg.lapack.dtrtri(lower, lower=True)[0].T)
