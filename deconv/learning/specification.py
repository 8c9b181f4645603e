"""Turn the `noise` and `variance` options into a law to start from, and what is left to learn."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

import numpy as np

from deconv.data.lattice import Lattice
from deconv.data.precision import moderated_errors
from deconv.data.sample import Sample, contents_of
from deconv.errors import InputError, check_choice
from deconv.fitting.constraints import EVERYWHERE, Bounds
from deconv.grid.observations import Observations
from deconv.grid.ties import tied_bounds
from deconv.learning.variance_function import VARIANCES, VarianceSource, choose_variance
from deconv.limits import check_number
from deconv.noise.binomial import Binomial
from deconv.noise.continuous import Continuous
from deconv.noise.known import Laplace, StudentT, standardise_law
from deconv.noise.law import NoiseLaw
from deconv.noise.poisson import Poisson
from deconv.parallel import portable
from variance.family import NoiseMoments

POISSON_DF = 800  # measures the scatter to about 5%
POISSON_THRESHOLD = 3.0  # standard errors by which it may differ from Poisson's


class NoiseFamily(Enum):
    """The kinds of noise that a user can ask for, or that a fit can find."""

    NORMAL = auto()
    SKEWED = auto()
    HEAVY_TAILED = auto()
    ASSUMED_NORMAL = auto()  # the data cannot show a skewness
    LAPLACE = auto()
    STUDENT = auto()  # standard errors that were themselves estimated
    SCIPY = auto()
    BINOMIAL = auto()
    POISSON = auto()
    LEARNED = auto()


NAMED_FAMILIES = {
    "normal": NoiseFamily.NORMAL,
    "skewed": NoiseFamily.SKEWED,
    "laplace": NoiseFamily.LAPLACE,
    "binomial": NoiseFamily.BINOMIAL,
    "poisson": NoiseFamily.POISSON,
    "learned": NoiseFamily.LEARNED,
}
NOISES = ("auto", *NAMED_FAMILIES)


@dataclass(frozen=True)
class NoiseOptions:
    """The checked `noise` and `variance` arguments of `fit`."""

    family: NoiseFamily | None = None  # None leaves it to the data
    law: Any = None  # of the families whose law is known but for its scale
    variance: Any = None  # a name, a number or a function; None leaves it to the data
    as_published: bool = False  # the paper's estimator makes its own choices

    @property
    def may_learn(self) -> bool:
        """Whether a learned law may take over from one that fails its check."""
        asked = self.variance is not None and self.variance != "corrected"
        free = not (self.family or asked or self.as_published)
        return free or self.family is NoiseFamily.LEARNED


@dataclass(frozen=True)
class NoiseSpecification:
    """The law to start from, and what is still to be learned."""

    law: NoiseLaw
    family: NoiseFamily
    variance_source: VarianceSource
    bounds: Bounds = EVERYWHERE  # of X, in the user's units
    learn_higher_moments: bool = False
    keep_higher_moments: bool = True  # or drop them once they have served to correct h

    @property
    def learn_variance(self) -> bool:
        return self.variance_source is VarianceSource.CORRECTED


def check_noise_options(noise: Any, variance: Any, *, as_published: bool) -> NoiseOptions:
    """Check the two arguments, and each against the other."""
    if isinstance(variance, str):
        variance = None if check_choice("variance", variance, VARIANCES) == "auto" else variance
    elif not callable(variance) and check_number("variance", variance) < 0:
        raise InputError(f"variance cannot be negative, but it is {variance}.")
    variance = portable(variance) if callable(variance) else variance
    if not isinstance(noise, str):
        if not (hasattr(noise, "dist") and hasattr(noise, "cdf")):
            raise InputError(
                f"noise must be one of {', '.join(NOISES)} or a frozen scipy law such as "
                f"scipy.stats.t(5), not {noise!r}."
            )
        return NoiseOptions(NoiseFamily.SCIPY, noise, variance, as_published)
    family = NAMED_FAMILIES.get(check_choice("noise", noise, NOISES))
    if (
        family in (NoiseFamily.BINOMIAL, NoiseFamily.POISSON, NoiseFamily.LEARNED)
        and variance is not None
    ):
        raise InputError(f"noise={noise!r} fixes the variance function. Leave variance out.")
    law = Laplace() if family is NoiseFamily.LAPLACE else None
    return NoiseOptions(family, law, variance, as_published)


def plan_noise(sample: Sample, data: Observations, options: NoiseOptions) -> NoiseSpecification:
    """Choose the law: an exact one for counts, a known one, or else one from the moments."""
    if sample.kind == "events":
        return _events(data, options)
    if contents_of(sample).df is not None:
        options = _with_estimated_errors(sample, options)
    family = options.family or _recognised_family(sample, options)
    if family is NoiseFamily.BINOMIAL:
        return _binomial(sample, data)
    if family is NoiseFamily.POISSON:
        return _poisson(sample, data)
    if options.law is not None:
        return _of_known_law(sample, data, options)
    return _from_moments(sample, data, options)


def _recognised_family(sample: Sample, options: NoiseOptions) -> NoiseFamily | None:
    lattice = contents_of(sample).moments.lattice
    if lattice is None or options.variance is not None or options.as_published:
        return None
    if lattice.two_valued:
        return NoiseFamily.BINOMIAL
    return NoiseFamily.POISSON if _scatters_as_poisson(sample, lattice) else None


def _with_estimated_errors(sample: Sample, options: NoiseOptions) -> NoiseOptions:
    if options.family not in (None, NoiseFamily.NORMAL):
        raise InputError("Standard errors with df= are those of normal noise. Leave noise out.")
    df = moderated_errors(contents_of(sample))[1]
    return (
        options if np.isinf(df) else replace(options, family=NoiseFamily.STUDENT, law=StudentT(df))
    )


def _of_known_law(sample: Sample, data: Observations, options: NoiseOptions) -> NoiseSpecification:
    errors = sample.kind == "errors"
    law, kurtosis_over_gamma = standardise_law(options.law, single=errors)
    unmeasured = options.variance is None and not errors and data.counts.max() == 1
    if unmeasured and options.family is NoiseFamily.SCIPY:
        options = replace(options, variance=law.sd**2)
    start, specification = _with_variance(sample, data, options)
    moments = start.moments
    if not errors:
        moments = replace(moments, skewness=law.skewness, kurtosis_over_gamma=kurtosis_over_gamma)
    return replace(specification, law=replace(start, moments=moments, known=law))


def _from_moments(sample: Sample, data: Observations, options: NoiseOptions) -> NoiseSpecification:
    specification = _with_variance(sample, data, options)[1]
    shows_skewness = sample.kind == "replicates" and data.counts.max() >= 3
    if options.family is NoiseFamily.SKEWED and not shows_skewness:
        raise InputError(
            "noise='skewed' needs the replicates themselves, at least three for some scenarios. "
            "Use noise='normal', or give the law as a frozen scipy distribution."
        )
    if options.family is NoiseFamily.NORMAL or (options.family is None and options.as_published):
        learn = shows_skewness and specification.learn_variance
        return replace(specification, learn_higher_moments=learn, keep_higher_moments=False)
    if shows_skewness or sample.kind == "errors":
        return replace(specification, learn_higher_moments=shows_skewness)
    return replace(specification, family=NoiseFamily.ASSUMED_NORMAL)


def _with_variance(
    sample: Sample, data: Observations, options: NoiseOptions
) -> tuple[Continuous, NoiseSpecification]:
    """Normal noise with the variance function that was asked for, and any bounds."""
    if sample.kind == "errors" and options.variance is not None:
        raise InputError("This sample has known standard errors. Leave variance out.")
    default = "loess" if options.as_published and sample.extra else "corrected"
    asked = default if options.variance is None else options.variance
    source, level, curve = choose_variance(sample, data, asked)
    law = Continuous(NoiseMoments(np.zeros(1), np.sqrt([level])), curve)
    family = options.family or NoiseFamily.NORMAL
    return law, NoiseSpecification(law, family, source, tied_bounds(contents_of(sample)))


def _scatters_as_poisson(sample: Sample, lattice: Lattice) -> bool:
    """Whether the replicates are low counts, with the scatter that Poisson's law gives them.

    Given its total T, a scenario's (m − 1)S²/Ȳ has mean m − 1 and variance 2(m − 1)(1 − 1/T).
    """
    if not (lattice.low == 0 and lattice.step == 1 and tied_bounds(contents_of(sample))[0] == 0):
        return False
    totals = np.round(sample.means * sample.counts)
    rows = (totals > 1) & (sample.counts > 1)
    df = sample.counts[rows] - 1
    totals = totals[rows]
    if df.sum() < POISSON_DF:
        return False
    excess = df * (sample.sds[rows] ** 2 / sample.means[rows] - 1)
    variances = 2 * df * (1 - 1 / totals)
    return all(
        abs(weights @ excess) < POISSON_THRESHOLD * np.sqrt(weights**2 @ variances)
        for weights in (np.ones(len(totals)), sample.means[rows])
    )


def _binomial(sample: Sample, data: Observations) -> NoiseSpecification:
    lattice = contents_of(sample).moments.lattice
    if lattice is None or not lattice.two_valued:
        raise InputError(
            "noise='binomial' needs replicates that are 0 or 1. For totals, use "
            "Sample.from_counts(successes, trials)."
        )
    if data.counts.max() == 1:
        raise InputError(
            "Every scenario has one replicate, 0 or 1, which reveals the mean rate and nothing "
            "of its spread. Run two or more."
        )
    low = data.scale.inward(lattice.low)
    high = data.scale.inward(lattice.high)
    law = Binomial(low, high - low)
    bounds = (lattice.low, lattice.high)
    return NoiseSpecification(law, NoiseFamily.BINOMIAL, VarianceSource.EXACT, bounds)


def _poisson(sample: Sample, data: Observations) -> NoiseSpecification:
    lattice = contents_of(sample).moments.lattice
    totals = sample.means * sample.counts
    whole = lattice is None or (
        lattice.low % 1 == 0 and abs(lattice.step - round(lattice.step)) < 1e-9
    )
    whole = whole and bool(np.allclose(totals, np.round(totals), rtol=1e-9, atol=1e-6))
    if sample.kind == "errors" or not whole or (lattice.low if lattice else totals.min()) < 0:
        raise InputError("noise='poisson' needs replicates that are counts: 0, 1, 2, ...")
    return _counted(data)


def _events(data: Observations, options: NoiseOptions) -> NoiseSpecification:
    if options.family not in (None, NoiseFamily.POISSON) or options.variance is not None:
        raise InputError("Events have Poisson's law. Leave noise and variance out.")
    return _counted(data)


def _counted(data: Observations) -> NoiseSpecification:
    law = Poisson(data.scale.inward(0.0), 1 / data.scale.spread)
    return NoiseSpecification(law, NoiseFamily.POISSON, VarianceSource.EXACT, (0.0, np.inf))
