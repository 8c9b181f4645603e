"""`Model`: a user's two-level simulator, and checked calls to it."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from deconv.data.blocks import check_block
from deconv.errors import InputError
from deconv.limits import MAX_MAGNITUDE
from variance.arrays import Floats, Ints


@dataclass(frozen=True)
class Model:
    """A nested simulation. Both functions must take all their randomness from `rng`.

    Parameters
    ----------
    outer : callable
        ``outer(n, rng)`` gives n scenarios, as an array, a list or a DataFrame.
        With ``vectorized=False``, ``outer(rng)`` gives one scenario, which may be any object.
    inner : callable
        ``inner(scenarios, m, rng)`` gives an array of shape ``(len(scenarios), m)``.
        With ``vectorized=False``, ``inner(scenario, rng)`` gives one number.
    vectorized : bool, default True
        Which of the two forms the functions have.
    truth : distribution, optional
        The law of the true mean, with `pdf`, `cdf` and `ppf`, where it is known. Studies compare
        against it; no estimator sees it.
    weight : callable, optional
        For importance sampling: the likelihood ratio of scenarios, ``weight(scenarios)``, or of one
        scenario with ``vectorized=False``.
    block : int, default 1
        Each run of so many replicates is drawn together, such as an antithetic pair or a set of
        strata. `inner` is then always asked for whole blocks; with ``vectorized=False``, it gives
        one block, as a sequence.

    Examples
    --------
    >>> import deconv
    >>> model = deconv.Model(
    ...     outer=lambda n, rng: rng.normal(size=n),
    ...     inner=lambda x, m, rng: rng.normal(x[:, None], 2, (len(x), m)),
    ... )
    >>> deconv.simulate(model, n=100, m=8, rng=0, refine=False)
    Sample(replicates, n=100, m=8)
    """

    outer: Callable[..., Any]
    inner: Callable[..., Any]
    vectorized: bool = True
    _: KW_ONLY
    truth: Any = None
    weight: Callable[[Any], Any] | None = None
    block: int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "block", check_block(self.block))
        if not (callable(self.outer) and callable(self.inner)):
            raise InputError(
                "A Model takes two functions: outer(n, rng), inner(scenarios, m, rng)."
            )


def call(what: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a user's function; `what` names the call if it fails."""
    try:
        return function(*arguments)
    except Exception as error:
        hint = " If it takes one scenario at a time, pass vectorized=False."
        raise InputError(
            f"{what} raised {type(error).__name__}: {error}. Correct the simulator."
            + (hint if "positional argument" in str(error) else "")
        ) from error


def draw_all(model: Model, n: int, rng: np.random.Generator) -> Any:
    """The n scenarios of a vectorised model."""
    scenarios = call("outer", model.outer, n, rng)
    try:
        size = len(scenarios)
    except TypeError:
        size = 1
    if size != n or isinstance(scenarios, dict):
        raise InputError(
            f"outer gave {size} scenarios where {n} were asked for. Return an array, a list or a "
            "DataFrame with one entry or row per scenario."
        )
    return scenarios


def take(scenarios: Any, rows: Ints) -> Any:
    """Some of the scenarios, in the container that they came in."""
    if isinstance(scenarios, list | tuple):
        return [scenarios[row] for row in rows]
    return getattr(scenarios, "iloc", scenarios)[rows]


def replicate(
    model: Model, scenarios: Any, names: Ints, m: int, rng: np.random.Generator
) -> Floats:
    """`m` checked replicates of each scenario, or means of blocks of them.

    `names` are the scenarios' positions in the whole run.
    """
    if model.vectorized:
        values = _replicate_together(model, scenarios, names, m * model.block, rng)
    else:
        pairs = zip(scenarios, names, strict=True)
        values = np.array([_replicate_one(model, one, name, m, rng) for one, name in pairs])
    bad = ~(np.abs(values) <= MAX_MAGNITUDE)
    if bad.any():
        row, column = np.argwhere(bad)[0]
        shown = _show(take(scenarios, np.array([row])))
        raise InputError(
            f"inner returned {values[row, column]} for scenario {names[row]} ({shown}). Every "
            "replicate must be a finite number, not None or masked; correct the simulator there."
        )
    return values if model.block == 1 else values.reshape(len(names), m, -1).mean(axis=2)


def _replicate_one(model: Model, one: Any, name: int, m: int, rng: np.random.Generator) -> Floats:
    what = f"inner, on scenario {name} ({_show(one)}),"
    results = call(what, lambda: [model.inner(one, rng) for _ in range(m)])
    return _shaped(what, results, (m,) if model.block == 1 else (m, model.block)).ravel()


def _replicate_together(
    model: Model, scenarios: Any, names: Ints, m: int, rng: np.random.Generator
) -> Floats:
    what = f"inner, on scenarios {names[0]} to {names[-1]},"
    try:
        # A copy, since the function may change its argument, and the weights still need it.
        result = call(what, model.inner, take(scenarios, np.arange(len(names))), m, rng)
    except InputError:
        # Try them singly, to name the one at fault.
        for row, name in enumerate(names):
            one = take(scenarios, np.array([row]))
            call(f"inner, on scenario {name} ({_show(one)}),", model.inner, one, m, rng)
        raise
    return _shaped(what, result, (len(names), m))


def _shaped(what: str, result: Any, shape: tuple[int, ...]) -> Floats:
    try:
        values = (
            np.ma.asarray(result, dtype=float).filled(np.nan)
            if _masked(result)
            else np.asarray(result, dtype=float)
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must return one number per replicate ({error}).") from error
    if values.shape != shape:
        raise InputError(
            f"{what} gave replicates of shape {values.shape}, not {shape}. Return one number per "
            "replicate."
        )
    return values


def _masked(result: Any) -> bool:
    parts = result if isinstance(result, list | tuple) else [result]
    return any(isinstance(part, np.ma.MaskedArray) for part in parts)


def _show(scenario: Any) -> str:
    text = " ".join(str(scenario).split())
    return text if len(text) <= 60 else text[:57] + "..."
