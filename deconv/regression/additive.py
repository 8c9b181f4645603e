"""The default regression's first stage: a spline in each input, and products of pairs."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, special

from deconv.data.inputs import Inputs
from deconv.regression.ridge import block_precisions, inverse_root
from deconv.regression.splines import MOST_TERMS, SplineBasis, spline_basis, with_powers
from variance.arrays import Floats, Ints

TERMS = 160  # of all the inputs' splines together
DEGREE, BROAD = 3, 3  # a cubic, the smoothest few splines and the others have a penalty each
SURFACES, SURFACE_TERMS = 3, 5  # the strongest pairs get a smooth surface, of so many terms a side
MOST_CURVES, MOST_PRODUCTS = 200, 300
FALSE_PRODUCTS = 0.5  # expected among those that pass the screening
ROWS = 4096  # at a time, so that the design matrix is never whole


@dataclass(frozen=True)
class Additive:
    """The columns' bases, the pairs that interact, and a column of coefficients for each fold."""

    columns: Ints
    bases: list[SplineBasis]
    products: Ints
    surfaces: list[tuple[int, int]]
    coefficients: Floats

    def features(self, z: Floats) -> tuple[Floats, Ints]:
        """The design matrix of these rows, and the block of each of its columns."""
        splines = [basis(z[:, j]) for j, basis in zip(self.columns, self.bases, strict=True)]
        lines = np.column_stack([np.ones(len(z)), *(spline[:, 0] for spline in splines)])
        parts = [lines]
        for spline, basis in zip(splines, self.bases, strict=True):
            curves, powers = np.split(spline, [spline.shape[1] - basis.powers], axis=1)
            parts += [powers, curves[:, 1 : 1 + BROAD], curves[:, 1 + BROAD :]]
        parts.append(lines[:, 1 + self.products[:, 0]] * lines[:, 1 + self.products[:, 1]])
        for pair in self.surfaces:
            first, second = (splines[k][:, :SURFACE_TERMS] for k in pair)
            parts.append((first[:, :, None] * second[:, None]).reshape(len(z), -1))
        sizes = [*[1] * lines.shape[1], *(part.shape[1] for part in parts[1:])]
        return np.hstack(parts), np.unique(
            np.repeat(range(len(sizes)), sizes), return_inverse=True
        )[1]

    def predict(self, inputs: Inputs, folds: Ints) -> Floats:
        """Each row by the fit without its fold."""
        predictions = np.empty(len(folds))
        for fold in np.unique(folds):
            members = np.flatnonzero(folds == fold)
            for rows in np.split(members, range(ROWS, len(members), ROWS)):
                z = inputs.take(rows).numeric()
                predictions[rows] = self._combination(z, self.coefficients[:, fold])
        return predictions

    def _combination(self, z: Floats, coefficients: Floats) -> Floats:
        """`features` times `coefficients`. Summing each input's curves first is far quicker."""
        count = len(self.bases)
        sizes = [1, count, *(basis.values.shape[1] - 1 for basis in self.bases), len(self.products)]
        level, slopes, *curves, products, surfaces = np.split(coefficients, np.cumsum(sizes))
        columns = z.T[self.columns]
        lines = np.empty((count, len(z)))
        total = np.full(len(z), level[0])
        for x, line, basis, own in zip(columns, lines, self.bases, curves, strict=True):
            line[:] = basis.line(x)
            if own.any():
                total += basis(x, np.append(0, np.roll(own, -basis.powers))[:, None])[:, 0]
        form = np.zeros((count, count))
        form[*self.products.T] = products
        total += slopes @ lines + np.einsum("jn,jn->n", form @ lines, lines)
        for pair in self.surfaces:
            first, second = (self.bases[k].leading(columns[k], SURFACE_TERMS) for k in pair)
            own, surfaces = np.split(surfaces, [first.shape[1] * second.shape[1]])
            total += np.vecdot(first @ own.reshape(first.shape[1], -1), second)
        return total


def without_pairs(z: Floats, y: Floats) -> Additive:
    """The model of each input alone, not yet fitted. Of very many, only some get curves."""
    terms = int(np.clip(TERMS // z.shape[1], BROAD, MOST_TERMS))
    bases = {
        j: with_powers(basis, x, DEGREE)
        for j, x in enumerate(z.T)
        if (basis := spline_basis(x, terms))
    }
    curved = [j for j, basis in bases.items() if basis.values.shape[1] > 1]
    if len(curved) > MOST_CURVES:
        curved.sort(key=lambda j: -_relevance(bases[j](z[:, j]), y))
        for j in curved[MOST_CURVES:]:
            bases[j] = SplineBasis(bases[j].knots, bases[j].values[:, :1])
    return Additive(
        np.array([*bases], int), [*bases.values()], np.empty((0, 2), int), [], np.empty(0)
    )


def _relevance(terms: Floats, y: Floats) -> float:
    """The largest covariance of `y` with one of the standardised terms."""
    return float(np.max(np.abs((y - y.mean()) @ terms) / (np.linalg.norm(terms, axis=0) + 1e-300)))


def with_pairs(model: Additive, z: Floats, residuals: Floats) -> Additive:
    """Add the products that the weighted `residuals` call for, and surfaces for the strongest."""
    if len(model.bases) < 2:
        return model
    sums, squares = np.zeros((2, len(model.bases), len(model.bases)))
    for rows in (slice(start, start + ROWS) for start in range(0, len(z), ROWS)):
        pairs = zip(z[rows, model.columns].T, model.bases, strict=True)
        lines = np.array([basis.line(x) for x, basis in pairs])
        sums += (lines * residuals[rows]) @ lines.T
        terms = lines**2 * np.abs(residuals[rows])
        squares += terms @ terms.T
    scores = sums / np.sqrt(squares + 1e-300)
    every = np.column_stack(np.triu_indices(len(scores), 1))
    strengths = np.abs(scores[every[:, 0], every[:, 1]])
    ranked = np.argsort(-strengths)[:MOST_PRODUCTS]
    ranked = ranked[strengths[ranked] > -special.ndtri(min(FALSE_PRODUCTS / len(every), 1) / 2)]
    surfaces = every if len(every) <= SURFACES else every[ranked[:SURFACES]]
    return replace(model, products=every[ranked], surfaces=[(a, b) for a, b in surfaces.tolist()])


def fit_additive(
    model: Additive, z: Floats, y: Floats, weights: Floats, folds: Ints, groups: int
) -> Additive:
    """Fit without each fold in turn. `weights` are the inverse variances of `y`.

    The penalties select terms, which would let a row's own noise into its prediction. So they are
    chosen without each of so many `groups` of folds; with one group, from all the rows.
    """
    blocks = model.features(z[:1])[1]
    sums = _cross_products(model, z, y, weights, folds)
    whole = sums.sum(axis=0)
    coefficients = np.zeros((len(blocks), len(sums)))
    for group in range(groups):
        others = whole - sums[group::groups].sum(axis=0) if groups > 1 else whole
        precisions = block_precisions(others[:-1, :-1], others[-1, :-1], blocks)
        live = np.flatnonzero(precisions < 1e3 * others.diagonal()[:-1])
        ridge = np.diag(precisions[live] + 1e-6 * whole.diagonal()[live])
        for fold in range(group, len(sums) if len(live) else 0, groups):
            rest = whole - sums[fold]
            factor = linalg.cho_factor(rest[np.ix_(live, live)] + ridge, check_finite=False)
            coefficients[live, fold] = linalg.cho_solve(factor, rest[-1, live], check_finite=False)
    return replace(model, coefficients=coefficients)


def draw_additive(
    model: Additive, z: Floats, y: Floats, weights: Floats, count: int, rng: np.random.Generator
) -> Additive:
    """With so many draws from the coefficients' posterior, in place of the folds' fits.

    A block that the fit shrank to nothing may only have been hidden by noise. So each block's prior
    variance is raised by its standard error at zero, √(2 / Σ dⱼ²) for the information dⱼ.
    """
    blocks = model.features(z[:1])[1]
    (sums,) = _cross_products(model, z, y, weights, np.zeros(len(y), int))
    information = sums[:-1, :-1]
    score = sums[-1, :-1]
    doubts = np.sqrt(2 / (np.bincount(blocks, information.diagonal() ** 2) + 1e-100))
    variances = 1 / block_precisions(information, score, blocks) + doubts[blocks]
    root = inverse_root(information, 1 / variances)
    normals = rng.standard_normal((len(blocks), count))
    return replace(model, coefficients=root @ ((score @ root)[:, None] + normals))


def _cross_products(model: Additive, z: Floats, y: Floats, weights: Floats, folds: Ints) -> Floats:
    """For each fold, the weighted TᵀT, where T is the design matrix with `y` as a last column."""
    size = model.features(z[:1])[0].shape[1] + 1
    sums = np.zeros((folds.max() + 1, size, size))
    for fold, total in enumerate(sums):
        members = np.flatnonzero(folds == fold)
        for rows in np.split(members, range(ROWS, len(members), ROWS)):
            table = np.hstack([model.features(z[rows])[0], y[rows, None]], dtype=float)
            table *= np.sqrt(weights[rows, None])
            total += table.T @ table
    return sums
