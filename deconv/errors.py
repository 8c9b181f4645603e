"""The library's errors and its warning."""

import difflib
import inspect
import warnings
from collections.abc import Collection


class DeconvError(Exception):
    """The base of every error that the library raises."""


class InputError(DeconvError, ValueError):
    """The data or an option cannot be used. The message names the cause and the remedy."""


class SolverError(DeconvError):
    """No solver gave an answer that meets the optimality conditions."""


class DeconvWarning(UserWarning):
    """A result was returned, but there is a reason to doubt it."""


def warn(message: str) -> None:
    """Issue a `DeconvWarning` that points at the caller's own line."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("deconv", "estimators"):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, DeconvWarning, stacklevel=level)


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    """Return `value` if it is one of `choices`; otherwise refuse it and suggest the nearest."""
    if isinstance(value, str) and value in choices:
        return value
    near = difflib.get_close_matches(str(value).lower(), choices, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    raise InputError(f"Unknown {name} {value!r}.{hint} Choose from: {', '.join(choices)}.")
