"""A mixture of two fits, whose shares vary with x, brought back within the constraints."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from deconv.checks.check import Check, Verdict
from deconv.data.sample import Sample
from deconv.distribution import Atoms
from deconv.fits.fit import Description, Fit
from deconv.fits.priors import Prior
from variance.arrays import Floats
from variance.numerics import NUDGE
from variance.smoothing import blur


@dataclass(frozen=True, kw_only=True)
class MixtureFit(Fit):
    """The cdf is F₀ + w·(F₁ − F₀), where w holds the `local_shares` of the second part on the grid.

    The `parts` have the same atoms. The first knows the most of single scenarios.
    """

    parts: tuple[Fit, Fit]
    local_shares: Floats

    @cached_property
    def shares(self) -> Floats:
        """Of each part, in the whole law."""
        masses = self.parts[0].masses_at(self.grid)
        second = float(np.average(self.local_shares, weights=masses))
        return np.array([1 - second, second])

    def heights(self) -> Floats:
        return self.shape.mesh.density(self._masses)

    def atoms(self) -> Atoms:
        return self._main.atoms()

    def resample(self, rng: np.random.Generator) -> "MixtureFit":
        """At each x a resample of one part, so that the parts' disagreement counts as error."""
        chosen = self.local_shares > rng.random()
        first, second = self.parts
        # One that is not chosen stays, so that a resample can still predict.
        first = first if chosen.all() else first.resample(rng)
        second = second.resample(rng) if chosen.any() else second
        return replace(
            self,
            parts=(first, second),
            local_shares=np.minimum(blur(len(chosen), len(chosen) / 40) @ chosen, 1),
            grid=self.grid + self.shape.draw_shift(rng),
            noise=second.noise,
            regression=first.regression,
        )

    def prior(self, sample: Sample) -> Prior:
        return self.parts[0].prior(sample)

    def checks(self, sample: Sample, answer: Fit, share: float) -> list[Check]:
        """Those of every part. A check applies if it does to any."""
        found: dict[str, Check] = {}
        for part, own in zip(self.parts, self.shares, strict=True):
            for check in part.checks(sample, answer, share * own):
                earlier = found.get(check.name)
                if earlier is None or earlier.verdict is Verdict.NOT_APPLICABLE or check.failed:
                    found[check.name] = check
        return list(found.values())

    def supported_levels(self) -> tuple[float, float]:
        return self._main.supported_levels()

    def scenario_weight(self) -> float:
        return self._main.scenario_weight()

    def describe(self) -> Description:
        """That of the part with the most settings, for its share."""
        descriptions = [part.describe() for part in self.parts]
        share = float(self.shares @ [found.means_share for found in descriptions])
        return max(descriptions, key=lambda found: found.means_share)._replace(means_share=share)

    @property
    def _main(self) -> Fit:
        return self.parts[int(self.shares.argmax())]

    @cached_property
    def _masses(self) -> Floats:
        nodes = self.grid[self.shape.mesh.free]
        shares = self.local_shares[self.shape.mesh.free]
        cdf = np.zeros(len(nodes))
        for part, own in zip(self.parts, (1 - shares, shares), strict=True):
            if own.max() > NUDGE:
                cdf += own * np.cumsum(part.masses_at(nodes))
        # Sorting a cdf that is not monotone only brings it nearer the truth (Chernozhukov 2009).
        return self.shape.nearest(np.diff(np.sort(cdf), prepend=0) / cdf.max())[0]
