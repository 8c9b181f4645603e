"""A summary of two replicates holds them both: Ȳ ± S/√2."""

from dataclasses import replace

import numpy as np

from deconv.data.contents import Contents
from deconv.data.lattice import find_lattice
from deconv.data.ties import ROUNDING, find_ties


def as_pairs(contents: Contents) -> Contents | None:
    """The replicates themselves, if these are summaries of at most two."""
    moments = contents.moments
    if contents.kind != "summary" or moments.counts.max() != 2:
        return None
    halves = np.sqrt(np.nan_to_num(moments.cumulants[0]) / 2)[:, None]
    # Summaries come rounded, which would smear a lattice or a value that many replicates share.
    if (lattice := find_lattice(moments.means)) and lattice.step:
        whole = np.round(halves / lattice.step) * lattice.step
        halves = whole if np.all(np.abs(whole - halves) <= ROUNDING * halves) else halves
    pairs = moments.means[:, None] + halves * [-1, 1]
    for tie in find_ties(contents):
        pairs[np.abs(pairs - tie.value) <= ROUNDING * halves] = tie.value
    values = pairs[np.arange(2) < moments.counts[:, None]]
    moments = replace(moments, lattice=find_lattice(values))
    return replace(contents, kind="replicates", moments=moments, values=values)
