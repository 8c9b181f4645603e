"""A folder of finished chunks, from which an interrupted run resumes."""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from deconv.atomic_write import atomic_write
from deconv.data.contents import Contents
from deconv.data.store import load_contents, save_contents
from deconv.errors import InputError
from deconv.parallel import stream
from deconv.simulation.chunks import PROBE, Design, apply_rule
from deconv.simulation.model import draw_all, replicate

FORMAT = "nested-deconv checkpoint"
VERSION = 3  # that of its chunks, which are samples; earlier ones have no block, and still serve
VECTOR_PROBES, SCALAR_PROBES = 32, 4  # single replicates run to recognise the model


class Checkpoint:
    """Open or start the checkpoint at `path`, refusing one that belongs to another run.

    An unseeded run takes its seed from the checkpoint, so use `design` afterwards. An aimed run
    has `further` settings.
    """

    def __init__(
        self, path: str | os.PathLike[str], design: Design, *, seeded: bool, **further: Any
    ) -> None:
        self.folder = Path(path)
        manifest = self.folder / "run.json"
        stored = self._read(manifest) if manifest.is_file() else None
        if stored and not seeded:
            design = replace(design, entropy=int(stored["settings"]["rng"]))
        if stored and stored["version"] < 3:  # pieces would draw other random numbers
            design = replace(design, whole_chunks=True)
        self.design = design
        settings = _settings(design) | further
        probe = _probe(design)
        if stored is None:
            self._start(manifest, {"settings": settings, "probe": probe})
            return
        earlier = {"block": 1} | stored["settings"]
        changed = [name for name in settings | earlier if settings.get(name) != earlier.get(name)]
        # A tolerance, since another machine's maths library may round differently.
        if not changed and not (
            len(probe) == len(stored["probe"]) and np.allclose(probe, stored["probe"], 1e-12, 0)
        ):
            changed = ["model or rule, or a model that does not take its randomness from rng"]
        if changed:
            raise InputError(
                f"The checkpoint {self.folder} belongs to a run with a different "
                f"{', '.join(changed)}. Restore those settings, or give a new checkpoint path."
            )

    def holds(self, name: str) -> bool:
        """Whether the run has reached this part."""
        return (self.folder / f"{name}.npz").exists()

    def load(self, name: str) -> Contents:
        """A stored part."""
        path = self.folder / f"{name}.npz"
        try:
            with path.open("rb") as file:
                return load_contents(file, str(path))
        except InputError as error:
            raise InputError(f"{error} Delete that file, and it is simulated anew.") from error

    def save(self, name: str, contents: Contents) -> None:
        """Store a finished part."""
        save_contents(contents, self.folder / f"{name}.npz")

    def _start(self, manifest: Path, record: dict[str, Any]) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if any(path.suffix != ".part" for path in self.folder.iterdir()):
                raise FileExistsError(0, "it holds other files")
        except OSError as error:
            raise InputError(
                f"Cannot start a checkpoint in {self.folder}: {error.strerror}. Give the path of a "
                "new or empty folder."
            ) from error
        with atomic_write(manifest) as file:
            file.write(json.dumps({"format": FORMAT, "version": VERSION, **record}).encode())

    def _read(self, manifest: Path) -> dict[str, Any]:
        try:
            stored: dict[str, Any] = json.loads(manifest.read_bytes())
            known = stored["format"] == FORMAT and stored["version"] <= VERSION
            if known:
                int(stored["settings"]["rng"]), len(stored["probe"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{manifest} is damaged. Give a new checkpoint path.") from error
        if not known:
            raise InputError(f"{manifest} has a newer format version. Upgrade nested-deconv.")
        return stored


def _settings(design: Design) -> dict[str, Any]:
    return {
        "n": design.n,
        "m": f"a rule after {design.m}" if design.rule else design.m,
        "rng": str(design.entropy),
        "keep_replicates": design.keep,
        "chunk size": len(design.chunks()[0]),
        "weight": design.model.weight is not None,
        "block": design.model.block,
    }


def _probe(design: Design) -> list[float]:
    """A few outputs of the model, which change with its code, its parameters or its data."""
    model, rng = design.model, stream(design.entropy, PROBE)
    names = np.arange(min(VECTOR_PROBES if model.vectorized else SCALAR_PROBES, design.n))
    drawn = draw_all(model, design.n, rng) if model.vectorized else None
    scenarios = design.scenarios(drawn, names)
    values = replicate(model, scenarios, names, 1, rng).ravel()
    counts = apply_rule(design.rule, values) if design.rule else ()
    weights = design.weights(scenarios)
    return [float(v) for v in (*values, *counts, *([] if weights is None else weights))]
