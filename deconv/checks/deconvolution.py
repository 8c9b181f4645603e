"""What the checks of a fit to the means look at."""

from typing import NamedTuple

from deconv.data.sample import Sample
from deconv.fitting.density import Density
from deconv.noise.fitted import NoiseFit
from deconv.noise.options import NoiseOptions
from variance.arrays import Floats


class Deconvolution(NamedTuple):
    """`masses` are those of the returned law, of which this fit's `density` may be only a part."""

    sample: Sample
    options: NoiseOptions
    noise: NoiseFit
    density: Density
    masses: Floats
    mean_variance: float  # of one replicate, in the user's units
