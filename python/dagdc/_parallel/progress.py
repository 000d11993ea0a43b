"""A line on standard error that says which stage a long fit is in, and how long it has run."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_PATIENCE = 1.0  # seconds; a shorter fit shows nothing
_TICK = 0.25

_stages: ContextVar[list[str] | None] = ContextVar("stages", default=None)


def stage(doing: str) -> None:
    """Note what the fit turns to next."""
    if (stages := _stages.get()) is not None:
        stages.append(doing)


@contextmanager
def shown(verbose: bool) -> Iterator[None]:
    """Show the stages that this block notes, and leave no trace of them."""
    if not verbose or sys.stderr is None:
        yield
        return
    stages, ended = ["Preparing the data"], threading.Event()
    ticker = threading.Thread(target=_tick, args=(stages, ended), daemon=True)
    token = _stages.set(stages)
    ticker.start()
    try:
        yield
    finally:
        _stages.reset(token)
        ended.set()
        ticker.join()


def _tick(stages: list[str], ended: threading.Event) -> None:
    start, width = time.monotonic(), 0
    while not ended.wait(_TICK if width else _PATIENCE):
        line = f"{stages[-1]}... {time.monotonic() - start:.0f} s"
        width = max(width, len(line))
        print(line.ljust(width), end="\r", file=sys.stderr, flush=True)
    if width:
        print(" " * width, end="\r", file=sys.stderr, flush=True)
