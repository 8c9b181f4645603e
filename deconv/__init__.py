"""The distribution of a scenario's true mean from noisy replicates, by deconvolution."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

# First, because scipy can load a third slower from deep inside a chain of imports.
import scipy.linalg
import scipy.special  # noqa: F401

import deconv.shadowing  # noqa: F401

# isort: split
from deconv.api.bootstrap import Bootstrap
from deconv.api.estimate import Estimate
from deconv.api.fit import fit
from deconv.data.sample import Sample
from deconv.distribution import Distribution
from deconv.errors import DeconvError, DeconvWarning, InputError, SolverError
from deconv.fitting.penalty import PenaltyCurve
from deconv.results.components import VarianceSplit
from deconv.results.diagnostics import Diagnostics
from deconv.results.resampling import Interval
from deconv.simulation.model import Model
from deconv.simulation.run import Refinement, simulate

if TYPE_CHECKING:
    from deconv import models
    from deconv.api.aim import aim
    from deconv.api.aimed_run import AimedRun
    from deconv.api.decisions import ValueOfInformation, value_of_information
    from deconv.api.groups import GroupFits, fit_groups
    from deconv.api.next_runs import next_runs
    from deconv.api.plan import Plan, plan
    from deconv.files import read, read_groups

__version__ = "0.1.0"

# A fit needs none of these, so they load on first use.
_DEFERRED = {"read": "files", "plan": "api.plan", "Plan": "api.plan"}
_DEFERRED |= {"read_groups": "files", "fit_groups": "api.groups", "GroupFits": "api.groups"}
_DEFERRED |= {"aim": "api.aim", "AimedRun": "api.aimed_run", "next_runs": "api.next_runs"}
_DEFERRED |= dict.fromkeys(["value_of_information", "ValueOfInformation"], "api.decisions")

__all__ = [
    "AimedRun",
    "Bootstrap",
    "DeconvError",
    "DeconvWarning",
    "Diagnostics",
    "Distribution",
    "Estimate",
    "GroupFits",
    "InputError",
    "Interval",
    "Model",
    "PenaltyCurve",
    "Plan",
    "Refinement",
    "Sample",
    "SolverError",
    "ValueOfInformation",
    "VarianceSplit",
    "aim",
    "fit",
    "fit_groups",
    "models",
    "next_runs",
    "plan",
    "read",
    "read_groups",
    "simulate",
    "value_of_information",
]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "models":
            return import_module("deconv.models")
        if name not in _DEFERRED:
            raise AttributeError(f"module 'deconv' has no attribute {name!r}")
        return getattr(import_module(f"deconv.{_DEFERRED[name]}"), name)
