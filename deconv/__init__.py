"""The distribution of a scenario's true mean from noisy replicates, by deconvolution."""

from deconv import models
from deconv.data.sample import Sample
from deconv.errors import DeconvError, DeconvWarning, InputError, SolverError
from deconv.results.distribution import Distribution
from deconv.simulation.model import Model
from deconv.simulation.run import Refinement, simulate

__all__ = [
    "DeconvError",
    "DeconvWarning",
    "Distribution",
    "InputError",
    "Model",
    "Refinement",
    "Sample",
    "SolverError",
    "models",
    "simulate",
]
