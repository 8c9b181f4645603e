"""Importing this refuses, by name, a user's own `variance` that hides our package of that name."""

import sys
from importlib.util import find_spec
from pathlib import Path


def _place_of_variance() -> Path | None:
    """The file or folder that ``import variance`` would load. It is not run."""
    if module := sys.modules.get("variance"):
        places = [getattr(module, "__file__", None), *getattr(module, "__path__", ())]
    elif spec := find_spec("variance"):
        places = [spec.origin, *(spec.submodule_search_locations or ())]
    else:
        return None
    place = next((Path(place) for place in places if place), None)
    return place.parent if place and place.stem == "__init__" else place


def _check() -> None:
    place, ours = _place_of_variance(), Path(__file__).parent.with_name("variance")
    if place and place.resolve() != ours.resolve():
        raise ImportError(
            f"{place} hides the package 'variance' that nested-deconv needs. Rename it, for "
            f"example to my_{place.name}."
        )


_check()
