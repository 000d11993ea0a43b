# mypy: disable-error-code="no-untyped-call"
"""Run tasks on a Dask cluster, so that each of its failures ends in one message.

joblib only names the client. Its own dispatch waits for ever on a task that cannot be unpickled.
"""

import asyncio
import logging
import pickle
import time
import warnings
from collections.abc import Callable, Generator, Iterator
from concurrent import futures
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any, TypeVar

import cloudpickle  # type: ignore[import-untyped]
import distributed
from distributed.comm.core import CommClosedError
from joblib.parallel import ParallelBackendBase

from dagdc._version import __version__

Task = TypeVar("Task")
Result = TypeVar("Result")

PATIENCE = 10.0  # seconds of silence after which a scheduler counts as lost
_POLL = 0.5  # seconds between looks at the cluster


@contextmanager
def connected(address: str) -> Iterator[distributed.Client]:
    """Connect for the length of a block, in which our messages replace Dask's tracebacks."""
    disabled = logging.root.manager.disable
    logging.disable()
    try:
        try:
            asyncio.run(asyncio.wait_for(_greet(address), PATIENCE))
            client = distributed.Client(address, timeout=PATIENCE, set_as_default=False)
        except (OSError, ValueError, asyncio.TimeoutError) as error:
            reason = str(error) or f"nothing came in {PATIENCE:g} seconds"
            raise ValueError(f"No Dask scheduler answers at {address}: {reason}") from None
        try:
            yield client
        finally:
            with suppress(OSError, asyncio.TimeoutError):  # it may be gone
                client.close(timeout=2)
    finally:
        logging.disable(disabled)


async def _greet(address: str) -> None:
    # A Client's timeout does not cover an address that accepts the connection and stays silent.
    security = distributed.Security().get_connection_args("client")
    async with distributed.rpc(address, connection_args=security) as scheduler:
        await scheduler.identity()


def is_inside_task() -> bool:
    """Tell whether this thread is running a task of a Dask worker."""
    try:
        distributed.get_worker()
    except ValueError:
        return False
    return True


def count_threads(client: distributed.Client) -> int:
    """Ask the scheduler how many tasks its workers can run at once."""
    if client.status == "running":
        with suppress(OSError, asyncio.TimeoutError):
            return sum(client.nthreads(callback_timeout=PATIENCE).values())
    raise _lost()


def run(
    backend: ParallelBackendBase, call: Callable[[Task], Result], tasks: list[Task], n_jobs: int
) -> Generator[Result, None, None]:
    """Yield ``call(task)`` for every task, in order, with at most `n_jobs` running at once."""
    packed, capacity = cloudpickle.dumps(call), _capacity(backend, n_jobs)
    sent: list[futures.Future[Result]] = []
    running: set[futures.Future[Result]] = set()
    try:
        for index in range(len(tasks)):
            while index == len(sent) or sent[index] in running:
                room = max(next(capacity) - len(running), 0)
                for task in tasks[len(sent) : len(sent) + room]:
                    sent.append(_submit(backend, packed, cloudpickle.dumps(task)))
                    running.add(sent[-1])
                done, running = futures.wait(running, _POLL, futures.FIRST_COMPLETED)
                for future in done:
                    future.result()  # a failure does not wait for its turn
            yield sent[index].result()
    finally:
        for future in running:
            future.cancel()


def _capacity(backend: ParallelBackendBase, n_jobs: int) -> Iterator[int]:
    """Yield how many tasks may be under way, for as long as the cluster is alive."""
    staffed, patience = time.monotonic(), backend.wait_for_workers_timeout
    while True:
        threads, asked = count_threads(backend.client), time.monotonic()
        if threads:
            staffed = asked
        elif patience and asked - staffed > patience:
            raise ValueError(
                f"The Dask cluster has had no worker for {patience:g} seconds. Start its workers "
                "first, or look in their logs for why they ended."
            )
        # Unless the user set a limit, a second task per thread hides the time in transit.
        limit = n_jobs if n_jobs > 0 else 2 * threads if n_jobs == -1 else threads + 1 + n_jobs
        while time.monotonic() < asked + _POLL:
            yield max(limit, 1)


def _submit(backend: ParallelBackendBase, call: bytes, task: bytes) -> "futures.Future[Any]":
    """Send a task as bytes, which the scheduler passes on without importing dagdc.

    They are not scattered, so the scheduler can hand them to another worker if one dies.
    """
    client, version = backend.client, __version__

    # A local function travels as code, so it also runs on a worker that lacks dagdc.
    def dagdc_task(call: bytes, task: bytes) -> object:
        try:
            if (found := import_module("dagdc").__version__) == version:
                function, argument = pickle.loads(call), pickle.loads(task)
                fault = None
            else:
                fault = f"has dagdc {found}"
        except Exception as error:
            fault = f"cannot load dagdc ({type(error).__name__}: {error})"
        if fault:
            raise ValueError(
                f"The Dask worker at {distributed.get_worker().address} {fault}. Install dagdc "
                f"{version} on every worker, and restart them."
            )
        return function(argument)

    if client.status != "running":
        raise _lost()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        future = client.submit(dagdc_task, call, task, **{"pure": False} | backend.submit_kwargs)
    return asyncio.run_coroutine_threadsafe(_outcome(future), client.loop.asyncio_loop)


async def _outcome(future: "distributed.Future[Result]") -> Result:
    try:
        result: Result = await future
    except distributed.KilledWorker:
        raise ValueError(
            "One fit ended every Dask worker that tried it, probably for lack of memory. Give the "
            "workers more memory, or fewer threads."
        ) from None
    except (futures.CancelledError, CommClosedError):
        raise _lost() from None
    finally:
        future.release()
    return result


def _lost() -> ValueError:
    return ValueError(
        "The Dask scheduler stopped answering, or dropped the work. Check that it is running, and "
        "start again."
    )
