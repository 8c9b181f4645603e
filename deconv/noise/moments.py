"""Noise with a variance function of x, and a shape from its moments or from the user."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from deconv.data.sample import Sample
from deconv.errors import InputError
from deconv.grid.noise_law import NoiseLaw
from deconv.moments.bin_posterior import RefinedScenarios
from deconv.moments.iteration import Pilot, Unknowns, learn_moments, pilot_under
from deconv.moments.known import standardise_law
from deconv.moments.law import Continuous
from deconv.noise.fitted import NoiseFit
from deconv.noise.model import NoiseModel, sample_of
from deconv.noise.problem import NoiseProblem
from deconv.noise.summaries import guess_shape
from deconv.noise.variance_function import VarianceFunction, VarianceSource, choose_variance
from variance.arrays import Bools, Floats
from variance.family import NoiseMoments

WIDEN = 1.4  # the covariance leaves out the choice of the penalty, and the stiffening's bias
MOST_DRAWN = 24  # replicates; more are stood in for by so many that give the mean the same law
# A skewness that is drawn leaves h as it is. With the h that goes with it, it would move X more.
UNSEEN = 3.0


@dataclass(frozen=True)
class MomentNoise(NoiseModel):
    """The law, where it came from, and its errors. Those of the sd are given at the `nodes`."""

    law: Continuous
    name: str
    source: VarianceSource
    nodes: Floats
    sd_covariance_root: Floats
    skewness_error: float = 0.0
    guessed: bool = False  # whether the data cannot show the skewness
    converged: bool = True
    has_mean: bool = True  # a user's law may have none

    def describe(self) -> str:
        return f"{self.name}; variance function: {self.source.value}"

    def resample(self, rng: np.random.Generator) -> Self:
        if self.certain:
            return self
        law = self.law
        root = self.sd_covariance_root
        sd = np.sqrt(law.variance(self.nodes))
        sd = np.abs(sd + WIDEN * root @ rng.normal(size=root.shape[1]))
        skewness = rng.normal(law.moments.skewness, self.skewness_error)
        moments = replace(law.moments, nodes=self.nodes, sd=sd, skewness=skewness)
        if self.guessed:
            moments = replace(moments, skewness_exponent=rng.random())
        curve = None if root.size else law.curve
        return replace(self, law=replace(law, moments=moments, curve=curve))

    @property
    def certain(self) -> bool:
        return not (self.sd_covariance_root.size or self.skewness_error)

    @property
    def unbiased(self) -> bool:
        return self.has_mean

    @property
    def settled(self) -> bool:
        return self.converged

    @property
    def variance_given(self) -> bool:
        return self.source is VarianceSource.GIVEN

    @property
    def expected_variance(self) -> Callable[[Floats, Floats, Floats], Floats] | None:
        shapeless = not (self.moments.skewness or self.moments.kurtosis_over_gamma)
        constant = np.ptp(self.law.variance(self.nodes)) < 1e-9
        return None if shapeless and constant else self.law.expected_variance

    @property
    def moments(self) -> NoiseMoments:
        return self.law.moments

    def draw(self, x: Floats, noisy: Bools, m: int, rng: np.random.Generator) -> Sample:
        values = self._stand_in(m).draw(self.scale.inward(x), min(m, MOST_DRAWN), rng)
        return sample_of(self.scale.outward(values), x, noisy)

    def scaled_up(
        self, small: NoiseModel, m: int, share: float
    ) -> tuple[NoiseLaw, NoiseLaw] | None:
        if (found := small.moments) is None:
            return None
        law = self._stand_in(m)
        at = self.scale.inward(small.scale.outward(found.nodes))
        sd = np.sqrt(law.variance(at)) * self.scale.spread / small.scale.spread
        true = replace(law.moments, nodes=found.nodes, sd=sd)
        return Continuous(true), Continuous(true.towards(found, share))

    def _stand_in(self, m: int) -> Continuous:
        """A law whose mean of at most `MOST_DRAWN` replicates has the cumulants of this one's m."""
        share = min(MOST_DRAWN / m, 1)
        old = self.moments
        if self.law.curve:
            old = replace(old, nodes=self.nodes, sd=np.sqrt(self.law.variance(self.nodes)))
        new = replace(
            old,
            sd=old.sd * share**0.5,
            skewness=old.skewness * share**0.5,
            kurtosis_over_gamma=old.kurtosis_over_gamma * share,
        )
        return Continuous(new)


def propose(problem: NoiseProblem) -> Iterator[NoiseFit]:
    """For replicates and their summaries, unless another model was asked for."""
    options = problem.options
    if options.name == "skewed" and not _shows_skewness(problem):
        raise InputError(
            "noise='skewed' needs the replicates themselves, at least three for some scenarios. "
            "Use noise='normal', or give the law as a frozen scipy distribution."
        )
    if problem.sample.kind in ("errors", "events"):
        return
    if options.name not in ("auto", "normal", "skewed", "laplace", "scipy"):
        return
    data = problem.data
    model, pilot = problem.once(estimate)
    fit = NoiseFit.of(model, data, problem.layout, pilot, problem.quarters)
    # No smooth law describes the means that rest on one or two rare events.
    doubtful = data.blind_spots.any() or (model.guessed and model.moments.skewness)
    yield replace(fit, describes_all=not doubtful)


def estimate(problem: NoiseProblem) -> tuple[MomentNoise, Pilot | None]:
    """Learn whatever the options leave open. There is no pilot if nothing needs one."""
    data = problem.data
    options = problem.options
    extent = problem.layout.constraints.extent()
    law, variance = _as_given(problem)
    corrected = variance.source is VarianceSource.CORRECTED
    normal = options.name == "normal" or (options.name == "auto" and options.as_published)
    # Under normal noise the shape still serves to correct h, and is then dropped.
    shaped = options.shape is None and _shows_skewness(problem) and (corrected or not normal)
    name = options.shape_name
    guessed = options.shape is None and not (normal or shaped)
    doubt = 0.0
    if guessed:
        skewness, doubt, _ = guess_shape(data)
        law = replace(law, moments=replace(law.moments, skewness=skewness))
        name = f"{_name_of(law.moments)}, assumed: these data cannot show a skewness"

    def model_at(nodes: Floats) -> MomentNoise:
        root = _sd_errors(law, variance, nodes)
        model = MomentNoise(data.scale, law, name, variance.source, nodes, root, UNSEEN * doubt)
        return replace(model, guessed=guessed, has_mean=options.name != "scipy")

    if not (corrected or shaped):
        pilot = pilot_under(law, data, extent)
        return model_at(pilot.binned.mesh.nodes if pilot else data.quantiles), pilot
    unknowns = Unknowns(corrected, shaped, force_skewness=options.name == "skewed")
    refined = RefinedScenarios.of(problem.sample, data.scale)
    learner, pilot = learn_moments(law, unknowns, data, extent, refined)
    model = model_at(pilot.binned.mesh.nodes)
    moments = learner.law.moments
    if corrected:
        root = learner.sd_covariance_root
        model = replace(model, sd_covariance_root=root, converged=learner.control.converged)
    if normal:
        moments = replace(moments, skewness=0.0, kurtosis_over_gamma=0.0)
    elif shaped:
        model = replace(model, name=_name_of(moments), skewness_error=learner.skewness_error)
    return replace(model, law=replace(law, moments=moments)), pilot


def _shows_skewness(problem: NoiseProblem) -> bool:
    return problem.sample.kind == "replicates" and bool(problem.data.counts.max() >= 3)


def _as_given(problem: NoiseProblem) -> tuple[Continuous, VarianceFunction]:
    """The law with the shape and the variance function that the options give, or else normal."""
    options = problem.options
    asked = options.variance
    known = None
    higher_moments = 0.0, 0.0
    if options.shape is not None:
        known, kurtosis_over_gamma = standardise_law(options.shape, single=False)
        higher_moments = known.skewness, kurtosis_over_gamma
        if asked is None and options.name == "scipy" and problem.data.counts.max() == 1:
            asked = known.sd**2
    if asked is None:
        asked = "loess" if options.as_published and problem.sample.extra else "corrected"
    variance = choose_variance(problem.sample, problem.data, asked)
    moments = NoiseMoments(np.zeros(1), np.sqrt([variance.level]), *higher_moments)
    return Continuous(moments, variance.curve, known), variance


def _sd_errors(law: Continuous, variance: VarianceFunction, nodes: Floats) -> Floats:
    """A root of the sd's covariance. A constant or a loess sd errs at all `nodes` together."""
    if variance.error is None:
        return np.zeros((len(nodes), 0))
    h = law.variance(nodes)
    return np.asarray(np.sqrt(h + variance.error(nodes)) - np.sqrt(h))[:, None]


def _name_of(moments: NoiseMoments) -> str:
    if moments.skewness:
        return f"skewed (skewness {moments.skewness:.2f})"
    return "heavy-tailed" if moments.kurtosis_over_gamma > 0 else "normal"
