"""Run independent fits side by side: on threads, on a joblib backend or on a Dask cluster."""

import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from functools import partial
from importlib.util import find_spec
from numbers import Integral
from typing import TypeVar

import joblib
from joblib.parallel import (
    ParallelBackendBase,
    SequentialBackend,
    ThreadingBackend,
    get_active_backend,
)
from tqdm import tqdm

from dagdc import _core
from dagdc._parallel import budget

Task = TypeVar("Task")
Result = TypeVar("Result")

_WAKE = 0.1  # seconds; on Windows, Ctrl-C is seen only between waits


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
    backend, call = _backend(), partial(_call, function, threads)
    if _is_dask(backend):
        from dagdc._parallel import cluster

        results = cluster.run(backend, call, tasks, workers)
    elif workers == 1:
        results = (call(task) for task in tasks)
    elif isinstance(backend, ThreadingBackend):
        results = _on_threads(call, tasks, workers)
    else:
        results = _on_processes(backend, call, tasks, workers)
    with closing(results):  # which ends the work, wherever Ctrl-C strikes
        bar = tqdm(results, desc=progress, total=len(tasks), disable=not progress, leave=False)
        return list(bar)


def side_by_side(
    function: Callable[[Task, int], Result], tasks: Sequence[Task], threads: int
) -> list[Result]:
    """Do as `run_tasks`, but always in this process, so that the tasks may share its arrays."""
    threads = threads or _core.default_threads()
    workers = min(threads, len(tasks))
    if workers <= 1:
        return [function(task, threads) for task in tasks]
    return list(_on_threads(partial(_call, function, threads // workers), list(tasks), workers))


def share_threads(n_tasks: int, n_jobs: int | None, n_threads: int | None) -> tuple[int, int]:
    """Return how many tasks run at once, and on how many threads each.

    On a Dask cluster the first may be negative: -1 is as many as it has threads.
    """
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be a positive integer, -1 (all) or None, not {n_jobs!r}.")
    backend = _backend()
    n_jobs = n_jobs or get_active_backend()[1]  # with `prefer`, joblib reports 1 for "not set"
    if isinstance(backend, SequentialBackend):
        return 1, n_threads or 1  # nested in other parallel work, which holds the cores
    if _is_dask(backend):
        return n_jobs or -1, 1  # Dask already runs one task on each thread of each worker
    total = n_threads or _core.default_threads()
    workers = min(backend.effective_n_jobs(n_jobs or total), n_tasks)
    if n_jobs:
        workers = min(workers, max(total, joblib.cpu_count()))
    return workers, max(1, total // workers)


@contextmanager
def dask_scheduler(address: str | None) -> Iterator[None]:
    """Send the tasks of this block to the Dask cluster at `address`, if there is one."""
    if address is None:
        yield
        return
    if find_spec("distributed") is None:
        raise ValueError("--scheduler needs Dask: pip install 'dagdc[dask]'.")
    from dagdc._parallel import cluster

    with cluster.connected(address) as client, joblib.parallel_config("dask", client=client):
        # A trial shows a fault of the cluster now, and not after a long fit on this machine.
        run_tasks(max, range(max(cluster.count_threads(client), 1)), n_jobs=None, n_threads=None)
        yield


def _backend() -> ParallelBackendBase:
    backend = get_active_backend(prefer="threads")[0]
    if _is_dask(backend):
        from dagdc._parallel import cluster

        if cluster.is_inside_task():  # waiting there for further tasks could take every thread
            return SequentialBackend()
    return backend


def _is_dask(backend: ParallelBackendBase) -> bool:
    return type(backend).__name__ == "DaskDistributedBackend"  # without importing Dask


def _call(function: Callable[[Task, int], Result], threads: int, task: Task) -> Result:
    with joblib.parallel_config("sequential"), budget.of(threads):  # other tasks hold the rest
        return function(task, threads)


def _on_threads(
    call: Callable[[Task], Result], tasks: list[Task], workers: int
) -> Generator[Result, None, None]:
    """Yield the results. No thread outlives this: one left in the core would abort Python."""
    begun, stopped = threading.Event(), threading.Event()

    def check() -> None:
        if stopped.is_set():
            raise CancelledError

    def begin() -> None:
        _core.openmp.unbind()
        _core.set_stop_check(check)
        begun.wait()  # Ctrl-C may strike before the pool has noted this thread

    pool = ThreadPoolExecutor(workers, "dagdc", begin)
    try:
        futures = [pool.submit(call, task) for task in tasks]
        begun.set()
        for future in futures:
            while wait([future], _WAKE).not_done:
                pass
            yield future.result()
    finally:
        stopped.set()
        pool.shutdown(wait=False, cancel_futures=True)
        begun.set()
        pool.shutdown()


def _on_processes(
    backend: ParallelBackendBase, call: Callable[[Task], Result], tasks: list[Task], workers: int
) -> Generator[Result, None, None]:
    form = "generator" if backend.supports_return_generator else "list"
    yield from joblib.Parallel(workers, return_as=form)(map(joblib.delayed(call), tasks))
