"""Run independent tasks through joblib, with seeds that do not depend on the workers."""

import operator
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache, partial
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from deconv.errors import InputError
from deconv.limits import check_integer, check_rng

T = TypeVar("T")
QUIET_SECONDS = 2.0  # shorter work shows no bar
_BLAS_OWNER = threading.Lock()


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

    if n_jobs is not None and check_integer("n_jobs", n_jobs, -1024, 100_000) == 0:
        raise InputError("n_jobs cannot be 0. Use 1 for no parallelism or -1 for every core.")
    # dask hangs on a task that cannot be hashed, and a partial always can. It also keeps a large
    # argument on one worker alone, to be lost with it, unless the argument is part of the task.
    calls = (joblib.delayed(partial(task, *argument))() for argument in arguments)
    # The tasks are sized already, and joblib's batches would leave a worker idle at the end. Its
    # memory maps would make a large argument read-only.
    settings = {"n_jobs": n_jobs, "batch_size": 1, "max_nbytes": None}
    if joblib.parallel.get_active_backend()[0].supports_return_generator:
        results = joblib.Parallel(**settings, return_as="generator")(calls)
    else:
        results = _in_rounds(calls, settings)
    yield from progress(results, label, total, done)


def progress(
    steps: Iterable[T], label: str, total: int | None = None, done: int = 0
) -> Iterable[T]:
    """The `steps`, under a bar if they take long and somebody is watching."""
    if not ("ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()):
        return steps
    from tqdm.auto import tqdm

    bar: Iterable[T] = tqdm(steps, label, total, initial=done, delay=QUIET_SECONDS, leave=False)
    return bar


def _in_rounds(calls: Iterator[Any], settings: dict[str, Any]) -> Iterator[Any]:
    """For a backend that returns only whole lists, and pickles no lambda."""
    import joblib

    size = 4 * joblib.effective_n_jobs(settings["n_jobs"])
    with joblib.Parallel(**settings) as parallel:
        while some := list(islice(calls, size)):
            tasks = (portable(task) for task, _, _ in some)
            yield from parallel(joblib.delayed(operator.call)(task) for task in tasks)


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


@contextmanager
def single_threaded() -> Iterator[None]:
    """Hold BLAS to one thread: it is faster on small matrices, and rounds the same everywhere.

    The limit is the whole process's. So only one thread at a time sets it, and that one lifts it.
    """
    if not _BLAS_OWNER.acquire(blocking=False):
        yield
        return
    try:
        with _thread_pools().limit(limits=1):
            yield
    finally:
        _BLAS_OWNER.release()


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def one_openmp_thread() -> AbstractContextManager[Any]:
    """Likewise for scikit-learn's trees, whose threads stall each other on a busy machine."""
    limit: AbstractContextManager[Any] = _openmp_pools().limit(limits=1, user_api="openmp")
    return limit


@cache
def _openmp_pools() -> Any:
    import sklearn.ensemble  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="openmp")


def portable(function: Callable[..., T]) -> Callable[..., T]:
    """A user's function, wrapped so that it survives pickling even if it is a lambda."""
    import joblib

    wrapped: Callable[..., T] = joblib.wrap_non_picklable_objects(function)
    return wrapped


def for_pickling(model: Any) -> Any:
    """A user's object, which may hold a lambda, wrapped so that it is unpickled as itself."""
    import joblib

    return None if model is None else joblib.wrap_non_picklable_objects(model, keep_wrapper=False)
