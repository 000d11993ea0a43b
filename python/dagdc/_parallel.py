"""Run independent fits side by side, on this machine's threads or on a joblib backend."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import TypeVar

import joblib
from joblib.parallel import SequentialBackend, get_active_backend
from tqdm import tqdm

from dagdc import _core

Task = TypeVar("Task")
Result = TypeVar("Result")


def run_tasks(
    function: Callable[[Task, int], Result],
    tasks: Iterable[Task],
    *,
    n_jobs: int | None,
    n_threads: int | None,
    progress: str | None = None,
) -> list[Result]:
    """Return ``function(task, threads)`` for every task, in order.

    An active ``joblib.parallel_config`` chooses the backend. Without one the tasks run on threads,
    which is enough because the core releases the GIL. `progress` labels a bar on standard error.
    """
    tasks = list(tasks)
    if not tasks:
        return []
    workers, threads = share_threads(len(tasks), n_jobs, n_threads)
    results = joblib.Parallel(n_jobs=workers, prefer="threads", return_as="generator")(
        joblib.delayed(_call)((function, task, threads)) for task in tasks
    )
    return list(tqdm(results, desc=progress, total=len(tasks), disable=not progress, leave=False))


def share_threads(n_tasks: int, n_jobs: int | None, n_threads: int | None) -> tuple[int, int]:
    """Return how many tasks run at once, and on how many threads each."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be a positive integer, -1 (all) or None, not {n_jobs!r}.")
    backend = get_active_backend(prefer="threads")[0]
    n_jobs = n_jobs or get_active_backend()[1]  # with `prefer`, joblib reports 1 for "not set"
    if isinstance(backend, SequentialBackend):
        return 1, n_threads or 1  # nested in other parallel work, which holds the cores
    if type(backend).__name__ == "DaskDistributedBackend":
        return n_jobs or -1, 1  # Dask already runs one task on each thread of each worker
    budget = n_threads or _core.default_threads()
    workers = min(backend.effective_n_jobs(n_jobs or budget), n_tasks)
    if n_jobs:
        workers = min(workers, max(budget, joblib.cpu_count()))
    return workers, max(1, budget // workers)


@contextmanager
def dask_scheduler(address: str | None) -> Iterator[None]:
    """Send the tasks of this block to the Dask cluster at `address`, if there is one."""
    if address is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask: pip install 'dagdc[dask]'.") from None
    try:
        client = Client(address)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise ValueError(f"No Dask scheduler answers at {address}: {error}") from None
    with client, joblib.parallel_config(backend="dask"):
        yield


def _call(job: tuple[Callable[[Task, int], Result], Task, int]) -> Result:
    # joblib would scatter a bare task to one Dask worker, and lose it if that worker died. A
    # tuple travels through the scheduler, which can hand it to another.
    function, task, threads = job
    return function(task, threads)
