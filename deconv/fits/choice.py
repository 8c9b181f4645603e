"""Choose the kind of fit: from the means, or with inputs a regression, mixed with the first."""

from dataclasses import replace

import numpy as np

from deconv.data.contents import Contents
from deconv.data.inputs import Inputs
from deconv.data.precision import effective_size
from deconv.data.sample import Sample, as_sample, contents_of
from deconv.distribution import NO_ATOMS
from deconv.errors import InputError, warn
from deconv.fits.fit import Fit
from deconv.fits.lone_replicates import shows_noise, with_given_noise, without_noise
from deconv.fits.means import MeansFit, fit_means
from deconv.fits.mixture import MixtureFit
from deconv.fits.options import FitOptions
from deconv.fits.points import shape_for
from deconv.fits.regression import RegressionFit
from deconv.fits.screening import Screening, screen
from deconv.fitting.constraints import EVERYWHERE, Bounds
from deconv.fitting.layout import user_grid
from deconv.limits import MAX_CELLS, MAX_WIDTH
from deconv.noise.redraw import ShapeDoubt
from deconv.regression.given_inputs import RESIDUAL_EDGES, GivenInputs, regress_on_inputs
from variance.arrays import Floats
from variance.numerics import FEWEST_SCENARIOS


def fit_sample(sample: Sample, options: FitOptions) -> Fit:
    """With the sample's inputs, if it has any and they are wanted."""
    if contents_of(sample).inputs is not None and options.use_inputs:
        return _fit_with_inputs(sample, options)
    if options.population or options.regressor is not None:
        raise InputError(
            "population= and regression= need a sample with inputs, and a regression. Give "
            "Sample(values, inputs=z) or simulate(inputs=True)."
        )
    return fit_means(sample, options)


def _fit_with_inputs(sample: Sample, options: FitOptions) -> Fit:
    screening, rows, _ = screen(sample, options.constraints, seek_atoms=False)
    unchecked = sample.kind not in ("errors", "events") and not shows_noise(rows, options)
    regressed = without_noise(rows) if unchecked else with_given_noise(rows, options)
    given, weights = _regress(sample, regressed, screening, options)
    effective_n = float(rows.n) if weights is None else effective_size(weights)
    if unchecked:
        lattice = contents_of(rows).moments.lattice
        bounds = (lattice.low, lattice.high) if lattice and lattice.two_valued else EVERYWHERE
        return _regression_fit(given, effective_n, screening, options, bounds)

    residual_fit = None
    if given.calibration.sd(given.groups).any():
        residuals = as_sample(given.residual_sample(regressed), weights if given.tilted else None)
        residual_fit = _as_part(fit_means(residuals, FitOptions()))
        given = given.with_residual(residual_fit.law)
    means = _as_part(fit_means(as_sample(rows, weights), options))
    means = replace(means, screening=means.screening.within(screening))
    share = float(_means_share(given.unexplained))
    bounds = means.noise.layout.bounds
    regression = _regression_fit(given, effective_n, means.screening, options, bounds, means, share)
    regression = replace(regression, residual_fit=residual_fit)
    if not share:
        return regression
    return MixtureFit(
        parts=(regression, means),
        local_shares=_means_share(given.unexplained_near(regression.grid)),
        shape=regression.shape,
        grid=regression.grid,
        screening=means.screening,
        noise=means.noise,
        regression=given,
    )


def _as_part(fit: MeansFit) -> MeansFit:
    """Beside a regression, their disagreement stands for the doubt about its shape."""
    return replace(fit, sharp=False, doubt=ShapeDoubt())


def _means_share(unexplained: Floats | float) -> Floats:
    """The fit to the means needs no model of the residual, so it counts for more as that grows."""
    return np.asarray(1 - (1 - unexplained) ** 2)


def _regress(
    sample: Sample, rows: Sample, screening: Screening, options: FitOptions
) -> tuple[GivenInputs, Floats | None]:
    if rows.n < FEWEST_SCENARIOS:
        raise InputError(
            f"A regression needs at least {FEWEST_SCENARIOS} scenarios, not {rows.n}. Draw more, "
            "or give regression=None."
        )
    contents = contents_of(sample)
    assert contents.inputs
    width = contents.inputs.width
    if width > MAX_WIDTH or width * rows.n > MAX_CELLS:
        raise InputError(
            f"With a column for each category, the inputs make {width:,} columns of {rows.n:,} "
            f"rows. A regression takes {MAX_WIDTH:,} columns and {MAX_CELLS:,} cells. Keep the "
            "inputs that matter most, or merge categories."
        )
    population = _population(contents, options)
    inputs = contents.inputs.take(screening.informative)
    return regress_on_inputs(rows, inputs, population, options.regressor)


def _population(contents: Contents, options: FitOptions) -> Inputs | None:
    """The one that was given, or else the sample's own, whose weights a plain copy of it lacks."""
    assert contents.inputs
    own = contents.population and contents.population.like(contents.inputs, "the population")
    if options.population is None:
        return own
    given = options.population.like(contents.inputs, "the population")
    if own is None or own.weights is None or given.weights is not None:
        return given
    if np.array_equal(given.values, own.values):
        return own
    warn(
        "The sample's own population has importance weights, but population= is taken as drawn "
        "without any. Leave population= out to use the sample's own."
    )
    return given


def _regression_fit(
    given: GivenInputs,
    effective_n: float,
    screening: Screening,
    options: FitOptions,
    bounds: Bounds,
    means: MeansFit | None = None,
    share: float = 0.0,
) -> RegressionFit:
    """On a mesh that also suits this `share` of the `means`' law, and with its atoms."""
    x, masses = given.points()
    if means and share:
        x = np.append(x, means.law.ppf((RESIDUAL_EDGES[1:] + RESIDUAL_EDGES[:-1]) / 2))
        masses = np.append((1 - share) * masses, share * np.diff(RESIDUAL_EDGES))
    declared = means.declared if means else NO_ATOMS
    every_atom = replace(screening, atoms=screening.atoms_with(declared))
    shape = shape_for(
        x,
        masses,
        1 / float(given.squares.sum()),
        every_atom.constraints_on_the_rest(options.constraints),
        bounds,
        least_spread=1e-3 * given.scale.spread,
        size=options.grid_size,
        solver=options.solver,
    )
    return RegressionFit(
        shape=shape,
        grid=user_grid(shape.mesh, shape.scale, [*bounds, *options.constraints.points()]),
        screening=screening,
        noise=means.noise if means else None,
        regression=given,
        atoms_from=means if declared else None,
        effective_n=effective_n,
        sharp=not share,
    )
