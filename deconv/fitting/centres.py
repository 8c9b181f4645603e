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

from deconv.distribution import NO_ATOMS, Atoms
from deconv.fitting import edged
from deconv.fitting.constraints import Bounds
from deconv.fitting.families import Family, families
from deconv.grid.mesh import Mesh
from deconv.grid.observations import Scale
from variance.arrays import Floats, Ints
from variance.numerics import NUDGE, SETTLED
from variance.smoothing import Spectrum

MULTIPLES = 10 ** np.arange(-0.5, 5.1, 0.5)  # of the uncentred λ; the last leaves no departure
STEPS = 5  # for the families alone, and again with their departures
HOPELESS = 30.0  # a family that would still be this far behind the best is not pursued
MISFIT = 10.0  # the χ² by which a drawn centre may fall short at its λ
REACH = 8.0  # prior sds, past which a parameter is not let go
# The log odds of the edged laws. The estimate shows an edge only on evidence, since a false one
# misleads, but the resamples allow for any that the data leave open.
SHOWN_ODDS, ALLOWED_ODDS = np.array([[-1.5, -1.0], [2.7, 0.0]])
FOR_ATOMS = 3.0  # what the resamples add to the log odds of a family with an atom
KEPT = 20  # edged laws of each blur, whose parameters are fitted
ATOM_LOGIT = 0.0, 2.0  # the prior mean and sd of an atom's log odds


class Centre(NamedTuple):
    """The masses on which the penalty is centred, and the multiple of λ that holds it there.

    Its own `atoms` are among the masses.
    """

    masses: Floats
    multiple: float
    atoms: Atoms = NO_ATOMS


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

    def deviances(self, centres: Floats, change: Floats | float = 0.0) -> Floats:
        """−2 log marginal likelihood, indexed [centre, λ], after any `change` in the data."""
        squares = (self.data + change - centres @ self.design.T) ** 2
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
    """The families, and then the edged laws, on standardised `nodes` with `edges` between them."""

    members: list[Family]
    edged: Ints
    nodes: Floats
    edges: Floats
    atoms: int
    scale: Scale

    def masses(self, parameters: Floats, chosen: Ints) -> Floats:
        """Of the `chosen` laws, in rising order, for `parameters` indexed [law, set, parameter].

        The atoms' log odds come last. Sets after the first each change one parameter, in order.
        """
        cdfs = np.empty((*parameters.shape[:2], len(self.edges)))
        count = int(np.searchsorted(chosen, len(self.members)))
        for cdf, k, sets in zip(cdfs, chosen[:count], parameters, strict=False):
            used = len(self.members[k].start) + 1
            cdf[:used] = self.members[k].cdf(self.edges, sets[:used].T[..., None])
            cdf[used:] = cdf[0]
        if count < len(chosen):
            # A family is cut off at a known bound. An edged law piles up there.
            cdf = cdfs[count:]
            used = len(edged.PRIOR_SDS) + 1
            laws = self.edged[chosen[count:] - len(self.members)]
            cdf[..., [0, -1]] = 0, 1
            cdf[:, :used, 1:-1] = edged.mean_cdfs(self.nodes, parameters[count:, :used], laws)
            cdf[:, used:] = cdf[:, :1]
        masses = np.maximum(cdfs[..., 1:] - cdfs[..., :-1], 1e-300)
        masses /= masses.sum(axis=2, keepdims=True)
        if not self.atoms:
            return np.asarray(masses)
        masses = np.concatenate([masses, np.exp(parameters[..., -self.atoms :])], axis=2)
        return np.asarray(masses / masses.sum(axis=2, keepdims=True))

    def atoms_of(self, k: int, parameters: Floats, share: float = 1.0) -> Atoms:
        """That of one law, if it has any, on the mesh's scale and with this `share` of its mass."""
        if k >= len(self.members) or not (atom := self.members[k].atom):
            return NO_ATOMS
        location, mass = atom(parameters)
        return Atoms(np.array([self.scale.outward(location)]), np.array([share * mass]))

    def table(self, name: str, unused: float, of_atoms: float) -> Floats:
        """A field of every law, padded."""
        rows = [getattr(family, name) for family in self.members]
        rows.append(edged.PRIOR_SDS if name == "sds" else [])
        atoms = [of_atoms] * self.atoms
        size = max(map(len, rows))
        table = np.array([[*row, *[unused] * (size - len(row)), *atoms] for row in rows])
        return np.repeat(table, [*[1] * len(self.members), len(self.edged)], axis=0)

    def log_odds(self, of_edged: Floats, for_atoms: float = 0.0) -> Floats:
        """Of every law a priori, when all the edged ones of each blur together have these."""
        each = np.repeat(of_edged, len(self.edged) // len(of_edged)) - np.log(2 * edged.LINES)
        own = [family.log_odds + for_atoms * bool(family.atom) for family in self.members]
        return np.append(own, each)


@dataclass(frozen=True)
class FamilyFits:
    """Each law's fit. Its `shares` of the estimate and `chances` in a resample are by [law, λ]."""

    whitened: Whitened
    candidates: Candidates
    parameters: Floats
    centres: Floats
    slopes: Floats  # of the expected data in the parameters
    residuals: Floats
    prior_sds: Floats
    covariances: Floats  # of the parameters, indexed as the shares
    shares: Floats
    log_chances: Floats
    edf: float

    def draw(self, score_change: Floats, rng: np.random.Generator) -> Centre:
        """A law and a λ by their chances, refitted to data whose score has changed by this."""
        whitened = self.whitened
        spectrum = self.whitened.spectrum
        change = score_change @ spectrum.vectors / np.sqrt(spectrum.informed)
        k, i = divmod(rng.choice(self.log_chances.size, p=self._chances(change)), len(MULTIPLES))
        weights = whitened.weights[i]
        sds = self.prior_sds[k]
        # The unknown departure and the prior are sources of error too.
        error = weights * change + np.sqrt(weights * (1 - weights)) * rng.normal(size=len(change))
        step = self.covariances[k, i] @ (self.slopes[k] @ error + rng.normal(size=len(sds)) / sds)
        # A long step is not linear. It may leave a centre that these data hold far less firmly.
        for share in 1, 1 / 2, 1 / 4:
            moved = self.parameters[k] + share * np.clip(step, -3 * sds, 3 * sds)
            masses = self.candidates.masses(moved[None, None], np.array([k]))[0, 0]
            deviances = whitened.deviances(masses[None], change)[0]
            if deviances[i] < deviances.min() + MISFIT:
                break
        else:
            i = deviances.argmin()
        return Centre(masses, float(MULTIPLES[i]), self.candidates.atoms_of(k, moved))

    def atoms(self, share: float) -> Atoms:
        """That of the likeliest law, if laws with an atom hold most of this `share` of a fit."""
        own = self.shares.sum(axis=1)[: len(self.candidates.members)]
        own = own * [bool(family.atom) for family in self.candidates.members]
        if share * own.sum() < 0.5:
            return NO_ATOMS
        k = int(own.argmax())
        return self.candidates.atoms_of(k, self.parameters[k], share * own.sum())

    def _chances(self, change: Floats) -> Floats:
        """For data that have changed by this, with the parameters refitted to first order."""
        weighted = self.whitened.weights * change
        gradients = weighted @ self.slopes.mT
        absorbed = np.einsum("klp,klpq,klq->kl", gradients, self.covariances, gradients)
        deviances = (2 * self.residuals + change) @ weighted.T - absorbed
        return np.asarray(special.softmax(self.log_chances - deviances / 2).ravel())


class Linearised(NamedTuple):
    """Families at these parameters: their masses, and the slopes and residuals of the data."""

    parameters: Floats
    centres: Floats
    slopes: Floats
    residuals: Floats


def fit_families(whitened: Whitened, mesh: Mesh, masses: Floats, support: Bounds) -> FamilyFits:
    """Fit every family, from the moments of an earlier fit's `masses`."""
    candidates = _candidates(whitened, mesh, masses, support)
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
    parameters, centres, slopes, residuals = fit
    products = (slopes[:, :, None] * slopes[:, None]).reshape(len(start), -1, slopes.shape[2])
    shape = len(start), len(weights), *sds.shape[1:] * 2
    information, overlap = ((w @ products.mT).reshape(shape) for w in (weights, weights**2))
    hessians = information + _diagonal(sds**-2)[:, None]
    covariances = np.linalg.inv(hessians)
    # Laplace's approximation.
    priors = np.sum(((parameters - means) / sds) ** 2 + 2 * np.log(sds), axis=1)
    deviances = whitened.deviances(centres) + priors[:, None] + np.linalg.slogdet(hessians)[1]
    shares = _shown(candidates, deviances)
    edf = np.sum(1 - weights, axis=1) + np.sum(covariances * overlap, axis=(2, 3))
    return FamilyFits(
        whitened,
        candidates,
        parameters,
        centres,
        slopes,
        residuals,
        sds,
        covariances,
        shares,
        candidates.log_odds(ALLOWED_ODDS, FOR_ATOMS)[:, None] - deviances / 2,
        float(np.vdot(shares, edf)),
    )


def _shown(candidates: Candidates, deviances: Floats) -> Floats:
    """Even a slight share of an atom is a spike, so laws with edges count only in a majority."""
    shares = special.softmax(candidates.log_odds(SHOWN_ODDS)[:, None] - deviances / 2)
    with_edges = np.ones(len(shares), bool)
    with_edges[: len(candidates.members)] = [bool(family.atom) for family in candidates.members]
    shares[with_edges] *= np.clip(4 * shares[with_edges].sum() - 2, 0, 1)
    return np.asarray(shares / shares.sum())


def _candidates(whitened: Whitened, mesh: Mesh, masses: Floats, support: Bounds) -> Candidates:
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
    nodes = (x - mean) / sd
    laws = _likeliest_edged(whitened, nodes, masses[len(hats) :])
    return Candidates(members, laws, nodes, (edges - mean) / sd, len(mesh.atoms), Scale(mean, sd))


def _likeliest_edged(whitened: Whitened, nodes: Floats, atoms: Floats) -> Ints:
    """By their misfit after one Gauss–Newton step, beside declared `atoms` of these masses."""
    laws = edged.every_law()
    sds = edged.PRIOR_SDS
    cdfs = edged.mean_cdfs(nodes, _nudges(len(sds))[None], laws.ravel())
    roots = np.sqrt(whitened.weights[len(MULTIPLES) // 2])
    of_hats, of_atoms = np.split(whitened.design * roots[:, None], [len(nodes)], axis=1)
    of_hats = of_hats * (1 - atoms.sum())
    expected = (cdfs.reshape(-1, len(nodes) - 1) @ -np.diff(of_hats).T).reshape(*cdfs.shape[:2], -1)
    residuals = roots * whitened.data - of_atoms @ atoms - of_hats[:, -1] - expected[:, 0]
    slopes = (expected[:, 1:] - expected[:, :1]) / NUDGE
    gradients = slopes @ residuals[..., None]
    steps = np.linalg.solve(slopes @ slopes.mT + np.diag(sds**-2), gradients)
    misfits = np.vecdot(residuals, residuals) - np.sum(steps * gradients, axis=(1, 2))
    best = misfits.reshape(laws.shape).argsort(axis=1)[:, :KEPT]
    return np.take_along_axis(laws, best, axis=1).ravel()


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
