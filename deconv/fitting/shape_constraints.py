"""Shape constraints as linear rows on the density at the nodes, and the search for the mode."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from deconv.errors import InputError, SolverError
from deconv.fitting.constraints import INTERVAL_KEYS, Bounds, Constraints
from deconv.grid.mesh import SAME_POINT, Mesh
from deconv.grid.observations import Scale
from deconv.solvers import solve
from deconv.solvers.hessian import Hessian
from deconv.solvers.program import Program, Solution
from variance.arrays import Floats
from variance.smoothing import blur, differences

DUST = 1e-13  # a mass this small is the solver's rounding error


@dataclass(frozen=True)
class ShapeConstraints:
    """Constraints on a mesh, and the solver that is to impose them."""

    mesh: Mesh
    constraints: Constraints = field(default_factory=Constraints)
    scale: Scale = Scale(0.0, 1.0)  # noqa: RUF009
    solver: str = "auto"

    def solve_masses(self, hessian: Hessian, linear: Floats) -> tuple[Floats, str]:
        """The masses that minimise ``½pᵀHp − gᵀp``, and the solver that found them."""
        try:
            solution, mode = self.best_mode(
                lambda mode: self.program(hessian, linear, mode), self.mesh.density
            )
        except SolverError:
            self._blame_constraints()
            raise
        return self.tidy(solution.x, mode), solution.solver

    def nearest(self, masses: Floats) -> tuple[Floats, str]:
        """The masses that obey the constraints and move the quantiles least.

        A change ΔF in the cdf moves a quantile by ΔF/f, so their mean square is ∫ ΔF²/f dx. A known
        mean then shifts the law, where ∫ ΔF² dx would carry mass from one far tail to the other.
        """
        if not self.constraints.of_shape:
            return masses, "none"
        size = len(masses)
        smooth = blur(size, 2.0) @ masses + 1e-3 / size
        weights = self.mesh.areas**2 / smooth
        cumulative = np.tri(size)
        # The change in the masses counts too, which keeps it smooth over two nodes.
        hessian = 1e6 * (cumulative.T * weights @ cumulative + np.diag(4 * weights))
        return self.solve_masses(Hessian(hessian), hessian @ masses)

    def draw_shift(self, rng: np.random.Generator) -> float:
        """The error of an estimated centre of symmetry in the user's units, if the law may move."""
        error = rng.normal(0, self.constraints.centre_error)
        return error * self.constraints.movable * self.scale.spread

    def best_mode(
        self, program_at: Callable[[int | None], Program], heights: Callable[[Floats], Floats]
    ) -> tuple[Solution, int | None]:
        """Solve, searching for the best mode if it is unknown. `heights` gives the density."""
        if "unimodal" not in self.constraints.given or self.constraints.mode is not None:
            return solve(program_at(self._given_mode), self.solver), self._given_mode
        free = solve(program_at(None), self.solver)
        values = heights(free.x)
        padded = np.concatenate([[-np.inf], values, [-np.inf]])
        peaks = np.flatnonzero((values > padded[:-2]) & (values >= padded[2:]))
        peaks = peaks[np.argsort(-values[peaks], kind="stable")]
        if (self._mode_rows(peaks[0]) @ values).min() >= -1e-12 * np.abs(values).max():
            return free, int(peaks[0])
        found: dict[int, tuple[float, Solution | None]] = {}

        def best_of(modes: Iterable[int]) -> int:
            for mode in modes:
                if mode not in found and 0 <= mode < len(values):
                    found[mode] = _attempt(program_at(mode), self.solver)
            return min(found, key=lambda mode: found[mode][0])

        best = best_of(peaks)
        if found[best][1] is None:  # other constraints rule out the peaks
            best = best_of(range(len(values)))
        while (better := best_of([best - 1, best + 1])) != best:
            best = better
        return found[best][1] or solve(program_at(best), self.solver), int(best)

    def program(self, hessian: Hessian, linear: Floats, mode: int | None) -> Program:
        """The QP in the masses, with the mode at node `mode`."""
        mesh = self.mesh
        (fixed, lower) = self._equalities
        rows = fixed
        if mode is not None or self.constraints.intervals:
            rising = self.inequalities(mode)[:, mesh.free] / mesh.areas
            rising = rising[rising.any(axis=1)]
            rows = np.vstack([fixed, np.hstack([rising, np.zeros((len(rising), len(mesh.atoms)))])])
            lower = np.append(lower, np.zeros(len(rising)))
        equal = np.arange(len(lower)) < len(fixed)
        custom = self._custom if "custom" in self.constraints.given else None
        return Program(hessian, linear, rows, lower, equal, custom=custom)

    def inequalities(self, mode: int | None) -> Floats:
        """Rows whose product with the density at the nodes must not be negative."""
        return self._rows if mode is None else np.vstack([self._rows, self._mode_rows(mode)])

    def tidy(self, masses: Floats, mode: int | None) -> Floats:
        """Remove rounding error, so that signs, symmetry and monotonicity hold exactly."""
        masses = np.where(masses > DUST, masses, 0)
        density = self.mesh.density(masses)
        atoms = masses[len(self.mesh.areas) :]
        runs = [
            self._nodes_in(span)[:: 1 if key == "increasing" else -1]
            for key in ("increasing", "decreasing")
            for span in self.constraints.intervals.get(key, [])
        ]
        if mode is not None:
            runs += [np.arange(mode + 1), np.arange(len(density) - 1, mode - 1, -1)]
        for run in runs:
            density[run[::-1]] = np.minimum.accumulate(density[run[::-1]])
        if self.constraints.centre is not None:
            density = (density + density[::-1]) / 2
            atoms = (atoms + atoms[::-1]) / 2
        tidied = np.concatenate([density[self.mesh.free] * self.mesh.areas, atoms])
        return tidied / float(tidied.sum())

    @cached_property
    def _given_mode(self) -> int | None:
        mode = self.constraints.mode
        return None if mode is None else int(np.abs(self.mesh.nodes - mode).argmin())

    def _mode_rows(self, mode: int) -> Floats:
        rows = np.diff(np.eye(len(self.mesh.nodes)), axis=0)
        rows[mode:] *= -1
        return rows

    def _nodes_in(self, span: Bounds) -> Any:
        nodes = self.mesh.nodes
        return np.flatnonzero((nodes >= span[0] - SAME_POINT) & (nodes <= span[1] + SAME_POINT))

    @cached_property
    def _rows(self) -> Floats:
        nodes = self.mesh.nodes
        blocks: list[Floats] = [np.empty((0, len(nodes)))]
        for key, spans in self.constraints.intervals.items():
            order, sign = INTERVAL_KEYS[key]
            rows = differences(nodes, order) * sign
            covered = [self._nodes_in(span)[:-order] for span in spans]
            blocks.append(rows[np.unique(np.concatenate([np.empty(0, int), *covered]))])
        return np.vstack(blocks)

    @cached_property
    def _equalities(self) -> tuple[Floats, Floats]:
        mesh = self.mesh
        hats = len(mesh.areas)
        size = mesh.spreading.shape[1]
        rows: list[Floats] = [np.ones((1, size))]
        if self.constraints.mean is not None:
            rows.append((mesh.points @ mesh.spreading - self.constraints.mean)[None, :])
        if self.constraints.centre is not None:
            mirror = np.append(np.arange(hats)[::-1], np.arange(hats, size)[::-1])
            rows.append((np.eye(size) - np.eye(size)[mirror])[mirror > np.arange(size)])
        fixed = np.concatenate(rows)
        return fixed, (np.arange(len(fixed)) == 0).astype(float)

    def _custom(self, masses: Any) -> list[Any]:
        import cvxpy as cp

        mesh = self.mesh
        to_density = np.eye(len(mesh.nodes))[:, mesh.free] / (mesh.areas * self.scale.spread)
        to_density = (
            np.pad(to_density, ((0, 0), (0, len(mesh.atoms)))) * self.constraints.density_unit
        )
        try:
            made = self.constraints.given["custom"](
                to_density @ masses, self.scale.outward(mesh.nodes)
            )
        except Exception as error:
            raise InputError(f"The custom constraint raised {error!r}. Correct it.") from error
        made = list(made) if isinstance(made, list | tuple) else [made]
        if not all(isinstance(constraint, cp.Constraint) for constraint in made):
            raise InputError("custom must return a list of cvxpy constraints, such as [f <= 2].")
        return made

    def _blame_constraints(self) -> None:
        """If the constraints cannot be met, raise an error that names a smallest such set."""
        keys = [key for key in self.constraints.given if key not in ("support", "atoms")]
        if not keys or self._feasible(keys):
            return
        for key in list(keys):
            if not self._feasible([other for other in keys if other != key]):
                keys.remove(key)
        raise self.constraints.contradiction(keys if len(keys) > 1 else [*keys, "support"])

    def _feasible(self, keys: list[str]) -> bool:
        whole = self.constraints
        part = replace(
            whole,
            given={key: whole.given[key] for key in keys},
            intervals={key: spans for key, spans in whole.intervals.items() if key in keys},
            mode=whole.mode if "unimodal" in keys else None,
            centre=whole.centre if "symmetric" in keys else None,
            mean=whole.mean if "mean" in keys else None,
        )
        shape = ShapeConstraints(self.mesh, part, self.scale)
        size = self.mesh.spreading.shape[1]
        searching = "unimodal" in keys and part.mode is None
        modes = range(len(self.mesh.nodes)) if searching else [shape._given_mode]
        programs = (shape.program(Hessian(np.eye(size)), np.zeros(size), mode) for mode in modes)
        return any(_attempt(program, "auto")[1] for program in programs)


def _attempt(program: Program, solver: str) -> tuple[float, Solution | None]:
    """The optimal value and the solution; infinity if there is none.

    Many of a search's programs are infeasible, so no second solver is asked.
    """
    try:
        solver = "daqp" if solver == "auto" and not program.custom else solver
        solution = solve(program, solver)
    except SolverError:
        return np.inf, None
    return program.objective(solution.x), solution
