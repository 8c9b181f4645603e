"""Run independent tasks through joblib, with seeds that do not depend on the workers."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np

from deconv.errors import InputError
from deconv.limits import check_integer, check_rng

T = TypeVar("T")
QUIET_SECONDS = 2.0  # shorter work shows no bar


def draw_entropy(rng: Any) -> int:
    """The root from which every task's seed is derived."""
    return int.from_bytes(check_rng(rng).bytes(16), "little")


def stream(entropy: int, *key: int) -> np.random.Generator:
    """The independent generator that belongs to `key`."""
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=key))


def run_tasks(
    task: Callable[..., T],
    arguments: Iterable[tuple[Any, ...]],
    *,
    total: int,
    n_jobs: int | None,
    label: str,
    done: int = 0,
) -> Iterator[T]:
    """Yield ``task(*a)`` for each `a`, in order, under a progress bar.

    `n_jobs` is joblib's: None follows an enclosing ``joblib.parallel_config``. `done` of the
    `total` tasks are finished already, and are not among `arguments`.
    """
    import joblib
    from tqdm.auto import tqdm

    if n_jobs is not None and check_integer("n_jobs", n_jobs, -1024, 100_000) == 0:
        raise InputError("n_jobs cannot be 0. Use 1 for no parallelism or -1 for every core.")
    # dask hangs on a task that cannot be hashed, and a partial always can.
    calls = (joblib.delayed(partial(task))(*argument) for argument in arguments)
    # The tasks are sized already, and joblib's batches would leave a worker idle at the end.
    results = joblib.Parallel(n_jobs=n_jobs, return_as="generator", batch_size=1)(calls)
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    bar = {"desc": label, "total": total, "initial": done, "delay": QUIET_SECONDS, "leave": False}
    yield from tqdm(results, **bar, disable=not watched)


def share_out(task: Callable[[list[Any]], T], items: list[Any], n_jobs: int | None) -> list[T]:
    """`task` on consecutive shares of `items`, a share for each worker. One share runs here."""
    import joblib

    count = min(len(items), joblib.effective_n_jobs(n_jobs))
    if count <= 1:
        return [task(items)]
    shares = [
        (items[len(items) * i // count : len(items) * (i + 1) // count],) for i in range(count)
    ]
    return list(run_tasks(task, shares, total=count, n_jobs=n_jobs, label="extra replicates"))


def single_threaded() -> AbstractContextManager[Any]:
    """Hold BLAS to one thread: it is faster on small matrices, and rounds the same everywhere."""
    limit: AbstractContextManager[Any] = _thread_pools().limit(limits=1, user_api="blas")
    return limit


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def one_openmp_thread() -> AbstractContextManager[Any]:
    """Likewise for scikit-learn's trees, whose threads stall each other on a busy machine."""
    limit: AbstractContextManager[Any] = _openmp_pools().limit(limits=1, user_api="openmp")
    return limit


@cache
def _openmp_pools() -> Any:
    import sklearn.ensemble  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def portable(function: Callable[..., T]) -> Callable[..., T]:
    """A user's function, wrapped so that it survives pickling even if it is a lambda."""
    import joblib

    wrapped: Callable[..., T] = joblib.wrap_non_picklable_objects(function)
    return wrapped
