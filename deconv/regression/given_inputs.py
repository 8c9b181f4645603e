"""The law of X from the inputs: X = E[X | prediction] + a residual, which is deconvolved."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import special

from deconv.data.clusters import ClusterTable, cluster_codes
from deconv.data.contents import Contents
from deconv.data.inputs import Inputs
from deconv.data.moments import Moments
from deconv.data.precision import noise_of_means, variance_factors
from deconv.data.sample import Sample, contents_of
from deconv.distribution import Atoms, Distribution
from deconv.errors import InputError
from deconv.grid.observations import Scale, canonical_order
from deconv.regression.additive import draw_additive
from deconv.regression.calibration import Calibration, Means, calibrate, precision_follows_residual
from deconv.regression.candidates import COSTLY_FOLDS
from deconv.regression.matching import Scenarios, match, unsimulated_share
from deconv.regression.out_of_fold import (
    Regression,
    assign_folds,
    regress,
    regress_with,
)
from deconv.regression.population import grouped
from variance.arrays import Floats, Ints
from variance.numerics import FEW_ROWS
from variance.ranks import weighted_quantiles

SPLINE_DRAWS = 40
RESIDUAL_EDGES = special.ndtr(np.linspace(-4.5, 4.5, 91))


@dataclass(frozen=True)
class GivenInputs:
    """On the `scale` of the means. The population is `groups` of predictions, with `shares`.

    `squares` are the sums of each group's squared shares. `residual` holds the standardised
    residual's quantiles at `RESIDUAL_EDGES`. The regression's own error variance is `own_error`
    times a typical mean's scatter.
    """

    scale: Scale
    inputs: Inputs  # without rows
    population: Inputs | None
    regression: Regression
    calibration: Calibration
    predictions: Floats
    groups: Floats
    shares: Floats
    squares: Floats
    clusters: ClusterTable | None  # over the groups, if the population is the sample's own
    own_error: float
    outside: float  # the population's share that lies where nothing was simulated
    tilted: bool  # whether the sample's weights differ among scenarios with one prediction
    imbalance: float  # that remains between the weighted sample and the population
    mean_scatter: float  # of the means about their expectations, in the user's units
    residual: Floats
    design_effect: float = 1.0  # of the population

    def predict(self, inputs: Inputs) -> Floats:
        """E[X | inputs], in the user's units."""
        return np.asarray(
            self.scale.outward(self.calibration.mean(self.regression.average(inputs)))
        )

    def of_scenarios(self, inputs: Inputs) -> tuple[Floats, Floats]:
        """The mean and sd of each simulated scenario's X, with the regression's own error."""
        calibration = self.calibration
        predictions = self.predictions
        if len(predictions) < len(inputs.values):  # some rows were screened out
            predictions = self.regression.predict(inputs, np.zeros(len(inputs.values), int))
        own = np.sqrt(self.own_error) * calibration.scale(predictions)
        own = np.maximum(own, calibration.mean_error(predictions))
        sd = np.maximum(calibration.sd(predictions, cautious=True), own)
        return self.scale.outward(calibration.mean(predictions)), self.scale.spread * sd

    def scatter_at(self, x: Floats) -> Floats:
        """The variance of a mean about its expectation `x`, in the user's units."""
        means = np.maximum.accumulate(self.calibration.mean(self.groups))
        predictions = np.interp(self.scale.inward(x), means, self.groups)
        return (self.scale.spread * self.calibration.scale(predictions)) ** 2

    @cached_property
    def unexplained(self) -> float:
        """The share of X's variance that the regression leaves."""
        left = self.shares @ self.calibration.sd(self.groups) ** 2
        return float(self._share_left(left))

    def unexplained_near(self, x: Floats) -> Floats:
        """What that share would be, if the regression left everywhere what it does where X = x."""
        mean = self.scale.outward(self.calibration.mean(self.groups))
        sd = self.calibration.sd(self.groups)
        reach = np.hypot(self.scale.spread * sd, np.gradient(x)[:, None])
        logs = np.log(self.shares / reach) - ((x[:, None] - mean) / reach) ** 2 / 2
        return self._share_left(special.softmax(logs, axis=1) @ sd**2)

    def _share_left(self, left: Floats) -> Floats:
        mean = self.calibration.mean(self.groups)
        total = left + self.shares @ (mean - self.shares @ mean) ** 2
        return np.where(total > 1e-20, left / (total + 1e-300), 1.0)

    def points(self) -> tuple[Floats, Floats]:
        """Values of X in the user's units, and their masses."""
        mean = self.calibration.mean(self.groups)
        sd = self.calibration.sd(self.groups)
        if not sd.any():
            return self.scale.outward(mean), self.shares
        x = mean[:, None] + sd[:, None] * (self.residual[1:] + self.residual[:-1]) / 2
        return self.scale.outward(x.ravel()), np.outer(self.shares, np.diff(RESIDUAL_EDGES)).ravel()

    def flat_atoms(self) -> Atoms:
        """Where the mean is flat, in the user's units."""
        calibration = self.calibration
        means = calibration.mean(self.groups)
        exact = np.isin(means, [flat.level for flat in calibration.flats])
        levels, places = np.unique(means[exact], return_inverse=True)
        # Without the rounding error of the round trip, at zero.
        locations = np.where(levels == self.scale.inward(0.0), 0, self.scale.outward(levels))
        return Atoms(locations, np.bincount(places, self.shares[exact]).astype(float))

    def quantiles(self, levels: Floats) -> Floats:
        """Those of the `points`."""
        x, masses = self.points()
        order = np.argsort(x)
        return np.asarray(weighted_quantiles(x[order], masses[order], levels))

    def draw(self, rng: np.random.Generator) -> "GivenInputs":
        """With a calibration that the data support as well, and a resample of the population."""
        if self.clusters:
            shares = self.clusters.draw(rng)
        else:
            variances = self.design_effect * self.squares
            shares = rng.gamma(self.shares**2 / variances, variances / self.shares)
        return replace(self, calibration=self.calibration.draw(rng), shares=shares / shares.sum())

    def drawn_predictions(self, sample: Sample, inputs: Inputs, rng: np.random.Generator) -> Floats:
        """Each row's by one of many sets of splines that the fitted `sample` supports as well."""
        own = contents_of(sample).inputs
        assert own and self.regression.additive
        means = _means_of(sample, self.scale)
        weights = 1 / self.calibration.scatter.at(self.predictions, means.factors)
        drawn = draw_additive(
            self.regression.additive, own.numeric(), means.values, weights, SPLINE_DRAWS, rng
        )
        return drawn.predict(inputs, rng.integers(SPLINE_DRAWS, size=len(inputs.values)))

    def scenarios(
        self, n: int, own_error: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """`n` draws of X in the user's units, and their predictions with this `own_error`."""
        ranks = rng.random((2, n))
        errors = rng.standard_normal(n)
        calibration = self.calibration
        predictions = weighted_quantiles(self.groups, self.shares, ranks[0])
        residuals = calibration.sd(predictions) * np.interp(ranks[1], RESIDUAL_EDGES, self.residual)
        x = self.scale.outward(calibration.mean(predictions) + residuals)
        return x, predictions + np.sqrt(own_error) * calibration.scale(predictions) * errors

    def for_population(self, population: Inputs, rows: Ints, predictions: Floats) -> "GivenInputs":
        """From the `predictions` of some random `rows` of it."""
        weights = np.ones(len(rows)) if population.weights is None else population.weights[rows]
        groups, shares, squares, _ = grouped(predictions, weights + 1e-300, None)
        return replace(
            self,
            groups=groups,
            shares=shares,
            squares=squares * len(rows) / len(population.values),
            clusters=None,
            design_effect=population.design_effect,
        )

    def with_residual(self, law: Distribution) -> "GivenInputs":
        """With the shape of this law for the residual."""
        quantiles = (law.ppf(RESIDUAL_EDGES) - law.mean()) / (law.std() + 1e-300)
        return replace(self, residual=quantiles)

    def residual_sample(self, sample: Sample) -> Sample:
        """The means less their expectation, over their typical scatter; the noise is as before."""
        contents = contents_of(sample)
        calibration = self.calibration
        scale = calibration.scale(self.predictions)
        means = (self.scale.inward(sample.means) - calibration.mean(self.predictions)) / scale
        units = (scale * self.scale.spread) ** np.arange(2, 5)[:, None]
        if sample.kind != "counts" and contents.exposure is None:
            moments = Moments(sample.counts, means, contents.moments.cumulants / units)
            values = contents.values
            if values is not None:
                shifts, units = np.repeat([sample.means, units[0] ** 0.5], sample.counts, axis=1)
                values = (values - shifts) / units + np.repeat(means, sample.counts)
            return Sample._of(Contents(sample.kind, moments, values=values, df=contents.df))
        # A count's own variance would follow its error, so the smoothed one stands in.
        noise = np.interp(self.predictions, calibration.scatter.knots, calibration.scatter.noise)
        return Sample.from_errors(means, np.sqrt(noise * variance_factors(contents)) / scale)


def regress_on_inputs(
    sample: Sample,
    inputs: Inputs,
    population: Inputs | None,
    regressor: Any,
    *,
    quick: bool = False,
) -> tuple[GivenInputs, Floats | None]:
    """The law with a normal residual, and the weights that make the sample like the population."""
    scale = Scale(float(np.median(sample.means)), float(sample.means.std()) or 1.0)
    means = _means_of(sample, scale)
    folds = _folds_of(sample, means.clusters)
    if regressor is None:
        regression = regress(inputs, means, folds, quick=quick)
    else:
        regression = regress_with(regressor, inputs, sample.means, means, folds, scale)
    predictions = regression.predict(inputs, folds)
    simulated = targets = Scenarios(inputs, predictions, sample.weights)
    if population:
        # By one fold's fit each, so that these predictions err as the sample's do.
        turns = np.arange(len(population.values)) % (folds.max() + 1)
        targets = Scenarios(population, regression.predict(population, turns), population.weights)
    matching = match(simulated, targets if population else None)
    shrunk = regressor is None
    calibrated = partial(calibrate, predictions, importance=matching.within, shrunk=shrunk)
    calibration = calibrated(means)
    if precision_follows_residual(calibration, predictions, means):
        calibration = calibrated(means._replace(factors=np.ones(sample.n)))
    own_error = _own_error(regression, inputs, folds, calibration.scale(predictions))
    normal = special.ndtri(RESIDUAL_EDGES)
    weights = np.ones(len(targets.predictions)) if targets.weights is None else targets.weights
    groups = grouped(targets.predictions, weights, None if population else means.clusters)
    squares = (means.values - calibration.mean(predictions)) ** 2
    given = GivenInputs(
        scale,
        inputs.take(slice(0)),
        population,
        regression,
        calibration,
        predictions,
        *groups,
        own_error=own_error,
        outside=unsimulated_share(inputs, population) if population else 0.0,
        tilted=matching.within is not None,
        imbalance=matching.imbalance,
        mean_scatter=float(np.average(squares, weights=sample.weights)) * scale.spread**2,
        residual=normal,
        design_effect=population.design_effect if population else 1.0,
    )
    return given, matching.weights


def _means_of(sample: Sample, scale: Scale) -> Means:
    factors = variance_factors(contents_of(sample))
    noises = noise_of_means(contents_of(sample))
    factors = factors / (factors.mean() or 1)
    clusters = cluster_codes(sample.clusters)
    return Means(
        scale.inward(sample.means), factors, noises / scale.spread**2, clusters, scale.inward(0.0)
    )


def _folds_of(sample: Sample, clusters: Ints | None) -> Ints:
    """A cluster stays whole, or its rows would predict each other."""
    if clusters is None:
        folds = np.empty(sample.n, int)
        folds[canonical_order(sample, np.arange(sample.n))] = assign_folds(sample.n)
        return folds
    count = int(clusters.max()) + 1
    if count < COSTLY_FOLDS:
        raise InputError(
            f"A regression needs at least {COSTLY_FOLDS} clusters, not {count}. Draw more, or give "
            "regression=None."
        )
    return assign_folds(count)[clusters]


def _own_error(regression: Regression, inputs: Inputs, folds: Ints, scales: Floats) -> float:
    """The jackknife variance of a prediction, from pairs of folds, over the typical scatter."""
    rows = slice(None, None, len(folds) // FEW_ROWS + 1)
    count = folds.max() + 1
    first, second = (
        regression.predict(inputs.take(rows), (folds[rows] + k) % count) for k in (0, 1)
    )
    refits = len(regression.models) or count
    return float(np.mean(((first - second) / scales[rows]) ** 2) * (refits - 1) ** 2 / refits / 2)
