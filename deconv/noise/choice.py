"""Turn the `noise` and `variance` arguments into a noise model, and a list of what to learn."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from deconv.data.lattice import Lattice
from deconv.data.sample import Sample
from deconv.errors import InputError, check_choice
from deconv.fitting.constraints import EVERYWHERE, Interval
from deconv.grid.observations import Observations, Scale
from deconv.grid.ties import many_ties
from deconv.limits import check_number
from deconv.noise.atoms import find_atoms
from deconv.noise.known import KnownLaw, Laplace
from deconv.noise.laws import Binomial, Continuous, Noise, Poisson
from deconv.parallel import portable
from deconv.results.distribution import evaluate
from variance import loess_on_extra, loess_on_sample
from variance.arrays import Floats
from variance.family import NoiseShape

NOISES = ("auto", "normal", "skewed", "laplace", "binomial", "poisson")
ASSUMED = "normal (assumed: these data cannot show a skewness)"
VARIANCES = ("auto", "corrected", "loess", "constant")
POISSON_FREEDOM = 800  # measures the scatter to about 5%
POISSON_DOUBT = 3.0  # standard errors by which it may differ from Poisson's


@dataclass(frozen=True)
class NoisePlan:
    """The noise model to start from, what is still to be learned, and the names to report."""

    noise: Noise
    noise_name: str
    variance_name: str
    skewed: bool | None = False  # whether to learn the shape; None if where the data show it
    normal: bool = False  # whether to drop that shape once it has served to correct h
    bounds: Interval = EVERYWHERE  # of X, in the user's units

    @property
    def vary(self) -> bool:
        return self.variance_name == "corrected"


@dataclass(frozen=True)
class Rescaled:
    """A variance function in the user's units, seen from the standard scale."""

    function: Callable[[Any], Any]
    scale: Scale

    def raw(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return evaluate("variance", self.function, self.scale.outward(x)) / self.scale.spread**2

    def __call__(self, x: Floats) -> Floats:
        return np.clip(np.nan_to_num(self.raw(x)), 0, 1e100)


def plan_noise(
    sample: Sample, data: Observations, noise: Any, variance: Any, plain: bool
) -> NoisePlan:
    """Check the two arguments against each other and against the kind of data."""
    if isinstance(variance, str):
        check_choice("variance", variance, VARIANCES)
    elif not callable(variance) and check_number("variance", variance) < 0:
        raise InputError(f"variance cannot be negative, but it is {variance}.")
    name = _noise_name(noise)
    lattice = sample._contents.moments.lattice
    automatic = isinstance(variance, str) and variance == "auto"
    if name == "auto" and automatic and not plain and lattice:
        if lattice.two_valued:
            name = "binomial"
        elif _poisson(sample, lattice):
            name = "poisson"
    if name in ("binomial", "poisson"):
        if not automatic:
            raise InputError(f"noise={name!r} fixes the variance function. Leave variance out.")
        return _discrete(sample, data, name)
    if sample.kind == "errors" and not automatic:
        raise InputError("This sample has known standard errors. Leave variance out.")
    law, surplus = None, 0.0
    if name not in NOISES or name == "laplace":
        law, surplus = _known_law(
            Laplace() if name == "laplace" else noise, sample.kind == "errors"
        )
        if automatic and sample.kind != "errors" and name != "laplace" and data.counts.max() == 1:
            variance, automatic = law.sd**2, False
    if automatic:
        variance = "loess" if plain and sample.extra else "corrected"
    level, curve, source = _variance(sample, data, variance)
    third = sample.kind == "replicates" and data.counts.max() >= 3
    if name == "skewed" and not third:
        raise InputError(
            "noise='skewed' needs the replicates themselves, at least three for some scenarios. "
            "Use noise='normal', or give the law as a frozen scipy distribution."
        )
    shape = NoiseShape(np.zeros(1), np.sqrt([level]))
    if law and not law.single:
        shape = replace(shape, skewness=law.skewness, surplus=surplus)
    normal = name == "normal" or (name == "auto" and plain)
    corrected = source == "corrected"
    learn = law is None and ((third and corrected) or ((third or corrected) and not normal))
    skewed = True if name == "skewed" else None if learn else False
    if name == "auto":
        name = "normal" if third or plain or sample.kind == "errors" else ASSUMED
    atoms = find_atoms(data) if corrected and not plain else ()
    bounds = _tied_bounds(sample, data, atoms)
    return NoisePlan(Continuous(shape, curve, law, atoms), name, source, skewed, normal, bounds)


def _tied_bounds(sample: Sample, data: Observations, atoms: tuple[float, ...]) -> Interval:
    """A value that replicates keep returning, and never pass, bounds their mean too."""
    if lattice := sample._contents.moments.lattice:
        first, last = lattice.low, lattice.high
        low, high = (_tied_at(end, sample, lattice) for end in (first, last))
    else:
        first, last = data.scale.outward(data.quantiles[[0, -1]])
        low, high = (data.blind[end] > 0 or data.quantiles[end] in atoms for end in (0, -1))
    return first if low else -np.inf, last if high else np.inf


def _tied_at(end: float, sample: Sample, lattice: Lattice) -> bool:
    return many_ties((np.abs(sample.means - end) < 1e-9 * lattice.step) & (sample.counts > 1))


def _poisson(sample: Sample, lattice: Lattice) -> bool:
    """Whether the replicates are low counts, with the scatter that Poisson's law gives them.

    Given its total T, a scenario's (m − 1)S²/Ȳ has mean m − 1 and variance 2(m − 1)(1 − 1/T).
    """
    if not (lattice.low == 0 and lattice.step == 1 and _tied_at(0, sample, lattice)):
        return False
    totals = np.round(sample.means * sample.counts)
    rows = (totals > 1) & (sample.counts > 1)
    freedom, totals = sample.counts[rows] - 1, totals[rows]
    if freedom.sum() < POISSON_FREEDOM:
        return False
    excess = freedom * (sample.sds[rows] ** 2 / sample.means[rows] - 1)
    variances = 2 * freedom * (1 - 1 / totals)
    return all(
        abs(weights @ excess) < POISSON_DOUBT * np.sqrt(weights**2 @ variances)
        for weights in (np.ones(len(totals)), sample.means[rows])
    )


def _noise_name(noise: Any) -> str:
    if isinstance(noise, str):
        return check_choice("noise", noise, NOISES)
    if not (hasattr(noise, "dist") and hasattr(noise, "cdf")):
        raise InputError(
            f"noise must be one of {', '.join(NOISES)} or a frozen scipy law such as "
            f"scipy.stats.t(5), not {noise!r}."
        )
    return f"scipy.stats.{noise.dist.name}"


def _known_law(law: Any, single: bool) -> tuple[KnownLaw, float]:
    """The standardised law, and its kurtosis beyond a gamma law's."""
    moments = np.array(law.stats(moments="mvsk"), dtype=float)
    if moments.shape != (4,) or not np.isfinite(law.cdf(0.0)):
        raise InputError("The noise law's parameters must be valid single numbers.")
    mean, variance, skewness, kurtosis = moments
    if not 0 < variance < np.inf:
        if not single:
            raise InputError(
                "The noise law has no finite variance, so its replicates cannot be averaged. Use "
                "Sample.from_errors, where se multiplies such a law."
            )
        return KnownLaw(law, float(law.median()), 1.0, 0.0, single), 0.0
    skewness = skewness if np.isfinite(skewness) else 0.0
    surplus = kurtosis - 1.5 * skewness**2 if np.isfinite(kurtosis) else 6.0
    return KnownLaw(law, mean, variance**0.5, skewness, single), float(surplus)


def _variance(
    sample: Sample, data: Observations, variance: Any
) -> tuple[float, Rescaled | None, str]:
    """A constant h on the standard scale, a curve if h is given as one, and the source's name."""
    unit = data.scale.spread**2
    if sample.kind == "errors":
        return 1.0, None, "known errors"
    if callable(variance):
        return 1.0, _checked_curve(Rescaled(portable(variance), data.scale), data), "given"
    if not isinstance(variance, str):
        return float(variance) / unit, None, "given"
    if variance == "loess" and sample.extra:
        curve = loess_on_extra(sample.extra.means, sample.extra.sds)
        return 1.0, Rescaled(curve, data.scale), "loess on the extra replicates"
    if data.counts.max() == 1:
        if sample.extra:
            return _variance(sample, data, "loess")
        raise InputError(
            "Every scenario has one replicate, so the noise cannot be measured. Give "
            "variance= (a number or a function), use Sample.from_errors, or run two or more."
        )
    if variance == "corrected":
        return 1.0, None, variance
    rows = data.counts > 1
    weights = (data.counts[rows] - 1) * (1.0 if data.weights is None else data.weights[rows])
    variances = data.cumulants[0, rows]
    if variance == "constant":
        return float(np.average(variances, weights=weights)) / unit, None, variance
    curve = loess_on_sample(data.scale.outward(data.means[rows]), np.sqrt(variances), weights)
    return 1.0, Rescaled(curve, data.scale), "loess on the sample"


def _checked_curve(curve: Rescaled, data: Observations) -> Rescaled:
    values = curve.raw(data.quantiles)
    bad = ~((values >= 0) & (values < np.inf))
    if bad.mean() > 0.5:
        raise InputError(
            f"variance gave {values[bad][0] * data.scale.spread**2:g} at "
            f"x = {data.scale.outward(data.quantiles[bad][0]):g}, and is invalid over most of the "
            "data. It must give the variance of one replicate: finite, and 0 or more."
        )
    return curve


def _discrete(sample: Sample, data: Observations, name: str) -> NoisePlan:
    lattice, scale = sample._contents.moments.lattice, data.scale
    if name == "binomial":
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
        low, high = scale.inward(lattice.low), scale.inward(lattice.high)
        return NoisePlan(
            Binomial(low, high - low), name, "exact", bounds=(lattice.low, lattice.high)
        )
    totals = sample.means * sample.counts
    whole = lattice is None or (
        lattice.low % 1 == 0 and abs(lattice.step - round(lattice.step)) < 1e-9
    )
    whole = whole and bool(np.allclose(totals, np.round(totals), rtol=1e-9, atol=1e-6))
    if sample.kind == "errors" or not whole or (lattice.low if lattice else totals.min()) < 0:
        raise InputError("noise='poisson' needs replicates that are counts: 0, 1, 2, ...")
    zero = scale.inward(0.0)
    return NoisePlan(Poisson(zero, 1 / scale.spread), name, "exact", bounds=(0.0, np.inf))
