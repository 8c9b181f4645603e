"""`Sample`: the one immutable data type that every estimator takes."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from deconv.data import arrays
from deconv.data.alignment import aligned, aligned_long, index_of
from deconv.data.blocks import block_means, check_block, name_of_scenario
from deconv.data.clusters import as_clusters, clusters_by_scenario
from deconv.data.contents import (
    Contents,
    Kind,
    contents_of_rows,
    freeze,
    from_variances,
    join_contents,
    take,
)
from deconv.data.inputs import Inputs, as_inputs, by_scenario
from deconv.data.lattice import Lattice
from deconv.data.moments import Moments
from deconv.data.store import save_contents
from deconv.data.table_checks import warn_if_mislaid
from deconv.errors import InputError
from variance.arrays import Floats, Ints
from variance.refinement import ExtraReplicates


class Sample:
    """Noisy replicates of many scenarios.

    Parameters
    ----------
    values : array_like of shape (n, m)
        A row for each scenario: an array, a pandas or polars frame, or lists of unequal length.
        NaN, None and masked entries are missing replicates.
    weights : array_like of shape (n,), optional
        Importance weights (likelihood ratios), one per scenario. Only their ratios matter.
    labels : array_like of shape (n,), optional
        A name for each scenario. The default is a DataFrame's index, or 0, 1, 2, ...
    keep_replicates : bool, optional
        Whether to keep a copy of the values beside their statistics. The default keeps up to four
        million values. Otherwise whole rows of about a million values are kept, which is all that
        `deconv.fit` reads.
    inputs : array_like of shape (n,) or (n, d), or DataFrame, optional
        What is known of each scenario, such as its risk factors or a proxy's value: a column, a
        matrix, or a frame with names and categories. `deconv.fit` regresses on them.
    block : int, default 1
        Each run of so many replicates in a row was drawn together, such as a set of strata or a
        scrambled Sobol set. The sample then holds the blocks' means as its replicates.
    clusters : array_like of shape (n,), optional
        An id for each scenario. Those with one id were drawn together, and are resampled together.

    Examples
    --------
    >>> sample = Sample([[1.0, 3.0], [2.0, 4.0, 6.0]])
    >>> sample.means, sample.counts, sample.cost
    (array([2., 4.]), array([2, 3]), 5)
    """

    __slots__ = ("_contents",)
    _contents: Contents

    def __init__(
        self,
        values: Any,
        weights: Any = None,
        *,
        labels: Any = None,
        keep_replicates: bool | None = None,
        inputs: Any = None,
        block: int = 1,
        clusters: Any = None,
    ) -> None:
        block = check_block(block)
        flat, counts = arrays.as_rows(values, block)
        n = len(counts)
        weights, inputs, clusters = aligned(
            index_of(values), weights=weights, inputs=inputs, clusters=clusters
        )
        labels = arrays.as_labels(labels, values, n)
        contents = contents_of_rows(flat, counts, weights, labels, keep_replicates)
        contents = replace(
            contents, inputs=as_inputs(inputs, n), block=block, clusters=as_clusters(clusters, n)
        )
        self._contents = freeze(contents)
        warn_if_mislaid(flat, self._contents.moments, getattr(values, "columns", ()))

    @classmethod
    def _of(cls, contents: Contents) -> Sample:
        sample = cls.__new__(cls)
        sample._contents = freeze(contents)
        return sample

    @classmethod
    def from_long(
        cls,
        scenario: Any,
        value: Any,
        *,
        weights: Any = None,
        inputs: Any = None,
        block: int = 1,
        clusters: Any = None,
    ) -> Sample:
        """From one row per replicate. Scenarios keep the order in which they first appear.

        `weights`, `inputs` and `clusters` have one entry per scenario, in that order, or per row.

        Parameters
        ----------
        scenario : array_like of shape (rows,)
            Each replicate's scenario.
        value : array_like of shape (rows,)
            The replicates; NaN is missing.
        weights : array_like of shape (n,), optional
            Importance weights.
        inputs : array_like of shape (n,) or (n, d), or DataFrame, optional
            The scenarios' inputs, as for `Sample`.
        clusters : array_like of shape (n,), optional
            The ids of scenarios that were drawn together, as for `Sample`.
        block : int, default 1
            As for `Sample`, in the order of each scenario's rows.

        Returns
        -------
        Sample
            Of kind "replicates".

        Examples
        --------
        >>> from deconv import Sample
        >>> Sample.from_long(["a", "b", "a", "b"], [1, 5, 3, 7]).means
        array([2., 6.])
        """
        import pandas as pd

        (scenario,) = aligned(index_of(value), scenario=scenario)
        values = arrays.as_column("value", value, missing=True)
        names = pd.Series(arrays.as_array(scenario) if hasattr(scenario, "to_numpy") else scenario)
        if len(names) != len(values):
            raise InputError(f"scenario has {len(names):,} rows but value has {len(values):,}.")
        codes, distinct = pd.factorize(names)
        if codes.min() < 0:
            raise InputError(f"Row {codes.argmin()} names no scenario. Fill it in or drop it.")
        labels = arrays.as_labels(list(distinct), None, len(distinct))
        weights, inputs, clusters = aligned_long(
            index_of(value), distinct, weights=weights, inputs=inputs, clusters=clusters
        )
        if weights is not None and np.size(weights) == len(values):
            by_row = arrays.as_column("weights", weights)
            weights = by_row[np.unique(codes, return_index=True)[1]]
            arrays.require("weights", by_row, weights[codes] == by_row, "equal within a scenario")
        clusters = clusters_by_scenario(clusters, codes)
        block = check_block(block)
        flat = values[np.argsort(codes, kind="stable")]
        blocks = block_means(flat, np.bincount(codes), block, partial(name_of_scenario, labels))
        flat, counts = arrays.without_missing(*blocks)
        if counts.min() == 0:
            raise InputError(f"Scenario {distinct[counts.argmin()]} has no values. Drop its rows.")
        contents = contents_of_rows(flat, counts, weights, labels, None)
        inputs = by_scenario(as_inputs(inputs), codes, distinct)
        return cls._of(replace(contents, inputs=inputs, block=block, clusters=clusters))

    @classmethod
    def from_summary(
        cls,
        mean: Any,
        sd: Any,
        count: Any,
        *,
        weights: Any = None,
        labels: Any = None,
        inputs: Any = None,
        clusters: Any = None,
    ) -> Sample:
        """From each scenario's mean, the sd of its replicates (divisor m − 1) and their count.

        Parameters
        ----------
        mean : array_like of shape (n,)
            The means.
        sd : float or array_like of shape (n,)
            The sds of the replicates, not of their means.
        count : int or array_like of shape (n,)
            The numbers of replicates.
        weights : array_like of shape (n,), optional
            Importance weights.
        labels : array_like of shape (n,), optional
            The scenarios' names.
        inputs : array_like of shape (n,) or (n, d), or DataFrame, optional
            The scenarios' inputs, as for `Sample`.
        clusters : array_like of shape (n,), optional
            The ids of scenarios that were drawn together, as for `Sample`.

        Returns
        -------
        Sample
            Of kind "summary". Past two replicates, the law of the noise cannot be learned from it.

        Examples
        --------
        >>> from deconv import Sample
        >>> Sample.from_summary([2.0, 6.0], sd=[1.0, 1.5], count=10).cost
        20
        """
        sd, count = aligned(index_of(mean), sd=sd, count=count)
        means = arrays.as_column("mean", mean)
        counts = arrays.as_counts("count", count, len(means), least=1)
        sds = arrays.as_column("sd", sd, len(means), missing=True)
        arrays.require("sd", sds, (sds >= 0) | (counts == 1), "0 or more")
        moments = from_variances(counts, means, np.where(counts > 1, sds**2, np.nan))
        return cls._labelled(
            "summary", moments, weights, labels, mean, inputs=inputs, clusters=clusters
        )

    @classmethod
    def from_errors(
        cls,
        value: Any,
        se: Any,
        df: Any = None,
        *,
        weights: Any = None,
        labels: Any = None,
        inputs: Any = None,
        clusters: Any = None,
    ) -> Sample:
        """From one measurement per scenario and its standard error.

        Parameters
        ----------
        value : array_like of shape (n,)
            The measurements.
        se : float or array_like of shape (n,)
            Their standard errors. An infinite one means no information.
        df : float or array_like of shape (n,), optional
            The degrees of freedom of errors that were themselves estimated: one less than the
            replicates behind each.
        weights : array_like of shape (n,), optional
            Importance weights.
        labels : array_like of shape (n,), optional
            The scenarios' names.
        inputs : array_like of shape (n,) or (n, d), or DataFrame, optional
            The scenarios' inputs, as for `Sample`.
        clusters : array_like of shape (n,), optional
            The ids of scenarios that were drawn together, as for `Sample`.

        Returns
        -------
        Sample
            Of kind "errors".

        Examples
        --------
        >>> from deconv import Sample
        >>> Sample.from_errors([0.2, 0.5], se=[0.1, 0.3], df=3).sds
        array([0.1, 0.3])
        """
        se, df = aligned(index_of(value), se=se, df=df)
        means = arrays.as_column("value", value)
        errors = arrays.as_unbounded("se", se, len(means))
        arrays.require("se", errors, errors >= 0, "0 or more")
        if df is not None:
            df = arrays.as_unbounded("df", df, len(means))
            arrays.require("df", df, df >= 1, "1 or more")
        moments = from_variances(np.ones(len(means), dtype=np.int64), means, errors**2)
        return cls._labelled(
            "errors", moments, weights, labels, value, inputs=inputs, clusters=clusters, df=df
        )

    @classmethod
    def from_events(
        cls,
        events: Any,
        exposure: Any,
        *,
        weights: Any = None,
        labels: Any = None,
        inputs: Any = None,
        clusters: Any = None,
    ) -> Sample:
        """From Poisson counts, such as claims, deaths or failures, and each one's exposure.

        The scenario's true mean is its rate per unit of exposure.

        Parameters
        ----------
        events : array_like of shape (n,)
            Whole numbers.
        exposure : float or array_like of shape (n,)
            Such as the years at risk.
        weights : array_like of shape (n,), optional
            Importance weights.
        labels : array_like of shape (n,), optional
            The scenarios' names.
        inputs : array_like of shape (n,) or (n, d), or DataFrame, optional
            The scenarios' inputs, as for `Sample`.
        clusters : array_like of shape (n,), optional
            The ids of scenarios that were drawn together, as for `Sample`.

        Returns
        -------
        Sample
            Of kind "events".

        Examples
        --------
        >>> from deconv import Sample
        >>> Sample.from_events([3, 0], exposure=[1.5, 0.2]).means
        array([2., 0.])
        """
        (exposure,) = aligned(index_of(events), exposure=exposure)
        seen = arrays.as_counts("events", events, None, least=0)
        times = arrays.as_column("exposure", exposure, len(seen))
        arrays.require("exposure", times, times > 1e-30, "above 0")
        moments = from_variances(np.ones(len(seen), dtype=np.int64), seen / times, seen / times**2)
        return cls._labelled(
            "events",
            moments,
            weights,
            labels,
            events,
            inputs=inputs,
            clusters=clusters,
            exposure=times,
        )

    @classmethod
    def from_counts(
        cls,
        successes: Any,
        trials: Any,
        *,
        weights: Any = None,
        labels: Any = None,
        inputs: Any = None,
        clusters: Any = None,
    ) -> Sample:
        """From binomial counts. The scenario's true mean is its probability of success.

        Parameters
        ----------
        successes : array_like of shape (n,)
            Whole numbers.
        trials : int or array_like of shape (n,)
            The numbers of trials.
        weights : array_like of shape (n,), optional
            Importance weights.
        labels : array_like of shape (n,), optional
            The scenarios' names.
        inputs : array_like of shape (n,) or (n, d), or DataFrame, optional
            The scenarios' inputs, as for `Sample`.
        clusters : array_like of shape (n,), optional
            The ids of scenarios that were drawn together, as for `Sample`.

        Returns
        -------
        Sample
            Of kind "counts".

        Examples
        --------
        >>> from deconv import Sample
        >>> Sample.from_counts([3, 9], trials=12).means
        array([0.25, 0.75])
        """
        (trials,) = aligned(index_of(successes), trials=trials)
        hits = arrays.as_counts("successes", successes, None, least=0)
        counts = arrays.as_counts("trials", trials, len(hits), least=1)
        rates = hits / counts
        arrays.require("successes", hits.astype(float), rates <= 1, "at most the trials")
        variances = rates * (1 - rates) * counts / np.where(counts > 1, counts - 1, np.nan)
        moments = replace(from_variances(counts, rates, variances), lattice=Lattice(0.0, 1.0, 1.0))
        return cls._labelled(
            "counts", moments, weights, labels, successes, inputs=inputs, clusters=clusters
        )

    @classmethod
    def _labelled(
        cls, kind: Kind, moments: Moments, weights: Any, labels: Any, source: Any, **more: Any
    ) -> Sample:
        n = len(moments.means)
        weights, inputs, clusters = aligned(
            index_of(source), weights=weights, inputs=more["inputs"], clusters=more["clusters"]
        )
        more |= {"inputs": as_inputs(inputs, n), "clusters": as_clusters(clusters, n)}
        labels = arrays.as_labels(labels, source, n)
        return cls._of(Contents(kind, moments, arrays.as_weights(weights, n), labels, **more))

    @classmethod
    def concatenate(cls, samples: Iterable[Sample]) -> Sample:
        """Join samples of one kind, such as separate runs of a model with different seeds.

        Parameters
        ----------
        samples : iterable of Sample
            The parts. An id of a cluster means the same cluster in all of them.

        Returns
        -------
        Sample
            Their scenarios, one after the other.

        Examples
        --------
        >>> from deconv import Sample
        >>> Sample.concatenate([Sample([[1, 3]]), Sample([[5, 7]])]).means
        array([2., 6.])
        """
        parts = list(samples)
        if not parts or not all(isinstance(part, Sample) for part in parts):
            raise InputError("concatenate takes a list of one or more Sample objects.")
        return cls._of(join_contents([part._contents for part in parts]))

    @property
    def kind(self) -> Kind:
        """How the data came: "replicates", "summary", "errors", "counts" or "events"."""
        return self._contents.kind

    @property
    def n(self) -> int:
        """The number of scenarios."""
        return len(self.means)

    @property
    def means(self) -> Floats:
        """Each scenario's sample mean."""
        return self._contents.moments.means

    @property
    def sds(self) -> Floats:
        """The sd of each scenario's replicates (NaN for a single one), or its standard error."""
        sds: Floats = np.sqrt(self._contents.moments.cumulants[0])
        sds.flags.writeable = False
        return sds

    @property
    def counts(self) -> Ints:
        """Each scenario's number of replicates, or of blocks of them."""
        return self._contents.moments.counts

    @property
    def block(self) -> int:
        """The declared number of inner runs in each of the sample's replicates."""
        return self._contents.block

    @property
    def clusters(self) -> NDArray[Any] | None:
        """Each scenario's cluster, or None."""
        return self._contents.clusters

    @property
    def weights(self) -> Floats | None:
        """The importance weights as given, or None."""
        return self._contents.weights

    @property
    def labels(self) -> NDArray[Any]:
        """Each scenario's name."""
        return np.arange(self.n) if self._contents.labels is None else self._contents.labels

    @property
    def replicates(self) -> Floats | None:
        """The values, row after row, with `counts[i]` in row i; None where they were not kept."""
        return self._contents.values

    @property
    def inputs(self) -> Any:
        """The inputs: a DataFrame if they have names or categories, else a matrix; or None."""
        return self._contents.inputs and self._contents.inputs.as_given()

    @property
    def population(self) -> Any:
        """Likewise, those of the further scenarios of `simulate(population=)`."""
        return self._contents.population and self._contents.population.as_given()

    @property
    def extra(self) -> ExtraReplicates | None:
        """The extra replicates of `simulate(refine=True)`, or None."""
        return self._contents.extra

    @property
    def cost(self) -> int:
        """The inner runs of the main design, with the first stage of an adaptive one."""
        runs = int(self.counts.sum(dtype=float))  # whole numbers could overflow
        return self.block * (runs + self._contents.first_stage_cost)

    @property
    def extra_cost(self) -> int:
        """The inner runs spent on extra replicates."""
        return 0 if self.extra is None else self.block * int(self.extra.counts.sum())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the sample to a versioned `.npz` file, which `deconv.read` opens.

        Parameters
        ----------
        path : str or path
            The file.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> folder = pathlib.Path(tempfile.mkdtemp())
        >>> import deconv
        >>> deconv.Sample([[1, 3], [5, 7]]).save(folder / "run.npz")
        >>> deconv.read(folder / "run.npz").means
        array([2., 6.])
        """
        save_contents(self._contents, path)

    def __reduce__(self) -> tuple[Any, ...]:
        return Sample._of, (self._contents,)

    def __repr__(self) -> str:
        low, high = self.counts.min(), self.counts.max()
        m = f"{low}" if low == high else f"{low} to {high}"
        extra = f", extra_cost={self.extra_cost}" if self.extra else ""
        blocks = f" blocks of {self.block}" * (self.block > 1)
        return f"Sample({self.kind}, n={self.n}, m={m}{blocks}{extra})"


def contents_of(sample: Sample) -> Contents:
    """All that a sample holds, for the stages of a fit."""
    return sample._contents


def with_rows(sample: Sample, kept: NDArray[np.bool_]) -> Sample:
    """Only the `kept` scenarios."""
    if not kept.any():
        raise InputError("No scenario has both a weight and a finite standard error. Add some.")
    return sample if kept.all() else Sample._of(take(sample._contents, kept))


def unweighted(sample: Sample) -> Sample:
    """The scenarios that carry weight, as they were drawn."""
    if sample.weights is None:
        return sample
    return Sample._of(replace(with_rows(sample, sample.weights > 0)._contents, weights=None))


def with_population(sample: Sample, population: Inputs) -> Sample:
    """With these further scenarios in place of any of its own."""
    return Sample._of(replace(sample._contents, population=population))


def as_sample(data: Any, weights: Any = None) -> Sample:
    """`data` itself if it is a sample; otherwise a sample of it."""
    if not isinstance(data, Sample):
        return Sample(data, weights)
    if weights is None:
        return data
    if (labels := data._contents.labels) is not None:
        (weights,) = aligned_long(None, labels, weights=weights)
    return Sample._of(replace(data._contents, weights=arrays.as_weights(weights, data.n)))
