"""The law of a scenario's precision given X, for counts or errors that depend on the value."""

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import special

from deconv.grid.convolution import Layout
from variance.arrays import Floats
from variance.smoothing import blur

LEVEL = 0.002  # pooling the classes without need costs a little accuracy, so ask for clear signs
EM_STEPS = 15  # each is two small products, and EM creeps where the noise is wide
SMOOTHING = 1.2  # quadrature points, at each step


def classes_depend_on_x(layout: Layout, kernel: Floats, masses: Floats) -> bool:
    """A score test of low-order association between the class's rank and the rank of X."""
    shares, squares = layout.histogram.shares, layout.histogram.squares
    prior = layout.mesh.spreading @ masses
    by_class = shares.sum(axis=1)
    of_class, of_x = _contrasts(by_class, min(len(by_class) - 1, 2)), _contrasts(prior, 3)
    posterior = (kernel @ (prior[:, None] * of_x)) / np.maximum(kernel @ prior, 1e-300)[:, :, None]
    terms = (of_class[:, None, :, None] * posterior[:, :, None, :]).reshape(shares.size, -1)
    score = shares.ravel() @ terms
    covariance = (terms.T * squares.ravel()) @ terms
    statistic = score @ np.linalg.pinv(covariance, 1e-10, hermitian=True) @ score
    return bool(special.chdtrc(len(score), statistic) < LEVEL)


def update_mix(layout: Layout, kernel: Floats, masses: Floats) -> Floats:
    """Smoothed EM steps for P(class | X), with the density of X held fixed."""
    prior = layout.mesh.spreading @ masses + 1e-9
    shares = layout.histogram.shares
    mix: Floats = layout.class_given_x[:, 0, :] * np.ones(len(prior))
    smooth = blur(len(prior), SMOOTHING)
    for _ in range(EM_STEPS):
        joint = mix * prior
        expected = np.maximum(np.einsum("cbq,cq->cb", kernel, joint), 1e-300)
        joint = (joint * np.einsum("cbq,cb->cq", kernel, shares / expected)) @ smooth.T + 1e-14
        mix = joint / joint.sum(axis=0)
    return mix


def _contrasts(probabilities: Floats, degree: int) -> Floats:
    ranks = np.cumsum(probabilities) - probabilities / 2
    values = legvander(2 * ranks - 1, degree)[:, 1:]
    centred: Floats = values - probabilities @ values
    return centred
