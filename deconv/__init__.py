"""The distribution of a scenario's true mean from noisy replicates, by deconvolution."""

from deconv import models
from deconv.data.sample import Sample
from deconv.errors import DeconvError, DeconvWarning, InputError, SolverError
from deconv.files import read
from deconv.fitting.penalty import PenaltyCurve
from deconv.fitting.pipeline import fit
from deconv.planning.budget import Plan, plan
from deconv.results.bootstrap import Bootstrap, Interval
from deconv.results.components import VarianceSplit
from deconv.results.diagnostics import Diagnostics
from deconv.results.distribution import Distribution
from deconv.results.estimate import Estimate
from deconv.simulation.model import Model
from deconv.simulation.run import Refinement, simulate

__all__ = [
    "Bootstrap",
    "DeconvError",
    "DeconvWarning",
    "Diagnostics",
    "Distribution",
    "Estimate",
    "InputError",
    "Interval",
    "Model",
    "PenaltyCurve",
    "Plan",
    "Refinement",
    "Sample",
    "SolverError",
    "VarianceSplit",
    "fit",
    "models",
    "plan",
    "read",
    "simulate",
]
