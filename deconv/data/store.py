"""The stored form of a sample: a versioned `.npz` archive of plain arrays, without pickle."""

import json
import os
from typing import Any, BinaryIO, get_args

import numpy as np

from deconv.atomic_write import atomic_write
from deconv.data.contents import Contents, Kind
from deconv.data.inputs import Inputs
from deconv.data.lattice import Lattice
from deconv.data.moments import Moments
from deconv.data.subsample import Rows
from deconv.errors import InputError
from variance.refinement import ExtraReplicates

FORMAT = "nested-deconv sample"
VERSION = 3  # docs/simulation.md lists what the earlier ones lack
ROW_FIELDS = ("subsample", "spread_rows")
INPUT_FIELDS = ("inputs", "population")
EXTRA_COLUMNS = ("scenarios", "means", "sds", "counts")


def save_contents(contents: Contents, path: str | os.PathLike[str]) -> None:
    """Write the archive, whole or not at all."""
    moments = contents.moments
    fields: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "kind": contents.kind,
        "counts": moments.counts,
        "means": moments.means,
        "cumulants": moments.cumulants,
        "lattice": moments.lattice,
        "column_squares": moments.column_squares,
        "column_freedom": moments.column_freedom,
        "weights": contents.weights,
        "labels": contents.labels,
        "values": contents.values,
        "exposure": contents.exposure,
        "df": contents.df,
        "block": contents.block,
        "clusters": contents.clusters,
        "first_stage_cost": contents.first_stage_cost,
    }
    for name in ROW_FIELDS:
        if rows := getattr(contents, name):
            fields |= {f"{name}_positions": rows.positions, f"{name}_values": rows.values}
    for name in INPUT_FIELDS:
        if inputs := getattr(contents, name):
            fields |= {name: inputs.values, f"{name}_weights": inputs.weights}
            fields[f"{name}_columns"] = json.dumps([inputs.names, inputs.categories, inputs.texts])
    if contents.extra:
        fields |= {f"extra_{name}": value for name, value in vars(contents.extra).items()}
    with atomic_write(path) as file:
        np.savez(file, **{name: value for name, value in fields.items() if value is not None})


def load_contents(source: BinaryIO, name: str) -> Contents:
    """Read an archive. `name` is what messages call it."""
    try:
        with np.lib.npyio.NpzFile(source, allow_pickle=False) as archive:
            if "format" not in archive or str(archive["format"]) != FORMAT:
                raise InputError(
                    f"{name} was not written by Sample.save. Load its array with numpy and pass "
                    "that to deconv.Sample."
                )
            if (version := int(archive["version"])) > VERSION:
                raise InputError(
                    f"{name} has format version {version}, and this release reads up to "
                    f"{VERSION}. Upgrade nested-deconv."
                )
            return _checked(_contents(dict(archive)))
    except InputError:
        raise
    except Exception as error:  # zipfile, zlib and numpy each fail in their own ways
        raise InputError(
            f"{name} is truncated or damaged ({error}). Copy or save it again."
        ) from error


def _contents(fields: dict[str, Any]) -> Contents:
    moments = Moments(
        fields["counts"],
        fields["means"],
        fields["cumulants"],
        Lattice(*map(float, fields["lattice"])) if "lattice" in fields else None,
        float(fields["column_squares"]),
        int(fields["column_freedom"]),
    )
    extra = None
    if "extra_means" in fields:
        columns = {name: fields[f"extra_{name}"] for name in EXTRA_COLUMNS}
        extra = ExtraReplicates(**columns, capped=bool(fields["extra_capped"]))
    optional: dict[str, Any] = {
        name: fields.get(name)
        for name in ("weights", "labels", "values", "exposure", "df", "clusters")
    }
    optional["block"] = int(fields.get("block", 1))
    for name in ROW_FIELDS:
        if f"{name}_values" in fields:
            optional[name] = Rows(fields[f"{name}_positions"], fields[f"{name}_values"])
    optional |= {name: _inputs(fields, name) for name in INPUT_FIELDS if name in fields}
    cost = int(fields["first_stage_cost"])
    return Contents(fields["kind"].item(), moments, **optional, extra=extra, first_stage_cost=cost)


def _inputs(fields: dict[str, Any], name: str) -> Inputs:
    names, categories, *rest = json.loads(str(fields[f"{name}_columns"]))
    texts = rest[0] if rest else ()  # which version 2 lacks
    values = fields[name].astype(float).reshape(len(fields[name]), len(categories))
    if not np.isfinite(values).all():
        raise ValueError(f"its {name} are not finite")
    return Inputs(
        values,
        tuple(names),
        tuple(map(tuple, categories)),
        fields.get(f"{name}_weights"),
        tuple(texts),
    )


def _checked(contents: Contents) -> Contents:
    moments = contents.moments
    (n,) = moments.means.shape
    columns = moments.counts, contents.weights, contents.labels, contents.exposure, contents.df
    sound = (
        contents.kind in get_args(Kind)
        and all(column is None or column.shape == (n,) for column in (*columns, contents.clusters))
        and contents.block >= 1
        and (contents.kind == "events") == (contents.exposure is not None)
        and (contents.inputs is None or len(contents.inputs.values) == n)
        and moments.cumulants.shape == (3, n)
        and moments.counts.dtype.kind == "i"
        and moments.counts.min() >= 1
        and np.isfinite(moments.means).all()
        and (contents.values is None or contents.values.shape == (moments.counts.sum(),))
    )
    for positions, values in filter(None, (contents.subsample, contents.spread_rows)):
        sound = sound and (np.diff(positions, prepend=-1) > 0).all() and np.isfinite(values).all()
        sound = sound and values.shape == (moments.counts[positions].sum(),)
    if not sound:
        raise ValueError("its arrays do not agree")
    return contents
