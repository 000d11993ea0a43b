"""Matching of names, checks of parameters, and the wording that messages share."""

import inspect
import re
import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from functools import lru_cache

import numpy as np

_DIGIT_BREAK = re.compile(r"(?<=\d)[\s_.-]+(?=\d)")
_WORD_BREAK = re.compile(r"(?<=[^\W_])[\s_.-]+(?=[^\W_])")


@lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """Reduce a name to what survives retyping: "Left ACC", "left_acc" and "Left.ACC" are one."""
    key = unicodedata.normalize("NFKC", name).casefold()
    key = _WORD_BREAK.sub("", _DIGIT_BREAK.sub(":", key))  # Q1_1 is not Q11
    return "".join(key.split())


def find_name(name: str, names: Sequence[str]) -> int | None:
    """Locate a name exactly or, failing that, as the only one with the same key."""
    if name in names:
        return names.index(name)
    key = name_key(name)
    matches = [i for i, other in enumerate(names) if name_key(other) == key]
    return matches[0] if len(matches) == 1 else None


def listing(names: Iterable[object], limit: int = 8) -> str:
    """Quote the first few names and count the rest."""
    names = list(names)
    shown = ", ".join(repr(str(name)[:60]) for name in names[:limit])
    return shown + (f" and {len(names) - limit:,} more" if len(names) > limit else "")


def suggestion(name: str, names: Sequence[str]) -> str:
    """Offer the names that were probably meant, or else the ones that exist."""
    by_key = {name_key(other): other for other in names}
    close = get_close_matches(name_key(name), by_key, n=2)
    if close:
        return f"Did you mean {' or '.join(repr(by_key[key]) for key in close)}?"
    return f"The names are {listing(names, 30)}."


def counted(count: int, noun: str) -> str:
    """Write '1 row' or '2,000 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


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
