"""The library's errors and its warning."""

import difflib
import inspect
import re
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

INNER = ("deconv", "estimators", "contextlib")  # packages whose frames a warning passes over
_HELD: ContextVar[list[str] | None] = ContextVar("held warnings", default=None)


class DeconvError(Exception):
    """The base of every error that the library raises.

    Examples
    --------
    >>> import deconv
    >>> issubclass(deconv.InputError, deconv.DeconvError)
    True
    """


class InputError(DeconvError, ValueError):
    """The data or an option cannot be used. The message names the cause and the remedy.

    Examples
    --------
    >>> import deconv
    >>> try:
    ...     deconv.fit([[1.0, 2.0]])
    ... except deconv.InputError:
    ...     print("refused")
    refused
    """


class SolverError(DeconvError):
    """No solver gave an answer that meets the optimality conditions.

    Examples
    --------
    >>> import deconv
    >>> issubclass(deconv.SolverError, deconv.DeconvError)
    True
    """


class DeconvWarning(UserWarning):
    """A result was returned, but there is a reason to doubt it.

    Examples
    --------
    >>> import deconv
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=deconv.DeconvWarning):
    ...     estimate = deconv.fit(deconv.simulate(deconv.models.portfolio_loss(), rng=0))
    """


def warn(message: str) -> None:
    """Issue a `DeconvWarning` that points at the caller's own line."""
    if (held := _HELD.get()) is not None:
        return held.append(message)
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in INNER:
        level, frame = level + 1, frame.f_back
    return warnings.warn(message, DeconvWarning, stacklevel=level)


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Collect this thread's `DeconvWarning`s in place of issuing them."""
    token = _HELD.set(held := list[str]())
    try:
        yield held
    finally:
        _HELD.reset(token)


@contextmanager
def silenced(*, message: str = "", module: str = "") -> Iterator[None]:
    """Ignore another library's warnings, by the start of their text or of their module's name.

    ``warnings.catch_warnings`` puts back the whole list of filters, so two threads can leave the
    wrong one for good. This adds one filter, and takes that one out.
    """
    filters: Any = warnings.filters
    filters.insert(0, entry := ("ignore", re.compile(message), Warning, re.compile(module), 0))
    try:
        yield
    finally:
        with suppress(ValueError):
            filters.remove(entry)


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    """Return `value` if it is one of `choices`; otherwise refuse it and suggest the nearest."""
    if isinstance(value, str) and value in choices:
        return value
    near = difflib.get_close_matches(str(value).lower(), choices, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    raise InputError(f"Unknown {name} {value!r}.{hint} Choose from: {', '.join(choices)}.")
