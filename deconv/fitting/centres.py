"""Centres for the penalty: the QP smooths the departure from a parametric law, not from zero.

Each family is fitted together with its smooth departure. The fits of all families, at all λ, are
averaged by their marginal likelihood. All of it is done in the coordinates of a `Spectrum`, where
the data are independent with variance one, and a λ only reweighs them.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from deconv.fitting.constraints import Bounds
from deconv.fitting.families import Family, families
from deconv.grid.mesh import Mesh
from variance.arrays import Floats, Ints
from variance.numerics import NUDGE, SETTLED
from variance.smoothing import Spectrum

MULTIPLES = 10 ** np.arange(-0.5, 5.1, 0.5)  # of the uncentred λ; the last leaves no departure
STEPS = 5  # for the families alone, and again with their departures
HOPELESS = 30.0  # a family that would still be this far behind the best is not pursued
REACH = 8.0  # prior sds, past which a parameter is not let go
ATOM_LOGIT = 0.0, 2.0  # the prior mean and sd of an atom's log odds


class Centre(NamedTuple):
    """The masses on which the penalty is centred, and the multiple of λ that holds it there."""

    masses: Floats
    multiple: float


@dataclass(frozen=True)
class Whitened:
    """The data and the penalty, for each of the `MULTIPLES` of `penalty`."""

    spectrum: Spectrum
    penalty: float

    @cached_property
    def data(self) -> Floats:
        return np.asarray(self.spectrum.score / np.sqrt(self.spectrum.informed))

    @cached_property
    def design(self) -> Floats:
        """From masses to the expected `data`."""
        return np.asarray(np.sqrt(self.spectrum.informed)[:, None] * self.spectrum.coordinates)

    @cached_property
    def rough(self) -> Floats:
        """The spectrum's roughness. In a departure, a line counts as the smoothest curve does."""
        rough = self.spectrum.rough
        informed = self.spectrum.informed
        k = self.spectrum.nullity
        return np.append(np.full(k, rough[k] / informed[k]), rough[k:])

    @cached_property
    def line_root(self) -> Floats:
        """The rows that this adds to the root of the penalty, for λ = 1."""
        k = self.spectrum.nullity
        return np.asarray(np.sqrt(self.rough[:k, None]) * self.spectrum.coordinates[:k])

    @cached_property
    def weights(self) -> Floats:
        """The inverse marginal variance of each datum about a centre, a row for each λ."""
        rough = (MULTIPLES * self.penalty)[:, None] * self.rough + 1e-300
        return np.asarray(rough / (self.spectrum.informed + rough))

    def deviances(self, centres: Floats) -> Floats:
        """−2 log marginal likelihood, indexed [centre, λ]."""
        squares = (self.data - centres @ self.design.T) ** 2
        return np.asarray(squares @ self.weights.T - np.log(self.weights).sum(axis=1))

    def average(self, centres: Floats, shares: Floats, stiffening: float = 1.0) -> Floats:
        """The mean of the fits by their `shares`, with every λ multiplied by `stiffening`."""
        spectrum = self.spectrum
        rough = (MULTIPLES * self.penalty * stiffening)[:, None] * self.rough
        pulled = rough * (shares.T @ centres @ spectrum.coordinates.T)
        fits = (shares.sum(axis=0)[:, None] * spectrum.score + pulled) / (spectrum.informed + rough)
        return np.asarray(spectrum.vectors @ fits.sum(axis=0))


@dataclass(frozen=True)
class Candidates:
    """Families on a mesh, whose nodes are standardised to `edges` between the hats."""

    members: list[Family]
    edges: Floats
    atoms: int

    def masses(self, parameters: Floats, chosen: Ints) -> Floats:
        """Of the `chosen` families, for `parameters` indexed [family, set, parameter].

        The atoms' log odds come last. Sets after the first each change one parameter, in order.
        """
        cdfs = np.empty((*parameters.shape[:2], len(self.edges)))
        for cdf, k, sets in zip(cdfs, chosen, parameters, strict=True):
            used = len(self.members[k].start) + 1
            cdf[:used] = self.members[k].cdf(self.edges, sets[:used].T[..., None])
            cdf[used:] = cdf[0]
        masses = np.maximum(cdfs[..., 1:] - cdfs[..., :-1], 1e-300)
        masses /= masses.sum(axis=2, keepdims=True)
        if not self.atoms:
            return np.asarray(masses)
        masses = np.concatenate([masses, np.exp(parameters[..., -self.atoms :])], axis=2)
        return np.asarray(masses / masses.sum(axis=2, keepdims=True))

    def table(self, name: str, unused: float, of_atoms: float) -> Floats:
        """A field of every family, padded."""
        rows = [getattr(family, name) for family in self.members]
        atoms = [of_atoms] * self.atoms
        size = max(map(len, rows))
        return np.array([[*row, *[unused] * (size - len(row)), *atoms] for row in rows])


@dataclass(frozen=True)
class FamilyFits:
    """Each family's fit. `shares`, by marginal likelihood, are indexed [family, λ]."""

    whitened: Whitened
    candidates: Candidates
    parameters: Floats
    centres: Floats
    slopes: Floats  # of the expected data in the parameters
    prior_sds: Floats
    covariances: Floats  # of the parameters, indexed as the shares
    shares: Floats
    edf: float

    def draw(self, score_change: Floats, rng: np.random.Generator) -> Centre:
        """A family and a λ by their shares, refitted to data whose score has changed by this."""
        k, i = np.unravel_index(
            rng.choice(self.shares.size, p=self.shares.ravel()), self.shares.shape
        )
        whitened = self.whitened
        spectrum = self.whitened.spectrum
        change = score_change @ spectrum.vectors / np.sqrt(spectrum.informed)
        weights = whitened.weights[i]
        sds = self.prior_sds[k]
        # The unknown departure and the prior are sources of error too.
        change = weights * change + np.sqrt(weights * (1 - weights)) * rng.normal(size=len(change))
        step = self.covariances[k, i] @ (self.slopes[k] @ change + rng.normal(size=len(sds)) / sds)
        moved = self.parameters[k] + np.clip(step, -3 * sds, 3 * sds)
        masses = self.candidates.masses(moved[None, None], np.array([k]))[0, 0]
        return Centre(masses, float(MULTIPLES[i]))


class Linearised(NamedTuple):
    """Families at these parameters: their masses, and the slopes and residuals of the data."""

    parameters: Floats
    centres: Floats
    slopes: Floats
    residuals: Floats


def fit_families(whitened: Whitened, mesh: Mesh, masses: Floats, support: Bounds) -> FamilyFits:
    """Fit every family, from the moments of an earlier fit's `masses`."""
    candidates = _candidates(mesh, masses, support)
    means = candidates.table("means", 0, ATOM_LOGIT[0])
    sds = candidates.table("sds", 1, ATOM_LOGIT[1])
    start = candidates.table("start", 0, 0)
    hats = len(mesh.areas)
    start[:, start.shape[1] - len(mesh.atoms) :] = np.log(
        (masses[hats:] + 0.05) / (masses[:hats].sum() + 0.05)
    )
    weights = whitened.weights
    every = np.arange(len(start))
    fit = _linearised(whitened, candidates, start, every)
    fit = _descend(whitened, candidates, fit, weights[[-1] * len(start)], means, sds)
    best = np.minimum(whitened.deviances(fit.centres).argmin(axis=1) + 1, len(weights) - 1)
    fit = _descend(whitened, candidates, fit, weights[best], means, sds)
    parameters, centres, slopes, _ = fit
    products = (slopes[:, :, None] * slopes[:, None]).reshape(len(start), -1, slopes.shape[2])
    shape = len(start), len(weights), *sds.shape[1:] * 2
    information, overlap = ((w @ products.mT).reshape(shape) for w in (weights, weights**2))
    hessians = information + _diagonal(sds**-2)[:, None]
    covariances = np.linalg.inv(hessians)
    # Laplace's approximation.
    priors = np.sum(((parameters - means) / sds) ** 2 + 2 * np.log(sds), axis=1)
    priors -= [2 * family.log_odds for family in candidates.members]
    deviances = whitened.deviances(centres) + priors[:, None] + np.linalg.slogdet(hessians)[1]
    shares = special.softmax(-deviances / 2)
    edf = np.sum(1 - weights, axis=1) + np.sum(covariances * overlap, axis=(2, 3))
    return FamilyFits(
        whitened,
        candidates,
        parameters,
        centres,
        slopes,
        sds,
        covariances,
        shares,
        float(np.vdot(shares, edf)),
    )


def _candidates(mesh: Mesh, masses: Floats, support: Bounds) -> Candidates:
    x = mesh.nodes[mesh.free]
    hats = masses[: len(mesh.areas)] + 1e-12
    hats /= hats.sum()
    mean = float(hats @ mesh.hat_means)
    sd = float(np.sqrt(hats @ ((mesh.hat_means - mean) ** 2 + mesh.areas**2 / 6)))
    low, high = ((bound - mean) / sd for bound in support)
    if mesh.pinned[[0, -1]].all():  # no bound is near the data
        low = -np.inf
        high = np.inf
    edges = np.concatenate([mesh.nodes[:1], (x[1:] + x[:-1]) / 2, mesh.nodes[-1:]])
    members = families(
        (mesh.hat_means - mean) / sd, hats, low, high, (np.array(mesh.atoms) - mean) / sd
    )
    return Candidates(members, (edges - mean) / sd, len(mesh.atoms))


def _linearised(whitened: Whitened, candidates: Candidates, at: Floats, chosen: Ints) -> Linearised:
    masses = candidates.masses(at[:, None] + _nudges(at.shape[1]), chosen)
    expected = (masses.reshape(-1, masses.shape[2]) @ whitened.design.T).reshape(masses.shape)
    slopes = (expected[:, 1:] - expected[:, :1]) / NUDGE
    return Linearised(at, masses[:, 0], slopes, whitened.data - expected[:, 0])


@cache
def _nudges(size: int) -> Floats:
    return NUDGE * np.eye(size + 1, size, -1)


def _descend(
    whitened: Whitened,
    candidates: Candidates,
    now: Linearised,
    weights: Floats,
    means: Floats,
    sds: Floats,
) -> Linearised:
    """Levenberg and Marquardt's steps for all families at once. They overwrite `now`."""
    prior = sds**-2
    diagonal = np.arange(sds.shape[1])
    constant = -np.log(weights).sum(axis=1)
    damping = np.ones(len(means))
    low = means - REACH * sds
    high = means + REACH * sds

    def deviance(fit: Linearised, chosen: Ints | slice) -> Floats:
        squares = np.vecdot(weights[chosen], fit.residuals**2) + constant[chosen]
        return np.asarray(squares + np.vecdot(prior[chosen], (fit.parameters - means[chosen]) ** 2))

    value = deviance(now, slice(None))
    (at, _, slopes, residuals) = now
    for _ in range(STEPS):
        weighted = slopes * weights[:, None]
        hessians = weighted @ slopes.mT
        gradients = np.vecdot(weighted, residuals[:, None])
        gradients -= (at - means) * prior
        curvatures = hessians[:, diagonal, diagonal]
        hessians[:, diagonal, diagonal] = curvatures * (1 + 1e-10) + prior + damping[:, None]
        step = np.linalg.solve(hessians, gradients[..., None])[..., 0]
        gains = np.vecdot(step, gradients)
        chosen = ((gains > SETTLED) & (value - 3 * gains < value.min() + HOPELESS)).nonzero()[0]
        if not len(chosen):
            break
        moved = np.minimum(np.maximum(at + step, low), high)
        trial = _linearised(whitened, candidates, moved[chosen], chosen)
        reached = deviance(trial, chosen)
        better = reached < value[chosen]
        improved = chosen[better]
        for old, new in zip((*now, value), (*trial, reached), strict=True):
            old[improved] = new[better]
        worse = np.maximum(8 * damping, curvatures.sum(axis=1) / 300)
        damping[chosen] = np.where(better, damping[chosen] / 5, worse[chosen])
    return now


def _diagonal(entries: Floats) -> Floats:
    return np.asarray(entries[..., None] * np.eye(entries.shape[-1]))
