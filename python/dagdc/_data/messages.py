"""The wording that errors and warnings share, and the refusal of bad parameters."""

import inspect
import warnings
from collections.abc import Iterable

import numpy as np


def listing(names: Iterable[object], limit: int = 8) -> str:
    """Quote the first few names and count the rest."""
    names = list(names)
    shown = ", ".join(repr(str(name)[:60]) for name in names[:limit])
    return shown + (f" and {len(names) - limit:,} more" if len(names) > limit else "")


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Write '1 row' or '2,000 rows'."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def is_integer(value: object) -> bool:
    """Tell integers from everything else, booleans included."""
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def check_integer(name: str, value: object, minimum: int) -> int:
    """Return a parameter as an int, or refuse it."""
    if isinstance(value, int | np.integer) and is_integer(value) and value >= minimum:
        return int(value)
    raise ValueError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")


def check_flags(**flags: object) -> None:
    """Refuse any of these parameters that is not True or False."""
    for name, value in flags.items():
        if not isinstance(value, bool | np.bool_):
            raise ValueError(f"{name} must be True or False, not {value!r}.")


def warn(message: str) -> None:
    """Warn at the line of the user's code that called into the package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("dagdc."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)
