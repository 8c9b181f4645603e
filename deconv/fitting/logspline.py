"""The log-spline estimator: log f is a penalised cubic B-spline, fitted by likelihood."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from deconv.distribution import NO_ATOMS, Atoms
from deconv.fitting.density import RELAX, Redrawn, Solved
from deconv.fitting.least_squares import LeastSquares
from deconv.fitting.line_search import halve_until_better
from deconv.fitting.penalty import PenaltyCurve, local_scale, random_offset
from deconv.fitting.shape_constraints import ShapeConstraints
from deconv.grid.binned_model import BinnedModel
from deconv.solvers import solve
from deconv.solvers.hessian import Hessian
from deconv.solvers.program import Program
from variance.arrays import Floats
from variance.numerics import MOST_STEPS, SETTLED
from variance.smoothing import blur, differences

KEYS = ("support", "unimodal", "increasing", "decreasing")  # those that are linear in log f
TERMS = 40
FLOOR = 1e-3  # of the QP's floor on a bin's expected share: the likelihood must feel an outlier
TRUST = 1e-4  # a ridge on each step, where log f is too low for the data to have any say


@dataclass(frozen=True)
class LogSplineFit:
    """A log-spline, with what it takes to fit it again to other data."""

    binned: BinnedModel
    shape: ShapeConstraints
    basis: Floats
    coefficients: Floats
    root: Floats  # √λ·D₃
    gradient_offset: Floats | float = 0.0  # of a penalty that is not centred on zero
    mode: int | None = None
    curve: PenaltyCurve | None = None
    edf: float = 0.0
    solver: str = "none"
    gain: float = np.inf  # of the last step
    atoms: Atoms = NO_ATOMS

    @property
    def masses(self) -> Floats:
        masses = self._masses(self.coefficients)
        return self.shape.tidy(masses / masses.sum(), self.mode)

    def resample(self, data: Redrawn, rng: np.random.Generator) -> Solved:
        """The masses for other data, with the penalty relaxed and offset."""
        root = self.root / RELAX**0.5
        offset = random_offset(root, self.masses, self.binned, rng)
        fit = replace(self, root=root, gradient_offset=offset, gain=np.inf)
        return Solved(fit.converged(data.convolution, data.observed, SETTLED).masses)

    def converged(self, convolution: Floats, observed: Floats, gain: float) -> "LogSplineFit":
        """Step under the constraints until a step gains less than `gain`."""
        fit = self
        for _ in range(MOST_STEPS):
            model = fit.linearised(convolution, observed)
            fit = fit.step(model, convolution, observed, fit.shape)
            if fit.gain < gain:
                break
        return fit

    def linearised(self, convolution: Floats, observed: Floats) -> LeastSquares:
        """Fisher scoring's least squares problem in the coefficients."""
        masses = self._masses(self.coefficients)
        expected = convolution @ masses
        design = (convolution * masses) @ self.basis
        precision = 1 / (self.binned.unit_weights * (expected + FLOOR * self.binned.floors))
        working = observed - expected + design @ self.coefficients
        return LeastSquares(design, working, precision, hold_total=False)

    def step(
        self,
        model: LeastSquares,
        convolution: Floats,
        observed: Floats,
        shape: ShapeConstraints,
    ) -> "LogSplineFit":
        """One scoring step, shortened until it helps."""
        mesh = self.binned.mesh
        old = self.coefficients
        hessian = Hessian(model.information + self.root.T @ self.root + TRUST * np.eye(len(old)))
        linear = model.score + self.gradient_offset + TRUST * old

        def program_at(mode: int | None) -> Program:
            rows = shape.inequalities(mode)
            rows = rows[~rows[:, mesh.pinned].any(axis=1)][:, mesh.free] @ self.basis
            return Program(hessian, linear, rows, 0 * rows[:, 0], rows[:, 0] > np.inf, False)

        def heights(coefficients: Floats) -> Floats:
            logs = self.basis @ coefficients
            return mesh.density(mesh.areas * np.exp(logs - logs.max()))

        solution, mode = shape.best_mode(program_at, heights)
        deviance = partial(self._deviance, convolution=convolution, observed=observed)
        if _violates(program_at(mode), old):
            # Only the full step is sure to be feasible. It must earn a change of mode.
            leap = self._normalised(solution.x)
            if self.mode is None or deviance(leap) < deviance(old):
                return replace(
                    self, coefficients=leap, mode=mode, solver=solution.solver, gain=np.inf
                )
            solution = solve(program_at(self.mode), shape.solver)
            mode = self.mode
        new, gain = halve_until_better(deviance, old, solution.x - old)
        return replace(self, coefficients=new, mode=mode, solver=solution.solver, gain=gain)

    def _normalised(self, target: Floats) -> Floats:
        """`target` with a total mass of one; adding a constant keeps every constraint."""
        logs = self.basis @ target
        return np.asarray(
            target - logs.max() - np.log(self.binned.mesh.areas @ np.exp(logs - logs.max()))
        )

    def _masses(self, coefficients: Floats) -> Floats:
        return self.binned.mesh.areas * np.exp(np.clip(self.basis @ coefficients, -300, 50))

    def _deviance(self, coefficients: Floats, convolution: Floats, observed: Floats) -> float:
        floor = FLOOR * self.binned.floors
        expected = convolution @ self._masses(coefficients) + floor
        fit = (expected - (observed + floor) * np.log(expected)) @ (2 / self.binned.unit_weights)
        return float(
            fit
            + np.sum((self.root @ coefficients) ** 2)
            - 2 * np.sum(self.gradient_offset * coefficients)
        )


def fit_logspline(
    binned: BinnedModel,
    convolution: Floats,
    start: Floats,
    shape: ShapeConstraints,
    rule: str | float,
) -> LogSplineFit:
    """Choose λ on the unconstrained fit, then impose the constraints."""
    mesh = binned.mesh
    if (shape.inequalities(None)[:, mesh.pinned] > 0).any():  # it would have to be zero there
        raise shape.constraints.contradiction([_open_ended(shape)])
    nodes = mesh.nodes[mesh.free]
    basis, rough = _basis(nodes, local_scale(mesh, start)[0] / mesh.areas)
    smooth = blur(len(start), len(start) / 40) @ start + 1e-4 / len(start)
    coefficients = np.linalg.lstsq(basis, np.log(smooth / mesh.areas))[0]
    fit = LogSplineFit(binned, shape, basis, coefficients, rough)
    last = 0.0
    ceiling = 1.0 if isinstance(rule, str) else np.inf
    for _ in range(MOST_STEPS):
        model = fit.linearised(convolution, binned.observed)
        spectrum = model.spectrum(rough.T @ rough, nullity=3)
        curve = model.curve(spectrum, binned.observed, binned.squares, rule, guarded=True)
        # A leap to a stiff fit can look best from afar and not once there, and so cycle for ever.
        curve = replace(curve, chosen=min(curve.chosen, ceiling))
        ceiling = max(4 * curve.chosen, 1.0)
        fit = replace(
            fit,
            root=np.sqrt(curve.chosen * spectrum.unit) * rough,
            curve=curve,
            edf=spectrum.edf(curve.chosen),
        ).step(model, convolution, binned.observed, ShapeConstraints(mesh))
        if fit.gain < SETTLED and abs(fit.edf - last) < 0.05:
            break
        last = fit.edf
    return fit.converged(convolution, binned.observed, SETTLED / 100)


def _basis(nodes: Floats, lengths: Floats) -> tuple[Floats, Floats]:
    """The B-splines at the nodes, and their weighted third differences.

    The smoothing distance is the geometric mean of the node spacing and the law's length scale,
    which `lengths` gives in nodes.
    """
    from scipy.interpolate import BSpline

    intervals = max(min(TERMS - 3, len(nodes) // 2 - 1), 1)
    inner = np.interp(np.linspace(0, len(nodes) - 1, intervals + 1), np.arange(len(nodes)), nodes)
    knots = np.concatenate([[inner[0]] * 3, inner, [inner[-1]] * 3])
    basis = BSpline.design_matrix(nodes, knots, 3).toarray()
    third = differences(nodes, 3) @ basis
    weights = (lengths[1:-2] * lengths[2:-1]) ** (5 / 8)
    return basis, weights[:, None] * third


def _open_ended(shape: ShapeConstraints) -> str:
    spans = shape.constraints.intervals.get("decreasing", [])
    from_start = shape.mesh.pinned[0] and any(low <= shape.mesh.nodes[0] for low, _ in spans)
    return "decreasing" if from_start else "increasing"


def _violates(program: Program, x: Floats) -> bool:
    return bool((program.rows @ x < -1e-9 * max(np.abs(x).max(), 1)).any())
