"""`value_of_information`: what it is worth to learn something before choosing among options."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from deconv.api.fit import fit
from deconv.data.sample import Sample
from deconv.decisions.problem import Worth, check_problem
from deconv.decisions.record import Valuation, contradictions, valuation
from deconv.distribution import Distribution, plain_law
from deconv.errors import held_warnings, warn
from deconv.limits import check_rng
from deconv.output import decisions
from deconv.parallel import single_threaded
from variance.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

RESAMPLES = 120


@dataclass(frozen=True, repr=False)
class ValueOfInformation:
    """The result of `value_of_information`.

    Examples
    --------
    >>> import deconv
    >>> deconv.value_of_information([[0, 3], [0, -1]] * 50)
    ValueOfInformation(100 draws, 2 options)
    """

    _found: Valuation
    _warnings: tuple[str, ...]

    def table(self) -> pd.DataFrame:
        """The values and their 95% intervals.

        Returns
        -------
        DataFrame
            The columns value, low and high, with a row "perfect" and one for each set. With
            several values of the willingness to pay, that is the index's first level.

        Examples
        --------
        >>> import deconv
        >>> float(deconv.value_of_information([[0, 3], [0, -1]] * 50).table().value["perfect"])
        0.5
        """
        import pandas as pd

        found = self._found
        rates = found.willingness_to_pay
        index = pd.Index(list(found.worths), name="information")
        if rates is not None and len(rates) > 1:
            index = pd.MultiIndex.from_product([pd.Index(rates, name="willingness_to_pay"), index])
        rows = [worth for at_rate in zip(*found.worths.values(), strict=True) for worth in at_rate]
        return pd.DataFrame(rows, index, Worth._fields)

    def summary(self) -> str:
        """Each option's chance of being the best, and the sets in the order of their values.

        Returns
        -------
        str
            Lines of text. With replicates, the naive figures stand beside the corrected ones.

        Examples
        --------
        >>> import deconv
        >>> deconv.value_of_information([[0, 3], [0, -1]] * 50).summary()[:9]
        '100 draws'
        """
        return decisions.summary(self._found, self._warnings)

    def plot(self, ax: Axes | None = None) -> Axes:
        """The values as bars, or as curves against the willingness to pay.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            Those axes.

        Examples
        --------
        >>> import deconv
        >>> ax = deconv.value_of_information([[0, 3], [0, -1]] * 50).plot()
        """
        return decisions.plot(self._found, ax)

    def __repr__(self) -> str:
        return f"ValueOfInformation({self._found.draws} draws, {len(self._found.options)} options)"


def value_of_information(
    benefits: Any = None,
    inputs: Any = None,
    *,
    sets: Any = None,
    costs: Any = None,
    effects: Any = None,
    willingness_to_pay: Any = None,
    rng: Any = None,
) -> ValueOfInformation:
    """The expected gain from learning everything, or some inputs, before choosing an option.

    Parameters
    ----------
    benefits : array_like of shape (draws, options) or (draws, options, replicates)
        Each option's net benefit in each draw of the parameters. The noise of any replicates, such
        as simulated patients, is removed. The options may share their patients. A dict from
        each option's name to its draws, or draws by replicates, serves too.
    inputs : array_like of shape (draws, d), or DataFrame, optional
        Each draw's parameters, or the simulated results of a planned study.
    sets : dict, optional
        For each name, the columns of `inputs` that would be learned together. The default is each
        input alone.
    costs, effects : array_like, optional
        In place of `benefits`, and of the same shape.
    willingness_to_pay : float or array_like, optional
        With those: the worth of one unit of effect, or several.
    rng : int or numpy.random.Generator, optional
        A seed or a generator, for the intervals.

    Returns
    -------
    ValueOfInformation
        With `table`, `summary` and `plot`.

    Raises
    ------
    InputError
        For rows that differ in number, NaN, a single option, or a set that names no column.

    Warns
    -----
    DeconvWarning
        If a set comes out below its own subset, or a check of the noise's removal fails.

    Examples
    --------
    >>> import deconv, numpy as np
    >>> a, b = np.random.default_rng(0).normal(size=(2, 5000))
    >>> worth = deconv.value_of_information(np.c_[0 * a, 3 * a + b], {"a": a, "b": b}, rng=0)
    >>> worth.table().value.round(1).to_dict()
    {'perfect': 1.3, 'a': 1.2, 'b': 0.4}
    """
    problem = check_problem(benefits, costs, effects, willingness_to_pay, inputs, sets)
    generator = check_rng(rng)

    def deconvolve(differences: Floats) -> tuple[Distribution, list[Distribution]]:
        estimate = fit(Sample(differences, inputs=problem.inputs))
        resamples = estimate.bootstrap(RESAMPLES, rng=generator, n_jobs=1).resamples
        return plain_law(estimate), list(resamples)

    with held_warnings() as held, single_threaded():
        found = valuation(problem, deconvolve, generator)
    # Many fits may fail one check, each with figures of its own.
    kinds = {message[:20]: f"In removing the replicates' noise: {message}" for message in held}
    warnings = (*kinds.values(), *contradictions(problem, found))
    for message in warnings:
        warn(message)
    return ValueOfInformation(found, warnings)


def valuation_of(result: ValueOfInformation) -> tuple[Valuation, tuple[str, ...]]:
    """The plain figures and the warnings, for the command."""
    return result._found, result._warnings
