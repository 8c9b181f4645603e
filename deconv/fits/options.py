"""The options of a fit, checked once and passed on as one object."""

from dataclasses import dataclass, field, replace
from typing import Any

from deconv.data.inputs import Inputs
from deconv.fitting.constraints import Constraints, parse_constraints
from deconv.noise.options import NoiseOptions
from deconv.parallel import for_pickling


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """The checked arguments of `fit`. The defaults are those of `fit`."""

    constraints: Constraints = field(default_factory=Constraints)
    method: str = "qp"
    noise: NoiseOptions = field(default_factory=NoiseOptions)
    penalty: str | float = "sure"
    solver: str = "auto"
    grid_size: int | None = None
    use_inputs: bool = True
    regressor: Any = None  # None is the default regression
    population: Inputs | None = None

    @property
    def as_published(self) -> bool:
        """Whether this is the estimator as it was published."""
        return self.method == "qp-plain"

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"regressor": for_pickling(self.regressor)}

    def for_any_law(self) -> "FitOptions":
        """Without what is known only of the target law, as against one of importance sampling."""
        given = self.constraints.given
        kept = {key: given[key] for key in ("support", "atoms") if key in given}
        return replace(self, constraints=parse_constraints(kept), penalty="sure")
