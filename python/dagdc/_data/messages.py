"""The wording that errors and warnings share, and the refusal of bad parameters."""

import inspect
import re
import shlex
import subprocess
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Real
from typing import Any

import numpy as np

_held: ContextVar[list[str] | None] = ContextVar("held", default=None)
_filters = threading.RLock()


def listing(names: Iterable[object], limit: int = 8) -> str:
    """Quote the first few names and count the rest."""
    names = list(names)
    shown = ", ".join(repr(str(name)[:60]) for name in names[:limit])
    return shown + (f" and {len(names) - limit:,} more" if len(names) > limit else "")


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Write '1 row' or '2,000 rows'."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def shell_word(text: str) -> str:
    """Quote an argument for this system's shell. Windows' prompt knows only double quotes."""
    if sys.platform != "win32":
        return shlex.quote(text)
    if re.fullmatch(r"[\w+=:./\\-]+", text):
        return text
    return '"' + subprocess.list2cmdline([f" {text}"])[2:]  # the space makes it quote


def label(value: object) -> str:
    """Write a value as the name of a subject or a category: 2.0 is "2"."""
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return f"{value:.0f}" if whole else str(value)


def is_integer(value: object) -> bool:
    """Tell integers from everything else, booleans included."""
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def check_integer(name: str, value: object, minimum: int) -> int:
    """Return a parameter as an int, or refuse it."""
    if isinstance(value, int | np.integer) and is_integer(value) and value >= minimum:
        return int(value)
    raise ValueError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")


def check_number(name: str, value: Any, positive: bool = False) -> float:
    """Return a parameter as a float, or refuse it. Only tau may be infinite."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if (number > 0 if positive else number >= 0) and (number < np.inf or name == "tau"):
            return number
    kind = "a positive number" if positive else "a number of at least 0"
    raise ValueError(f"{name} must be {kind}, not {value!r}.")


def check_grid(name: str, values: Any) -> list[float]:
    """Return a parameter's one or many values as a list of floats, or refuse them."""
    values = list(values) if np.iterable(values) and not isinstance(values, str) else [values]
    if not values:
        raise ValueError(f"{name} is empty. Give at least one value, or None for the default grid.")
    return [check_number(name, value, positive=name == "tau") for value in values]


def check_flags(**flags: object) -> None:
    """Refuse any of these parameters that is not True or False."""
    for name, value in flags.items():
        if not isinstance(value, bool | np.bool_):
            raise ValueError(f"{name} must be True or False, not {value!r}.")


@contextmanager
def held_back() -> Iterator[list[str]]:
    """Collect this thread's warnings in a list, and do not issue them."""
    token = _held.set(held := list[str]())
    try:
        yield held
    finally:
        _held.reset(token)


@contextmanager
def own_filters() -> Iterator[None]:
    """Let a call into a library set filters of warnings, one thread at a time.

    The filters belong to the process. Two threads that saved and restored them at once would
    leave the caller with one's filters for good.
    """
    with _filters, warnings.catch_warnings():
        yield


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line of the user's code that called into the package."""
    if (held := _held.get()) is not None:
        held.append(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("dagdc."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
