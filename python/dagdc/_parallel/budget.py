"""How many threads the array work of a fit may use.

NumPy's linear algebra library has threads of its own. They ignore `n_threads`, spin beside ours,
and change the last bits of a result with their number. So it is held to one while we work.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache

from threadpoolctl import ThreadpoolController

from dagdc import _core

threads: ContextVar[int] = ContextVar("threads", default=1)


class _SerialBlas:
    """The limit is the whole process's, so the last of several fits to end lifts it."""

    def __init__(self) -> None:
        self._lock, self._users, self._limit = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit.enter_context(_libraries().limit(limits=1))
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.close()


@cache
def _libraries() -> ThreadpoolController:
    # To limit an OpenBLAS that runs on OpenMP would lower the core's default as well.
    return ThreadpoolController().select(threading_layer=["pthreads", "intel", "gnu", "tbb"])


_serial_blas = _SerialBlas()


@contextmanager
def of(count: int) -> Iterator[None]:
    """Give this block so many threads; 0 is the default number."""
    token = threads.set(count or _core.default_threads())
    try:
        with _serial_blas:
            yield
    finally:
        threads.reset(token)
