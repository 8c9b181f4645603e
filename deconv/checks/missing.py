"""Values must not be left out because of their size: no fit can bring those back."""

import numpy as np
from scipy import special

from deconv.checks.check import Check
from deconv.data.sample import Sample, contents_of
from variance.numerics import FALSE_CLAIMS

RUNS = "missing runs"
FLOOR = "counts left out"


def check_missing_runs(sample: Sample) -> Check:
    """Where rows fall a little short of a full count, the short ones must not lie at one end."""
    counts = sample.counts
    full = counts.max()
    chosen = contents_of(sample).first_stage_cost > 0
    if sample.kind not in ("replicates", "summary") or counts.min() == full or chosen:
        return Check.not_applicable(RUNS, "")
    lacking, rows = np.unique(full - counts, return_counts=True)
    # Lost runs leave the full count the commonest, and mostly one short. A design has any counts.
    if rows.argmax() or lacking[1 + rows[1:].argmax()] > 1:
        return Check.not_applicable(RUNS, "")
    short = counts.mean() - counts
    y = sample.means - sample.means.mean()
    products = short * y
    variance = max(products.var(), short.var() * y.var(), 1e-300)
    score = products.mean() / np.sqrt(variance / sample.n)
    end = "high" if score > 0 else "low"
    warning = (
        f"Runs are missing mostly where the values are {end}, as when long runs time out or "
        f"extreme ones fail. If so, the {end} tail is cut short, and no fit can restore it: run "
        "them again to their end. If the counts were chosen beforehand, no harm is done."
    )
    return Check.of(RUNS, 2 * special.ndtr(-abs(score)) < FALSE_CLAIMS, warning)


def check_floor(sample: Sample) -> Check:
    """Many rows at the least count k, and none just below it, is no mixture of Poisson laws.

    In any such mixture k! P(k) is log-convex, so P(k − 1)/P(k) ≥ k/(k + 1) · P(k)/P(k + 1).
    Binomial counts of n trials have a further factor (n − k)/(n − k + 1).
    """
    if sample.kind not in ("events", "counts"):
        return Check.not_applicable(FLOOR, "")
    exposure = contents_of(sample).exposure
    counts = np.round(sample.means * (sample.counts if exposure is None else exposure))
    least = counts.min()
    at_least = counts == least
    rows = np.count_nonzero(at_least)
    ratio = least / (least + 1) * min(rows / (np.count_nonzero(counts == least + 1) + 1), 1)
    if exposure is None:
        failures = np.median(sample.counts[at_least]) - least
        ratio *= failures / (failures + 1)
    p_value = (1 + ratio) ** -rows  # that of all rows at k or k − 1, none is at k − 1
    warning = (
        f"{rows:,} rows have a count of {least:.0f}, and none has fewer, as when small counts are "
        "withheld or left out. The estimate is then too high, above all for small units. Add those "
        "rows, or keep only units so large that their counts could not fall that low."
    )
    return Check.of(FLOOR, p_value < FALSE_CLAIMS, warning)
