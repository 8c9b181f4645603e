"""The variance h(x) of one replicate, and the shape of its noise, from arrays and callables."""

from variance.loess import Loess, LoessVariance, loess_on_extra, loess_on_sample
from variance.refinement import ExtraReplicates, choose_extra_replicates

__all__ = [
    "ExtraReplicates",
    "Loess",
    "LoessVariance",
    "choose_extra_replicates",
    "loess_on_extra",
    "loess_on_sample",
]
