"""An estimate as the command's JSON object, and as the table of `--out`."""

from dataclasses import asdict
from typing import Any

import numpy as np

import deconv
from deconv.api.estimate import exceedance, record_of
from deconv.output import text

JSON_FORMAT = 1
CSV_POINTS = 4  # rows of --out for each grid interval


def density_table(estimate: deconv.Estimate) -> Any:
    """The density, the cdf and any atoms, at points between which the density is linear."""
    import pandas as pd

    cells = len(estimate.grid) - 1
    x = np.interp(
        np.arange(CSV_POINTS * cells + 1) / CSV_POINTS, np.arange(cells + 1), estimate.grid
    )
    x, atoms = np.union1d(x, estimate.atoms.locations), estimate.atoms
    columns = {"x": x, "pdf": estimate.pdf(x), "cdf": estimate.cdf(x)}
    if atoms:
        columns["atom"] = (x[:, None] == atoms.locations) @ atoms.masses
    return pd.DataFrame(columns)


def as_json(
    estimate: deconv.Estimate,
    levels: list[float],
    bootstrap: deconv.Bootstrap | None,
    threshold: float | None,
) -> dict[str, Any]:
    """The figures and the diagnostics."""

    def named(figures: Any) -> dict[str, Any]:
        mean, sd, *quantiles, shortfall = figures.tolist()
        return {
            "mean": mean,
            "sd": sd,
            "quantiles": dict(zip(map(str, levels), quantiles, strict=True)),
            "expected_shortfall": {str(text.SHORTFALL): shortfall},
        }

    estimate.ppf(levels)  # warns of extrapolation, which the text marks in its table
    record: dict[str, Any] = {
        "format": JSON_FORMAT,
        "n": estimate.sample.n,
        "method": estimate.method,
    }
    record |= named(text.figures(estimate, levels))
    record["naive"] = named(text.naive_figures(estimate.sample, levels))
    if bootstrap:
        low, high = bootstrap.interval(lambda resample: text.figures(resample, levels))
        record["interval"] = {"confidence_level": 0.95, "low": named(low), "high": named(high)}
    record["atoms"] = {name: part.tolist() for name, part in asdict(estimate.atoms).items()}
    described = record_of(estimate)
    if inputs := described.inputs:
        share = 1 - described.means_share
        record["inputs"] = {"count": inputs.count, "explained": inputs.explained, "share": share}
        if inputs.proxy:
            record["inputs"]["proxy"] = named(text.empirical_figures(*inputs.proxy, levels))
    record["variance_split"] = asdict(estimate.variance_split())
    record["diagnostics"] = asdict(estimate.diagnostics)
    return record | ({} if threshold is None else {"exceedance": exceedance(estimate, threshold)})
