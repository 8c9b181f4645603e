"""`AimedRun`: a figure, its interval, and how the budget was spent on it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from deconv.api.estimate import Estimate, record_of
from deconv.data.sample import Sample
from deconv.output import aimed
from deconv.results.resampling import Interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class AimedRun:
    """The result of `aim`.

    Attributes
    ----------
    value : float
        The figure.
    interval : Interval
        Its 95% interval.
    cost : int
        The inner runs that were spent.
    sample : Sample
        The runs, with their inputs and the population. Its labels are places in the population.
        After a screening it has only the first round, since the later ones would bias the means.
    estimate : Estimate
        The fit to them. Away from the figure it rests on few runs.

    Examples
    --------
    >>> import deconv
    >>> run = deconv.aim(deconv.models.spike(), quantile=0.9, budget=2000, population=5000, rng=0)
    >>> run.interval.low < run.value < run.interval.high
    True
    """

    value: float
    interval: Interval
    cost: int
    sample: Sample
    estimate: Estimate
    _course: aimed.Course = field(compare=False)

    def summary(self) -> str:
        """The figure, how the budget was spent, and the checks.

        Returns
        -------
        str
            Lines of text.

        Examples
        --------
        >>> import deconv
        >>> model = deconv.models.spike()
        >>> deconv.aim(model, quantile=0.9, budget=2000, population=5000, rng=0).summary()[:12]
        '90% quantile'
        """
        return aimed.summary(self._course, record_of(self.estimate))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Where the runs went and, in an inset, how the interval narrowed.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The main axes.

        Examples
        --------
        >>> import deconv
        >>> model = deconv.models.spike()
        >>> ax = deconv.aim(model, quantile=0.9, budget=2000, population=5000, rng=0).plot()
        """
        places = self._course.runs.means
        if (inputs := self.sample.inputs) is not None:
            places = self.estimate.predict(inputs)
        return aimed.plot(self._course, self.estimate._fitted.law, places, ax)

    def __repr__(self) -> str:
        low, high = self.interval
        name = self._course.target.name
        return f"AimedRun({name} {self.value:.4g}, {low:.4g} to {high:.4g}, cost={self.cost})"
