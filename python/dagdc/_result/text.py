"""Small tools for sentences and labels."""

import re
from collections.abc import Iterable

from dagdc._data.messages import counted

POSITIVE, NEGATIVE = "#0072B2", "#D55E00"  # Okabe and Ito's blue and vermilion

# No terminal, font or XML document can show these.
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def visible(name: object) -> str:
    """Return a name as typed, with any control character spelled out."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), str(name))


def joined(items: Iterable[object], most: int = 8) -> str:
    """Return "a, b and c", or "a, b and 5 more"."""
    words = [visible(item) for item in items]
    if len(words) > most + 1:
        words[most:] = [f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def number(value: float, sign: str = "") -> str:
    """Format with two decimals, or with two significant digits where those would show none."""
    return f"{value:{sign}.2f}" if value == 0 or 0.01 <= abs(value) < 1e4 else f"{value:{sign}.2g}"


def lag_name(lag: int) -> str:
    """Name a lag in words."""
    return f"{counted(lag, 'step')} later" if lag else "same time"
