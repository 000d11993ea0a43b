"""Mend the values of an attribute, which people type by hand into a table of participants."""

import re
from collections import Counter
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from dagdc._data.messages import listing
from dagdc._reading.cells import to_number
from dagdc._reading.codes import find_codes

_BOUND = re.compile(r"(?:[<>]=?|[≤≥]) ?([\d.,]+)|([\d.,]+) ?\+")  # BIDS asks for 89+
_FEWEST_NUMBERS = 5  # different ones; fewer may be the codes of groups, beside a group in words


class Mended(NamedTuple):
    """A value for each subject: floats with NaN, or texts with None. Each change has a note."""

    values: NDArray[Any]
    notes: list[str]


def mended(name: str, values: NDArray[Any]) -> Mended:
    """Keep numbers numbers despite a bound, a stray word or a code; join a text's spellings."""
    notes: list[str] = []
    if values.dtype == object:
        values, notes = _as_numbers(name, values) or one_spelling(name, values)
    if values.dtype != object and (codes := find_codes(values)):
        shown = ", ".join(f"{code:g}" for code in codes)
        notes.append(
            f"In {name!r}, {shown} lies far from the other values, and was read as a code for a "
            "missing value. Leave such cells empty, or correct them."
        )
        values = np.where(np.isin(values, codes), np.nan, values)
    return Mended(values, notes)


def one_spelling(name: str, texts: NDArray[Any]) -> Mended:
    """Give texts that differ only in letter case or spaces the commonest of their spellings."""
    counts = Counter(text for text in texts if text is not None)
    keys = {t: "".join(normalize("NFKC", t).casefold().split()).rstrip(".") for t in counts}
    usual = {keys[text]: text for text, _ in reversed(counts.most_common())}
    changed = [text for text in counts if usual[keys[text]] != text]
    if not changed or len(usual) == 1:  # then the case is the point, as in the genotypes AA and Aa
        return Mended(texts, [])
    shown = ", ".join(f"{text!r} as {usual[keys[text]]!r}" for text in changed[:5])
    note = f"In {name!r}, read {shown}, as they differ only in case or spaces."
    return Mended(np.array([text and usual[keys[text]] for text in texts], dtype=object), [note])


def _as_numbers(name: str, texts: NDArray[Any]) -> Mended | None:
    counts = Counter(text for text in texts if text is not None)
    bounds = {text: match[1] or match[2] for text in counts if (match := _BOUND.fullmatch(text))}
    numbers = {text: to_number(bounds.get(text, text)) for text in counts}
    words = [text for text, number in numbers.items() if number is None]
    few = len(set(numbers.values()) - {None}) < _FEWEST_NUMBERS
    if not (bounds or words) or few or sum(counts[word] for word in words) > counts.total() / 3:
        return None
    notes = []
    if bounds:
        notes.append(f"In {name!r}, read {listing(bounds, 3)} as the number without its sign.")
    if words:
        notes.append(
            f"In {name!r}, which holds numbers, read {listing(words, 3)} as missing. Write a "
            "number there, or leave the cell empty."
        )
    values = np.array([numbers.get(text) for text in texts], dtype=float)
    return Mended(np.where(np.isinf(values), np.nan, values), notes)
