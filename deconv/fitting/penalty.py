"""The roughness penalty and the choice of its weight λ."""

from dataclasses import dataclass, replace

import numpy as np

from deconv.grid.binned_model import BinnedModel
from deconv.grid.mesh import Mesh
from variance.arrays import Floats
from variance.ranks import mid_ranks
from variance.smoothing import PENALTIES, Spectrum, blur, differences

GUARD = 3.0  # guarded SURE searches from REML's λ to this multiple of it
BLUR = 1 / 24  # of the grid: the earlier fit is smoothed, or its own ripples would feed back
BACKGROUND = 0.4  # mass spread over the grid, so that empty stretches can still be filled
LEAST_TAIL = 0.015  # keeps the length scale from vanishing where the density ends


@dataclass(frozen=True)
class PenaltyCurve:
    """The criteria for λ, from the fit without inequality constraints.

    Attributes
    ----------
    penalties : ndarray
        The values of λ, relative to the traces of the fit term and the penalty term.
    sure : ndarray
        Stein's unbiased estimate of the risk at each.
    residual, roughness : ndarray
        The two terms of the objective at each. `roughness` is the scree curve.
    reml, chosen : float
        The λ that maximises the restricted likelihood, and the λ that was used.

    Examples
    --------
    >>> import deconv
    >>> estimate = deconv.fit(deconv.simulate(deconv.models.portfolio_loss(), rng=0))
    >>> estimate.penalty_curve.chosen == estimate.penalty
    True
    """

    penalties: Floats
    sure: Floats
    residual: Floats
    roughness: Floats
    reml: float
    chosen: float


def no_penalty() -> PenaltyCurve:
    """The curves of an estimate that has no roughness penalty."""
    flat = np.zeros(len(PENALTIES))
    return PenaltyCurve(PENALTIES, flat, flat, flat, reml=0.0, chosen=0.0)


def curvature(mesh: Mesh) -> Floats:
    """D₂: from the masses to the second derivative of the density. Atoms have no part in it."""
    rough = _second_derivative(mesh.nodes[mesh.free]) / mesh.areas
    return np.pad(rough, ((0, 0), (0, len(mesh.atoms)))) if mesh.atoms else rough


def _second_derivative(nodes: Floats) -> Floats:
    return differences(nodes, 2) / ((nodes[2:] - nodes[:-2]) ** 2 / 4)[:, None]


def adaptive_penalty(mesh: Mesh, curvature: Floats, masses: Floats) -> Floats:
    """R, where ‖Rp‖² = ∫ s⁴ f''² / f, with s and the divisor f taken from an earlier fit.

    The data weigh 1/f too, so the fit is smoothed over a distance proportional to s. This is the
    law's own length scale F(1 − F)/f: short at a peak or an abrupt end, and long in a heavy tail.
    """
    length, density = local_scale(mesh, masses)
    root: Floats = np.sqrt(mesh.areas * length**4 / density)[1:-1, None] * curvature
    return root


def local_scale(mesh: Mesh, masses: Floats) -> tuple[Floats, Floats]:
    """The length scale F(1 − F)/f of a fit, and its smoothed density, at the free nodes."""
    size = len(mesh.areas)
    smooth = blur(size, BLUR * size) @ masses[:size] + 1e-300
    smooth /= smooth.sum()
    below = mid_ranks(smooth)
    density = (smooth + BACKGROUND / size) / mesh.areas
    # With the valleys filled in: a dip between two modes is no long tail.
    hull = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    return (below * (1 - below) + LEAST_TAIL) / hull, density


def random_offset(
    root: Floats, masses: Floats, binned: BinnedModel, rng: np.random.Generator
) -> Floats:
    """Rᵀz, for a draw z of the roughness that the penalty ‖Rp‖² takes for likely.

    Minimising with ‖Rp − z‖² in its place carries the smoothing bias into a resample. There is no
    draw where the fit holds less than a scenario: there it could only add mass, and bias the tails.
    """
    hats = masses[: len(binned.mesh.areas)]
    at_rows = np.interp(np.linspace(0, 1, len(root)), np.linspace(0, 1, len(hats)), hats)
    scenarios = at_rows / binned.unit_weights.min()
    return np.asarray(rng.standard_normal(len(root)) * scenarios / (scenarios + 1) @ root)


def penalty_curve(
    spectrum: Spectrum, score_variances: Floats, total: float, rule: str | float, *, guarded: bool
) -> PenaltyCurve:
    """Choose λ by `rule`. `total` is the weighted sum of squares of the data."""
    residual = total + spectrum.residual(PENALTIES)
    sure = residual + spectrum.optimism(PENALTIES, score_variances)
    roughness = (spectrum.rough * spectrum.score**2) @ spectrum.variances**2
    reml = spectrum.reml()
    chosen = float(PENALTIES[sure.argmin()])
    if guarded:
        tried = np.geomspace(reml, min(GUARD * reml, PENALTIES[-1]))
        risks = spectrum.residual(tried) + spectrum.optimism(tried, score_variances)
        chosen = float(tried[risks.argmin()])
    return with_rule(PenaltyCurve(PENALTIES, sure, residual, roughness, reml, chosen), rule)


def with_rule(curve: PenaltyCurve, rule: str | float) -> PenaltyCurve:
    """The curve with the λ of `rule` in place of SURE's."""
    if rule == "sure":
        return curve
    return replace(curve, chosen=curve.reml if rule == "reml" else float(rule))
