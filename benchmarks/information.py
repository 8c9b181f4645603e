"""The value of information: python benchmarks/information.py [study ...]"""

import timeit
from functools import partial

import decision_models as models
import numpy as np
from problems import main, over_draws, row

import deconv


def score(tables, true, draws, first):
    """For each row of ``tables(rng)``: its true value, the bias, the rms error and the coverage."""

    def measure(seed):
        return tables(np.random.default_rng(seed)).loc[list(true)].to_numpy()

    found = over_draws(measure, draws, first).transpose(1, 2, 0)
    for (name, right), (value, low, high) in zip(true.items(), found, strict=True):
        errors = value - right
        covered = np.mean((low <= right) & (right <= high))
        cells = right, errors.mean(), np.sqrt(np.mean(errors**2)), np.median(high - low) / 2
        row(name, *(f"{cell:.0f}" for cell in cells), f"{covered:.0%}")


def study(draws, first):
    """Three treatments, 10⁴ draws: the truth, the bias, the rms error, half-width and coverage."""

    def tables(rng):
        benefits, results = models.three_treatments(10_000, rng)
        return deconv.value_of_information(
            benefits, results, sets={"study": list(results)}, rng=rng
        ).table()

    score(tables, {"study": models.STUDY_VALUE}, draws, first)


def brennan(draws, first):
    """The same for Brennan's published sets."""

    def tables(rng):
        effects, costs, inputs = models.brennan(10_000, rng)
        benefits = models.PRICE * effects - costs
        return deconv.value_of_information(
            benefits, inputs, sets=models.BRENNAN_SETS, rng=rng
        ).table()

    score(tables, models.BRENNAN_VALUES, draws, first)


def useless(draws, first):
    """The same for an input without effect, on three close options and on two."""
    for means, sd in ([0, 50, 100], 2000), ([0, 500], 2300):

        def tables(rng, means=means, sd=sd):
            benefits = rng.normal(means, sd, (2000, len(means)))
            return deconv.value_of_information(
                benefits, {"useless": rng.normal(size=2000)}, rng=rng
            ).table()

        score(tables, {"useless": 0}, draws, first)


def patients(draws, first):
    """The same for perfect information from 2,000 draws of 20 patients, and from their means."""
    many = models.three_treatments(2_000_000, np.random.default_rng(0))[0]
    true = {"perfect": many.max(axis=1).mean() - many.mean(axis=0).max()}
    for averaged in False, True:

        def tables(rng, averaged=averaged):
            benefits = models.with_patients(models.three_treatments(2000, rng)[0], 20, rng)
            benefits = benefits.mean(axis=2) if averaged else benefits
            return deconv.value_of_information(benefits, rng=rng).table()

        score(tables, true, draws, first)


def speed(draws, first):
    """Brennan's 19 inputs over a fit with one input; and 20 prices of an effect over one."""
    effects, costs, inputs = models.brennan(10_000, np.random.default_rng(first))
    benefits = models.PRICE * effects - costs
    priced = partial(deconv.value_of_information, inputs=inputs, effects=effects, costs=costs)
    works = (
        partial(deconv.fit, deconv.Sample(np.diff(benefits), inputs=inputs.x5)),
        partial(deconv.value_of_information, benefits, inputs),
        partial(priced, willingness_to_pay=models.PRICE),
        partial(priced, willingness_to_pay=np.linspace(0, 30_000, 20)),
    )
    fit, every, one, twenty = (min(timeit.repeat(work, number=1, repeat=2)) for work in works)
    row(f"{every:.2f} s", f"{every / fit:.1f}", f"{twenty / one:.1f}")


if __name__ == "__main__":
    main([study, brennan, useless, patients, speed], draws=100)
