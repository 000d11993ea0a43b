"""Match the names that people type with those that the data have."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from functools import lru_cache

from dagdc._data.messages import listing

_NUMBERED = re.compile(r"(.*?)([0-9]{1,6})(\D*)")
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


def suggestion(name: str, names: Sequence[str]) -> str:
    """Offer the names that were probably meant, or else the ones that exist."""
    by_key = {name_key(other): other for other in names}
    close = get_close_matches(name_key(name), by_key, n=2)
    if close:
        return f"Did you mean {' or '.join(repr(by_key[key]) for key in close)}?"
    return f"The names are {listing(names, 30)}."


def expand_ranges(
    listed: Sequence[str], names: Sequence[str], keep: Callable[[str], bool]
) -> list[str]:
    """Fill in each "...": by number between Q1 and Q18, otherwise in the order of `names`.

    Of the names that fill a range, only those pass that `keep` accepts.
    """
    expanded = []
    for i, name in enumerate(listed):
        if name.strip() not in ("...", "…") or find_name(name, names) is not None:
            expanded.append(name)
        elif 0 < i < len(listed) - 1:
            expanded += filter(keep, _between(listed[i - 1], listed[i + 1], names))
        else:
            raise ValueError("'...' must stand between two names, as in Q1,...,Q18.")
    return expanded


def _between(first: str, last: str, names: Sequence[str]) -> Sequence[str]:
    start, stop = find_name(first, names), find_name(last, names)
    if start is None or stop is None:
        return []  # the caller refuses the unknown end, with a suggestion
    low, high = _NUMBERED.fullmatch(names[start]), _NUMBERED.fullmatch(names[stop])
    if low and high and low.group(1, 3) == high.group(1, 3):
        a, b, digits = int(low[2]), int(high[2]), min(len(low[2]), len(high[2]))
        return [f"{low[1]}{k:0{digits}}{low[3]}" for k in range(a, b, 1 if a < b else -1)[1:]]
    return names[start : stop : 1 if start < stop else -1][1:]
