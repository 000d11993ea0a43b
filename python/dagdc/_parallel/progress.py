"""Say on standard error which stage a long job is in, and how long it has run.

A terminal gets one line that is rewritten and at last wiped. A log gets a line for each stage.
"""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_PATIENCE = 1.0  # seconds; a shorter job shows nothing
_TICK = 0.25

Stages = list[tuple[float, str]]  # when each began, and what it does

_stages: ContextVar[Stages | None] = ContextVar("stages", default=None)


def stage(doing: str) -> None:
    """Note what the job turns to next. An empty name leaves a terminal's line to a progress bar."""
    if (stages := _stages.get()) is not None:
        stages.append((time.monotonic(), doing))


@contextmanager
def as_one_stage(doing: str) -> Iterator[None]:
    """Note a stage, and hide the stages of the fits within it."""
    stage(doing)
    token = _stages.set(None)
    try:
        yield
    finally:
        _stages.reset(token)


@contextmanager
def shown(verbose: bool, first: str = "Preparing the data") -> Iterator[None]:
    """Show the stages that this block notes, unless a block around it does so."""
    if not verbose or sys.stderr is None or _stages.get() is not None:
        stage(first)
        yield
        return
    stages, ended = [(time.monotonic(), first)], threading.Event()
    show = _on_terminal if sys.stderr.isatty() else _in_log
    ticker = threading.Thread(target=show, args=(stages, ended), daemon=True)
    token = _stages.set(stages)
    ticker.start()
    try:
        yield
    finally:
        _stages.reset(token)
        ended.set()
        ticker.join()


def _on_terminal(stages: Stages, ended: threading.Event) -> None:
    width, over = 0, ended.wait(_PATIENCE)
    while width or not over:
        doing = "" if over else stages[-1][1]
        line = doing and f"{doing}... {time.monotonic() - stages[0][0]:.0f} s"
        if line or width:
            _write(f"\r{line.ljust(width)}\r")
        width, over = len(line), ended.wait(_TICK)


def _in_log(stages: Stages, ended: threading.Event) -> None:
    if _PATIENCE and ended.wait(_PATIENCE):
        return
    written, over = 0, False
    while not over:
        over = ended.wait(_TICK)
        for began, doing in stages[written:]:
            _write(f"dagdc: {began - stages[0][0]:5.1f} s  {doing}\n")
            written += 1


def _write(text: str) -> None:
    sys.stderr.write(text)  # in one piece, since a warning may come from another thread
    sys.stderr.flush()
