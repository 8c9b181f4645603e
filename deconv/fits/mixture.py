"""A mixture of fits, which is then brought back within the constraints."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from deconv.checks.check import Check, Verdict
from deconv.data.sample import Sample
from deconv.distribution import Atoms
from deconv.fits.fit import Description, Fit
from deconv.fits.priors import Prior
from variance.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class MixtureFit(Fit):
    """The `parts` have the same atoms. The first knows the most of single scenarios."""

    parts: tuple[Fit, ...]
    shares: Floats

    def heights(self) -> Floats:
        return self.shape.mesh.density(self._masses)

    def atoms(self) -> Atoms:
        return self._main.atoms()

    def resample(self, rng: np.random.Generator) -> "MixtureFit":
        """A resample of one part, so that the parts' disagreement counts as error."""
        chosen = rng.choice(len(self.parts), p=self.shares)
        drawn = self.parts[chosen].resample(rng)
        # The others stay, without a share, so that a resample can still predict.
        return replace(
            self,
            parts=(*self.parts[:chosen], drawn, *self.parts[chosen + 1 :]),
            shares=np.eye(len(self.parts))[chosen],
            grid=self.grid + self.shape.draw_shift(rng),
            noise=drawn.noise,
            regression=drawn.regression or self.regression,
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
        pairs = zip(self.parts, self.shares, strict=True)
        mixed = np.sum([share * part.masses_at(nodes) for part, share in pairs if share], axis=0)
        return self.shape.nearest(mixed)[0]
